"""From delay embeddings to reduced coordinates: linear regime, slow subspace, projection."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Complexes, Reals
from .._notices import Notice
from .._signal.pff import FEWEST, HalfPeriods, above_noise, linear_regime, pff
from .._ssm.projection import Fibres
from .oblique import dual_basis
from .observables import Embedding, row_stride
from .subspace import RANK, plane_of, slow_mode

# Only the linear regime's top is used, down to this fraction. Below, the variance is mostly noise.
_DEPTH = 0.1
# A mean frequency that moves less than this has settled, as in `linear_regime` by default.
_SETTLED = 1e-3
# Noise moves that mean by about the last jitter over the count. Up to this many times that is no trend.
_CHANCE = 3.0
# A fast mode of 1 % changes a period by about 3e-3. To show it, the first periods must jitter far less.
_QUIET = 1e-4
# Fast directions this many times the noise make `Fibres` project along them to one part in a million.
_FAST = 1e3
_NO_LINEAR_REGIME = Notice(
    "no-linear-regime",
    "the frequency still changes where the decay ends, so the projection comes from a nonlinear part. "
    "Record for longer, or use the automatic method.",
)


@dataclass(frozen=True, eq=False)
class Projector:
    """P = Q B', and the slow mode's `shape`, which lies in the span of Q."""

    shape: Complexes
    q: Reals
    b: Reals

    def as_normal(self) -> Projector:
        return Projector(self.shape, self.q, self.q)

    def coordinate(self, embedding: Embedding) -> Complexes:
        """w with P y = Re(w * shape) at every row."""
        plane = self.q.T @ np.column_stack([self.shape.real, -self.shape.imag])
        return embedding.times(self.b @ np.linalg.inv(plane).T).view(np.complex128)[:, 0]

    def first_channel(self, coordinate: Complexes) -> Reals:
        return np.asarray((coordinate * self.shape[0]).real)

    @property
    def angle_deg(self) -> float:
        """The largest angle between the kernel and the normal of the slow subspace."""
        return float(np.degrees(np.arctan(np.linalg.norm(self.b - self.q, 2))))

    def fibres(self, delays: int, noise: Reals) -> Fibres:
        if self.b is self.q:
            return Fibres.normal(delays, noise)
        kernel = np.linalg.svd(self.b)[0][:, 2:]
        return Fibres(noise, _FAST * kernel.reshape(delays, len(noise), -1))


def find_projector(embeddings: list[Embedding], period: float) -> tuple[Projector, list[Notice]]:
    """The oblique projector for the mode of about `period` samples, with its warnings."""
    stride = row_stride(period)

    def normal(pieces: list[Reals]) -> Projector:
        shape = slow_mode(pieces, RANK, stride / period)
        q = plane_of(shape)
        return Projector(shape, q, q)

    # PFF reads the normal projection, which holds less noise than any one channel.
    rough = normal([embedding.rows(0, len(embedding), stride) for embedding in embeddings])
    spans = [_linear_span(rough.coordinate(embedding).real) for embedding in embeddings]
    reached = any(linear for _, _, linear in spans)
    pieces = [
        embedding.rows(start, stop, stride)
        for embedding, (start, stop, linear) in zip(embeddings, spans, strict=True)
        if linear or not reached
    ]
    slow = normal(pieces)
    b, notices = dual_basis(pieces, slow.q)
    return Projector(slow.shape, slow.q, b), notices if reached else [_NO_LINEAR_REGIME, *notices]


def _linear_span(signal: Reals) -> tuple[int, int, bool]:
    """The samples to learn the projection from, and whether they reach the linear regime.

    They begin before that regime if noise would hide there what is left of the fast modes.
    """
    every = pff(signal, 1.0)
    clear = above_noise(every)
    if len(clear) <= 2 * FEWEST:
        return 0, len(signal), linear_regime(every, _SETTLED) < len(clear)
    jitter = _jitter(clear)
    first = linear_regime(every, max(_SETTLED, _CHANCE * jitter[-1] / len(clear)))
    linear = first < len(clear)
    first = min(first if linear else len(clear) // 2, len(clear) - 2 * FEWEST)
    regime = clear[first:]
    last = max(np.flatnonzero(regime.amplitude >= _DEPTH * regime.amplitude[0])[-1], 2 * FEWEST - 1)
    quiet = int(np.count_nonzero(jitter < _QUIET))
    return int(clear.time[min(first, quiet)]), int(regime.time[last]) + 1, linear


def _jitter(half_periods: HalfPeriods) -> Reals:
    """The fraction by which noise changes one period from the next, at each half period's amplitude."""
    changes = np.abs(np.diff(np.log(np.diff(half_periods.time)))) * half_periods.amplitude[1:-1]
    # In the last half, the fast modes and the backbone's bend add least.
    return np.asarray(np.median(changes[len(changes) // 2 :]) / half_periods.amplitude)
