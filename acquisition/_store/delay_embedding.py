"""Delay embedding of a signal that arrives in blocks."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._shared.errors import InputError


class DelayEmbedder:
    """Turns blocks of samples by channels into rows of delayed copies, with no seam between blocks.

    Row k holds samples k, k + lag, ..., k + (delays − 1)·lag, each with all its channels.
    """

    def __init__(self, delays: int, lag: int, channels: int = 1) -> None:
        if min(delays, lag, channels) < 1:
            raise InputError(f"delays, lag and channels must be at least 1, not {delays}, {lag}, {channels}")
        self.width = delays * channels
        self._offsets = lag * np.arange(delays)
        self._tail = np.empty((0, channels))

    def push(self, block: NDArray[np.float64]) -> NDArray[np.float64]:
        """The rows that this block completes."""
        samples = np.concatenate([self._tail, block])
        rows = max(len(samples) - int(self._offsets[-1]), 0)
        self._tail = samples[rows:].copy()
        return np.hstack([samples[offset : offset + rows] for offset in self._offsets])
