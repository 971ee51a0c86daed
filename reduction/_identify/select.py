"""The score of a structure, and the search for the best one.

The score is the error on bands of amplitude that are left out in turn (cross-validation), as twice the
negative log likelihood, plus a penalty for each parameter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from .._arrays import Integers, Reals
from .._tuning import SELECTION
from .least_squares import left_out_error, triangles_of
from .library import Library, Structure
from .roughness import roughness_penalty
from .smoother import Disturbance, Steps


@dataclass(frozen=True, eq=False)
class Candidate:
    """One structure's fit."""

    structure: Structure
    parameters: Reals
    root: Reals  # their covariance is root @ root.T
    disturbance: Disturbance
    variance: float  # of the whitened defects that it leaves
    persistence: float  # that was assumed
    left_out_error: float
    penalty: float
    ridge: Reals  # of each parameter that has a prior, and otherwise zero

    @property
    def score(self) -> float:
        return self.left_out_error + self.penalty

    @property
    def degrees_of_freedom(self) -> float:
        """Its parameters, less what their priors decide."""
        decided = np.sum((self.ridge[:, None] * self.root) ** 2) / self.variance / self.persistence
        return float(self.root.shape[1] - decided)


class Regression:
    """Generalised least squares on the steps of one or more decays, linearised at `parameters`.

    Each candidate takes the likeliest of the `disturbances`. `persistence` is the number of steps in a row
    that share one error, and so count as one. `prior` is each parameter's standard deviation about zero
    before the data is seen, or infinite. The splines' roughness is learnt beside the other terms of `around`.
    """

    def __init__(
        self, steps: list[Steps], library: Library, parameters: Reals, disturbances: list[Disturbance],
        persistence: float, prior: Reals, around: Structure,
    ) -> None:  # fmt: skip
        self.steps, self.library, self.parameters, self.persistence = steps, library, parameters, persistence
        self.observations = sum(len(one.defect) for one in steps)
        self._disturbances = disturbances
        order, self._bounds = _bands(steps)
        self._rows: list[Reals] = []
        triangles, costs = [], []
        for disturbance in disturbances:
            parts, determinants = zip(*(one.whiten(disturbance) for one in steps), strict=True)
            self._rows.append(np.vstack(parts)[order])
            triangles.append(np.asarray(np.linalg.qr(self._rows[-1], mode="r")))
            costs.append(sum(determinants) + SELECTION.disturbance * (disturbance.strength > 0))
        self._columns, self._costs = np.transpose(triangles, (0, 2, 1)).copy(), np.array(costs)
        # A trace of ridge keeps terms that the data cannot tell apart from blowing up.
        trace = 1e-10 * np.linalg.norm(self._columns[:, :-1], axis=2) + 1e-150
        self._ridge = np.maximum(trace, np.sqrt(persistence) / prior)
        self._known: dict[Structure, Candidate] = {}
        self._has_prior = np.isfinite(prior)
        if splines := [one.bends for group in library.groups.values() if len((one := group[-1]).bends)]:
            bends = np.concatenate(splines)
            self._has_prior[bends] = True
            plain = np.setdiff1d(library.free(library.with_splines(around)), bends)
            for ridge, triangle in zip(self._ridge, triangles, strict=True):
                rows = np.column_stack([triangle[:, :-1], triangle @ np.append(parameters, 1)])
                ridge[bends] = roughness_penalty(rows, plain, splines, self.observations / persistence)

    def fit(self, structure: Structure) -> Candidate:
        if structure not in self._known:
            self._known[structure] = self._solve(structure)
        return self._known[structure]

    def rivals(self, structure: Structure, group: int) -> list[Candidate]:
        """Every alternative of one group that the data can afford, with the other groups as they are."""
        count = len(list(self.library.groups.values())[group])
        trials = [(*structure[:group], k, *structure[group + 1 :]) for k in range(count)]
        affordable = (one for one in trials[1:] if self.library.affordable(one, self.observations))
        return [self.fit(one) for one in (trials[0], *affordable)]

    def _solve(self, structure: Structure) -> Candidate:
        free, count = self.library.free(structure), self.observations
        # Parameters with a prior come first. They are integrated out, and cost their Occam factor.
        free = free[np.argsort(~self._has_prior[free], kind="stable")]
        held = int(np.count_nonzero(self._has_prior[free]))
        # A ridge shrinks towards the starting point, so those start from zero.
        dropped = self.parameters.copy()
        dropped[free[held:]] = 0
        target = self._columns[:, -1] + dropped @ self._columns[:, :-1]
        triangles = triangles_of(self._columns, target, self._ridge, free)
        variance = triangles[:, -1, -1] ** 2 / max(count - len(free) + held, 1) + 1e-200
        occam = 2 * np.log(triangles.diagonal(0, 1, 2)[:, :held] / self._ridge[:, free[:held]]).sum(axis=1)
        best = int(np.argmin(count * np.log(variance) + self._costs + self.persistence * occam))
        inverse = dtrtri(triangles[best, :-1, :-1])[0]
        parameters, root = self.parameters - dropped, np.zeros((len(dropped), len(free)))
        parameters[free] += inverse @ triangles[best, :-1, -1]
        root[free] = inverse * np.sqrt(variance[best] * self.persistence)
        rows, ridge = self._rows[best], self._ridge[best] * self._has_prior
        left = rows[:, -1] - rows[:, :-1] @ (parameters - self.parameters)
        unseen = left_out_error(rows[:, free] @ inverse[:, held:], left, self._bounds)
        unseen += np.sum((ridge * parameters) ** 2)
        error = (count * np.log(unseen / count + 1e-200) + self._costs[best]) / self.persistence + occam[best]
        # Leaving out already costs 2 a parameter; the rest brings that up to Schwarz's criterion (BIC).
        penalty = (len(free) - held) * (np.log(count) - 2)
        penalty += sum(one.penalty for one in self.library.alternatives(structure))
        if self.library.has_false_friction(parameters):
            penalty = np.inf
        return Candidate(
            structure,
            parameters,
            root,
            self._disturbances[best],
            variance[best],
            self.persistence,
            float(error),
            penalty,
            ridge,
        )


