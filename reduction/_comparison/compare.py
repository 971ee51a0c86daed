"""Predict measured sweeps from a model of the free decay."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, get_args

import numpy as np

from ...acquisition._foreign import as_run, is_foreign
from ...acquisition._records import Quantity, Run, Sweep
from ...acquisition._shared.errors import InputError
from .._arrays import Integers, Reals
from .._model import Model
from .._numerics import numerical
from .._response.curve import ForcedResponse, response_curve, summed_curve
from .calibration import Match, calibrated
from .mismatch import notices
from .result import Calibration, Comparison
from .sweep_points import Points, gather
from .swept_modes import Group, natural_freqs, with_swept_modes

# Each level costs a fit and a curve, and no plot tells more of them apart.
_MOST_LEVELS = 200


@numerical
def compare(
    model: Model,
    sweeps: Run | Sweep | Iterable[Sweep] | Mapping[Any, Any],
    *,
    quantity: Quantity | None = None,
    scale: float | None = None,
    phase_shift_deg: float | None = None,
    calibrate: Calibration = "level",
) -> Comparison:
    """Predict measured sweeps. Only the force is fitted to them; all else comes from the model.

    Parameters
    ----------
    model
        A model of decays from the same sensor as the sweeps.
    sweeps
        One sweep, several, a run that holds them, or an xarray object with a frequency coordinate.
    quantity
        What the sensor measures. By default the units tell, or else the phase at the peak.
    scale
        The model's units per volt, for sweeps that are not yet in a unit of motion.
    phase_shift_deg
        What to subtract from the measured phase, instead of the quantity's 0°, 90° or 180°.
    calibrate
        "level" fits one force to each drive level; "gain" fits one force per unit of drive to all.
        If the sweep crosses several modes, each of them gets such a force.
    """
    _check_options(model, scale, phase_shift_deg, calibrate)
    points = gather(model, _listed(sweeps), quantity, scale, phase_shift_deg)
    groups = with_swept_modes(model, points, _sharing_a_force(points, calibrate))
    match = calibrated(points, groups)
    natural = natural_freqs(model)
    modes = sorted({mode for group in groups for mode in group.coupled.modes}, key=natural.__getitem__)
    force = match.gain * [[np.median(points.effort[members])] for members in points.members]
    of_level = {level: group for group in groups for level in np.unique(points.level[group.members])}
    phase_error, phase_offset, phase_scatter = match.phase_errors()
    return Comparison(
        freq=points.freq,
        drive=points.drive,
        amplitude=points.amplitude,
        phase_deg=points.phase_deg,
        predicted_amplitude=match.amplitude,
        predicted_phase_deg=match.phase_deg,
        extrapolated=match.extrapolated,
        used=points.used,
        level=points.level,
        level_drive=np.array([np.median(points.drive[members]) for members in points.members]),
        level_error=np.array([match.amplitude_error(members) for members in points.members]),
        curves=tuple(
            _curve(model, of_level[level], match, level, force[level]) for level in range(len(force))
        ),
        mode_freq=natural[modes],
        mode_force=np.where(force == 0, np.nan, force)[:, modes],
        amplitude_error=match.amplitude_error(),
        phase_error_deg=phase_error,
        phase_shift_deg=points.phase_shift_deg,
        phase_offset_deg=phase_offset,
        phase_scatter_deg=phase_scatter,
        calibrate=calibrate,
        quantity=points.quantity,
        unit=points.unit,
        drive_unit=points.drive_unit,
        notes=(*_what_was_fitted(points, calibrate, groups), *points.notes),
        warnings=tuple(notices(match, groups)),
    )


def _check_options(model: Model, scale: float | None, shift: float | None, calibrate: Calibration) -> None:
    if not isinstance(model, Model):
        raise InputError(f"compare needs a model first, from fit or Model.load, not a {type(model).__name__}")
    if scale is not None and not (isinstance(scale, Real) and 0 < scale < np.inf):
        raise InputError(
            f"the scale must be a positive number, not {scale!r}; `phase_shift_deg` reverses a sign"
        )
    if shift is not None and not (isinstance(shift, Real) and np.isfinite(shift)):
        raise InputError(f"the phase shift must be a number of degrees, not {shift!r}")
    if calibrate not in get_args(Calibration):
        raise InputError(f"calibrate must be {' or '.join(get_args(Calibration))}, not {calibrate!r}")


def _listed(sweeps: Run | Sweep | Iterable[Sweep] | Mapping[Any, Any]) -> list[Sweep]:
    if is_foreign(sweeps):
        sweeps = as_run(sweeps, "sweep")
    if isinstance(sweeps, Run):
        sweeps = sweeps.sweeps
    listed = list(sweeps) if isinstance(sweeps, Iterable) else [sweeps]
    if not all(isinstance(sweep, Sweep) for sweep in listed):
        raise InputError("compare needs Sweep records, such as load(path).sweeps")
    # A run that was stopped can end with a sweep that has no point yet.
    if not (listed := [sweep for sweep in listed if len(sweep.freq)]):
        raise InputError(
            "there is no sweep to compare with; give a file that holds frequencies and amplitudes"
        )
    return listed


def _sharing_a_force(points: Points, calibrate: Calibration) -> list[Integers]:
    if (count := len(points.members)) > _MOST_LEVELS:
        raise InputError(f"the sweeps hold {count} drive levels; compare at most {_MOST_LEVELS} at a time")
    if calibrate == "level":
        return points.members
    if np.isnan(points.drive[points.used]).any():
        raise InputError(
            "one gain for all levels needs every point's drive; "
            'name its column with `columns={"drive": COLUMN}`, or give `calibrate="level"`'
        )
    return [np.flatnonzero(points.used)]


def _curve(model: Model, group: Group, match: Match, level: int, force: Reals) -> ForcedResponse:
    """The response at the level's median drive. One mode's ends a little below its lowest predicted point."""
    points, modes = match.points, list(group.coupled.modes)
    members, main = points.members[level], float(abs(force[group.main]))
    if len(modes) == 1:
        return response_curve(model, main, group.main, points.quantity, 0.85 * match.amplitude[members].min())
    return summed_curve(
        group.coupled,
        force[modes],
        points.freq[members],
        main=main,
        quantity=points.quantity,
        unit=model.unit,
    )


def _what_was_fitted(points: Points, calibrate: Calibration, groups: list[Group]) -> list[str]:
    is_summed = any(len(group.coupled.modes) > 1 for group in groups)
    has_phase = np.isfinite(points.phase_deg).any()
    fitted = {
        "level": f"one force for each {'mode and ' * is_summed}drive level, "
        f"{sum(len(group.coupled.modes) for group in groups)} in all",
        "gain": f"one force per unit of drive{' on each mode' * is_summed}, for all levels",
    }
    notes = [
        f"Fitted to the measured amplitudes: {fitted[calibrate]}. "
        "Predicted from the decays: the curves' frequency, width and lean"
        + (", and every phase." if has_phase else ".")
    ]
    if is_summed:
        notes.append(
            "The sweep crosses several modes, whose responses add at the sensor. Forces of opposite sign "
            "mean that it sees those modes in opposite phase. "
            + (
                "The measured phase only chose the sign that all forces share."
                if has_phase
                else "The force on the mode at the sweep's peak is taken to be positive."
            )
        )
    # Below one part in a hundred, a change of drive does not show in a plot.
    if any(
        np.ptp(points.effort[members]) > 0.01 * points.effort[members].max() for members in points.members
    ):
        notes.append(
            "The drive varies within a level. Each point is predicted at its own drive, "
            "and each curve at its level's median."
        )
    return notes
