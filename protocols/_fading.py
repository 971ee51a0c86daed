"""Tells when a decay has met the noise."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

_WINDOW_SECONDS, _WINDOW_CYCLES = 1.0, 32  # at least: enough lines for the median to be the noise's
_CLEAR = 3  # times the noise's rms: below it, the motion no longer shows in a plot of the record
_PATIENCE, _LEAST_PATIENCE = 0.2, 10  # share of the windows so far, and their least number, with no new low


class Fading:
    """Follows a mode until it is lost in the noise, or hum or the room keep it from falling further."""

    def __init__(self, freq: float, fs: float) -> None:
        size = math.ceil(fs * max(_WINDOW_SECONDS, _WINDOW_CYCLES / freq))
        self._window = np.hanning(size)
        self._band = np.abs(np.fft.rfftfreq(size, 1 / fs) / freq - 1) < 0.5  # short of the second harmonic
        self._pending: NDArray[np.float64] = np.empty(0)
        self._lowest, self._lowest_at, self._count = math.inf, 0, 0
        self._highest = self._done = 0.0

    def follow(self, block: NDArray[np.float64]) -> float:
        """Take in the next samples. Returns how far the mode has fallen, in decibels, from 0 to 1."""
        window, self._pending = self._window, np.concatenate([self._pending, block])
        if len(self._pending) < len(window):
            return self._done
        recent, self._pending = self._pending[-len(window) :], np.empty(0)
        if np.isnan(recent).any():
            return self._done
        lines = np.abs(np.fft.rfft(window * (recent - recent.mean())))
        amplitude = 2 * lines[self._band].max() / window.sum()
        noise = np.median(lines) / math.sqrt(math.log(2) * (window @ window))  # Rayleigh's median
        noise = max(noise, 1e-12 * amplitude)  # a coarse digitizer may show none
        self._count += 1
        if amplitude < self._lowest:
            self._lowest, self._lowest_at = amplitude, self._count
        has_stalled = self._count - self._lowest_at > max(_PATIENCE * self._count, _LEAST_PATIENCE)
        if has_stalled or amplitude <= _CLEAR * noise:
            return 1.0
        self._highest = max(self._highest, amplitude)
        fallen = math.log(self._highest / amplitude) / math.log(self._highest / (_CLEAR * noise))
        self._done = max(self._done, fallen)
        return self._done
