"""Monomials of complex coordinates: the building block of both the manifold and its dynamics."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._arrays import Complexes, Integers, Mask, Reals, kernel

# The harmonics and the powers of one term, one of each for every coordinate.
Term = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Terms:
    """Products over the coordinates u of u**harmonic * |u|**power.

    A negative harmonic stands for the conjugate. In the second factor |u| is held between `low`
    and `high`, the amplitudes that were measured, so that no polynomial runs away outside them.
    """

    harmonic: Integers
    power: Integers
    low: Reals
    high: Reals

    @classmethod
    def of(cls, terms: Iterable[Term], low: Reals, high: Reals) -> Terms:
        table = np.array(list(terms), dtype=np.int64).reshape(-1, 2, len(low))
        return cls(table[:, 0].copy(), table[:, 1].copy(), low, high)

    def __len__(self) -> int:
        return len(self.harmonic)

    def __getitem__(self, kept: Mask | Integers) -> Terms:
        return Terms(self.harmonic[kept], self.power[kept], self.low, self.high)

    def __call__(self, states: Complexes) -> Complexes:
        """The value of every term, along a last axis that replaces the coordinates."""
        flat = np.ascontiguousarray(states, dtype=np.complex128).reshape(-1, len(self.low))
        values = _evaluate(flat, self.harmonic, self.power, self.low, self.high)
        return values.reshape(*states.shape[:-1], len(self))

    def rotates_with(self, coordinate: int | Integers) -> Mask:
        """Which terms are that coordinate times a function of the amplitudes."""
        return np.asarray(np.all(self.harmonic == np.eye(len(self.low))[coordinate], axis=1))


def resonance(freqs: Reals) -> tuple[int, ...] | None:
    """The multiples of two frequencies that nearly cancel: (2, -1) where the second is twice the first."""
    if len(freqs) != 2:
        return None
    multiple = round(freqs.max() / freqs.min())
    # Further apart, the exchange is fast and small, and the manifold's harmonics account for it.
    if multiple not in (2, 3) or abs(freqs.max() / freqs.min() - multiple) > 0.1:
        return None
    return (multiple, -1) if freqs[0] < freqs[1] else (-1, multiple)


def unit_vector(size: int, index: int, length: int = 1) -> tuple[int, ...]:
    return tuple(length * (i == index) for i in range(size))


@kernel
def _evaluate(states: Complexes, harmonic: Integers, power: Integers, low: Reals, high: Reals) -> Complexes:
    values = np.ones((len(states), len(harmonic)), np.complex128)
    for n in range(len(states)):
        for j in range(len(low)):
            u = states[n, j]
            radius = min(max(np.sqrt(u.real**2 + u.imag**2), low[j]), high[j])
            for t in range(len(harmonic)):
                values[n, t] *= factor(u, radius, harmonic[t, j], power[t, j])
    return values


@kernel
def factor(u: complex, radius: float, harmonic: int, power: int) -> complex:
    """One coordinate's part of a term."""
    size = 1.0
    for _ in range(abs(power)):
        size *= radius
    value = complex(size if power >= 0 else 1 / size)
    turn = u if harmonic > 0 else u.conjugate()
    for _ in range(abs(harmonic)):
        value *= turn
    return value
