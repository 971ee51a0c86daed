"""Observable vectors: checked when a user brings them, built on demand from a decay's delays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Reals
from .._notices import FitError
from .._signal.pff import real_numbers

# The search for B keeps a matrix of twice this size squared.
MOST_OBSERVABLES = 400
# The subspace and the projection are found from at most this many numbers a decay.
_MOST_ENTRIES = 400_000
# Rows a cycle at which interpolation misplaces a zero crossing by 1e-4 radians.
_ROWS_A_CYCLE = 32


def checked(observables: ArrayLike) -> Reals:
    values = real_numbers(observables, "observables")
    if values.ndim != 2 or not 2 <= values.shape[1] <= min(MOST_OBSERVABLES, len(values) - 1):
        raise FitError(
            f"the observables have shape {values.shape}; pass samples by 2 to {MOST_OBSERVABLES} "
            "observables, with more samples than observables; delay-embed a single channel first"
        )
    if not np.isfinite(values).all():
        raise FitError("the observables hold NaN or infinite values; cut them out or fill them in")
    return values


@dataclass(frozen=True, eq=False)
class Embedding:
    """Row n holds the samples n, n + lag, ... of every channel, as delays by channels, flattened."""

    signal: Reals
    delays: int
    lag: int

    def __len__(self) -> int:
        return max(len(self.signal) - (self.delays - 1) * self.lag, 0)

    def rows(self, start: int, stop: int, stride: int) -> Reals:
        """Every `stride`-th row from `start`, ending early if they would take too much memory."""
        size = self.delays * self.signal.shape[1]
        stop = min(stop, len(self), start + stride * (_MOST_ENTRIES // size))
        index = np.arange(start, stop, stride)[:, None] + self.lag * np.arange(self.delays)
        return self.signal[index].reshape(-1, size)

    def times(self, matrix: Reals) -> Reals:
        """All rows times a matrix, without building the rows."""
        product = np.zeros((len(self), matrix.shape[1]))
        for delay, block in enumerate(np.split(matrix, self.delays)):
            product += np.dot(self.signal[delay * self.lag :][: len(self)], block)
        return product


def row_stride(period: float) -> int:
    """Samples between the rows that are used, for a period in samples."""
    return max(int(period / _ROWS_A_CYCLE), 1)
