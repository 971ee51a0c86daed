"""Readers for the files of other software: file → `Table` → roles of its columns → decay or sweeps.

Only the first step depends on the format.
"""

from collections.abc import Mapping
from pathlib import Path

from .._errors import InputError
from .._records import Run
from ._decays import read_decay
from ._roles import assign_roles, holds_sweep
from ._sweeps import read_sweeps
from ._text import read_text_table

__all__ = ["read_file"]

# Refused by name, because some of these are text that would pass for a table and be misread.
_OTHER_FORMATS = {".json", ".mat", ".npy", ".npz", ".tdms", ".uff", ".unv", ".wav", ".xls", ".xlsx"}


def read_file(
    path: Path,
    *,
    fs: float | None,
    columns: Mapping[str, str | int],
    units: Mapping[str, str],
    encoding: str | None,
) -> Run:
    """Read a file as `load` describes. Each step adds to `notes` what it found and what it assumed."""
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"ssmrig does not read {path.suffix} files as data; export the data as CSV")
    notes: list[str] = []
    table = assign_roles(read_text_table(path, encoding, notes), columns, units)
    if holds_sweep(table):
        sweeps = read_sweeps(table, notes)
        return Run(sweeps=sweeps, notes=tuple(notes))
    decay = read_decay(table, fs, notes)
    return Run((decay,), notes=tuple(notes))
