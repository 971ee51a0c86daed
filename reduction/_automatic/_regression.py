"""Choosing the normal form that predicts the next state best, and fitting its coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dtrtri

from .._arrays import Complexes, Integers, Reals
from ._candidates import Candidates
from ._subset import left_out_error, triangles_of

# Evidence, as twice the log likelihood, that disturbances must bring before they are assumed.
_DISTURBANCE_COST = 2.0
# Bands of amplitude that are left out in turn. The top one spans about a sixth of the range, which is
# how far a sweep commonly peaks above the decays.
_BANDS = 12
_MOST_SWEEPS = 20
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
        order, self._bounds = _bands(steps)
        self._rows: list[Reals] = []
        triangles, costs = [], []
        for kind, strength in levels:
            parts, determinants = zip(*(one.whiten(kind, strength) for one in steps), strict=True)
            self._rows.append(np.vstack(parts)[order])
            triangles.append(np.linalg.qr(self._rows[-1], mode="r"))
            costs.append(sum(determinants) + _DISTURBANCE_COST * (strength > 0))
        self._columns, self._costs = np.transpose(triangles, (0, 2, 1)).copy(), np.array(costs)
        # A trace of ridge keeps terms that the data cannot tell apart from blowing up.
        self._ridge = 1e-10 * np.linalg.norm(self._columns, axis=2) + 1e-150
        self._known: dict[bytes, Estimate] = {}

    def best(self, choice: list[int]) -> tuple[list[int], list[list[Estimate]]]:
        """Improve one slot at a time. Returns the choice, and each slot's rivals to it."""
        for _ in range(_MOST_SWEEPS):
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
                break
        return choice, rivals

    def fit(self, choice: list[int]) -> Estimate:
        free = self._offer.free(choice)
        if free.tobytes() not in self._known:
            self._known[free.tobytes()] = self._solve(free)
        return self._known[free.tobytes()]

    def _solve(self, free: Integers) -> Estimate:
        dropped = self._current.copy()
        dropped[free] = 0
        target = self._columns[:, -1] + dropped @ self._columns[:, :-1]
        triangles = triangles_of(self._columns, target, self._ridge, free)
        spare = max(self._count - len(free), 1)
        variance = triangles[:, -1, -1] ** 2 / spare + 1e-200
        best = int(np.argmin(self._count * np.log(variance) + self._costs))
        inverse = dtrtri(triangles[best, :-1, :-1])[0]
        parameters, root = self._current - dropped, np.zeros((len(dropped), len(free)))
        parameters[free] += inverse @ triangles[best, :-1, -1]
        root[free] = inverse * np.sqrt(variance[best] * self._persistence)
        rows = self._rows[best]
        left = rows[:, -1] - rows[:, :-1] @ (parameters - self._current)
        unseen = left_out_error(rows[:, free] @ inverse, left, self._bounds) / self._count
        lenient = float(self._count * np.log(unseen + 1e-200) + self._costs[best]) / self._persistence
        lenient += _FRICTION_COST * bool(np.any(self._offer.terms.power[free // 2] < 0))
        score = lenient + len(free) * (np.log(self._count) - 2) + self._offer.surprise(free)
        return Estimate(
            parameters, root, score, self._levels[best], float(variance[best]), (score + lenient) / 2
        )


def _bands(steps: Sequence[Linearised]) -> tuple[Integers, Integers]:
    """The rows by amplitude, and the bounds of bands that are equal steps of amplitude plus rank."""
    radius = np.concatenate([abs(one.predicted[:, 0]).repeat(2 * one.predicted.shape[1]) for one in steps])
    order = np.argsort(radius, kind="stable")
    place = radius[order] / radius.max() + np.searchsorted(radius[order], radius[order]) / len(radius)
    return order, np.append(np.searchsorted(place, np.arange(_BANDS) * 2 / _BANDS), len(radius))
