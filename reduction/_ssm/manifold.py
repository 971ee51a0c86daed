"""The manifold's parametrization: every channel as a sum of harmonics of the coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

from .._arrays import Complexes, Integers, Mask, Reals
from .._tuning import SELECTION
from .terms import Terms, unit_vector

_Monomial = tuple[tuple[int, ...], tuple[int, ...]]
# Cycles a sample, just short of those that alias.
_HIGHEST_TURN = 0.49


@dataclass(frozen=True, eq=False)
class Manifold:
    """channel = Re(sum of coefficient[term, channel] * term). The first terms are the coordinates."""

    terms: Terms
    coefficient: Complexes

    @classmethod
    def flat(cls, shapes: Complexes, low: Reals, high: Reals) -> Manifold:
        """The spectral subspace of the mode shapes, given as coordinates by channels."""
        return cls(Terms.of(_linear_terms(len(low)), low, high), shapes)

    @property
    def shapes(self) -> Complexes:
        return self.coefficient[: len(self.terms.low)]

    @property
    def channels(self) -> int:
        return int(self.coefficient.shape[1])

    def __call__(self, states: Complexes) -> Reals:
        """The channels, along a last axis that replaces the coordinates."""
        values = self.terms(states).reshape(-1, len(self.terms))
        real_form = np.stack([self.coefficient.real, -self.coefficient.imag], axis=1)
        channels = values.view(np.float64) @ real_form.reshape(2 * len(self.terms), -1)
        return channels.reshape(*states.shape[:-1], -1)

    def first_harmonic(self, states: Complexes, coordinate: int = 0) -> Complexes:
        """The part of the first channel that turns with one coordinate: what a lock-in would see."""
        own = self.terms.rotates_with(coordinate)
        return self.terms[own](states) @ self.coefficient[own, 0]


def _linear_terms(size: int) -> list[_Monomial]:
    return [(unit_vector(size, j), (0,) * size) for j in range(size)]


def candidate_terms(turns: Reals, order: int, smooth: bool) -> list[_Monomial]:
    """Terms up to `order` that the sampling can resolve. `turns` are the frequencies in cycles a sample."""
    size = len(turns)
    terms = _linear_terms(size)
    for modes in combinations(range(size), min(size, 2)):
        for harmonic, power in _monomials(modes, size, order):
            turn = float(np.dot(harmonic, turns))
            # A term and its conjugate give the same signal; an aliased one could pose as a mode.
            if (turn, harmonic) >= (0, (0,) * size) and turn < _HIGHEST_TURN:
                terms.append((harmonic, power))
    if not smooth:  # hysteresis and drag give odd harmonics that grow as the square of the amplitude
        terms += [
            (unit_vector(size, 0, n), unit_vector(size, 0, 2 - n))
            for n in (1, 3)
            if n * turns[0] < _HIGHEST_TURN
        ]
    return sorted(dict.fromkeys(terms), key=lambda term: sum(map(abs, term[0] + term[1])))


@cache
def _monomials(modes: tuple[int, ...], size: int, order: int) -> list[_Monomial]:
    """The nonlinear ones in these modes. Those in three at once are too many, and too faint."""
    harmonics = (range(-order, order + 1) if j in modes else [0] for j in range(size))
    powers = (range(0, order + 1, 2) if j in modes else [0] for j in range(size))
    found = []
    for harmonic, power in product(product(*harmonics), product(*powers)):
        degrees = [abs(h) + p for h, p in zip(harmonic, power, strict=True)]
        # Further coordinates are small or short-lived, so their series is cut at the cube.
        further = sum(degrees) if size > 2 and any(degrees[1:]) else sum(degrees[1:])
        if 2 <= sum(degrees) <= order and further <= 3:
            found.append((harmonic, power))
    return found


def fit_manifold(
    terms: Terms, path: Complexes, windows: Reals, whiteners: list[Reals], weight: Reals, fixed: Mask,
    start: Manifold, evidence: Reals,
) -> Manifold:  # fmt: skip
    """Regress each channel's `windows` on the terms along `path`, and keep those that bring their `evidence`.

    The coefficients that are `fixed`, as terms by channels, define the coordinates. The linear ones
    stay as in `start`, and the others are zero.
    """
    size = len(terms.low)
    values = terms(path) * weight[:, None, None]
    design = values.view(np.float64).transpose(1, 0, 2).reshape(path.shape[1], -1)
    coefficient = np.zeros((len(terms), windows.shape[2]), np.complex128)
    coefficient[:size, : start.channels] = start.shapes * fixed[:size, : start.channels]
    for channel, whitener in enumerate(whiteners):
        target = windows[..., channel] * weight[:, None] - (values @ coefficient[:, channel]).real
        columns = (whitener @ design).reshape(-1, 2 * len(terms))
        free = np.flatnonzero(~fixed[:, channel])
        free = _distinct_terms(columns, free) if size > 1 else free
        coefficient[:, channel] += _significant_fit(columns, (whitener @ target.T).ravel(), free, evidence)
    used = np.any(coefficient != 0, axis=1) | (np.arange(len(terms)) < size)
    return Manifold(terms[used], coefficient[used])


def _significant_fit(columns: Reals, target: Reals, free: Integers, evidence: Reals) -> Complexes:
    """Least squares on pairs of columns, dropping the least significant pair until all that remain are."""
    gram, moment = columns.T @ columns, columns.T @ target
    scale = np.sqrt(np.diag(gram).reshape(-1, 2).sum(axis=1).repeat(2)) + np.finfo(float).tiny
    gram, moment = gram / scale / scale[:, None] + 1e-12 * np.eye(len(gram)), moment / scale
    solution = np.zeros(len(gram))
    while len(free):
        index = (2 * free[:, None] + np.arange(2)).ravel()
        inverse = np.linalg.inv(gram[np.ix_(index, index)])
        estimate = inverse @ moment[index]
        total = target @ target
        variance = max(total - estimate @ moment[index], 1e-13 * total) / max(len(target) - len(index), 1)
        pairs, diagonal = estimate.reshape(-1, 2, 1), np.arange(len(free))
        blocks = inverse.reshape(len(free), 2, len(free), 2)[diagonal, :, diagonal]
        explained = np.sum(pairs * np.linalg.solve(blocks, pairs), (1, 2))
        explained = np.where(evidence[free] > 0, explained / (evidence[free] + 1e-200), np.inf)
        if explained.min() >= variance:
            solution[index] = estimate
            break
        free = np.delete(free, np.argmin(explained))
    return np.asarray(solution / scale).view(np.complex128).conj()


def _distinct_terms(columns: Reals, free: Integers) -> Integers:
    """Those of the `free` pairs of columns that the ones before them, which are simpler, cannot mimic.

    Two amplitudes that fall together make many terms alike.
    """
    gram = columns.T @ columns
    whole, kept = np.diag(gram).reshape(-1, 2).sum(axis=1), []
    for term in free:
        pair = slice(2 * term, 2 * term + 2)
        if np.trace(gram[pair, pair]) > SELECTION.distinct * whole[term]:
            kept.append(term)
            gram -= gram[:, pair] @ np.linalg.solve(
                gram[pair, pair] + 1e-9 * whole[term] * np.eye(2), gram[pair]
            )
    return np.array(kept, dtype=np.int64)
