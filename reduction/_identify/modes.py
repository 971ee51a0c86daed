"""Choosing the mode that a second coordinate follows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import TAU
from .._signal.ridges import Ridge
from .free_decay import FreeDecay

# Two decays see the same mode if its frequencies differ by less than this fraction.
SAME_MODE = 0.03
# In e-folds. Mains hum can seem to fall this far, as the mode that leaks into it dies away.
HUM = 0.5


@dataclass(frozen=True)
class SecondMode:
    """As the spectrogram shows it: -decay rate + i * angular frequency, and its largest amplitude."""

    rate: complex
    peak: float

    @property
    def freq(self) -> float:
        return self.rate.imag / TAU


def second_mode(decays: list[FreeDecay], *, or_harmonic: bool = False) -> SecondMode | None:
    """The other mode with the most energy within the fitted spans.

    A mode that is locked to the first looks like its harmonic, so one of those can stand in.
    """
    seen = [_seen(decay, ridge) for decay in decays for ridge in decay.survey.others]
    if or_harmonic:
        seen += [_seen(decay, ridge) for decay in decays for ridge in decay.survey.harmonics]
    modes = [mode for mode in seen if mode]
    if not modes:
        return None
    strongest = max(modes, key=lambda mode: mode.peak**2 / -mode.rate.real)
    peak = max(mode.peak for mode in modes if abs(mode.freq / strongest.freq - 1) < SAME_MODE)
    return SecondMode(strongest.rate, peak)


def _seen(decay: FreeDecay, ridge: Ridge) -> SecondMode | None:
    time, level, freq = (values[ridge.span] for values in (ridge.time, ridge.level, ridge.freq))
    inside = (time >= decay.span.start) & (time < decay.span.stop)
    if inside.sum() < 3 or ridge.fall < HUM:
        return None
    time, level, freq = time[inside], level[inside], freq[inside]
    weight = np.exp(level - level.max())
    slope = min(np.polyfit(time, level, 1, w=np.sqrt(weight))[0], -0.5 / np.ptp(time))
    rate = complex(slope, TAU * np.average(freq, weights=weight)) * decay.fs
    return SecondMode(rate, float(np.exp(level.max())))
