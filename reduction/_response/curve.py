"""The forced response curve: every branch, its stability and its uncertainty."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...acquisition._records import Quantity
from ...acquisition._shared.errors import InputError
from ...acquisition._shared.units import quantity_of
from .._arrays import TAU, Integers, Mask, Reals, freeze_arrays
from .._backbone import _continued
from .._display import shown_by
from .._result import FitResult
from .balance import DERIVATIVES, Oscillator, oscillator_of
from .coupled import Coupled, coupled_of, phase_of
from .motion import Motion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The main branch is followed down to this fraction of its peak, and further if it folds there.
_SKIRT = 0.08
# An isola that starts above this multiple of the decays' amplitude is the extrapolation's invention.
_FURTHEST_ISOLA = 1.2
# Steps along one flank. They crowd at both ends, where the curve turns.
_STEPS = (1 - np.cos(np.linspace(0, np.pi, 300))) / 2
# A curve of several modes goes this fraction of its width beyond the sweep and the peaks.
_MARGIN = 0.1
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ForcedResponse:
    """Every steady state under a sine force, in order along each branch.

    Attributes
    ----------
    freq, amplitude
        Drive frequency in Hz, and the peak value of the first channel's first harmonic in `unit`.
    phase_deg
        Displacement against force: 0° below resonance, -90° at it, -180° above.
    stable
        Which states a stepped sweep can rest on.
    extrapolated
        Where no decay held the amplitude.
    branch
        0 on the main branch; 1, 2, ... on isolas, which are closed loops above it, and where a
        resonant mode joins in.
    band
        Polygons, as rows of frequency and amplitude, that together cover where the curve lies if the
        backbone's frequency and decay rate are each off by up to two standard deviations. Branches on
        which several modes move have none.
    force
        Peak force per unit of modal mass at the first channel, in `force_unit`. If a comparison forces
        several modes, it is the size of the force on the mode at the sweep's peak.
    quantity
        What the amplitudes were taken to be.
    """

    freq: Reals
    amplitude: Reals
    phase_deg: Reals
    stable: Mask
    extrapolated: Mask
    branch: Integers
    band: tuple[Reals, ...]
    force: float
    quantity: Quantity
    unit: str

    def __post_init__(self) -> None:
        freeze_arrays(self)
        for polygon in self.band:
            polygon.flags.writeable = False

    @property
    def force_unit(self) -> str:
        """An acceleration, such as mm/s^2; empty if the amplitude's unit is unknown."""
        per_time = "/s" * (2 - DERIVATIVES[self.quantity])
        return (self.unit + per_time).replace("/s/s", "/s^2") if self.unit else ""

    def plot(self, ax: Axes | None = None, *, phase: bool = False) -> Axes:
        """Amplitude with its band, or phase, against frequency. Unstable states are dashed."""
        return cast("Axes", shown_by("plot_response", self, ax, phase))

    def __repr__(self) -> str:
        top = np.argmax(self.amplitude)
        peak = f"{self.amplitude[top]:.4g} {self.unit}".strip()
        return f"<ForcedResponse peak {peak} at {self.freq[top]:.6g} Hz, {self.branch[-1] + 1} branch(es)>"


def forced_response(model: FitResult, force: float, mode: int, quantity: Quantity | None) -> ForcedResponse:
    if not (isinstance(force, Real) and 0 < force < np.inf):
        raise InputError(f"the force must be one positive number, not {force!r}")
    if (quantity := model_quantity(model, quantity)) is None:
        _log.info("Nothing states the model's quantity, so it is taken to be displacement.")
    return response_curve(model, float(force), mode, quantity or "displacement")


def model_quantity(model: FitResult, stated: Quantity | None) -> Quantity | None:
    """What the first channel measures, by the user's word or by its unit."""
    if stated not in (None, *DERIVATIVES):
        raise InputError(f"the quantity must be one of {', '.join(DERIVATIVES)}, not {stated!r}")
    own = quantity_of(model.unit)
    if stated and own and stated != own:
        raise InputError(
            f"the model is in {model.unit}, which is {own}, not {stated}; "
            "leave the quantity out, or fit decays of that quantity"
        )
    return stated or own


def response_curve(
    model: FitResult, force: float, mode: int, quantity: Quantity, down_to: float | None = None
) -> ForcedResponse:
    """`down_to` is the amplitude at which the main branch ends, instead of a fraction of its peak."""
    oscillator = oscillator_of(model, mode, quantity)
    (_, peak), *isolas = _spans(oscillator, force)
    bottom = min(_SKIRT * peak if down_to is None else down_to, peak / 2, _lowest_fold(oscillator, force) / 2)
    pieces = [_branch(oscillator, force, *span) for span in [(bottom, peak), *isolas]]
    free, freq = np.concatenate(pieces, axis=1)
    spread = model._spreads[mode]
    stds = (_continued(oscillator.free, spread.amplitude, std) for std in (spread.freq, spread.decay_rate))
    alone = ForcedResponse(
        freq=freq,
        amplitude=oscillator.amplitude(free, freq),
        phase_deg=-np.angle(oscillator.force_phasor(free, freq), deg=True),
        stable=oscillator.stable(free, freq),
        extrapolated=oscillator.outside(free),
        branch=np.repeat(np.arange(len(pieces)), [piece.shape[1] for piece in pieces]),
        band=_band(oscillator, force, bottom, *stds),
        force=force,
        quantity=quantity,
        unit=model.unit,
    )
    coupled = coupled_of(model, (mode,), quantity)
    return alone if coupled.is_lone else _with_partners(alone, free, coupled)


