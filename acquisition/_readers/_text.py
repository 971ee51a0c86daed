"""A table from a text file, whichever program wrote it."""

from itertools import chain
from pathlib import Path

import numpy as np

from .._errors import InputError
from ._decoding import read_blocks
from ._header import read_header
from ._layout import find_layout
from ._rows import read_rows
from ._table import Column, Table


def read_text_table(path: Path, encoding: str | None, notes: list[str]) -> Table:
    """Work out the layout from the top of the file, then parse the rest block by block."""
    blocks = read_blocks(path, encoding, notes)
    lines = next(blocks).split("\n")
    layout = find_layout(lines)
    header = read_header(lines, layout)
    notes.append(f"The numbers start on line {layout.start + 1}, with {layout.dialect}.")

    body = chain(["\n".join(lines[layout.start :])], blocks)
    rows = read_rows(body, layout, len(header.names), notes)
    columns = [
        Column(i + 1, name, unit, values, rows.unreadable[i], rows.faults.get(i, ""))
        for i, (name, unit, values) in enumerate(zip(header.names, header.units, rows.values, strict=True))
        if rows.unreadable[i] or np.isfinite(values).any()
    ]
    if not columns:
        raise InputError("every value is missing or out of range; check the export")
    return Table(str(path), tuple(columns), header.metadata)
