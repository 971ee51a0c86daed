"""The doubt that other modes leave about a backbone.

While another mode rings, it may shift this one's rates by the square of its amplitude. Both amplitudes fall
together, so that shift and the backbone's own higher terms can pose as each other, and the score takes
the shorter. A rival that has them all, each of a likely size, shows how far that choice may mislead.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Complexes, Reals
from .._finding.modes import ModeGuess
from .._finding.survey import typical_freq
from .._tuning import FAST_MODE, MODES
from .estimate import Estimate
from .smoother import Steps
from .trajectory import Trajectory

# Of the other mode's squared amplitude. The second allows for a ridge that has missed how steeply it starts.
_EXPONENTS = 1.0, 1.5


def pulled_rival(estimate: Estimate, mode: int) -> tuple[Reals, Reals] | None:
    """How the rival's parameters differ, and a root of their covariance. A mode that rings alone has none."""
    solution, regression, chosen = estimate.solution, estimate.regression, estimate.chosen
    top, swing = solution.ssm.measured(mode)[1], solution.swing(mode)
    pulling = [other for other in solution.left_out_modes() if other.peak >= FAST_MODE.strong * top]
    if not pulling and solution.dynamics.size == 1:
        return None
    kept = regression.library.free(chosen.structure)
    expected = regression.library.free(regression.library.smooth(FAST_MODE.rival_order))
    is_rate = regression.library.terms.rotates_with(regression.library.equation).repeat(2)
    free, blocks = np.union1d(kept, expected[is_rate[expected]]), []
    for trajectory, steps in zip(solution.trajectories, regression.steps, strict=True):
        pulls = [
            _defects(steps, mode, size * (_power(trajectory, other) ** exponent).astype(np.complex128))
            for other in pulling
            for exponent in _EXPONENTS
            for size in (swing.real, 1j * swing.imag)
        ]
        left = steps.residual(chosen.parameters - regression.parameters).view(np.float64).ravel()
        columns = np.column_stack([steps.sensitivity[:, free], *pulls, left])
        blocks.append(steps.whitened(columns, chosen.disturbance)[0])
    rows, noise = np.vstack(blocks), np.sqrt(chosen.variance * chosen.persistence)
    ridge = np.maximum(chosen.ridge, is_rate * noise / (solution.likely_sizes() + 1e-100))
    ridge = np.maximum(np.r_[ridge[free], [noise] * len(pulls)], 1e-10 * np.linalg.norm(rows[:, :-1], axis=0))
    # The priors that the fit had still draw towards zero. The new ones only bound the change.
    drawn = np.pad((chosen.ridge**2 * chosen.parameters)[free], (0, len(pulls))) / ridge
    rows = np.vstack([rows, np.column_stack([np.diag(ridge), -drawn])])
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))[:-1]
    root = np.zeros((len(chosen.parameters), len(ridge)))
    root[free] = np.linalg.inv(triangle[:, :-1])[: len(free)]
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


def _defects(steps: Steps, mode: int, shift: Complexes) -> Reals:
    """What a shift of that mode's rate adds to each step."""
    added = np.zeros_like(steps.predicted)
    added[:, mode] = shift * steps.duration * steps.predicted[:, mode]
    return added.view(np.float64).ravel()
