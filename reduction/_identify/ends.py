"""The ends of a decay that are not the mode ringing freely: a driven head, and a tail that strays.

A tail strays where a second wave or a stuck contact takes over.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from .._finding.free_decay import FreeDecay
from .._ssm.dynamics import Dynamics
from .._tuning import DECAYS, TAIL, WINDOWS
from .estimate import Estimate
from .smoother import Steps
from .trajectory import Trajectory

_log = logging.getLogger(__name__)


def without_false_ends(estimate: Estimate) -> list[FreeDecay] | None:
    """The decays as far as they follow the model, or None if all do so to their ends."""
    solution = estimate.solution
    pairs = zip(solution.trajectories, estimate.regression.steps, strict=True)
    levels = [_strays_below(estimate, *pair) for pair in pairs]
    if solution.dynamics.terms.has_spline.any():
        # It follows whichever tail it can, and bends towards the stray ahead of time.
        levels = [min(TAIL.ahead * max(levels), TAIL.below)] * len(levels)
    decays = [
        _after_the_drive(_down_to(trajectory, level), trajectory, solution.dynamics)
        for trajectory, level in zip(solution.trajectories, levels, strict=True)
    ]
    before = [trajectory.windows.decay.span for trajectory in solution.trajectories]
    return decays if [decay.span for decay in decays] != before else None


def _after_the_drive(decay: FreeDecay, trajectory: Trajectory, dynamics: Dynamics) -> FreeDecay:
    """In much noise the survey may start too early, and a spline then loses its damping at the top."""
    radius = np.abs(trajectory.states[:, 0])
    damping = -dynamics.rate(radius).real
    usual = np.median(damping[radius > radius.max() / np.e])
    if decay.span.start == decay.earliest != 0 or not damping[0] < DECAYS.driven_rate * usual:
        return decay
    start = int(trajectory.windows.sample_at(trajectory.windows.centres)[np.argmax(damping >= usual)])
    _log.info(
        "%s: the head up to %.5g s is still driven, and is left out", decay.record.name, decay.time_of(start)
    )
    return replace(decay, span=slice(start, decay.span.stop))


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
