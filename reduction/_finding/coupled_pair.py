"""An envelope as two close modes in 1:1 resonance, as the two planes of a wire or the pair of a disc are.

For a conservative cubic force, dz/dt = z (rate + own |z|²) + i coupling (2 z |w|² + z* w²), and w likewise.
No closed form solves that, so it is integrated, from the linear tail upwards.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import TAU, Complexes, Reals
from .._marquardt import minimise, slopes_by_differences, squares
from .._signal.ridges import Ridge
from .._ssm.dynamics import Dynamics
from .._ssm.terms import Term, Terms
from .components import decompose, tails_of, values_of
from .envelope import Envelope, damped_alike

_TERMS: list[Term] = [
    *(((1, 0), (0, 0)), ((1, 0), (2, 0)), ((1, 0), (0, 2)), ((-1, 2), (0, 0))),
    *(((0, 1), (0, 0)), ((0, 1), (0, 2)), ((0, 1), (2, 0)), ((2, -1), (0, 0))),
]
_EQUATIONS = np.repeat([0, 1], 4)
# Of each mode: its state, its rate and its own cubic term, all complex, and its coupling.
_PARAMETERS = 7
# The tails from which the search sets out. The lowest are linear, but may be too noisy to show both modes.
_FIRST_TAILS = 4
# Decay rates that may be expected at the top: of a mode's own damping, of its shift, and of the coupling.
_CUBIC_TERMS = 1, 30, 15


@dataclass(frozen=True, eq=False)
class CoupledMode:
    """One of the pair, whose `state` at the sample `origin` is in units of `size`. Time is in samples."""

    dynamics: Dynamics
    origin: float
    state: Complexes
    size: float
    index: int
    parameters: int = _PARAMETERS

    @property
    def rate(self) -> complex:
        return complex(self.dynamics.rate(np.zeros(1), self.index)[0])

    def __call__(self, time: Reals) -> Complexes:
        path = np.empty((len(time), 2), np.complex128)
        state, now = self.state[None], self.origin
        for n, then in enumerate(time):
            state, now = self.dynamics.advance(state, then - now), then
            path[n] = state[0]
        return np.asarray(self.size * path[:, self.index])

    def ridge(self, span: slice, window: int) -> Ridge:
        time = np.linspace(span.start, span.stop, 257)
        first = self.dynamics.advance(self.state[None], time[0] - self.origin)
        path = self.dynamics.trace(first, time[1] - time[0], len(time))
        freq = (self.dynamics.velocity(path) / path).imag[:, self.index] / TAU
        return Ridge(
            window, time, freq, np.log(self.size * np.abs(path[:, self.index])), 0, len(time) - 1, 0.0
        )


def coupled_pair(envelope: Envelope) -> tuple[CoupledMode, ...]:
    """The stronger mode first, or neither if no tail shows two."""
    size, origin = float(np.abs(envelope.values).max()), 0.0
    best: list[Reals] = []
    for stage, tail in enumerate(tails_of(envelope)):
        starts = [_moved(one, tail.time[0] - origin) for one in best]
        if stage < _FIRST_TAILS and len(sums := decompose(tail, 2, terms=0)) > 1 and damped_alike(sums[1]):
            start = np.zeros((2, _PARAMETERS))
            pairs = np.column_stack(
                [values_of(sums[1], tail.time[:1])[0] / size, [one.rate for one in sums[1]]]
            )
            start[:, :4] = pairs.view(np.float64)
            starts.append(start.ravel())
        fits = [_refitted(start, tail, size) for start in starts]
        best, origin = [min(fits, key=lambda fit: fit[1])[0]] if fits else [], float(tail.time[0])
    if not best:
        return ()
    dynamics, state = _model(best[0])
    pair = [CoupledMode(dynamics, origin, state, size, j) for j in range(2)]
    return tuple(sorted(pair, key=lambda one: -np.linalg.norm(one(envelope.time))))


def _model(parameters: Reals) -> tuple[Dynamics, Complexes]:
    rows = parameters.reshape(2, -1)
    state, rate, own = np.ascontiguousarray(rows[:, :6]).view(np.complex128).T
    coefficient = np.column_stack([rate, own, 2j * rows[:, 6], 1j * rows[:, 6]]).ravel()
    no_trend = np.zeros((2, 2, 2))
    return Dynamics(_UNBOUNDED, _EQUATIONS, coefficient, no_trend.astype(np.complex128), no_trend), state


_UNBOUNDED = Terms.of(_TERMS, np.zeros(2), np.full(2, 10.0))


def _moved(parameters: Reals, samples: float) -> Reals:
    dynamics, state = _model(parameters)
    rows = parameters.reshape(2, -1).copy()
    rows[:, :2] = dynamics.advance(state[None], samples).view(np.float64).reshape(2, 2)
    return rows.ravel()


def _refitted(start: Reals, tail: Envelope, size: float) -> tuple[Reals, float]:
    """The parameters, and the squared error that they leave."""

    def left(parameters: Reals) -> Complexes:
        dynamics, state = _model(parameters)
        return np.append(
            tail.less(size * dynamics.trace(state[None], tail.step, len(tail))), prior * parameters
        )

    def slopes(parameters: Reals) -> Complexes:
        return slopes_by_differences(left, parameters, nudges)

    # The tail hardly shows the cubic terms, and without a prior they would blow up at the top.
    expected = abs(start[2]) * np.array([*[np.inf] * 4, *_CUBIC_TERMS])
    prior = tail.noise / np.sqrt(2) / np.tile(expected, 2)
    # Well above the integrator's error, and well within the linear range: of a state, and of the decay rate.
    nudges = 1e-5 * np.tile([1, 1, *[5 / np.ptp(tail.time)] * 5], 2)
    found = minimise(left, slopes, start)
    return found, squares(left(found))
