"""Where a decay's tail stops following the mode, as when a second wave or a stuck contact takes over."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from .._finding.free_decay import FreeDecay
from .._tuning import TAIL
from .estimate import Estimate
from .smoother import Steps
from .trajectory import Trajectory

_log = logging.getLogger(__name__)


def without_straying_tails(estimate: Estimate) -> list[FreeDecay] | None:
    """The decays as far as each follows the model, or None if all do so to their ends."""
    pairs = list(zip(estimate.solution.trajectories, estimate.regression.steps, strict=True))
    stops, decays = [_strays_from(estimate, *pair) for pair in pairs], []
    for (trajectory, _), stop in zip(pairs, stops, strict=True):
        decay = trajectory.windows.decay
        if stop:
            _log.info(
                "%s: the tail from %.5g s strays, and is left out", decay.record.name, decay.time_of(stop)
            )
        decays.append(replace(decay, span=slice(decay.span.start, stop or decay.span.stop)))
    return decays if any(stops) else None


def _strays_from(estimate: Estimate, trajectory: Trajectory, steps: Steps) -> int | None:
    """The sample of the record from which the steps miss, if they ever do."""
    radius, solution = np.abs(steps.predicted[:, 0]), estimate.solution
    tail = radius < TAIL.below * np.abs(trajectory.states[:, 0]).max()
    if not trajectory.windows.decay.open_ended or tail.sum() < TAIL.in_a_row or tail.all():
        return None
    left = np.abs(steps.residual(solution.parameters - estimate.regression.parameters)[:, 0])
    noise = np.sqrt(steps.noise[0].reshape(len(left), -1)[:, :2].sum(axis=1))
    miss, damping = left / radius / steps.duration, -solution.dynamics.rate(radius).real
    allowed = np.maximum(TAIL.clearly * np.sqrt(np.mean(miss[~tail] ** 2)), TAIL.material * damping)
    strays = tail & (miss > allowed) & (left > TAIL.clearly * noise)
    runs = np.flatnonzero(np.convolve(strays, np.ones(TAIL.in_a_row), "valid") == TAIL.in_a_row)
    return int(trajectory.windows.sample_at(trajectory.windows.centres)[runs[0]]) if len(runs) else None
