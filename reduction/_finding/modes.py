"""The modes beside the main one, as the spectrogram shows them."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from .._arrays import TAU
from .._notices import FitError
from .._signal.ridges import Ridge
from .._ssm.terms import are_close
from .._tuning import MODES
from .free_decay import FreeDecay

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ModeGuess:
    """-decay rate + i * angular frequency, and the largest amplitude."""

    rate: complex
    peak: float
    part: int | None = None  # among the decays' own, if it beats with the main mode

    @property
    def freq(self) -> float:
        return self.rate.imag / TAU

    @property
    def energy(self) -> float:
        return self.peak**2 / -self.rate.real


def beside_neighbours(decays: list[FreeDecay], neighbours: list[ModeGuess], modes: int) -> list[ModeGuess]:
    """The strongest further modes of a model of so many `modes`, and then the `neighbours` that are left."""
    apart = other_modes(decays, or_harmonics=True) if modes > 1 else []
    if neighbours:
        apart = [mode for mode in apart if not are_close(mode.freq, decays[0].survey.freq)]
    harmonics = [mode for mode in apart if mode not in other_modes(decays)]
    found = sorted(neighbours + apart, key=lambda mode: (mode in harmonics, -mode.energy))[: modes - 1]
    if len(found) < modes - 1:
        what = "no second mode decays" if modes == 2 else f"fewer than {modes} modes decay"
        raise FitError(
            f"{what} in channel {decays[0].record.channels[0]}; "
            f"fit {'one mode' if modes == 2 else 'fewer'}, or excite more, "
            "or put another channel first with `channels`"
        )
    for mode in found:
        _log.info("a further mode lies near %.5g Hz", mode.freq)
    return found + [mode for mode in neighbours if mode not in found]


def other_modes(decays: list[FreeDecay], *, or_harmonics: bool = False) -> list[ModeGuess]:
    """Those within the fitted spans, by falling energy.

    A mode that is locked to the main one looks like its harmonic, so those can stand in.
    """
    seen = [_seen(decay, ridge) for decay in decays for ridge in decay.survey.others]
    if or_harmonics:
        seen += [_seen(decay, ridge) for decay in decays for ridge in decay.survey.harmonics]
    left, modes = sorted(filter(None, seen), key=lambda mode: -mode.energy), []
    apart = MODES.same_mode if len(decays) > 1 else MODES.same_ridge
    while left:
        same = [mode for mode in left if abs(mode.freq / left[0].freq - 1) < apart]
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
