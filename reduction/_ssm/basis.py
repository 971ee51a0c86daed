"""The functions of amplitude in which a mode's damping and frequency are expanded."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

from .._tuning import SELECTION

# Cubic pieces, each as the amplitude where it starts and its coefficients about there, constant first.
Spline = tuple[tuple[float, float, float, float, float], ...]
# A whole number stands for that power of the amplitude.
Function = int | Spline
Rate = Literal["damping", "frequency"]

# Of a smooth normal form. Monomials beyond it are too alike to tell apart.
HIGHEST_ORDER = 9
# The same where odd powers join in, and stand closer.
_HIGHEST_ANY_POWER = 6


@dataclass(frozen=True)
class Expansion:
    """Functions that together may make up a rate. `penalty` is any further evidence that they must bring."""

    functions: tuple[Function, ...]
    penalty: float = 0.0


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
    """Even powers, or all of them as hysteresis and drag need. In the damping, 1/amplitude is friction."""

    def expansions(self, rate: Rate) -> list[Expansion]:
        found = [Expansion(tuple(range(0, order, 2))) for order in range(1, HIGHEST_ORDER + 1, 2)]
        found += [Expansion(tuple(range(top + 1))) for top in range(1, _HIGHEST_ANY_POWER + 1)]
        if rate == "damping":
            short = [one.functions for one in found if len(one.functions) <= 3]
            found += [Expansion((-1, *powers), SELECTION.friction) for powers in short]
        return sorted(found, key=lambda one: len(one.functions))