def summed_curve(
    coupled: Coupled, force: Reals, swept: Reals, *, main: float, quantity: Quantity, unit: str
) -> ForcedResponse:
    """The response to a force on each of several modes, over the `swept` frequencies and every peak."""
    tops = [
        own.flanks(own.peak(size)[None], size)
        for own, size in zip(coupled.oscillators, np.abs(force), strict=True)
    ]
    freq = np.append(swept, tops)
    margin = max(_MARGIN * np.ptp(freq), coupled.oscillators[0].damping[0] / TAU)
    lines = list(coupled.branches(force, max(freq.min() - margin, freq.min() / 2), freq.max() + margin))
    if not lines:
        raise InputError("no steady state was found under the fitted forces; check `scale` and the units")
    columns = _columns(lines, coupled.on_every_coordinate(force))
    return ForcedResponse(**columns, band=(), force=main, quantity=quantity, unit=unit)


def _with_partners(alone: ForcedResponse, free: Reals, coupled: Coupled) -> ForcedResponse:
    """Add the branches on which other modes move too. If one of them must, there are no others."""
    reach, force = np.ptp(alone.freq) / 4, np.array([alone.force])
    lines = list(
        coupled.branches(force, max(alone.freq.min() - reach, reach / 100), alone.freq.max() + reach)
    )
    least, force = coupled.zones[0].motions[0], coupled.on_every_coordinate(force)
    if len(least.locking.moving) > 1:
        if lines:
            return replace(alone, band=(), **_columns(lines, force))
        _log.info(
            "No branch of the coupled modes was found under force %g; the curve is one mode's.", alone.force
        )
        return replace(alone, extrapolated=np.ones(len(free), np.bool_))
    coordinates = np.zeros((len(free), len(force)), np.complex128)
    (mode,) = coupled.modes
    coordinates[:, mode] = free * np.exp(1j * np.radians(alone.phase_deg)) / least.shapes[mode]
    stable = least.stable(least.pack(coordinates, TAU * alone.freq), force)
    if not lines:
        if np.any(alone.stable & ~stable):
            _log.info("Force %g excites another mode, but no steady state with it was found.", alone.force)
        return replace(alone, stable=stable)
    alone, columns = replace(alone, stable=stable), _columns(lines, force)
    columns["branch"] += alone.branch[-1] + 1
    joined: dict[str, Any] = {name: np.append(getattr(alone, name), more) for name, more in columns.items()}
    return replace(alone, **joined)


def _columns(lines: Sequence[tuple[Motion, Reals]], force: Reals) -> dict[str, Any]:
    signal = np.concatenate([motion.signal(states, force) for motion, states in lines])
    return {
        "freq": np.concatenate([states[:, -1] for _, states in lines]) / TAU,
        "amplitude": np.abs(signal),
        "phase_deg": phase_of(signal),
        "stable": np.concatenate([motion.stable(states, force) for motion, states in lines]),
        "extrapolated": np.concatenate([motion.extrapolated(states) for motion, states in lines]),
        "branch": np.repeat(np.arange(len(lines)), [len(states) for _, states in lines]),
    }


def _spans(oscillator: Oscillator, force: float) -> list[tuple[float, float]]:
    """The ranges of amplitude that the force can hold: the main branch's, from zero, then each isola's."""
    free, reach = oscillator.free, oscillator.reach(force)
    row = np.flatnonzero(np.diff(reach > 0))
    ends = free[row] + (free[row + 1] - free[row]) * reach[row] / (reach[row] - reach[row + 1])
    edges = [0.0, *ends, free[-1]]
    if not len(ends):
        _log.info("Force %g drives beyond the tabulated backbone, so the curve is cut off.", force)
    spans = zip(edges[::2], edges[1::2], strict=False)
    return [(low, high) for low, high in spans if low < _FURTHEST_ISOLA * oscillator.measured[1]]


def _lowest_fold(oscillator: Oscillator, force: float) -> float:
    """The least amplitude at which a flank turns back, or else the main branch's peak."""
    free = oscillator.free[1:]
    left, right = np.diff(oscillator.flanks(free, force))
    turned = (left < 0) | (right > 0) | (oscillator.reach(force)[2:] < 0)
    return float(free[np.argmax(turned)]) if turned.any() else np.inf


def _branch(oscillator: Oscillator, force: float, low: float, high: float) -> Reals:
    """Rows of free amplitude and frequency: up the left flank and down the right."""
    free = low * (high / low) ** _STEPS
    left, right = oscillator.flanks(free, force)
    path = np.array([np.r_[free, free[::-1]], np.r_[left, right[::-1]]])
    return path[:, path[1] > 0]


def _band(
    oscillator: Oscillator, force: float, bottom: float, freq_std: Reals, decay_std: Reals
) -> tuple[Reals, ...]:
    """For each flank of each branch, the area between the widest curve and the narrowest."""
    # A band more than twice as high as its curve would only flatten the plot.
    light = replace(
        oscillator, damping=np.maximum(oscillator.damping - 2 * decay_std, oscillator.damping / 2)
    )
    heavy = replace(oscillator, damping=oscillator.damping + 2 * decay_std)
    polygons = []
    for low, high in _spans(light, force):
        low = max(low, min(bottom, high / 2))
        free = low * (high / low) ** _STEPS
        shift = np.array([[-2.0], [2.0]]) * np.interp(free, oscillator.free, freq_std)
        outer, inner = light.flanks(free, force) + shift, heavy.flanks(free, force) - shift
        # Where the inner edges meet or cross, the band has no hole, and the flanks share it.
        solid = inner[0] >= inner[1]
        inner[:, solid] = np.clip(inner.mean(axis=0), *outer)[solid]
        for freq in np.maximum(np.hstack([outer, inner[:, ::-1]]), 0):
            polygons.append(np.column_stack([freq, oscillator.amplitude(np.r_[free, free[::-1]], freq)]))
    return tuple(polygons)
