"""Decays from a table: one column or the metadata gives the time, and the other columns are channels.

Several decays may stand below each other under a repeated header, or side by side.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._records import Decay, Routine
from .._shared.errors import InputError
from .._shared.units import kind_of
from .column_roles import only_one
from .stated_settings import stated_signal_unit, stated_start, stated_step, stated_time_unit
from .table import Column, Table, listed, rises
from .time_grid import Grid, find_grid
from .time_of_day import seconds_of_day

# Drops the float error of 1/step, so that stamps a millisecond apart give exactly 1000 Hz.
_RATE_DIGITS = 12
# Seconds. Stamps without a unit that lie this far apart are more likely milliseconds or ticks.
_LONGEST_ASSUMED_STEP = 0.999
# LabVIEW writes the step with six decimals, so a segment's length is known only this well.
_STEP_ROUNDING = 5e-7
# As a share of the step. A step so short that six decimals would blur it more is written in full.
_MOST_ROUNDING = 0.01


def read_decays(table: Table, fs: float | None, notes: list[str]) -> tuple[Decay, ...]:
    """One decay for each stretch of a table that has a time axis of its own."""
    parts = [part for beside in _side_by_side(table) for part in _stretches(beside, notes)]
    if len(parts) == 1:
        return (_read_decay(parts[0], fs, notes),)
    notes.append(f"The file holds {len(parts)} records, each read as a decay of its own.")
    own: list[str] = []
    named = [replace(part, name=f"{table.name} ({n})") for n, part in enumerate(parts, 1)]
    decays = tuple(_read_decay(part, fs, own) for part in named)
    notes += dict.fromkeys(own)
    return decays


def _side_by_side(table: Table) -> list[Table]:
    """Where time and signals alternate and the times differ, each time belongs to the signals after it."""
    columns = table.columns
    starts = [i for i, column in enumerate(columns) if column.role == "time" and not column.clock]
    spans = list(pairwise([*starts, len(columns)]))
    alternate = len(spans) > 1 and starts[0] == 0 and all(b - a > 1 for a, b in spans)
    if not alternate or not all(_never_falls(columns[i]) for i in starts):
        return [table]
    if all(np.array_equal(columns[i].values, columns[0].values, True) for i in starts):
        return [table]
    groups = [replace(table, columns=columns[a:b]) for a, b in spans]
    return [
        group.rows(0, int(np.flatnonzero(np.isfinite(group.columns[0].values))[-1]) + 1) for group in groups
    ]


def _never_falls(time: Column) -> bool:
    return bool(np.isfinite(time.values).any() and not np.any(np.diff(time.values) < 0))


def _stretches(table: Table, notes: list[str]) -> list[Table]:
    """The segments, joined wherever one takes up the time at which the one before it ended."""
    parts = table.split()
    if len(parts) == 1:
        return [table]
    rows = np.cumsum([0, *(part.length for part in parts)])
    firsts = [0, *(n for n in range(1, len(parts)) if not _continues(parts[n - 1], parts[n]))]
    if len(firsts) < len(parts):
        notes.append(f"Segments joined, as their times follow on: {len(parts) - len(firsts) + 1}.")
    return [
        replace(table.rows(rows[a], rows[b]), metadata=parts[a].metadata)
        for a, b in pairwise([*firsts, len(parts)])
    ]


def _continues(before: Table, after: Table) -> bool:
    count = before.length
    for old, new in zip(before.columns, after.columns, strict=True):
        if old.role == "time":
            # A short pause becomes a gap of NaN; a longer one separates two records.
            pause, length = new.values[0] - old.values[-1], old.values[-1] - old.values[0]
            return bool(pause >= 0 and (count == 1 or pause <= length))
    step = stated_step(before.metadata)
    if step is None or step != stated_step(after.metadata):
        return False
    slack = step / 2 + count * min(_STEP_ROUNDING, _MOST_ROUNDING * step)
    starts = [stated_start(part.metadata) for part in (before, after)]
    clocks = [seconds_of_day(part.metadata.get("Time", "")) or 0.0 for part in (before, after)]
    # The start, or else the time of day, moves on from segment to segment.
    return abs(((starts[1] - starts[0]) or (clocks[1] - clocks[0])) - count * step) <= slack


def _read_decay(table: Table, fs: float | None, notes: list[str]) -> Decay:
    """The table's decay. `fs` overrules whatever the table says about time."""
    if table.metadata.get("X_Dimension", "").casefold() == "frequency":
        raise InputError(_spectrum(1))
    if fs is not None and not 0 < fs < np.inf:
        raise InputError(f"`fs` must be a positive number of Hz, not {fs}")
    filled = [column for column in table.columns if _is_filled(column)]
    counters = [column for column in filled if not column.chosen and _is_counter(column)]
    time = _time_column(table, [column for column in filled if column not in counters])
    channels = [column for column in filled if column is not time and column not in counters]
    channels = [column for column in channels if column.role != "time" or not rises(column.values)]
    channels = [column for column in channels if not column.clock]
    if not channels:
        faults = [column.fault for column in table.columns if column.unreadable]
        raise InputError(faults[0] if faults else "there is no signal beside the time; export one too")
    units = tuple(column.unit or stated_signal_unit(table.metadata) for column in channels)
    if all(unit.casefold().startswith("db") for unit in units):
        raise InputError(
            f"values in {units[0]} are a spectrum or a level, not a vibration; export the waveform"
        )
    signal = np.column_stack([column.numbers() for column in channels])

    grid = _grid(table, time, counters[0] if counters else None, fs, notes)
    if grid.places[-1] >= len(signal):
        signal, measured = np.full((grid.places[-1] + 1, len(channels)), np.nan), signal
        signal[grid.places] = measured
    if unused := [column for column in table.columns if column is not time and column not in channels]:
        note = f"Not a signal: {listed(unused)}."
        notes.append(note if any(column not in filled for column in unused) else Routine(note))
    if missing := np.count_nonzero(np.isnan(signal).any(axis=1)):
        notes.append(f"Missing samples, kept as NaN: {missing} of {len(signal)}.")
    return Decay(
        signal,
        fs or float(f"{1 / grid.step:.{_RATE_DIGITS}g}"),
        channels=_distinct_names(channels),
        units=units,
        start_time=grid.start,
        name=table.name,
    )


