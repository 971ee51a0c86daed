"""A sweep's columns on ssmrig's scales: Hz, degrees and peak values."""

import math
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._shared.errors import InputError
from .._shared.units import kind_of, standard_unit
from .labels import measure_in, split_measure, words_of
from .table import Column

_PEAK_OVER = {"rms": math.sqrt(2), "pp": 0.5, "peak": 1.0}
_DECIBELS = re.compile(r"dB ?(?:re[f.]* ?)?(?:(\d+\.?\d*(?:e[+-]?\d+)?) ?)?(.*)", re.IGNORECASE)
# A phase in radians stays within two turns, even where it has been unwrapped.
_MOST_RADIANS = 2 * math.tau


def hertz(column: Column, notes: list[str]) -> NDArray[np.float64]:
    """A frequency without a unit is in Hz, unless its name suggests rad/s."""
    if not column.unit:
        if {"omega", "ω", "angular", "kreisfrequenz", "pulsation"} & set(words_of(column.name)):
            raise InputError(
                f'{column} may be in rad/s, in Hz or normalised; give `units={{"freq": "rad/s"}}`, '
                '`units={"freq": "Hz"}`, or what 1 stands for, as in `units={"freq": "2.5 Hz"}`'
            )
        notes.append('The frequency is taken to be in Hz; if it is not, give `units={"freq": "rad/s"}`.')
    return column.numbers_in("Hz")


def degrees(column: Column, notes: list[str]) -> NDArray[np.float64]:
    """A phase without a unit is read only if it is too large for radians."""
    if not column.unit:
        if not np.any(abs(column.numbers()) > _MOST_RADIANS):
            raise InputError(
                f"{column} may be in radians or degrees; "
                'give `units={"phase": "rad"}` or `units={"phase": "deg"}`'
            )
        notes.append("The phase exceeds 4π, so it is taken to be in degrees.")
    return column.numbers_in("deg")


def peak(column: Column, usual: str, notes: list[str]) -> tuple[NDArray[np.float64], str]:
    """Peak values and their unit, voltages in volts. The label's rms, pp or peak overrules `usual`."""
    if "hz" in column.unit.casefold() or "psd" in words_of(f"{column.name} {column.unit}"):
        raise InputError(f"{column} is a density: this is a spectrum, not a sweep or a record in time")
    unit, measure = split_measure(column.unit)
    column = replace(column, unit=unit)
    if decibels := _DECIBELS.fullmatch(unit):
        column = _linear(column, float(decibels[1] or 1), standard_unit(decibels[2]), notes)
        # By definition 0 dBV is one volt rms.
        usual = "rms" if kind_of(column.unit) == "voltage" and not decibels[1] else usual
    measure = measure or measure_in(column.name)
    is_voltage = kind_of(column.unit) == "voltage"
    if _PEAK_OVER[measure or usual] != 1:
        notes.append(f"The values of {column} are taken as {measure or usual}, and converted to peak.")
    elif is_voltage and not measure and column.role != "drive":
        remedy = column.stating(f"{column.unit}rms")
        notes.append(f"The values of {column} are taken as peak; if they are rms, give {remedy}.")
    factor = _PEAK_OVER[measure or usual]
    return (factor * column.numbers_in("V"), "V") if is_voltage else (factor * column.numbers(), column.unit)


def ratio(column: Column) -> NDArray[np.float64]:
    """A gain as a plain factor."""
    return 10 ** (column.numbers() / 20) if column.unit.casefold() == "db" else column.numbers()


def _linear(column: Column, reference: float, unit: str, notes: list[str]) -> Column:
    # The m of dBm is a milliwatt, into a load that the file does not state.
    if not kind_of(unit) or column.unit.casefold() == "dbm":
        raise InputError(
            f"{column} is in decibels of an unknown reference; "
            f"state it, as in {column.stating('dBV')} or {column.stating('dB re 1 mm/s')}"
        )
    notes.append(f"The values of {column} are converted from decibels, with 0 dB at {reference:g} {unit}.")
    return replace(column, values=reference * 10 ** (column.values / 20), unit=unit)
