"""A decay from a table: one column or the metadata gives the time, and the other columns are channels."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._records import Decay
from .._units import conversion_factor, kind_of
from ._labels import split_label, unit_in
from ._roles import only_one
from ._sampling import Grid, find_grid
from ._table import Column, Table, listed

# Metadata keys, in lower case and without spaces or punctuation.
_STEP_KEY = re.compile(r"(sampl(e|ing)|time)(interval|period|step)|x?increment|delta[xt]|dt|tinc")
_RATE_KEY = re.compile(r"sampl(e|ing)(rate|freq(uency)?)|fs|abtast(rate|frequenz)")
_START_KEY = re.compile(r"start|[xt]0")
_TIME_UNIT_KEY = re.compile(r"(time|horizontal|x)units?")
_SIGNAL_UNIT_KEY = re.compile(r"(vertical|y)units?")
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*)", re.IGNORECASE)
_SAMPLES_A_SECOND = re.compile(r"(sa?|samples)/s(ec)?$|sps$", re.IGNORECASE)

# An oscillation falls half of the time; an axis does so only at a fault, which `find_grid` then names.
_MOST_FALLS = 0.05
# Drops the float error of 1/step, so that stamps a millisecond apart give exactly 1000 Hz.
_RATE_DIGITS = 12


def read_decay(table: Table, fs: float | None, notes: list[str]) -> Decay:
    """The table's decay. `fs` overrules whatever the table says about time."""
    if table.metadata.get("X_Dimension", "").casefold() == "frequency":
        raise InputError("this is a spectrum, not a record in time; for a sweep, give --column freq=1")
    if fs is not None and not 0 < fs < np.inf:
        raise InputError(f"--fs must be a positive number of Hz, not {fs}")
    filled = [column for column in table.columns if _is_filled(column)]
    counters = [column for column in filled if not column.chosen and _is_counter(column)]
    time = _time_column(table.columns, [column for column in filled if column not in counters])
    channels = [column for column in filled if column is not time and column not in counters]
    channels = [column for column in channels if column.role != "time" or not _rises(column)]
    if not channels:
        faults = [column.fault for column in table.columns if column.unreadable]
        raise InputError(faults[0] if faults else "there is no signal beside the time; export one too")
    signal = np.column_stack([column.numbers() for column in channels])

    grid = _grid(table, time, counters[0] if counters else None, fs, notes)
    if grid.places[-1] >= len(signal):
        signal, measured = np.full((grid.places[-1] + 1, len(channels)), np.nan), signal
        signal[grid.places] = measured
    if unused := [column for column in table.columns if column is not time and column not in channels]:
        notes.append(f"Not a signal: {listed(unused)}.")
    if missing := np.count_nonzero(np.isnan(signal).any(axis=1)):
        notes.append(f"Missing samples, kept as NaN: {missing} of {len(signal)}.")
    return Decay(
        signal,
        fs or float(f"{1 / grid.step:.{_RATE_DIGITS}g}"),
        channels=_distinct_names(channels),
        units=tuple(column.unit or _stated_unit(table.metadata, _SIGNAL_UNIT_KEY) for column in channels),
        start_time=grid.start,
        name=table.name,
    )


def _is_filled(column: Column) -> bool:
    """False for remarks, and for settings that are logged now and then beside the signals."""
    numbers = np.count_nonzero(np.isfinite(column.values))
    return bool(numbers > 0 and 2 * (numbers + column.unreadable) >= len(column.values))


def _rises(column: Column) -> bool:
    values = column.values[np.isfinite(column.values)]
    falls = np.count_nonzero(values[1:] < values[:-1])
    return bool(len(values) > 1 and values[-1] > values[0] and falls <= _MOST_FALLS * len(values))


def _is_counter(column: Column) -> bool:
    """Whether a column numbers the rows. Stamps one unit apart are time only if they are labelled so."""
    if kind_of(column.unit) or column.role == "time" or not _rises(column):
        return False
    return bool(2 * np.count_nonzero(np.diff(column.values) == 1) >= len(column.values))


