"""The doubt that is left by strong modes which the model does not carry.

While such a mode rings, it may shift the fitted one's rates by the square of its amplitude. Both amplitudes fall
together, so the backbone's own terms can pose as that shift. A rival with the shift shows how far they may.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from .._arrays import Complexes, Reals
from .._finding.modes import ModeGuess
from .._finding.survey import typical_freq
from .._tuning import FAST_MODE, MODES
from .estimate import Estimate
from .smoother import Steps
from .trajectory import Trajectory


def pulled_rival(estimate: Estimate, mode: int) -> tuple[Reals, Reals] | None:
    """How the parameters move if such modes pull this one, and a root of their covariance then."""
    solution, regression, chosen = estimate.solution, estimate.regression, estimate.chosen
    top = solution.ssm.measured(mode)[1]
    pulling = [other for other in solution.left_out_modes() if other.peak >= FAST_MODE.strong * top]
    if not pulling:
        return None
    sizes = solution.swing(mode).real, 1j * solution.swing(mode).imag
    free, blocks = regression.library.free(chosen.structure), []
    for trajectory, steps in zip(solution.trajectories, regression.steps, strict=True):
        pulls = [_defects(steps, mode, size * _power(trajectory, other)) for other in pulling for size in sizes]
        left = steps.residual(chosen.parameters - regression.parameters).view(np.float64).ravel()
        columns = np.column_stack([steps.sensitivity[:, free], *pulls, left])
        blocks.append(steps.whitened(columns, chosen.disturbance)[0])
    rows, noise = np.vstack(blocks), np.sqrt(chosen.variance * chosen.persistence)
    ridge = np.append(chosen.ridge[free], [noise] * 2 * len(pulling))
    ridge = np.maximum(ridge, 1e-10 * np.linalg.norm(rows[:, :-1], axis=0))
    priors = np.column_stack([np.diag(ridge), -ridge * np.pad(chosen.parameters[free], (0, 2 * len(pulling)))])
    triangle = np.linalg.qr(np.vstack([rows, priors]), mode="r")[: len(ridge)]
    root = np.zeros((len(chosen.parameters), len(ridge)))
    root[free] = solve_triangular(triangle[:, :-1], np.eye(len(ridge)))[: len(free)]
    return root @ triangle[:, -1], root * noise


def _power(trajectory: Trajectory, mode: ModeGuess) -> Reals:
    """That mode's squared amplitude during each step, over its largest."""
    windows = trajectory.windows
    samples, decay = windows.sample_at((windows.centres[1:] + windows.centres[:-1]) / 2), windows.decay
    own = [
        ridge.amplitude_at(samples)
        for ridge in decay.survey.others
        if abs(typical_freq(ridge) * decay.fs / mode.freq - 1) < MODES.same_mode
    ]
    return np.asarray((np.max([0 * samples, *own], axis=0) / mode.peak) ** 2)


def _defects(steps: Steps, mode: int, shift: Complexes | Reals) -> Reals:
    """What a shift of that mode's rate adds to each step."""
    added = np.zeros_like(steps.predicted)
    added[:, mode] = shift * steps.duration * steps.predicted[:, mode]
    return added.view(np.float64).ravel()
