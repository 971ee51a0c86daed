"""Choosing the normal form that predicts the next state best, and fitting its coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ._arrays import Complexes, Integers, Reals
from ._candidates import Candidates

# Evidence, as twice the log likelihood, that disturbances must bring before they are assumed.
_DISTURBANCE_COST = 2.0
# Bands of amplitude that are left out in turn. The top one spans about a sixth of the range, which is
# how far a sweep commonly peaks above the decays.
_BANDS = 12
# A term in 1/amplitude would set the Q at rest from the noisiest part, and real friction shows clearly.
_FRICTION_COST = 6.0


# A kind of disturbance, and its strength.
Level = tuple[int, float]
UNDISTURBED: Level = (0, 0.0)


class Linearised(Protocol):
    """One decay's misfit as a linear model in the parameters, with rows for each `predicted` state."""

    @property
    def defect(self) -> Reals: ...

    @property
    def predicted(self) -> Complexes: ...

    def whiten(self, kind: int, strength: float) -> tuple[Reals, float]: ...


@dataclass(frozen=True, eq=False)
class Estimate:
    """One candidate's fit. A lower score means better predictions, its parameters paid for."""

    parameters: Reals
    root: Reals  # covariance = root @ root.T
    score: float
    disturbance: Level
    variance: float
    lenient_score: float  # with parameters at half price, for error bars that admit doubt


class Regression:
    """The steps of one or more decays, reduced to a small triangle for each level of disturbance.

    `persistence` is the number of steps in a row that share one error, and so count as one.
    """

    def __init__(
        self, steps: Sequence[Linearised], current: Reals, offer: Candidates, persistence: float,
        levels: list[Level],
    ) -> None:  # fmt: skip
        self._current, self._offer, self._persistence, self._levels = current, offer, persistence, levels
        self._count = sum(len(one.defect) for one in steps)
        self._bands = _bands(steps)
        self._rows: list[Reals] = []
        triangles, costs = [], []
        for kind, strength in levels:
            parts, determinants = zip(*(one.whiten(kind, strength) for one in steps), strict=True)
            self._rows.append(np.vstack([*parts, np.zeros((len(current) + 1,) * 2)]))
            triangles.append(np.linalg.qr(self._rows[-1], mode="r"))
            costs.append(sum(determinants) + _DISTURBANCE_COST * (strength > 0))
        self._triangles, self._costs = np.array(triangles), np.array(costs)
        # A trace of ridge keeps terms that the data cannot tell apart from blowing up.
        self._ridge = 1e-10 * np.linalg.norm(self._triangles, axis=1) + 1e-150
        self._known: dict[bytes, Estimate] = {}

    def best(self, choice: list[int]) -> tuple[list[int], list[list[Estimate]]]:
        """Improve one slot at a time. Returns the choice, and each slot's rivals to it."""
        while True:
            before, rivals = list(choice), []
            for i, slot in enumerate(self._offer.slots):
                trials = {k: [*choice[:i], k, *choice[i + 1 :]] for k in range(len(slot))}
                fits = {
                    k: self.fit(trial)
                    for k, trial in trials.items()
                    if k == 0 or self._offer.affordable(trial, self._count)
                }
                choice = trials[min(fits, key=lambda k: fits[k].score)]
                rivals.append(list(fits.values()))
            if choice == before:
                return choice, rivals

    def fit(self, choice: list[int]) -> Estimate:
        free = self._offer.free(choice)
        if free.tobytes() not in self._known:
            self._known[free.tobytes()] = self._solve(free)
        return self._known[free.tobytes()]

    def _solve(self, free: Integers) -> Estimate:
        dropped = self._current.copy()
        dropped[free] = 0
        target = self._triangles[..., -1] + self._triangles[..., :-1] @ dropped
        problem, size = np.zeros((len(target), len(dropped) + 1 + len(free), len(free) + 1)), len(dropped) + 1
        problem[:, :size, :-1], problem[:, :size, -1] = self._triangles[..., free], target
        problem[:, size + np.arange(len(free)), np.arange(len(free))] = self._ridge[:, free]
        triangles = np.asarray(np.linalg.qr(problem, mode="r"))
        spare = max(self._count - len(free), 1)
        variance = triangles[:, -1, -1] ** 2 / spare + 1e-200
        best = int(np.argmin(self._count * np.log(variance) + self._costs))
        inverse = np.linalg.inv(triangles[best, :-1, :-1])
        parameters, root = self._current - dropped, np.zeros((len(dropped), len(free)))
        parameters[free] += inverse @ triangles[best, :-1, -1]
        root[free] = inverse * np.sqrt(variance[best] * self._persistence)
        rows = self._rows[best]
        left = rows[:, -1] - rows[:, :-1] @ (parameters - self._current)
        unseen = _left_out_error((rows[:, free] @ inverse)[self._bands], left[self._bands]) / self._count
        lenient = float(self._count * np.log(unseen + 1e-200) + self._costs[best]) / self._persistence
        lenient += _FRICTION_COST * bool(np.any(self._offer.terms.power[free // 2] < 0))
        score = lenient + len(free) * (np.log(self._count) - 2) + self._offer.surprise(free)
        return Estimate(
            parameters, root, score, self._levels[best], float(variance[best]), (score + lenient) / 2
        )


def _bands(steps: Sequence[Linearised]) -> Integers:
    """The rows of each band, filled up with -1. Bands are equal steps of amplitude plus rank."""
    radius = np.concatenate([abs(one.predicted[:, 0]).repeat(2 * one.predicted.shape[1]) for one in steps])
    place = radius / radius.max() + np.searchsorted(np.sort(radius), radius) / len(radius)
    band = np.fmin(place / 2 * _BANDS, _BANDS - 1).astype(int)
    counts = np.bincount(band)
    rows = np.full((len(counts), counts.max()), -1)
    rows[np.arange(counts.max()) < counts[:, None]] = np.argsort(band)
    return rows


def _left_out_error(basis: Reals, residual: Reals) -> float:
    """The squared error of each band in a fit without it, summed. Both arrays start with bands by rows.

    `basis` is orthonormal, and `residual` is the whole fit's. A wild polynomial can be right by luck, so
    no band counts for less than noise alone would make it.
    """
    own, size = basis.transpose(0, 2, 1), basis.shape[2]
    inverse = np.linalg.inv((1 + 1e-9) * np.eye(size) - own @ basis)
    unseen = residual + (basis @ (inverse @ (own @ residual[..., None])))[..., 0]
    seen, leverage = np.sum(residual**2, axis=1), np.trace(inverse, axis1=1, axis2=2) - size
    expected = seen + leverage * seen.sum() / max(np.count_nonzero(residual), 1)
    return float(np.maximum(np.sum(unseen**2, axis=1), expected).sum())