def _is_filled(column: Column) -> bool:
    """False for remarks, and for settings that are logged now and then beside the signals."""
    numbers = np.count_nonzero(np.isfinite(column.values))
    return bool(numbers > 0 and 2 * (numbers + column.unreadable) >= len(column.values))


def _is_counter(column: Column) -> bool:
    """Whether a column numbers the rows. Stamps one unit apart are time only if they are labelled so."""
    if kind_of(column.unit) or column.role == "time" or not rises(column.values):
        return False
    return bool(2 * np.count_nonzero(np.diff(column.values) == 1) >= len(column.values))


def _time_column(table: Table, filled: Sequence[Column]) -> Column | None:
    """The column labelled as time, or else times of day, or else a first column that looks like time."""
    labelled = [column for column in table.columns if column.role == "time"]
    labelled = [column for column in labelled if not column.clock] or labelled[:1]
    if labelled and labelled[0].clock and not labelled[0].chosen and stated_step(table.metadata):
        # A computer stamps a row when it arrives, which says less than the instrument's own rate.
        return None
    if len(labelled) > 1:
        labelled = [column for column in labelled if rises(column.values)] or labelled
    if labelled:
        first = labelled[0]
        # Some loggers repeat the same time beside every channel.
        others = [other for other in labelled[1:] if not np.array_equal(other.values, first.values, True)]
        return only_one([first, *others], "time")
    if len(filled) > 1 and not kind_of(filled[0].unit) and rises(filled[0].values):
        return filled[0]
    return None


def _grid(
    table: Table, time: Column | None, counter: Column | None, fs: float | None, notes: list[str]
) -> Grid:
    """When each row was sampled, in seconds."""
    count = table.length
    if fs is not None:
        given = f"The sample rate is the given {fs:g} Hz"
        notes.append(f"{given}; {time} is not used." if time else Routine(f"{given}."))
        places = find_grid(counter.values, notes).places if counter and not time else np.arange(count)
        return Grid(0.0, 1 / fs, places)
    if time:
        if not np.isfinite(time.values).any():
            raise InputError(f"{time.fault}, or give `fs`")
        time = replace(time, unit=time.unit or stated_time_unit(table.metadata))
        if kind_of(time.unit) == "frequency" and not time.chosen:
            raise InputError(_spectrum(time.number))
        notes.append(Routine(f"Time is {time}, in {time.unit}.") if time.unit else _assumed_time(time))
        grid = find_grid(time.numbers_in("s"), notes)
        if not time.unit and grid.step > _LONGEST_ASSUMED_STEP:
            raise InputError(
                f"{time} has no unit and steps by {grid.step:.6g}, which is long for seconds; "
                f"give {time.stating('ms')}, {time.stating('s')} or `fs`"
            )
        return grid

    step = stated_step(table.metadata)
    if step is None or not 0 < step < np.inf:
        raise InputError('no time column or sample rate is found; give `fs=HZ` or `columns={"time": COLUMN}`')
    notes.append(_stated_time(step))
    start = stated_start(table.metadata)
    if counter is None:
        return Grid(start, step, np.arange(count))
    counted = find_grid(counter.numbers(), notes)
    return Grid(start + step * counted.start, step, counted.places)


def _spectrum(axis: int) -> str:
    return f'this is a spectrum, not a record in time; for a sweep, give `columns={{"freq": {axis}}}`'


def _stated_time(step: float) -> str:
    """LabVIEW writes six decimals, which turn 1024 Hz into 1023.5 Hz."""
    note = f"The header gives the time between samples: {step:.7g} s."
    if step == round(step, 6) and float(f"{1 / step:.6g}") != float(f"{1 / step:.12g}"):
        return f"{note} That is {1 / step:.6g} Hz; if the header has rounded it, give `fs`."
    return Routine(note)


def _assumed_time(time: Column) -> str:
    remedy = time.stating("ms") + ("" if time.role else f' or `columns={{"freq": {time.number}}}`')
    return f"Time is taken to be {time}, in seconds; if it is not, give for example {remedy}."


def _distinct_names(channels: Sequence[Column]) -> tuple[str, ...]:
    """Names that a fit's `channels` can tell apart."""
    named = [replace(column, name=column.name or f"x{i + 1}") for i, column in enumerate(channels)]
    uses = Counter(column.name for column in named)
    return tuple(column.name + (f"_{column.number}" if uses[column.name] > 1 else "") for column in named)
