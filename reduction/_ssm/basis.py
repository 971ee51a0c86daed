"""The functions of amplitude in which a mode's damping and frequency are expanded."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from .._arrays import Reals
from .._tuning import SELECTION

# Cubic pieces, each as the amplitude where it starts and its coefficients about there, constant first.
Spline = tuple[tuple[float, ...], ...]
# A whole number stands for that power of the amplitude.
Function = int | Spline
Rate = Literal["damping", "frequency"]

# A decay rate that goes with 1/amplitude takes the same amplitude each second, as dry friction does.
FRICTION = -1
# Of a smooth normal form. Monomials beyond it are too alike to tell apart.
HIGHEST_ORDER = 9
# The same where odd powers join in, and stand closer.
_HIGHEST_ANY_POWER = 6
# Enough to follow the kink where a stop is met. The penalty, not their number, keeps a spline smooth.
_MOST_KNOTS = 40
# Measured amplitudes between two knots, and the knots without which a spline is no more than a polynomial.
_AMPLITUDES_A_KNOT, _FEWEST_KNOTS = 2, 6
# Times the least amplitude, and of the largest. Below both, a bend would mostly follow the noise.
_LOWEST_STRETCH, _FAINT = 3.0, 0.05


@dataclass(frozen=True)
class Expansion:
    """Functions that together may make up a rate. `penalty` is any further evidence that they must bring.

    The `bends` join them, but under a roughness penalty, so that they cost only what the data uses of them.
    """

    functions: tuple[Function, ...]
    penalty: float = 0.0
    bends: tuple[Spline, ...] = ()


class Basis(Protocol):
    """What the estimator needs of a family of functions. Their argument runs from 0 to about 1."""

    def expansions(self, rate: Rate) -> list[Expansion]:
        """The alternatives among which the score chooses, shortest first."""


@dataclass(frozen=True)
class NormalForm:
    """The even powers of a smooth system's normal form of one order, with nothing to choose."""

    order: int

    def expansions(self, rate: Rate) -> list[Expansion]:
        return [Expansion(tuple(range(0, self.order, 2)))]


@dataclass(frozen=True)
class Powers:
    """Even powers, or all of them as hysteresis and drag need, and friction in the damping."""

    def expansions(self, rate: Rate) -> list[Expansion]:
        found = [Expansion(tuple(range(0, order, 2))) for order in range(1, HIGHEST_ORDER + 1, 2)]
        found += [Expansion(tuple(range(top + 1))) for top in range(1, _HIGHEST_ANY_POWER + 1)]
        if rate == "damping":
            short = [one.functions for one in found if len(one.functions) <= 3]
            found += [Expansion((FRICTION, *powers)) for powers in short]
        return sorted(found, key=lambda one: len(one.functions))


@dataclass(frozen=True)
class PowersOrSpline:
    """The powers, or else a natural cubic spline, as joints, stops and clearance need."""

    knots: tuple[float, ...]

    @classmethod
    def over(cls, amplitudes: Reals) -> Basis:
        """With knots as dense as the measured amplitudes, or the powers alone if those are too few."""
        count = min(len(amplitudes) // _AMPLITUDES_A_KNOT, _MOST_KNOTS)
        knots = np.quantile(amplitudes, np.linspace(0, 1, count + 1))
        # The values at rest are continued from the lowest stretch, so that one is long.
        knots = knots[(knots == knots[0]) | (knots > min(_LOWEST_STRETCH * knots[0], _FAINT * knots[-1]))]
        # Where a decay dwells, more knots would resolve nothing.
        apart = np.unique(np.log(knots) // (np.ptp(np.log(knots)) / _MOST_KNOTS / 4), return_index=True)[1]
        return cls(tuple(knots[apart].tolist())) if len(apart) >= _FEWEST_KNOTS else Powers()

    def expansions(self, rate: Rate) -> list[Expansion]:
        bends = _bends(np.array(self.knots))
        found = [*Powers().expansions(rate), Expansion((0, 1), SELECTION.spline, bends)]
        if rate == "damping":
            found.insert(-1, Expansion((FRICTION, 0, 1), SELECTION.spline + SELECTION.friction, bends))
        return found


def _bends(knots: Reals) -> tuple[Spline, ...]:
    """For each inner knot, the spline that is zero below the one before and straight above the next.

    Its curvature is a triangle between them, so the sum of the squared coefficients measures roughness.
    """
    width = np.diff(knots)
    curvature = np.eye(len(knots))[1:-1] / (width[1:] + width[:-1])[:, None] * 2
    curvature[0, 0] = curvature[0, 1]  # a smooth system sets out as a parabola
    left, right = curvature[:, :-1], curvature[:, 1:]
    slope = np.pad(np.cumsum((left + right) / 2 * width, axis=1), ((0, 0), (1, 0)))
    rise = slope[:, :-1] * width + (2 * left + right) / 6 * width**2
    value = np.pad(np.cumsum(rise, axis=1), ((0, 0), (1, 0)))
    cubic = np.pad((right - left) / width / 6, ((0, 0), (0, 1)))
    pieces = np.stack([np.broadcast_to(knots, value.shape), value, slope, curvature / 2, cubic], axis=2)
    return tuple(tuple(map(tuple, bend)) for bend in np.pad(pieces, ((0, 0), (1, 0), (0, 0))).tolist())
