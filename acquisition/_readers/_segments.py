"""Several decays in one table: below each other under a repeated header, or side by side."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._records import Decay
from ._clock import seconds_of_day
from ._decays import read_decay
from ._settings import stated_start, stated_step
from ._table import Column, Table

# LabVIEW writes the step with six decimals, so a segment's length is known only this well.
_STEP_ROUNDING = 5e-7
# As a share of the step. A step so short that six decimals would blur it more is written in full.
_MOST_ROUNDING = 0.01


def read_decays(table: Table, fs: float | None, notes: list[str]) -> tuple[Decay, ...]:
    """One decay for each stretch of a table that has a time axis of its own."""
    parts = [part for beside in _side_by_side(table) for part in _stretches(beside, notes)]
    if len(parts) == 1:
        return (read_decay(parts[0], fs, notes),)
    notes.append(f"The file holds {len(parts)} records, each read as a decay of its own.")
    own: list[str] = []
    named = [replace(part, name=f"{table.name} ({n})") for n, part in enumerate(parts, 1)]
    decays = tuple(read_decay(part, fs, own) for part in named)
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
