"""Sweeps as one list of points in the model's unit, with the phase of displacement against force."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...acquisition._records import Quantity, Sweep
from ...acquisition._shared.errors import InputError
from ...acquisition._shared.units import conversion_factor, kind_of, quantity_of
from .._arrays import Integers, Mask, Reals
from .._response.balance import DERIVATIVES
from .._response.curve import model_quantity
from .._result import FitResult
from .levels import curves_in, merge_levels

# By quarter turns of lead. Three of them are a velocity with its sign reversed.
_QUANTITY_OF_LEAD: tuple[Quantity, ...] = ("displacement", "velocity", "acceleration", "velocity")


@dataclass(frozen=True, eq=False, kw_only=True)
class Points:
    """What was measured, as `Comparison` describes it, and the `notes` on how it was converted."""

    freq: Reals
    drive: Reals
    amplitude: Reals
    phase_deg: Reals
    level: Integers
    flags: tuple[str, ...]
    quantity: Quantity
    phase_shift_deg: float | None
    unit: str
    drive_unit: str
    notes: tuple[str, ...]

    @cached_property
    def used(self) -> Mask:
        """The complete points without a flag; and the flagged ones of a level that has no other."""
        complete = self.level >= 0
        clean = complete & np.array([not flag for flag in self.flags])
        return np.asarray(clean | (complete & ~np.isin(self.level, self.level[clean])))

    @cached_property
    def members(self) -> list[Integers]:
        """Each level's used points."""
        return [np.flatnonzero(self.used & (self.level == n)) for n in range(self.level.max() + 1)]

    @cached_property
    def peak(self) -> Reals:
        """The largest amplitude of each point's level."""
        return np.array([self.amplitude[members].max() for members in self.members])[self.level]

    @cached_property
    def effort(self) -> Reals:
        """What the force is proportional to: the drive, or one where that is unknown."""
        return np.where(np.isnan(self.drive), 1.0, self.drive)

    @cached_property
    def top(self) -> int:
        """The point nearest resonance. It need not be the highest, since a drive can hold the amplitude."""
        return int(np.argmax(np.where(self.used, self.amplitude, 0) / np.where(self.used, self.effort, 1)))


def wrapped(degrees: Reals, centre: float = 0.0) -> Reals:
    """The same angles, within half a turn of `centre`."""
    return (degrees - centre + 180) % 360 + centre - 180


def gather(
    model: FitResult,
    sweeps: Sequence[Sweep],
    quantity: Quantity | None,
    scale: float | None,
    shift: float | None,
) -> Points:
    notes: list[str] = []
    if scale is not None and all(quantity_of(sweep.unit) for sweep in sweeps):
        raise InputError(f"{sweeps[0].name} is already in {sweeps[0].unit}, not in volts; leave out `scale`")
    stated = _stated_quantity(model, sweeps, quantity)
    unit = model.unit or next((sweep.unit for sweep in sweeps if quantity_of(sweep.unit)), "")
    sweeps = [_in_unit(sweep, unit, scale, model.settings.get("scale"), notes) for sweep in sweeps]
    complete = [_complete(sweep) for sweep in sweeps]
    shifts = [_phase_shift(s, whole, stated, shift, notes) for s, whole in zip(sweeps, complete, strict=True)]
    first_shift = next((value for value in shifts if value is not None), None)
    if stated is None:
        stated = _QUANTITY_OF_LEAD[round((first_shift or 0) / 90) % 4]
        notes.append(f"The signal is taken to be {stated}; if it is not, give `quantity`.")

    drive_unit = next((sweep.drive_unit for sweep in sweeps if sweep.drive_unit), "")
    drive = np.concatenate([_drive_in(sweep, drive_unit) for sweep in sweeps])
    phases = [
        _column(sweep, sweep.phase_deg) - (lead or 0) for sweep, lead in zip(sweeps, shifts, strict=True)
    ]
    return Points(
        freq=np.concatenate([sweep.freq for sweep in sweeps]),
        drive=drive,
        amplitude=np.concatenate([sweep.amplitude for sweep in sweeps]),
        phase_deg=wrapped(np.concatenate(phases), -90),
        level=merge_levels(_curves(sweeps, complete), drive),
        flags=tuple(flag for sweep in sweeps for flag in sweep.flags),
        quantity=stated,
        phase_shift_deg=first_shift,
        unit=unit,
        drive_unit=drive_unit,
        notes=tuple(dict.fromkeys(notes)),
    )


