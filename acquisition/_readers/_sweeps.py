"""Sweeps from a table: frequency in Hz, peak amplitude, raw phase in degrees, and the drive."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._records import Sweep
from .._units import kind_of, quantity_of, standard_unit
from ._labels import words_of
from ._roles import only_one
from ._table import Column, Table, listed

_DIRECTIONS = {"up": {"up", "forward", "aufwarts"}, "down": {"down", "backward", "abwarts"}}
_PEAK_OVER = {"rms": math.sqrt(2), "pp": 0.5, "pk": 1.0, "peak": 1.0}
_MEASURE = re.compile(rf"(.*?)[ _]?({'|'.join(_PEAK_OVER)})", re.IGNORECASE)
_ROLE_OF_KIND = {"frequency": "freq", "angle": "phase"}


def read_sweeps(table: Table, notes: list[str]) -> tuple[Sweep, ...]:
    """The table's sweep, or its sweeps if they stand side by side."""
    groups = _side_by_side(table.columns)
    return tuple(_sweep(f"{table.name}{tag}", columns, notes) for tag, columns in groups.items())


def _side_by_side(columns: Sequence[Column]) -> dict[str, Sequence[Column]]:
    """Split by "up" and "down" in the names, or else wherever the frequency's name comes again."""
    ways = [
        next((way for way, words in _DIRECTIONS.items() if words & set(words_of(column.name))), None)
        for column in columns
    ]
    if any(column.chosen for column in columns):
        return {"": columns}
    if set(ways) >= set(_DIRECTIONS):
        return {
            f" ({way})": [column for column, own in zip(columns, ways, strict=True) if own in (way, None)]
            for way in _DIRECTIONS
        }
    starts = [i for i, column in enumerate(columns) if column.role == "freq"]
    if len(starts) < 2 or len({tuple(words_of(columns[i].name)) for i in starts}) > 1:
        return {"": columns}
    spans = pairwise([*starts, len(columns)])
    return {f" ({n})": [*columns[: starts[0]], *columns[a:b]] for n, (a, b) in enumerate(spans, 1)}


def _sweep(name: str, columns: Sequence[Column], notes: list[str]) -> Sweep:
    cast = _cast(columns)
    notes.append("Sweep: " + ", ".join(f"{role} is {column}" for role, column in cast.items()) + ".")
    if unused := [column for column in columns if column not in cast.values()]:
        hint = "" if "drive" in cast else " If one is the drive, give --column drive=COLUMN."
        notes.append(f"Not used: {listed(unused)}.{hint}")

    values = {"freq": _hertz(cast["freq"], notes)}
    if "amplitude" in cast:
        # R is a lock-in's name for its rms magnitude.
        measure = "rms" if words_of(cast["amplitude"].name)[:1] == ["r"] else "peak"
        values["amplitude"], unit = _peak(cast["amplitude"], measure, notes)
        if "phase" in cast:
            values["phase"] = _degrees(cast["phase"], notes)
    else:
        (x, unit), (y, y_unit) = (_peak(cast[role], "rms", notes) for role in "xy")
        if (unit := unit or "V") != (y_unit or "V"):
            raise InputError(f"X is in {unit}, but Y is not; give both one unit with --unit")
        values["amplitude"], values["phase"] = np.hypot(x, y), np.degrees(np.arctan2(y, x))
    drive_unit = ""
    if "drive" in cast:
        values["drive"], drive_unit = _peak(cast["drive"], "peak", notes)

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
        name=name,
    )


def _cast(columns: Sequence[Column]) -> dict[str, Column]:
    """The columns in use, by role: a frequency, either X and Y or an amplitude, and what else there is."""

    def find(role: str) -> Column | None:
        named = [column for column in columns if column.role == role]
        free = [column for column in columns if column.role is None]
        by_unit = [column for column in free if _ROLE_OF_KIND.get(kind_of(column.unit) or "") == role]
        return only_one(named or by_unit, role)

    cast = {role: column for role in ("freq", "drive", "x", "y") if (column := find(role))}
    if "freq" not in cast:
        raise InputError(f"none of {listed(columns)} is the frequency; give --column freq=COLUMN")
    chosen = {column.role for column in columns if column.chosen}
    if "x" in cast and "y" in cast and not chosen & {"amplitude", "phase"}:
        return cast

    cast = {role: column for role in ("freq", "drive", "phase", "amplitude") if (column := find(role))}
    if "amplitude" not in cast:
        rest = [column for column in columns if column not in cast.values() and not column.unreadable]
        rest = [column for column in rest if column.role is None or _is_lone_motion(column)]
        amplitude = only_one([column for column in rest if quantity_of(column.unit)] or rest, "amplitude")
        if amplitude is None:
            raise InputError(
                "a sweep needs an amplitude, or both X and Y; "
                f"choose from {listed(columns)} with --column amplitude=COLUMN"
            )
        cast["amplitude"] = amplitude
    return cast


def _is_lone_motion(column: Column) -> bool:
    """An X without a Y is a response in millimetres, but half of a lock-in's reading in volts."""
    return column.role in ("x", "y") and kind_of(column.unit) not in (None, "voltage")


def _hertz(column: Column, notes: list[str]) -> NDArray[np.float64]:
    if not column.unit:
        if {"omega", "ω", "angular"} & set(words_of(column.name)):
            raise InputError(f"{column} may be in rad/s or Hz; give --unit freq=rad/s or --unit freq=Hz")
        notes.append("The frequency is taken to be in Hz; if it is not, give --unit freq=rad/s.")
    return column.numbers_in("Hz")


def _degrees(column: Column, notes: list[str]) -> NDArray[np.float64]:
    if not column.unit:
        if not np.any(abs(column.numbers()) > math.tau):
            raise InputError(f"{column} may be in radians or degrees; give --unit phase=rad or phase=deg")
        notes.append("The phase exceeds 2π, so it is taken to be in degrees.")
    return column.numbers_in("deg")


def _peak(column: Column, measure: str, notes: list[str]) -> tuple[NDArray[np.float64], str]:
    """Peak values and their unit, voltages in volts. The label's rms, pp or peak overrules `measure`."""
    if column.unit.casefold().startswith("db"):
        raise InputError(f"{column} is in decibels; export it on a linear scale")
    measure = next((word for word in words_of(column.name) if word in _PEAK_OVER), measure)
    if suffixed := _MEASURE.fullmatch(column.unit):
        column, measure = replace(column, unit=standard_unit(suffixed[1])), suffixed[2].lower()
    if _PEAK_OVER[measure] != 1:
        notes.append(f"The values of {column} are taken as {measure}, and converted to peak.")
    if kind_of(column.unit) == "voltage":
        return _PEAK_OVER[measure] * column.numbers_in("V"), "V"
    return _PEAK_OVER[measure] * column.numbers(), column.unit
