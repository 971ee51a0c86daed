"""Thinning a record to the rate that its mode needs."""

from functools import lru_cache

import numpy as np

from .._arrays import Reals, kernel, locked

# Half the filter's length, in thinned samples. With this Kaiser shape it is flat to 1e-4 up to `FLAT_BAND`
# of the new rate, and as clean where anything would fold into that band.
_REACH, _KAISER_BETA, FLAT_BAND = 6, 8.0, 0.28
# Enough to keep the third harmonic inside the thinning filter's flat band.
SAMPLES_A_CYCLE = 12


def lead(step: int) -> int:
    """The sample of the record on which the first thinned sample falls."""
    return _REACH * step if step > 1 else 0


def thin(signal: Reals, step: int) -> Reals:
    """Every `step`th sample of the low-passed signal, where the filter lies wholly inside it."""
    if step == 1:
        return np.array(signal)
    return correlated(signal, _taps(step), step)


def correlated(signal: Reals, taps: Reals, step: int) -> Reals:
    """The taps times the signal under them, at every `step`th place where they lie wholly inside it."""
    return _filter(locked(signal), locked(taps), step)


@lru_cache(maxsize=4)
def _taps(step: int) -> Reals:
    offset = np.arange(-lead(step), lead(step) + 1)
    taps = np.sinc(offset / step) * np.kaiser(len(offset), _KAISER_BETA)
    return np.asarray(taps / taps.sum())


@kernel
def _filter(signal: Reals, taps: Reals, step: int) -> Reals:
    thinned = np.empty(max(0, (len(signal) - len(taps)) // step + 1))
    for n in range(len(thinned)):
        part = signal[n * step : n * step + len(taps)]
        total = 0.0
        for k in range(len(taps)):
            total += taps[k] * part[k]
        thinned[n] = total
    return thinned
