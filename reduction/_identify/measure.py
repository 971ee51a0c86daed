"""Measuring each segment's state, by the oblique projection of its delay windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Complexes, Reals
from .._ssm.projection import Projected, project
from .._tuning import SELECTION
from .solution import Solution
from .trajectory import Trajectory

# Windows of each segment that find the model. A longer record's others only refine it, in one last pass.
SOME_WINDOWS = 24
# Samples handled at once, which bounds the memory whatever the record's length.
_CHUNK = 1 << 16


@dataclass(frozen=True, eq=False)
class Measured:
    """The projected states of one decay, and their errors.

    Each has noise of its own, with a `covariance`. All share the errors of the manifold, which are
    `shared` times independent numbers of unit variance.
    """

    states: Complexes
    covariance: Reals
    shared: Reals
    misfit: Reals  # each segment's variance of noise


def measure_states(solution: Solution, most_windows: int | None = SOME_WINDOWS) -> list[Measured]:
    """From all the windows of each segment, or from about the middle `most_windows`."""
    return [_measure(solution, trajectory, most_windows) for trajectory in solution.trajectories]


def _measure(solution: Solution, trajectory: Trajectory, most_windows: int | None) -> Measured:
    windows, manifold = trajectory.windows, solution.manifold
    # A short window cannot tell a mode from a harmonic beside it, but the whole decay can.
    harmonics = (manifold.coefficient[:, 0] != 0) & ~solution.form.defines_coordinates(manifold.terms)
    unsure = manifold.terms[harmonics & (solution.form.fast or solution.has_brief_windows)]
    model = solution.dynamics, manifold, solution.fibres, unsure
    margin = np.maximum(np.diff(windows.edges) - (most_windows or windows.edges[-1]), 0) // 2
    ends, counts = windows.edges[1:] - margin, np.diff(windows.edges) - 2 * margin
    chunks = np.flatnonzero(np.diff(np.cumsum(counts) * windows.delays // _CHUNK)) + 1
    parts = []
    for chunk in np.split(np.arange(len(counts)), chunks):
        skipped = np.repeat(ends[chunk] - np.cumsum(counts[chunk]), counts[chunk])
        signal = trajectory.detrended((skipped + np.arange(len(skipped))) * windows.delays, windows.delays)
        parts.append(project(signal, counts[chunk], trajectory.states[chunk], windows.dt, *model))
    whole = Projected(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    misfit = _steadied(whole.misfit, np.abs(trajectory.states[:, 0]))
    variance = misfit / windows.gap_weight(manifold.channels)
    errors, root = _manifold_errors(np.tensordot(1 / variance, whole.off_manifold, 1))
    states = whole.states - (whole.leak @ errors).view(np.complex128)
    return Measured(states, whole.covariance * variance[:, None, None], whole.leak @ root, misfit)


def _manifold_errors(products: Reals) -> tuple[Reals, Reals]:
    """Least squares of the residual on the manifold's terms: the solution, and a root of its covariance."""
    size = np.sqrt(np.abs(np.diag(products)[1:])) + 1e-100
    power, axes = np.linalg.eigh(products[1:, 1:] / size / size[:, None])
    # The floor bounds mixtures of terms that the data does not see.
    root = axes / np.sqrt(np.abs(power) + 1e-6) / size[:, None]
    return root @ (root.T @ products[1:, 0]), root


def _steadied(misfit: Reals, radius: Reals) -> Reals:
    """The segments' misfits, as far as they can be trusted to set weights."""
    # A few samples estimate a variance poorly, so no segment is trusted beyond its neighbours.
    padded = np.pad(misfit, 2, mode="reflect" if len(misfit) > 2 else "edge")
    nearby = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
    misfit = np.maximum((misfit + nearby) / 2, nearby) + 1e-200
    # Nor far beyond what is typical of the whole range of amplitude.
    typical = np.exp(np.average(np.log(misfit), weights=np.abs(np.gradient(radius))))
    return np.asarray(np.maximum(misfit, SELECTION.quietest * typical))
