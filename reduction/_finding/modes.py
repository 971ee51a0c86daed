"""The modes beside the main one, as the spectrogram shows them."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from .._arrays import TAU
from .._notices import FitError
from .._signal.ridges import Ridge
from .._tuning import MODES
from .free_decay import FreeDecay

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ModeGuess:
    """-decay rate + i * angular frequency, and the largest amplitude."""

    rate: complex
    peak: float

    @property
    def freq(self) -> float:
        return self.rate.imag / TAU


def further_modes(decays: list[FreeDecay], count: int) -> list[ModeGuess]:
    """The strongest `count` modes to model beside the main one."""
    found = other_modes(decays, or_harmonics=True)[:count] if count else []
    if len(found) < count:
        raise FitError(
            f"no second mode decays in channel {decays[0].record.channels[0]}; "
            "fit one mode, or excite both, or put another channel first with `channels`"
        )
    for mode in found:
        _log.info("a further mode lies near %.5g Hz", mode.freq)
    return found


def other_modes(decays: list[FreeDecay], *, or_harmonics: bool = False) -> list[ModeGuess]:
    """Those within the fitted spans, by falling energy.

    A mode that is locked to the main one looks like its harmonic, so those can stand in.
    """
    seen = [_seen(decay, ridge) for decay in decays for ridge in decay.survey.others]
    if or_harmonics:
        seen += [_seen(decay, ridge) for decay in decays for ridge in decay.survey.harmonics]
    left, modes = sorted(filter(None, seen), key=lambda mode: mode.peak**2 / mode.rate.real), []
    while left:
        same = [mode for mode in left if abs(mode.freq / left[0].freq - 1) < MODES.same_mode]
        modes.append(ModeGuess(left[0].rate, max(mode.peak for mode in same)))
        left = [mode for mode in left if mode not in same]
    return modes


def _seen(decay: FreeDecay, ridge: Ridge) -> ModeGuess | None:
    time, level, freq = (values[ridge.span] for values in (ridge.time, ridge.level, ridge.freq))
    inside = (time >= decay.span.start) & (time < decay.span.stop)
    if inside.sum() < 3 or ridge.fall < MODES.hum_fall:
        return None
    time, level, freq = time[inside], level[inside], freq[inside]
    weight = np.exp(level - level.max())
    slope = min(np.polyfit(time, level, 1, w=np.sqrt(weight))[0], -0.5 / np.ptp(time))
    rate = complex(slope, TAU * np.average(freq, weights=weight)) * decay.fs
    return ModeGuess(rate, float(np.exp(level.max())))
