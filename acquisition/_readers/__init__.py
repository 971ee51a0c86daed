"""Readers for the files of other software: file → `Table` → roles of its columns → decay or sweeps.

Only the first step depends on the format.
"""

from collections.abc import Mapping
from pathlib import Path

from .._records import Routine, Run
from ._binary import reporting_damage
from ._choosing import read_parts
from ._decoding import open_text
from ._formats import binary_format
from ._limits import check_bytes
from ._reading import read_table
from ._roles import assign_roles
from ._text import read_text_table

__all__ = ["read_file"]


def read_file(
    path: Path,
    *,
    fs: float | None,
    columns: Mapping[str, str | int],
    units: Mapping[str, str],
    encoding: str | None,
    table_name: str | None,
) -> Run:
    """Read a file as `load` describes. Each step adds to `notes` what it found and what it assumed."""
    notes: list[str] = []
    if binary := binary_format(path):
        check_bytes(path.stat().st_size)
        notes.append(Routine(f"Read as a {binary.name}."))
        with reporting_damage(binary.name):
            parts = binary.read(path, notes)
        return read_parts(parts, str(path), notes, fs=fs, columns=columns, units=units, table_name=table_name)
    with open_text(path, encoding, notes) as file:
        table = read_text_table(str(path), file, notes)
    return read_table(assign_roles(table, columns, units), fs, notes)
