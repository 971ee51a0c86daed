"""Choosing the normal form that predicts the next state best, and fitting its coefficients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._arrays import Integers, Reals
from ._candidates import Candidates
from ._steps import Steps

# Disturbance a step, as a multiple of the measurement noise: from too small to add up over a
# hundred steps, to so large that the noise no longer counts.
_STRENGTHS = 10.0 ** np.arange(-3.5, 4.1, 0.75)
# Evidence, as twice the log likelihood, that disturbances must bring before they are assumed.
_DISTURBANCE_COST = 2.0
_OBSERVATIONS_A_PARAMETER = 3
# Bands of amplitude that are left out in turn. The top one spans about a sixth of the range, which is
# how far a sweep commonly peaks above the decays.
_BANDS = 12
# Theory expects a smooth normal form, so odd powers must bring this much more evidence.
_ODD_COST = 2.0
# A term in 1/amplitude would set the Q at rest from the noisiest part, and real friction shows clearly.
_FRICTION_COST = 6.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """One candidate's fit. A lower score means better predictions, its parameters paid for."""

    parameters: Reals
    root: Reals  # covariance = root @ root.T
    score: float
    disturbance: tuple[int, float]
    variance: float
    lenient_score: float  # with parameters at half price, for error bars that admit doubt


class Regression:
    """The steps of one or more decays, reduced to a small triangle for each level of disturbance.

    `persistence` is the number of steps in a row that share one error, and so count as one.
    """

    def __init__(
        self, steps: list[Steps], current: Reals, offer: Candidates, persistence: float,
        only: tuple[int, float] | None = None,
    ) -> None:  # fmt: skip
        self._current, self._offer, self._persistence = current, offer, persistence
        self._count = sum(len(one.defect) for one in steps)
        self._levels = [only] if only else _levels(steps)
        self._bands = _bands(steps)
        self._rows: list[Reals] = []
        triangles, costs = [], []
        for kind, strength in self._levels:
            parts, determinants = zip(*(one.whiten(kind, strength) for one in steps), strict=True)
            self._rows.append(np.vstack(parts))
            padding = np.zeros((len(current) + 1,) * 2)
            triangles.append(np.linalg.qr(np.vstack([*parts, padding]), mode="r"))
            costs.append(sum(determinants) + _DISTURBANCE_COST * (strength > 0))
        self._triangles, self._costs = np.array(triangles), np.array(costs)
        self._known: dict[bytes, Estimate] = {}

    def best(self, choice: list[int]) -> tuple[list[int], list[list[Estimate]]]:
        """Improve one slot at a time. Returns the choice, and each slot's rivals to it."""
        while True:
            before, rivals = list(choice), []
            for i, slot in enumerate(self._offer.slots):
                trials = {k: [*choice[:i], k, *choice[i + 1 :]] for k in range(len(slot))}
                fits = {
                    k: self.fit(trial) for k, trial in trials.items() if k == 0 or self._affordable(trial)
                }
                choice = trials[min(fits, key=lambda k: fits[k].score)]
                rivals.append(list(fits.values()))
            if choice == before:
                return choice, rivals

    def richest(self) -> list[int]:
        """A start from which no slot is judged while another one's terms are still missing."""
        choice = [0] * len(self._offer.slots)
        for rank in range(1, 6):
            richer = [min(rank, len(slot) - 1) for slot in self._offer.slots]
            if self._affordable(richer):
                choice = richer
        return choice

    def fit(self, choice: list[int]) -> Estimate:
        free = self._free(choice)
        if free.tobytes() not in self._known:
            self._known[free.tobytes()] = self._solve(free)
        return self._known[free.tobytes()]

    def _free(self, choice: list[int]) -> Integers:
        return np.sort(np.concatenate([slot[k] for slot, k in zip(self._offer.slots, choice, strict=True)]))

    def _affordable(self, choice: list[int]) -> bool:
        return _OBSERVATIONS_A_PARAMETER * len(self._free(choice)) <= self._count

    def _solve(self, free: Integers) -> Estimate:
        dropped = self._current.copy()
        dropped[free] = 0
        target = self._triangles[..., -1] + self._triangles[..., :-1] @ dropped
        columns = self._triangles[..., free]
        # A trace of ridge keeps terms that the data cannot tell apart from blowing up.
        ridge = (1e-10 * np.linalg.norm(columns, axis=1)[:, None] + 1e-150) * np.eye(len(free), len(free))
        problem = np.block([[columns, target[..., None]], [ridge, np.zeros((len(ridge), len(free), 1))]])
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
        unseen = _left_out_error(rows[:, free] @ inverse, left, self._bands)
        lenient = float(self._count * np.log(unseen + 1e-200) + self._costs[best]) / self._persistence
        powers = self._offer.terms.power[free // 2]
        lenient += _FRICTION_COST * bool(np.any(powers < 0))
        odd = np.any(powers % 2, axis=1)
        score = lenient + len(free) * (np.log(self._count) - 2) + _ODD_COST * len(set(free[odd] % 2))
        return Estimate(
            parameters, root, score, self._levels[best], float(variance[best]), (score + lenient) / 2
        )


def _bands(steps: list[Steps]) -> Reals:
    """Bands by rows, one where the row is in the band. They are equal steps of amplitude plus rank."""
    radius = np.concatenate([abs(one.predicted[:, 0]).repeat(2 * one.predicted.shape[1]) for one in steps])
    place = radius / radius.max() + np.searchsorted(np.sort(radius), radius) / len(radius)
    return np.eye(_BANDS)[:, np.fmin(place / 2 * _BANDS, _BANDS - 1).astype(int)]


def _left_out_error(basis: Reals, residual: Reals, bands: Reals) -> float:
    """Mean square error of each band in a fit without it, from the whole fit's orthonormal `basis`.

    A wild polynomial can be right by luck, so no band counts for less than noise alone would make it.
    """
    own = (bands[:, :, None] * basis).transpose(0, 2, 1)
    inverse = np.linalg.inv((1 + 1e-9) * np.eye(basis.shape[1]) - own @ basis)
    shifts = (inverse @ (own @ residual)[..., None])[..., 0]
    observed = bands @ (residual + np.sum(basis * (bands.T @ shifts), axis=1)) ** 2
    leverage = np.trace(inverse, axis1=1, axis2=2) - basis.shape[1]
    return float(
        np.maximum(observed, bands @ residual**2 + leverage * np.mean(residual**2)).sum() / len(basis)
    )


def _levels(steps: list[Steps]) -> list[tuple[int, float]]:
    noise = np.concatenate([one.noise[0] for one in steps])
    levels = [(0, 0.0)]
    for kind in range(len(steps[0].disturbances)):
        size = np.concatenate([one.disturbances[kind, 0] for one in steps])
        unit = float(1 / np.mean(size / noise))
        levels += [(kind, unit * strength) for strength in _STRENGTHS]
    return levels
