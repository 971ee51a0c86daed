"""The normal forms among which a fit chooses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._arrays import Integers, Reals
from .._options import HIGHEST_ORDER
from .._ssm.dynamics import Dynamics
from .._ssm.terms import Term, Terms, unit_vector

# Terms in 1/amplitude are held below this fraction of the largest amplitude.
LOWEST = 1e-4
_HIGHEST_ANY_POWER = 6
_OBSERVATIONS_A_PARAMETER = 3
# Theory expects a smooth normal form, so odd powers must bring this much more evidence, as twice the log
# likelihood. Beside a fast mode, they and its pull on the damping can pose as each other, and need far more.
_SURPRISE, _SURPRISE_CARRIED = 2.0, 40.0
_DAMPING, _FREQUENCY, _BOTH = (0,), (1,), (0, 1)


@dataclass(frozen=True)
class Form:
    """What is asked of a model. A coordinate beyond its `modes` carries a fast mode, with few terms."""

    modes: int
    order: int | None
    oblique: bool


@dataclass(frozen=True, eq=False)
class Candidates:
    """All terms on offer, and the choices to make among them.

    A parameter is the real (even index) or imaginary (odd) part of a term's coefficient. Each slot
    lists alternatives as sets of parameters, simplest first; a model takes one from every slot.
    """

    terms: Terms
    equation: Integers
    slots: list[list[Integers]]
    carried: bool

    def free(self, choice: list[int]) -> Integers:
        return np.sort(np.concatenate([slot[k] for slot, k in zip(self.slots, choice, strict=True)]))

    def surprise(self, free: Integers) -> float:
        """The further evidence that these parameters must bring, for damping and for frequency."""
        powers, part = self.terms.power[free // 2], free % 2
        unexpected = np.any(powers % 2, axis=1)
        if self.carried:
            unexpected |= (part == 0) & (self.equation[free // 2] == 0) & (powers[:, 1] > 0)
        return (_SURPRISE_CARRIED if self.carried else _SURPRISE) * len(set(part[unexpected]))

    def affordable(self, choice: list[int], observations: int) -> bool:
        size = sum(len(slot[k]) for slot, k in zip(self.slots, choice, strict=True))
        return _OBSERVATIONS_A_PARAMETER * size <= observations

    def richest(self, observations: int) -> list[int]:
        """A start from which no slot is judged while another one's terms are still missing."""
        choices = [[min(rank, len(slot) - 1) for slot in self.slots] for rank in range(6)]
        return next((choice for choice in choices[::-1] if self.affordable(choice, observations)), choices[0])

    def smooth(self, order: int) -> list[int]:
        """The choice that comes nearest to the smooth normal form of that order."""
        powers = self.terms.power
        fits = ~np.any(powers % 2, axis=1) & (powers.sum(axis=1) < order)
        return [max((k for k, p in enumerate(slot) if fits[p // 2].all()), default=0) for slot in self.slots]

    def spanning(self, radii: Reals) -> Candidates:
        """With the terms held outside the range of these sizes, given as rows of coordinates."""
        terms = replace(self.terms, low=np.maximum(radii.min(axis=0), LOWEST), high=radii.max(axis=0))
        return replace(self, terms=terms)

    def dynamics(self, parameters: Reals) -> Dynamics:
        return Dynamics.of(self.terms, self.equation, parameters.view(np.complex128)).tamed()


def candidates(low: Reals, high: Reals, cancel: tuple[int, ...] | None, form: Form) -> Candidates:
    """With an `order`, the one smooth normal form of that order."""
    size, order = len(low), form.order
    carried = size > form.modes
    index: dict[tuple[int, Term], int] = {}
    slots = []

    def offer(equation: int, parts: tuple[int, ...], alternatives: list[list[Term]]) -> None:
        slot = []
        for terms in alternatives:
            found = [index.setdefault((equation, term), len(index)) for term in terms]
            slot.append(np.array([2 * i + part for i in found for part in parts], dtype=np.int64))
        slots.append(slot)

    for j in range(size):
        own = unit_vector(size, j)
        for part in (_DAMPING, _FREQUENCY):
            ladders = [list(range(0, order, 2))] if order else _ladders(friction=part == _DAMPING)
            if carried:
                ladders = [[0, 2]] if j else [ladder for ladder in ladders if len(ladder) <= 3 or order]
            offer(j, part, [[(own, unit_vector(size, j, p)) for p in powers] for powers in ladders])
            if size > 1:
                cross = _polynomials(size, order, degree=1)
                if carried:
                    # In one decay both amplitudes fall together, so only a smooth coupling can be told apart.
                    cross = [c for c in cross if not np.any(np.array(c) % 2)]
                    if not order and (part == _FREQUENCY or j > 0):
                        cross = cross[1:]  # only the slow mode's damping may do without it
                offer(j, part, [[(own, p) for p in powers if p[1 - j]] for powers in cross])
        if cancel:
            # The partner term turns at this coordinate's frequency, plus the small detuning.
            sign = -int(np.sign(cancel[j]))
            partner = tuple(a + sign * b for a, b in zip(own, cancel, strict=True))
            factors = _polynomials(size, order, degree=sum(map(abs, partner)))
            alternatives = [[(partner, p) for p in powers] for powers in factors]
            offer(j, _BOTH, alternatives if order else [[], *alternatives])
    equation = np.array([j for j, _ in index], dtype=np.int64)
    return Candidates(Terms.of([term for _, term in index], low, high), equation, slots, carried)


def _ladders(friction: bool) -> list[list[int]]:
    """Powers of amplitude: the even ones of a smooth system, or all of them; 1/amplitude is friction."""
    ladders = [list(range(0, top + 1, 2)) for top in range(0, HIGHEST_ORDER, 2)]
    ladders += [list(range(top + 1)) for top in range(1, _HIGHEST_ANY_POWER + 1)]
    if friction:
        ladders += [[-1, *powers] for powers in ladders if len(powers) <= 3]
    return sorted(ladders, key=len)


def _polynomials(size: int, order: int | None, degree: int) -> list[list[tuple[int, ...]]]:
    """Polynomials in all amplitudes, as lists of powers, to multiply a term of the given degree."""

    def up_to(top: int, stride: int) -> list[tuple[int, ...]]:
        return [p for p in product(range(0, top + 1, stride), repeat=size) if sum(p) <= top]

    if order:
        return [up_to(order - degree, 2)]
    return [up_to(0, 2), up_to(2, 2), up_to(1, 1), up_to(4, 2), up_to(2, 1), up_to(3, 1)]