def _stated_quantity(model: FitResult, sweeps: Sequence[Sweep], given: Quantity | None) -> Quantity | None:
    """The one quantity that the user, the model's unit and the sweeps agree on, if any of them tells."""
    quantity = model_quantity(model, given)
    source = "`quantity` says" if given else f"the model, in {model.unit}, is"
    for sweep in sweeps:
        own = quantity_of(sweep.unit) or (None if given else sweep.quantity)
        if own and quantity and own != quantity:
            raise InputError(
                f"{sweep.name} is {own}, but {source} {quantity}; "
                "compare decays and sweeps of one quantity, or correct a wrong unit with `units`"
            )
        if own and not quantity:
            quantity, source = own, f"{sweep.name} is"
    return quantity


def _in_unit(sweep: Sweep, unit: str, scale: float | None, fitted: float | None, notes: list[str]) -> Sweep:
    volts = kind_of(sweep.unit) == "voltage"
    if scale is not None and not quantity_of(sweep.unit):
        notes.append(f"The measured amplitudes were multiplied by the scale, {scale:g}.")
        return replace(sweep, amplitude=scale * (sweep.to_unit("V") if volts else sweep).amplitude, unit=unit)
    if volts and (quantity_of(unit) or fitted not in (None, 1)):
        raise InputError(
            f"{sweep.name} is in {sweep.unit}, but the model is in {unit or 'scaled units'}; "
            "give `scale`, in the model's units per volt"
        )
    if sweep.unit and not unit:
        notes.append(f"The model has no unit, so it is taken to be in the sweep's, {sweep.unit}.")
    elif conversion_factor(sweep.unit, unit, sweep.name) != 1:
        notes.append(f"The measured amplitudes were converted from {sweep.unit} to {unit}.")
    return sweep.to_unit(unit)


def _complete(sweep: Sweep) -> Mask:
    """The points that a force can be fitted to."""
    columns = np.array([sweep.freq, sweep.amplitude, *([] if sweep.drive is None else [sweep.drive])])
    complete = np.all(np.isfinite(columns) & (columns > 0), axis=0)
    if not complete.any():
        raise InputError(
            f"{sweep.name} has no point with a frequency, an amplitude and a drive above zero; "
            "check its columns, and give the drive on a linear scale"
        )
    return np.asarray(complete)


def _phase_shift(
    sweep: Sweep, complete: Mask, quantity: Quantity | None, given: float | None, notes: list[str]
) -> float | None:
    """What to subtract from the measured phase. This is the paper's 90° correction."""
    phase = _column(sweep, sweep.phase_deg)
    known = complete & np.isfinite(phase)
    if not known.any():
        notes.append(f"{sweep.name} has no phase, so only its amplitudes are compared.")
        return None
    if given is not None:
        shift, why = given, "as asked"
    elif sweep.phase_shift_deg is not None:
        shift, why = sweep.phase_shift_deg, "as the sweep states"
    elif quantity is not None:
        shift, why = 90 * DERIVATIVES[quantity], f"since the signal is {quantity}"
    else:
        drive = 1.0 if sweep.drive is None else sweep.drive[known]
        at_peak = phase[known][np.argmax(sweep.amplitude[known] / drive)]
        shift = 90 * ((round(at_peak / 90) + 2) % 4 - 1)
        why = "which is inferred: nothing states the quantity, and this puts the peak nearest -90°"
    notes.append(
        f"Phase is displacement against force. {shift:g}° was subtracted from the measured phase, {why}."
    )
    return float(shift)


def _column(sweep: Sweep, values: Reals | None) -> Reals:
    return np.full(len(sweep.freq), np.nan) if values is None else np.where(np.isinf(values), np.nan, values)


def _drive_in(sweep: Sweep, unit: str) -> Reals:
    try:
        return _column(sweep, sweep.drive) * conversion_factor(sweep.drive_unit, unit, sweep.name)
    except InputError:
        raise InputError(
            f"{sweep.name} is driven in {sweep.drive_unit}, and another sweep in {unit}; "
            "compare them one by one"
        ) from None


def _curves(sweeps: Sequence[Sweep], complete: Sequence[Mask]) -> list[Integers]:
    """Each curve's complete points, counted through all sweeps."""
    curves, first = [], 0
    for sweep, whole in zip(sweeps, complete, strict=True):
        labels = _column(sweep, sweep.level)[whole]
        if np.isnan(labels).any():
            drive = np.ones(len(labels)) if sweep.drive is None else sweep.drive[whole]
            labels = curves_in(sweep.freq[whole], drive).astype(np.float64)
        curves += [first + np.flatnonzero(whole)[labels == label] for label in np.unique(labels)]
        first += len(whole)
    return curves
