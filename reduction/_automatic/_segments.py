"""Whole trajectories, reduced to a few rows a segment, so that their terms are chosen like any others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Complexes, Reals
from ._trajectories import Samples, Trial


@dataclass(frozen=True, eq=False)
class Segments:
    """One decay's residual along each segment's tangent space, as a linear model in the parameters.

    The rest of the residual tells next to nothing, and would count each error many times over.
    """

    rows: Reals
    predicted: Complexes

    @property
    def defect(self) -> Reals:
        return self.rows[:, -1]

    def whiten(self, kind: int, strength: float) -> tuple[Reals, float]:
        return self.rows, 0.0


def segments_of(trial: Trial) -> list[Segments]:
    """With the best change of each decay's first state already taken out."""
    dynamics, size = trial.offer.dynamics(trial.parameters), 2 * trial.starts.shape[1]
    jacobian = trial.jacobian(np.arange(len(trial.parameters)))
    columns, tangents = trial.split(np.dstack([jacobian, trial.residual])), trial.split(trial.tangents())
    found = []
    for number, own in enumerate(trial.samples):
        rows = _along(tangents[number], columns[number], own)
        start = np.linalg.qr(rows[:, size * number : size * (number + 1)])[0]
        rest, times = rows[:, size * len(trial.samples) :], own.track.centres * own.track.dt
        states = dynamics.advance(np.tile(trial.starts[number], (len(times), 1)), times)
        found.append(Segments(rest - start @ (start.T @ rest), states))
    return found


def _along(tangents: Reals, columns: Reals, samples: Samples) -> Reals:
    bounds = np.cumsum(np.bincount(samples.segment))[:-1]
    pairs = zip(np.split(tangents, bounds), np.split(columns, bounds), strict=True)
    return np.vstack([np.linalg.qr(np.concatenate(t))[0].T @ np.concatenate(c) for t, c in pairs])
