"""The result of comparing a model with measured sweeps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from ...acquisition._records import Quantity
from ...acquisition._shared.strict_json import plain
from .._arrays import Integers, Mask, Reals, freeze_arrays
from .._display import shown_by
from .._notices import Notice
from .._response.curve import ForcedResponse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Calibration = Literal["level", "gain"]

_POINTS = (
    *("freq", "drive", "amplitude", "phase_deg", "predicted_amplitude", "predicted_phase_deg"),
    *("extrapolated", "level", "used"),
)
_FIGURES = (
    *("amplitude_error", "phase_error_deg", "phase_shift_deg", "phase_offset_deg", "phase_scatter_deg"),
    *("calibrate", "quantity", "unit", "drive_unit", "force_unit"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Measured steady states beside the model's. Make one with `compare`.

    Attributes
    ----------
    freq, drive, amplitude, phase_deg
        The points in the order measured, in Hz, `drive_unit`, `unit` and degrees. The phase is
        that of displacement against force. NaN marks what was not measured.
    predicted_amplitude, predicted_phase_deg
        The model's steady state at each point's frequency and drive that is nearest in amplitude.
    extrapolated
        Where no decay held the predicted amplitude.
    used
        Which points count in the forces and the errors. Flagged and incomplete ones do not.
    level
        Each point's index into `level_drive`, `level_error` and `curves`; -1 for an incomplete point.
    level_drive, level_error
        Each level's median drive (NaN if unknown) and its own `amplitude_error`.
    curves
        Each level's predicted response at that drive. Its `force` is the fitted one. Across several modes
        it is their summed response, and `force` the size of that on the mode at the sweep's peak.
    mode_freq, mode_force
        The frequencies at rest of the modes that the sweeps cross, rising, and the force on each as levels
        by modes. A force may be negative, and is NaN for a mode that the level does not cross.
    amplitude_error
        Rms difference in amplitude, as a fraction of each level's measured peak.
    phase_error_deg
        Rms difference in phase. Like the other phase figures, it is None if no phase was measured.
    phase_shift_deg
        What was subtracted from the measured phase; that of the first sweep, should they differ.
    phase_offset_deg, phase_scatter_deg
        The mean of measured less predicted phase, and the rms difference that is left without it.
    calibrate, quantity
        How the forces were fitted, and what the amplitudes were taken to be.
    notes
        What was fitted, predicted, converted and assumed, a sentence or two each.
    warnings
        What to know before trusting the result.
    """

    freq: Reals
    drive: Reals
    amplitude: Reals
    phase_deg: Reals
    predicted_amplitude: Reals
    predicted_phase_deg: Reals
    extrapolated: Mask
    used: Mask
    level: Integers
    level_drive: Reals
    level_error: Reals
    curves: tuple[ForcedResponse, ...]
    mode_freq: Reals
    mode_force: Reals
    amplitude_error: float
    phase_error_deg: float | None
    phase_shift_deg: float | None
    phase_offset_deg: float | None
    phase_scatter_deg: float | None
    calibrate: Calibration
    quantity: Quantity
    unit: str
    drive_unit: str
    notes: tuple[str, ...]
    warnings: tuple[Notice, ...]

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def force_unit(self) -> str:
        """Unit of the fitted forces, which are per unit of modal mass."""
        return self.curves[0].force_unit

    def summary(self) -> dict[str, Any]:
        """The results as plain data, as `ssmrig compare --json` prints them. None marks a missing value."""
        levels = zip(
            plain(self.level_drive), self.curves, plain(self.level_error), plain(self.mode_force), strict=True
        )
        return {name: getattr(self, name) for name in _FIGURES} | {
            "mode_freq": plain(self.mode_freq),
            "levels": [
                {"drive": drive, "force": curve.force, "amplitude_error": error, "mode_force": forces}
                for drive, curve, error, forces in levels
            ],
            "notes": list(self.notes),
            "warnings": [{"code": notice.code, "message": notice.message} for notice in self.warnings],
            "points": {name: plain(getattr(self, name)) for name in _POINTS},
        }

    def plot(self, ax: Axes | None = None, *, phase: bool = False) -> Axes:
        """Amplitude, or phase, against frequency: the predicted curves over the measured points."""
        return cast("Axes", shown_by("plot_comparison", self, ax, phase))

    def __str__(self) -> str:
        lines = [
            f"Comparison with {np.count_nonzero(self.used)} points at {len(self.curves)} drive "
            + ("level" if len(self.curves) == 1 else "levels"),
            f"  amplitude error  {100 * self.amplitude_error:.2f} % of peak, rms",
        ]
        if self.phase_error_deg is not None:
            lines.append(
                f"  phase error      {self.phase_error_deg:.2f}° rms; {self.phase_scatter_deg:.2f}° "
                f"without its constant part of {self.phase_offset_deg:+.2f}°"
            )
        for index, drive in enumerate(self.level_drive):
            name = f"level {index + 1}" if np.isnan(drive) else f"drive {drive:.4g} {self.drive_unit}"
            force = forces_in_words(self, index)
            lines.append(f"  {name:<16} fitted force {force}, error {100 * self.level_error[index]:.2f} %")
        return "\n".join([*lines, *self.notes, *map(str, self.warnings)])

    def __repr__(self) -> str:
        error = f"{100 * self.amplitude_error:.2f} % of peak"
        return f"<Comparison {len(self.freq)} points, {error}, {len(self.warnings)} warnings>"

    def _repr_html_(self) -> str:
        return str(shown_by("comparison_html", self))


def forces_in_words(comparison: Comparison, level: int) -> str:
    """A level's force, or each of them with its mode's frequency if the sweeps cross several modes."""
    return ", ".join(
        f"{force:.4g} {comparison.force_unit}".strip()
        + f" at {freq:.6g} Hz" * (len(comparison.mode_freq) > 1)
        for force, freq in zip(comparison.mode_force[level], comparison.mode_freq, strict=True)
        if np.isfinite(force)
    )
