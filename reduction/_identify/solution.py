"""The unknowns of a fit, as one value. Each part of the estimator takes one, and returns a better one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Complexes, Reals
from .._finding.modes import ModeGuess, other_modes
from .._ssm.dynamics import Dynamics
from .._ssm.manifold import Manifold
from .._ssm.projection import Fibres
from .._ssm.ssm import Ssm
from .._ssm.terms import are_close
from .._tuning import FAST_MODE
from .library import Form, Library
from .trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Solution:
    """Coordinate j is the first channel's component at mode j, over about its largest amplitude."""

    form: Form
    library: Library
    parameters: Reals  # of all the library's terms; those out of use are zero
    dynamics: Dynamics  # the terms in use
    manifold: Manifold
    fibres: Fibres
    trajectories: list[Trajectory]

    @property
    def ssm(self) -> Ssm:
        offset = np.mean([one.trend[0] for one in self.trajectories], axis=0)
        dt = self.trajectories[0].windows.dt
        return Ssm(self.dynamics, self.manifold, self.fibres, dt, offset, self.form.modes)

    @property
    def has_brief_windows(self) -> bool:
        return self.trajectories[0].windows.is_brief

    def left_out_modes(self) -> list[ModeGuess]:
        """Those that were seen but have no coordinate, by falling energy."""
        seen = other_modes([one.windows.decay for one in self.trajectories])
        return [mode for mode in seen if not any(are_close(mode.freq, own) for own in self.form.freqs)]

    def straightened(self, trajectory: Trajectory, signal: Reals) -> Reals:
        """A decay's first samples, less what the other modes add if no linear projection removes that."""
        size = self.dynamics.size
        if size == self.form.modes and not self.form.beats:
            return signal
        start = trajectory.states_at(np.zeros(1), self.dynamics)
        path = self.dynamics.trace(start, trajectory.windows.dt, len(signal))
        return signal - self.manifold(path) + self.manifold(path * np.eye(size)[0])

    def swing(self, mode: int) -> complex:
        """How far the mode's decay rate (real) and angular frequency (imaginary) move along the decays.

        No shift by another mode is much larger. What moves the frequency moves the damping alike.
        """
        rate = self.dynamics.split(np.concatenate([one.states for one in self.trajectories]))[0][:, mode]
        alike = np.ptp(rate.imag) / rate.imag.mean() * np.abs(rate.real).mean()
        least = FAST_MODE.least_swing * np.abs(rate.real).mean()
        return complex(np.ptp(rate.real) + alike + least, np.ptp(rate.imag) + least)

    def likely_sizes(self) -> Reals:
        """How large each parameter of a rate may be, before the data is seen. Constants are free."""
        degree = self.library.terms.power.sum(axis=1)
        swings = np.array([self.swing(j) for j in range(self.dynamics.size)])[self.library.equation]
        sizes = (swings * np.where(degree > 2, FAST_MODE.higher_terms, 1)).view(np.float64)
        return np.where(degree.repeat(2) > 0, sizes, np.inf)

    @property
    def starts(self) -> Complexes:
        """Each decay's state at the first sample of its span."""
        return np.concatenate(
            [
                one.states_at(
                    one.windows.position_of(np.array([one.windows.decay.span.start])), self.dynamics
                )
                for one in self.trajectories
            ]
        )
