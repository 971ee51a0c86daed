"""Sweeps from a table: frequency in Hz, peak amplitude, raw phase in degrees, and the drive."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._records import Routine, Sweep
from .._shared.errors import InputError
from .._shared.units import kind_of, quantity_of
from .column_roles import only_one
from .labels import words_of
from .stated_settings import stated_drive
from .sweep_scales import degrees, hertz, peak, ratio
from .table import Column, Table, listed

_DIRECTIONS = {
    "up": {"up", "upward", "upsweep", "forward", "fwd", "increasing", "aufwarts"},
    "down": {"down", "downward", "downsweep", "backward", "bwd", "reverse", "decreasing", "abwarts"},
}
_ROLE_OF_KIND = {"frequency": "freq", "angle": "phase"}
# An analyzer's names for the parts of a phasor, which is peak. A lock-in's X and Y are rms.
_PHASOR_PARTS = {"real", "realteil", "re", "imag", "imaginary", "imaginarteil", "im"}


def read_sweeps(table: Table, notes: list[str]) -> tuple[Sweep, ...]:
    """The table's sweep, or its sweeps if they stand side by side or under a header each."""
    parts = table.split()
    # A logger may write the header above each point.
    if all(part.length == 1 for part in parts):
        parts = [table]
    own: list[str] = []
    sweeps = tuple(
        _sweep(
            replace(part, name=table.name + f" ({n})" * (len(parts) > 1) + tag, columns=tuple(columns)), own
        )
        for n, part in enumerate(parts, 1)
        for tag, columns in _side_by_side(part.columns).items()
    )
    notes += dict.fromkeys(own)
    return sweeps


def _side_by_side(columns: Sequence[Column]) -> dict[str, Sequence[Column]]:
    """Split by "up" and "down" in the names, or else wherever the frequency's name comes again."""
    ways = [
        next((way for way, words in _DIRECTIONS.items() if words & set(words_of(column.name))), None)
        for column in columns
    ]
    if any(column.chosen and way for column, way in zip(columns, ways, strict=True)):
        return {"": columns}
    if set(ways) >= set(_DIRECTIONS):
        return {
            f" ({way})": [column for column, own in zip(columns, ways, strict=True) if own in (way, None)]
            for way in _DIRECTIONS
        }
    names = [tuple(words_of(column.name)) for column in columns]
    starts = [i for i, column in enumerate(columns) if column.role == "freq"]
    if len(starts) < 2 or len({names[i] for i in starts}) > 1 or any(column.chosen for column in columns):
        return {"": columns}
    if names == names[: starts[1] - starts[0]] * len(starts):
        # Each group has its own columns before the frequency, such as a drive.
        starts = [start - starts[0] for start in starts]
    spans = pairwise([*starts, len(columns)])
    return {f" ({n})": [*columns[: starts[0]], *columns[a:b]] for n, (a, b) in enumerate(spans, 1)}


