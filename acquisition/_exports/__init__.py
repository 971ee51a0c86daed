"""Records as CSV and .mat files that other programs open, and that load again with nothing lost.

The general readers infer a rate and roles, and know of no flags. These files state them.
"""

import logging
from dataclasses import replace
from pathlib import Path

from .._records import Run
from . import csv_file, mat_file
from .cells import Field, header_of, write_rows

__all__ = ["Field", "csv_file", "header_of", "mat_file", "read_export", "write_rows"]

_logger = logging.getLogger(__name__)

# What a file raises that no longer is as it was written.
_CHANGED = (AttributeError, LookupError, OSError, TypeError, ValueError)


def read_export(path: Path, fs: float | None, notes: list[str], *, reinterpreted: bool) -> Run | None:
    """The records of a file that ssmrig exported. None leaves the file to the general readers."""
    with path.open("rb") as file:
        head = file.read(csv_file.LONGEST_HEADER)
    is_mat = mat_file.is_marked(head)
    if not (is_mat or csv_file.is_marked(head)):
        return None
    if reinterpreted:
        notes.append("Read with the given options as any other file, so its exported flags are not used.")
        return None
    try:
        run = mat_file.read_mat(path) if is_mat else csv_file.read_csv(path)
    except _CHANGED as error:
        _logger.info("%s: It is no longer as it was exported: %r.", path, error)
        notes.append("This file was changed after ssmrig exported it, so its exported flags are not used.")
        return None
    notes.append("ssmrig exported this file, which states its own rates, units and flags.")
    if fs is not None and run.decays:
        notes.append(f"The sample rate is the given {fs:g} Hz.")
        run = replace(run, decays=tuple(replace(decay, fs=fs, start_time=0.0) for decay in run.decays))
    return run
