"""Readers for the files of other software: file → `Table` → roles of its columns → decay or sweeps.

Only the first step depends on the format, and lies in `text` and `binary`.
"""

from collections.abc import Mapping
from pathlib import Path

from .._records import Run
from .binary import read_binary_file
from .choose_tables import read_parts
from .column_roles import assign_roles
from .text import read_text_file
from .to_records import read_table
from .xarray_sep5 import read_object

__all__ = ["read_file", "read_object"]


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
    if (parts := read_binary_file(path, notes)) is not None:
        return read_parts(parts, str(path), notes, fs=fs, columns=columns, units=units, table_name=table_name)
    return read_table(assign_roles(read_text_file(path, encoding, notes), columns, units), fs, notes)
