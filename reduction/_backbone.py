"""Frequency and decay rate against amplitude."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition._shared.errors import InputError
from ._arrays import TAU, Mask, Reals, freeze_arrays
from ._display import shown_by
from ._result import FitResult
from ._ssm.ssm import Ssm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The default curve goes this far above the decays, since a sweep often peaks a little higher.
_BEYOND = 1.2


@dataclass(frozen=True, eq=False)
class Backbone:
    """One mode's backbone.

    Attributes
    ----------
    amplitude
        Peak value of the first channel's first harmonic, in `unit`.
    freq, decay_rate
        That harmonic's instantaneous frequency in Hz, and -d ln(amplitude)/dt in 1/s.
    freq_std, decay_rate_std
        Their standard deviations.
    extrapolated
        Where no decay reached the amplitude.
    """

    amplitude: Reals
    freq: Reals
    decay_rate: Reals
    freq_std: Reals
    decay_rate_std: Reals
    extrapolated: Mask
    unit: str

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def plot(self, ax: Axes | None = None, *, damping: bool = False) -> Axes:
        """Amplitude against frequency, or against decay rate, with a band of two standard deviations."""
        return cast("Axes", shown_by("plot_backbone", self, ax, damping))


def backbone_columns(backbone: Backbone) -> dict[str, list[float]]:
    """As the summary, the model file and an export list them."""
    return {name: column.tolist() for name, column in vars(backbone).items() if name != "unit"}


def default_amplitudes(ssm: Ssm, mode: int) -> Reals:
    """Even steps, and finer ones near the bottom, where friction bends the curve most."""
    low, high = ssm.measured(mode)
    inside = np.union1d(np.linspace(low, high, 240), np.geomspace(low, high, 60)[1:-1])
    return np.concatenate([np.linspace(0, low, 5)[:-1], inside, np.linspace(high, _BEYOND * high, 21)[1:]])


def backbone_of(result: FitResult, mode: int = 0, amplitude: ArrayLike | None = None) -> Backbone:
    ssm, spread, unit = result._ssm, result._spreads[mode], result.unit
    at = default_amplitudes(ssm, mode) if amplitude is None else np.array(amplitude, np.float64, ndmin=1)
    if at.ndim != 1 or not np.all(np.isfinite(at) & (at >= 0)):
        raise InputError("amplitudes must be a list of numbers, none of them negative")
    rate, (low, high) = ssm.rate(at, mode), ssm.measured(mode)
    freq_std, decay_std = (_continued(at, spread.amplitude, std) for std in (spread.freq, spread.decay_rate))
    return Backbone(at, rate.imag / TAU, -rate.real, freq_std, decay_std, (at < low) | (at > high), unit)


def _continued(at: Reals, amplitude: Reals, std: Reals) -> Reals:
    """Interpolate, and above the table let the doubt grow as the square of the amplitude."""
    return np.asarray(np.interp(at, amplitude, std) * np.maximum(at / amplitude[-1], 1) ** 2)
