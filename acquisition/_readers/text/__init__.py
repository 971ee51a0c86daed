"""A table from text, whichever program wrote it: encoding → dialect → layout → header → numbers."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np

from ..._records import Routine
from ..._shared.errors import InputError
from ..table import Column, Table
from ..time_of_day import elapsed
from .encoding import open_text, read_blocks
from .header import Headings, read_header
from .layout import Layout, find_layout
from .numbers import read_rows
from .transposed import find_named_lines, read_named_lines


def read_text_file(path: Path, encoding: str | None, notes: list[str]) -> Table:
    with open_text(path, encoding, notes) as file:
        return read_text_table(str(path), file, notes)


def read_text_table(name: str, file: TextIO, notes: list[str]) -> Table:
    """Work out the layout from the first block of whole lines, then parse the rest block by block."""
    blocks = read_blocks(file)
    lines = next(blocks, "").split("\n")
    if named := find_named_lines(lines):
        return read_named_lines(name, ("\n".join(lines) + "".join(blocks)).split("\n"), *named, notes)
    layout = find_layout(lines)
    header = read_header(lines, layout)
    notes.append(Routine(f"The numbers start on line {layout.start + 1}, with {layout.dialect}."))
    if skipped := [i + 1 for i, line in enumerate(lines[: layout.start]) if _is_like_data(line, layout)]:
        notes.append(f"Lines of numbers taken as part of the header: {len(skipped)}, from line {skipped[0]}.")

    body = chain(["\n".join(lines[layout.start :])], blocks)
    headings = Headings(header, layout)
    rows = read_rows(body, layout, headings, notes)
    columns = []
    for i, (label, unit, values) in enumerate(zip(header.names, header.units, rows.values, strict=True)):
        column = Column(i + 1, label, unit, values, rows.unreadable[i], rows.faults.get(i, ""))
        if i in layout.clocks:
            columns.append(replace(column, unit="s", values=elapsed(values), clock=True))
        elif column.unreadable or np.isfinite(values).any():
            columns.append(column)
        elif label:
            notes.append(f"Column {i + 1} ({label}) holds no value, and is left out.")
    if not columns:
        raise InputError("every value is missing or out of range; check the export")
    return Table(name, tuple(columns), header.metadata, tuple(headings.segments))


def _is_like_data(line: str, layout: Layout) -> bool:
    cells = layout.dialect.split(line)
    return len(cells) == layout.width and all(map(layout.dialect.is_number, cells))
