"""What a store gains for xarray's sake once nothing in it grows. ssmrig itself reads none of it."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .disk import Disk
from .layout import DAMAGE, DERIVED, METADATA, read_attrs, record_kind, record_names
from .reader import sweep_of
from .zarr_reading import StoredArray
from .zarr_writing import GrowingArray, write_group, write_values

_logger = logging.getLogger(__name__)

_TIMES_PER_CHUNK = 2**17  # a megabyte: written once, so chunks can be larger than the signal's


def add_derived(disk: Disk, store: Path, header: dict[str, Any]) -> None:
    """Add coordinates and an index of the metadata, as far as damage and the disk's room allow."""
    for name in record_names(store, header):
        with _optional(f"the coordinates of {name}"):
            (_add_time if record_kind(name) == "decay" else _add_curves)(disk, store / name)
    with _optional("the index of its metadata"):
        files = sorted([*store.glob(f"*/{METADATA}"), *store.glob(f"*/*/{METADATA}")])
        nodes = {file.parent.relative_to(store).as_posix(): json.loads(file.read_bytes()) for file in files}
        index = {"kind": "inline", "must_understand": False, "metadata": nodes}
        write_group(disk, store, header, consolidated_metadata=index)


def remove_derived(disk: Disk, group: Path) -> None:
    for name in DERIVED[record_kind(group.name)]:
        disk.remove_folder(group / name)
    disk.sync()


@contextmanager
def _optional(what: str) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        _logger.warning("The store lacks %s, which only xarray uses: %s", what, error)


def _add_time(disk: Disk, group: Path) -> None:
    length, attrs = len(StoredArray(group / "signal")), read_attrs(group)
    with disk.new_folder(group / "time") as draft:
        time = GrowingArray(disk, draft, ["sample"], (min(max(length, 1), _TIMES_PER_CHUNK),), units="s")
        for start in range(0, length, _TIMES_PER_CHUNK):
            samples = np.arange(start, min(start + _TIMES_PER_CHUNK, length), dtype=np.float64)
            time.write(attrs.get("start_time", 0.0) + samples / attrs["fs"])
        time.publish()


def _add_curves(disk: Disk, group: Path) -> None:
    sweep = sweep_of(group.name, StoredArray(group / "points").read_intact(), read_attrs(group))
    curves = (sweep.freq, sweep.drive, sweep.amplitude, sweep.phase_deg)
    units = ("Hz", sweep.drive_unit, sweep.unit, "degree")
    for name, values, unit in zip(DERIVED["sweep"], curves, units, strict=True):
        with disk.new_folder(group / name) as draft:
            write_values(disk, draft, "point", np.full(len(sweep.freq), values, np.float64), unit)