@np.errstate(invalid="ignore", over="ignore")  # a row that overflows is left out, with a note
def _sweep(table: Table, notes: list[str]) -> Sweep:
    cast = _cast(table.columns)
    notes.append(Routine("Sweep: " + ", ".join(f"{role} is {column}" for role, column in cast.items()) + "."))
    if unused := [column for column in table.columns if column not in cast.values()]:
        hint = "" if "drive" in cast else ' If one is the drive, give `columns={"drive": COLUMN}`.'
        notes.append(f"Not used: {listed(unused)}.{hint}")

    values, drive_unit = {"freq": hertz(cast["freq"], notes)}, ""
    if "drive" in cast:
        values["drive"], drive_unit = peak(replace(cast["drive"], role="drive"), "peak", notes)
    elif stated := stated_drive(table.metadata):
        setting = Column(0, "drive", stated[1], np.full_like(values["freq"], stated[0]), role="drive")
        values["drive"], drive_unit = peak(setting, "peak", [])
        notes.append(f"The header gives the drive: {stated[0]:g} {stated[1]}.")
    if "gain" in cast:
        notes.append(f"The response is taken to be {cast['gain']} times the drive, {cast['drive']}.")
        values["amplitude"], unit = ratio(cast["gain"]) * values["drive"], drive_unit
    elif "amplitude" in cast:
        # R is a lock-in's name for its rms magnitude.
        measure = "rms" if "r" in words_of(cast["amplitude"].name) else "peak"
        values["amplitude"], unit = peak(cast["amplitude"], measure, notes)
    else:
        measure, usual_unit = ("peak", "") if _PHASOR_PARTS & set(words_of(cast["x"].name)) else ("rms", "V")
        (x, unit), (y, y_unit) = (peak(cast[role], measure, notes) for role in "xy")
        if (unit := unit or usual_unit) != (y_unit or usual_unit):
            raise InputError("X and Y are in different units; give both one unit with `units`")
        values["amplitude"], values["phase"] = np.hypot(x, y), np.degrees(np.arctan2(y, x))
    if "phase" in cast:
        values["phase"] = degrees(cast["phase"], notes)

    whole = np.isfinite(list(values.values())).all(axis=0)
    if not whole.any():
        raise InputError(f"no row has a number in each of {listed(cast.values())}; check the file")
    if not whole.all():
        notes.append(f"Rows left out for a missing value: {np.count_nonzero(~whole)} of {whole.size}.")
    values = {role: column[whole] for role, column in values.items()}
    if values["freq"].min() <= 0:
        raise InputError(f"{cast['freq']} reaches 0 Hz: this is a spectrum, not a sweep or a record in time")
    return Sweep(
        values["freq"],
        values["amplitude"],
        drive=values.get("drive"),
        phase_deg=values.get("phase"),
        unit=unit,
        drive_unit=drive_unit,
        name=table.name,
    )


def _cast(columns: Sequence[Column]) -> dict[str, Column]:
    """The columns in use, by role: a frequency, either X and Y or an amplitude, and what else there is."""

    def find(role: str) -> Column | None:
        named = [column for column in columns if column.role == role]
        # Beside a drive, a "level" only numbers the curves.
        named = [column for column in named if words_of(column.name) != ["level"]] or named
        free = [column for column in columns if column.role is None]
        by_unit = [column for column in free if _ROLE_OF_KIND.get(kind_of(column.unit) or "") == role]
        return only_one(named or by_unit, role)

    cast = {role: column for role in ("freq", "drive", "x", "y") if (column := find(role))}
    if "freq" not in cast:
        raise InputError(f'none of {listed(columns)} is the frequency; give `columns={{"freq": COLUMN}}`')
    chosen = {column.role for column in columns if column.chosen}
    if "x" in cast and "y" in cast and not chosen & {"amplitude", "phase"}:
        return cast

    cast = {role: column for role in ("freq", "drive", "phase", "amplitude") if (column := find(role))}
    if "amplitude" not in chosen and (gain := only_one(list(filter(_is_gain, columns)), "amplitude")):
        # An oscilloscope's Bode plot lists its generator's setting as the amplitude.
        amplitude = cast.get("amplitude")
        if "drive" not in cast and amplitude and 2 * len(np.unique(amplitude.values)) <= len(gain.values):
            cast["drive"] = cast.pop("amplitude")
        if "drive" in cast and "amplitude" not in cast:
            return cast | {"gain": gain}
    if "amplitude" not in cast:
        rest = [column for column in columns if column not in cast.values() and not column.unreadable]
        rest = [column for column in rest if column.role is None or _is_lone_motion(column)]
        amplitude = only_one([column for column in rest if quantity_of(column.unit)] or rest, "amplitude")
        if amplitude is None:
            raise InputError(
                "a sweep needs an amplitude, or both X and Y; "
                f'choose from {listed(columns)} with `columns={{"amplitude": COLUMN}}`'
            )
        cast["amplitude"] = amplitude
    return cast


def _is_lone_motion(column: Column) -> bool:
    """An X without a Y is a response in millimetres, but half of a lock-in's reading in volts."""
    return column.role in ("x", "y") and kind_of(column.unit) not in (None, "voltage")


def _is_gain(column: Column) -> bool:
    """Whether a column is response over drive, as opposed to an amplifier's setting."""
    varies = 2 * len(np.unique(column.values)) > len(column.values)
    return column.role is None and "gain" in words_of(column.name) and varies
