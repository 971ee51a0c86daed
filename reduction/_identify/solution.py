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

    def left_out_modes(self) -> list[ModeGuess]:
        """Those that were seen but have no coordinate, by falling energy."""
        seen = other_modes([one.windows.decay for one in self.trajectories])
        return [mode for mode in seen if not any(are_close(mode.freq, own) for own in self.form.freqs)]

    def swing(self, mode: int) -> complex:
        """How far the mode's decay rate and angular frequency move along the decays, as real and imaginary part.

        No shift by another mode is much larger. What moves the frequency moves the damping by a like fraction.
        """
        rate = self.dynamics.split(np.concatenate([one.states for one in self.trajectories]))[0][:, mode]
        alike = np.ptp(rate.imag) / rate.imag.mean() * np.abs(rate.real).mean()
        return complex(np.ptp(rate.real) + alike, np.ptp(rate.imag))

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