def _time_column(columns: Sequence[Column], filled: Sequence[Column]) -> Column | None:
    """The column labelled as time, or else a first column that looks like it."""
    labelled = [column for column in columns if column.role == "time"]
    if len(labelled) > 1:
        labelled = [column for column in labelled if _rises(column)] or labelled
    if labelled:
        first = labelled[0]
        # Some loggers repeat the same time beside every channel.
        others = [other for other in labelled[1:] if not np.array_equal(other.values, first.values, True)]
        return only_one([first, *others], "time")
    if len(filled) > 1 and not kind_of(filled[0].unit) and _rises(filled[0]):
        return filled[0]
    return None


def _grid(
    table: Table, time: Column | None, counter: Column | None, fs: float | None, notes: list[str]
) -> Grid:
    """When each row was sampled, in seconds."""
    rows = np.arange(len(table.columns[0].values))
    if fs is not None:
        notes.append(f"The sample rate is the given {fs:g} Hz" + (f"; {time} is not used." if time else "."))
        return Grid(0.0, 1 / fs, find_grid(counter.values, notes).places if counter and not time else rows)
    if time:
        if not np.isfinite(time.values).any():
            raise InputError(f"{time.fault}, or give --fs")
        time = replace(time, unit=time.unit or _stated_unit(table.metadata, _TIME_UNIT_KEY))
        notes.append(f"Time is {time}, in {time.unit}." if time.unit else _assumed_time(time))
        return find_grid(time.numbers_in("s"), notes)

    step, rate = _stated(table.metadata, _STEP_KEY, "s"), _stated(table.metadata, _RATE_KEY, "Hz")
    step = step or (1 / rate if rate else None)
    if step is None or not 0 < step < np.inf:
        raise InputError("no time column or sample rate is found; give --fs HZ, or --column time=COLUMN")
    notes.append(f"The header gives the time between samples: {step:.7g} s.")
    start = _stated(table.metadata, _START_KEY, "s") or 0.0
    if counter is None:
        return Grid(start, step, rows)
    counted = find_grid(counter.numbers(), notes)
    return Grid(start + step * counted.start, step, counted.places)


def _assumed_time(time: Column) -> str:
    remedy = f"--unit {time.number}=ms" + ("" if time.role else f" or --column freq={time.number}")
    return f"Time is taken to be {time}, in seconds; if it is not, give for example {remedy}."


def _stated(metadata: Mapping[str, str], key: re.Pattern[str], unit: str) -> float | None:
    """The value in `unit` of a statement such as "Sample rate: 2 kS/s" or "dt [ms] = 0.5"."""
    for label, text in metadata.items():
        name, label_unit = split_label(label)
        value = _NUMBER_AND_UNIT.fullmatch(text)
        if value and _is_key(name, key):
            stated_unit = _SAMPLES_A_SECOND.sub("Hz", value[2] or label_unit or unit)
            if kind_of(stated_unit) == kind_of(unit):
                return float(value[1]) * conversion_factor(stated_unit, unit, label)
    return None


def _stated_unit(metadata: Mapping[str, str], key: re.Pattern[str]) -> str:
    stated = (unit_in(text) for label, text in metadata.items() if _is_key(label, key))
    return next(filter(kind_of, stated), "")


def _is_key(label: str, key: re.Pattern[str]) -> bool:
    return bool(key.fullmatch(re.sub(r"[\W_]", "", label.casefold())))


def _distinct_names(channels: Sequence[Column]) -> tuple[str, ...]:
    """Names that `--channel` can tell apart."""
    named = [replace(column, name=column.name or f"x{i + 1}") for i, column in enumerate(channels)]
    uses = Counter(column.name for column in named)
    return tuple(column.name + (f"_{column.number}" if uses[column.name] > 1 else "") for column in named)
