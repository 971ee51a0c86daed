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

# A narrow resonance is crossed if a point lies within this many of the sweep's usual steps. One in a wider
# gap is not, since nothing would tell its force.
_STEPS_AWAY = 2
# So is one whose skirt still has an eighth of its peak there.
_HALF_WIDTHS_AWAY = 8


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
        modes = tuple(j for j in visible if _crosses(model, j, points, at)) or (nearest,)
        top = at[np.argmax(points.amplitude[at] / points.effort[at])]
        main = min(modes, key=lambda j: abs(points.freq[top] - _backbone(model, j, points, top)[0]))
        coupled, apart = (coupled_of(model, modes, points.quantity, alone) for alone in (False, True))
        groups.append(Group(at, coupled, apart, main))
    return groups


def _backbone(model: FitResult, mode: int, points: Points, at: Integers) -> Reals:
    """Rows of the mode's frequency and its half-width in Hz, at each point's amplitude."""
    own = oscillator_of(model, mode, points.quantity)
    # Beyond its decays a backbone is a guess, and the amplitude may well be another mode's.
    amplitude = np.minimum(points.amplitude[at], own.measured[1])
    return np.array([np.interp(amplitude, own.free, column) / TAU for column in (own.omega, own.damping)])


def _crosses(model: FitResult, mode: int, points: Points, at: Integers) -> bool:
    """The mode may have any share of a point's amplitude, so its frequency is anywhere from rest to there."""
    freq, (shifted, half_width) = points.freq[at], _backbone(model, mode, points, at)
    at_rest = oscillator_of(model, mode, points.quantity).omega[0] / TAU
    distance = np.abs(freq - np.clip(freq, np.minimum(at_rest, shifted), np.maximum(at_rest, shifted)))
    steps = np.diff(np.unique(freq))
    usual = np.quantile(steps, 0.75) if len(steps) else 0  # not the median, since a return may nearly repeat
    return bool(np.any(distance <= np.maximum(_HALF_WIDTHS_AWAY * half_width, _STEPS_AWAY * usual)))