def select(regression: Regression, start: Structure) -> Candidate:
    """The better of a search from `start`, and one from splines.

    While one rate's polynomial misses, a disturbance covers that, and hides what a spline gains in another.
    """
    starts = dict.fromkeys([start, regression.library.with_splines(start)])
    return min((_descend(regression, one) for one in starts), key=lambda found: found.score)


def _descend(regression: Regression, structure: Structure) -> Candidate:
    """Improve one group at a time, until none can be."""
    visited = set()
    while structure not in visited:
        visited.add(structure)
        for group in range(len(structure)):
            structure = min(regression.rivals(structure, group), key=lambda rival: rival.score).structure
    return regression.fit(structure)


def evidence_for(regression: Regression, chosen: Candidate, name: str) -> float:
    """By how much the score worsens without the group of that name."""
    pairs = zip(regression.library.groups, chosen.structure, strict=True)
    return regression.fit(tuple(None if group == name else k for group, k in pairs)).score - chosen.score


def _bands(steps: list[Steps]) -> tuple[Integers, Integers]:
    """The rows by amplitude, and the bounds of bands that are equal steps of amplitude plus rank."""
    radius = np.concatenate([abs(one.predicted[:, 0]).repeat(2 * one.predicted.shape[1]) for one in steps])
    order = np.argsort(radius, kind="stable")
    place = radius[order] / radius.max() + np.searchsorted(radius[order], radius[order]) / len(radius)
    firsts = np.searchsorted(place, np.arange(SELECTION.bands) * 2 / SELECTION.bands)
    return order, np.append(firsts, len(radius))
