"""Choosing the delay embedding: the lag between copies, and how many."""

from __future__ import annotations

import numpy as np

from .._identify.free_decay import FreeDecay
from .._identify.modes import SecondMode
from .._notices import FitError
from .._options import LARGEST_EMBEDDING, Options
from .._signal.resample import SAMPLES_A_CYCLE

_FLAT_BAND = 0.28
# Longer windows tell the mode from closer neighbours, but at the cube of the cost.
_MOST_CYCLES = 8.0
_FEWEST_DELAYS = 6
USUAL_EMBEDDING = 256
# Windows in the decay's first e-fold, where most of the backbone's range passes.
_WINDOWS_A_FOLD = 8
# Radians by which the changing frequency may bend the phase within one window.
_BEND = 0.1


def choose_lag(decay: FreeDecay, second: SecondMode | None, asked: int | None) -> int:
    top = max(float(decay.freqs(decay.survey.mode).max()), second.freq / decay.fs if second else 0)
    if asked is None:
        return max(1, int(1 / top / SAMPLES_A_CYCLE))
    if asked > 1 and asked * top > _FLAT_BAND:
        most = max(1, int(_FLAT_BAND / top))
        raise FitError(
            f"a lag of {asked} is too coarse for {1 / top:.3g} samples a cycle; use at most {most}"
        )
    return asked


def choose_delays(decays: list[FreeDecay], lag_seconds: float, options: Options) -> list[int]:
    """As many as span a window within which neither amplitude nor frequency moves far, then fewer to try."""
    channels = len(decays[0].channels)
    if options.delays is None:
        seconds = min(_longest_window(decay) / decay.fs for decay in decays)
        most = min(round(seconds / lag_seconds), USUAL_EMBEDDING // channels)
        return sorted({max(_FEWEST_DELAYS, most // part) for part in (1, 2, 4)}, reverse=True)
    if options.delays * channels > LARGEST_EMBEDDING:
        raise FitError(f"delays times channels may be at most {LARGEST_EMBEDDING}; use fewer of either")
    return [options.delays]


def _longest_window(decay: FreeDecay) -> float:
    """In samples."""
    mode = decay.survey.mode
    time = np.linspace(decay.span.start, decay.span.stop, 257)
    level, freq = mode.level_at(time), mode.freq_at(time)
    fold = max(1, int(np.argmax(np.append(level[:-1] < level[0] - 1, True))))
    duration = time[fold] - time[0]
    chirp = abs(freq[fold] - freq[0]) / duration + 1e-300
    longest = min(duration / _WINDOWS_A_FOLD, np.sqrt(4 * _BEND / np.pi / chirp))
    return float(np.clip(longest * freq[0], 1, _MOST_CYCLES) / freq[0])
