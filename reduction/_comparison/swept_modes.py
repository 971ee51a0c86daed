"""Which of a model's modes a sweep crosses, and so gives a force."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import TAU, Integers, Reals
from .._response.balance import oscillator_of
from .._response.coupled import Coupled, coupled_of
from .._result import FitResult
from .sweep_points import Points

# A resonance between points is crossed if one lies within this many usual steps, and not in a gap.
_STEPS_AWAY = 2


@dataclass(frozen=True, eq=False)
class Group:
    """Points that share a force on each mode of `coupled`, of which `main` is that at their peak.

    `apart` has the same modes without what couples them.
    """

    members: Integers
    coupled: Coupled
    apart: Coupled
    main: int

    @property
    def points_a_force(self) -> float:
        return len(self.members) / len(self.coupled.modes)


def natural_freqs(model: FitResult) -> Reals:
    return np.array([model._ssm.rate(np.zeros(1), mode)[0].imag / TAU for mode in range(model.modes)])


def with_swept_modes(model: FitResult, points: Points, sharing: Sequence[Integers]) -> list[Group]:
    """Points that cross no resonance drive the mode that is nearest to the sweeps' peak."""
    natural, groups = natural_freqs(model), []
    nearest = int(np.argmin(np.abs(natural - points.freq[points.top])))
    visible = [int(j) for j in np.argsort(natural) if model._ssm.manifold.shapes[j, 0] != 0]
    for at in sharing:
        modes = tuple(j for j in visible if len(visible) > 1 and _crosses(model, j, points, at)) or (nearest,)
        top = at[np.argmax(points.amplitude[at] / points.effort[at])][None]
        main = min(modes, key=lambda j: abs(_detuning(model, j, points, top)[0][0]))
        coupled, apart = (coupled_of(model, modes, points.quantity, alone) for alone in (False, True))
        groups.append(Group(at, coupled, apart, main))
    return groups


def _detuning(model: FitResult, mode: int, points: Points, at: Integers) -> tuple[Reals, Reals]:
    """How far each point lies above the mode's backbone, and the half-width there, in Hz."""
    own = oscillator_of(model, mode, points.quantity)
    # Beyond its decays a backbone is a guess, and the amplitude may well be another mode's.
    amplitude = np.minimum(points.amplitude[at], own.measured[1])
    omega, damping = (np.interp(amplitude, own.free, column) for column in (own.omega, own.damping))
    return points.freq[at] - omega / TAU, np.abs(damping) / TAU


def _crosses(model: FitResult, mode: int, points: Points, at: Integers) -> bool:
    above, half_width = _detuning(model, mode, points, at)
    if np.any(np.abs(above) <= half_width):
        return True
    steps = np.diff(np.unique(points.freq[at]))
    is_between = len(steps) and above.min() < 0 < above.max()
    return bool(is_between and np.abs(above).min() <= _STEPS_AWAY * np.quantile(steps, 0.75))
