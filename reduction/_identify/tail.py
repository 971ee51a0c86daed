"""Where a decay's tail stops following the mode, as when a second wave or a stuck contact takes over."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from .._finding.free_decay import FreeDecay
from .._tuning import TAIL, WINDOWS
from .estimate import Estimate
from .smoother import Steps
from .trajectory import Trajectory

_log = logging.getLogger(__name__)


def without_straying_tails(estimate: Estimate) -> list[FreeDecay] | None:
    """The decays as far as they follow the model, or None if all do so to their ends."""
    solution = estimate.solution
    pairs = zip(solution.trajectories, estimate.regression.steps, strict=True)
    levels = [_strays_below(estimate, *pair) for pair in pairs]
    if solution.dynamics.terms.has_spline.any():
        # It follows whichever tail it can, and bends towards the stray ahead of time.
        levels = [min(TAIL.ahead * max(levels), TAIL.below)] * len(levels)
    decays = [_down_to(*pair) for pair in zip(solution.trajectories, levels, strict=True)]
    return decays if any(levels) else None


def _down_to(trajectory: Trajectory, radius: float) -> FreeDecay:
    windows, decay = trajectory.windows, trajectory.windows.decay
    above = np.count_nonzero(np.minimum.accumulate(np.abs(trajectory.states[:, 0])) >= radius)
    if not (decay.open_ended and WINDOWS.fewest < above < len(windows.centres)):
        return decay
    stop = int(windows.sample_at(windows.centres)[above - 1])
    _log.info("%s: the tail from %.5g s strays, and is left out", decay.record.name, decay.time_of(stop))
    return replace(decay, span=slice(decay.span.start, stop))


def _strays_below(estimate: Estimate, trajectory: Trajectory, steps: Steps) -> float:
    """The size of the coordinate from which the steps miss, or zero if they never do."""
    radius, solution = np.abs(steps.predicted[:, 0]), estimate.solution
    tail = radius < TAIL.below * np.abs(trajectory.states[:, 0]).max()
    if not trajectory.windows.decay.open_ended or tail.sum() < TAIL.in_a_row or tail.all():
        return 0.0
    left = np.abs(steps.residual(solution.parameters - estimate.regression.parameters)[:, 0])
    noise = np.sqrt(steps.noise[0].reshape(len(left), -1)[:, :2].sum(axis=1))
    miss, damping = left / radius / steps.duration, -solution.dynamics.rate(radius).real
    allowed = np.maximum(TAIL.clearly * np.sqrt(np.mean(miss[~tail] ** 2)), TAIL.material * damping)
    strays = tail & (miss > allowed) & (left > TAIL.clearly * noise)
    runs = np.flatnonzero(np.convolve(strays, np.ones(TAIL.in_a_row), "valid") == TAIL.in_a_row)
    return float(np.abs(trajectory.states[: runs[0] + 1, 0]).min()) if len(runs) else 0.0
