"""Readers for the files of other software: file → `Table` → roles of its columns → decay or sweeps.

Only the first step depends on the format.
"""

from collections.abc import Mapping
from pathlib import Path

from .._records import Run
from ._binary import check_bytes, reporting_damage
from ._choosing import read_parts
from ._formats import binary_format
from ._roles import assign_roles, holds_sweep
from ._segments import read_decays
from ._sweeps import read_sweeps
from ._table import Routine
from ._text import read_text_table

__all__ = ["read_file"]


def read_file(
    path: Path,
    *,
    fs: float | None,
    columns: Mapping[str, str | int],
    units: Mapping[str, str],
    encoding: str | None,
    table_name: str | None = None,
) -> Run:
    """Read a file as `load` describes. Each step adds to `notes` what it found and what it assumed."""
    notes: list[str] = []
    if binary := binary_format(path):
        check_bytes(path.stat().st_size)
        notes.append(Routine(f"Read as a {binary.name}."))
        with reporting_damage(binary.name):
            parts = binary.read(path, notes)
        return read_parts(parts, str(path), notes, fs=fs, columns=columns, units=units, table=table_name)
    table = assign_roles(read_text_table(path, encoding, notes), columns, units)
    if holds_sweep(table):
        sweeps = read_sweeps(table, notes)
        return Run(sweeps=sweeps, notes=tuple(notes))
    decays = read_decays(table, fs, notes)
    return Run(decays, notes=tuple(notes))
