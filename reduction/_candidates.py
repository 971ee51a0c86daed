"""The normal forms among which a fit chooses."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ._arrays import Integers, Reals
from ._dynamics import Dynamics
from ._terms import Term, Terms, unit_vector

# Order 9 of the smooth normal form. Monomials beyond it are too alike to tell apart.
HIGHEST_ORDER = 9
_HIGHEST_ANY_POWER = 6
_DAMPING, _FREQUENCY, _BOTH = (0,), (1,), (0, 1)


@dataclass(frozen=True, eq=False)
class Candidates:
    """All terms on offer, and the choices to make among them.

    A parameter is the real (even index) or imaginary (odd) part of a term's coefficient. Each slot
    lists alternatives as sets of parameters, simplest first; a model takes one from every slot.
    """

    terms: Terms
    equation: Integers
    slots: list[list[Integers]]

    def dynamics(self, parameters: Reals) -> Dynamics:
        return Dynamics.of(self.terms, self.equation, parameters.view(np.complex128)).tamed()


def resonance(freqs: Reals) -> tuple[int, ...] | None:
    """The multiples of two frequencies that nearly cancel: (2, -1) where the second is twice the first."""
    if len(freqs) != 2:
        return None
    multiple = round(freqs.max() / freqs.min())
    # Further apart, the exchange is fast and small, and the manifold's harmonics account for it.
    if multiple not in (2, 3) or abs(freqs.max() / freqs.min() - multiple) > 0.1:
        return None
    return (multiple, -1) if freqs[0] < freqs[1] else (-1, multiple)


def candidates(low: Reals, high: Reals, cancel: tuple[int, ...] | None, order: int | None) -> Candidates:
    """With an `order`, the one smooth normal form of that order."""
    size = len(low)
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
            offer(j, part, [[(own, unit_vector(size, j, p)) for p in powers] for powers in ladders])
            if size > 1:
                cross = _polynomials(size, order, degree=1)
                offer(j, part, [[(own, p) for p in powers if p[1 - j]] for powers in cross])
        if cancel:
            # The partner term turns at this coordinate's frequency, plus the small detuning.
            sign = -int(np.sign(cancel[j]))
            partner = tuple(a + sign * b for a, b in zip(own, cancel, strict=True))
            factors = _polynomials(size, order, degree=sum(map(abs, partner)))
            alternatives = [[(partner, p) for p in powers] for powers in factors]
            offer(j, _BOTH, alternatives if order else [[], *alternatives])
    equation = np.array([j for j, _ in index], dtype=np.int64)
    return Candidates(Terms.of([term for _, term in index], low, high), equation, slots)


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
