"""Terms in complex coordinates: the building block of both the manifold and its dynamics."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from .._arrays import Complexes, Integers, Mask, Reals, kernel
from .._tuning import MODES, NEIGHBOURS
from .basis import Function

# One term: its harmonic and its function of the amplitude, one of each for every coordinate.
Term = tuple[tuple[int, ...], tuple[Function, ...]]
# A fit holds its terms below this size of a coordinate at the latest, so that 1/amplitude stays finite.
LOWEST = 1e-4


@dataclass(frozen=True, eq=False)
class Terms:
    """Products over the coordinates u of u**harmonic * |u|**power * spline(|u|).

    A negative harmonic stands for the conjugate. In the other factors |u| is held between `low` and
    `high`, the amplitudes that were measured, so that no function runs away outside them.
    """

    harmonic: Integers
    power: Integers
    splines: Reals  # terms by coordinates by pieces by 5; before the first piece starts, the factor is 1
    low: Reals
    high: Reals

    @classmethod
    def of(cls, terms: Iterable[Term], low: Reals, high: Reals) -> Terms:
        harmonics, functions = zip(*terms, strict=True)
        power = np.array([[f if isinstance(f, int) else 0 for f in row] for row in functions], np.int64)
        local = {
            (t, j): f for t, row in enumerate(functions) for j, f in enumerate(row) if isinstance(f, tuple)
        }
        splines = np.full((*power.shape, max(map(len, local.values()), default=0), 5), np.inf)
        for place, pieces in local.items():
            splines[place][: len(pieces)] = pieces
        return cls(np.array(harmonics, np.int64), power, splines, low, high)

    def __len__(self) -> int:
        return len(self.harmonic)

    def __getitem__(self, kept: Mask | Integers) -> Terms:
        pieces = slice(None if self.has_spline[kept].any() else 0)
        return Terms(
            self.harmonic[kept], self.power[kept], self.splines[kept, :, pieces], self.low, self.high
        )

    @property
    def has_spline(self) -> Mask:
        return np.asarray(np.isfinite(self.splines[:, :, :1, 0]).any(axis=(1, 2)))

    def __call__(self, states: Complexes) -> Complexes:
        """The value of every term, along a last axis that replaces the coordinates."""
        flat = np.ascontiguousarray(states, dtype=np.complex128).reshape(-1, len(self.low))
        values = _evaluate(flat, self.harmonic, self.power, self.splines, self.low, self.high)
        return values.reshape(*states.shape[:-1], len(self))

    def functions(self) -> list[str]:
        """Each term's function of the amplitudes, such as "a0^2 a1"."""
        return [
            " ".join(f"a{j}^{power}".removesuffix("^1") for j, power in enumerate(powers) if power)
            or ("a spline" if has_spline else "1")
            for powers, has_spline in zip(self.power, self.has_spline, strict=True)
        ]

    def rotates_with(self, coordinate: int | Integers) -> Mask:
        """Which terms are that coordinate times a function of the amplitudes."""
        return np.asarray(np.all(self.harmonic == np.eye(len(self.low))[coordinate], axis=1))


def resonance(freqs: Reals) -> tuple[int, ...] | None:
    """The multiples of two frequencies that nearly cancel: (2, -1) where the second is twice the first."""
    if len(freqs) != 2:
        return None
    multiple = round(freqs.max() / freqs.min())
    if multiple not in (2, 3) or abs(freqs.max() / freqs.min() - multiple) > MODES.detuning:
        return None
    return (multiple, -1) if freqs[0] < freqs[1] else (-1, multiple)


def resonances(freqs: Reals) -> list[Integers]:
    """Every low set of multiples that nearly cancels, of two frequencies or of three.

    Close modes have (2, -2), since their lowest coupling is cubic.
    """
    found = []
    for count, highest in ((2, 5), (3, 4)):
        for multiples in product(range(1 - highest, highest), repeat=count):
            if multiples[0] <= 0 or 0 in multiples or sum(map(abs, multiples)) > highest:
                continue
            for modes in map(list, combinations(range(len(freqs)), count)):
                own, ratio = freqs[modes], np.zeros(len(freqs), np.int64)
                ratio[modes] = multiples
                if sum(multiples) == 0:
                    near = multiples == (2, -2) and are_close(*own)
                else:
                    near = abs(ratio @ freqs) <= MODES.detuning * own.min()
                found += [ratio] * bool(near)
    return found


def are_close(one: float, other: float) -> bool:
    """Whether modes of these frequencies beat, and may be in 1:1 resonance."""
    return abs(one - other) < NEIGHBOURS.close * min(one, other)


def unit_vector(size: int, index: int, length: int = 1) -> tuple[int, ...]:
    return tuple(length * (i == index) for i in range(size))


@kernel
def _evaluate(
    states: Complexes, harmonic: Integers, power: Integers, splines: Reals, low: Reals, high: Reals
) -> Complexes:
    values = np.ones((len(states), len(harmonic)), np.complex128)
    for n in range(len(states)):
        for j in range(len(low)):
            u = states[n, j]
            radius = min(max(np.sqrt(u.real**2 + u.imag**2), low[j]), high[j])
            for t in range(len(harmonic)):
                values[n, t] *= monomial(u, radius, harmonic[t, j], power[t, j]) * spline(
                    radius, splines, t, j
                )
    return values


@kernel
def monomial(u: complex, radius: float, harmonic: int, power: int) -> complex:
    size = 1.0
    for _ in range(abs(power)):
        size *= radius
    value = complex(size if power >= 0 else 1 / size)
    turn = u if harmonic > 0 else u.conjugate()
    for _ in range(abs(harmonic)):
        value *= turn
    return value


@kernel
def spline(radius: float, splines: Reals, term: int, coordinate: int) -> float:
    piece, beyond = -1, splines.shape[2]
    if not beyond or not radius >= splines[term, coordinate, 0, 0]:
        return 1.0
    while beyond - piece > 1:
        middle = (piece + beyond) // 2
        piece, beyond = (
            (middle, beyond) if radius >= splines[term, coordinate, middle, 0] else (piece, middle)
        )
    x, value = radius - splines[term, coordinate, piece, 0], 0.0
    for column in range(4, 0, -1):
        value = value * x + splines[term, coordinate, piece, column]
    return value
