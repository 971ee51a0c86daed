"""Writes the group of one decay or one sweep."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._shared.strict_json import plain
from .delay_embedding import DelayEmbedder
from .disk import Disk
from .layout import POINT_UNITS
from .write_queue import WriteQueue
from .zarr_reading import StoredArray, columns_of
from .zarr_writing import GrowingArray, write_group, write_labels, write_values

# The unfinished chunk is rewritten as it grows, and a damaged one is lost whole, so chunks are small.
_SAMPLES_PER_CHUNK = 16_384
_POINTS_PER_CHUNK = 32
_CHUNKS_PER_SECOND = 8  # at most: each is a file to sync, which would hold back a fast record
_MOST_VALUES_PER_CHUNK = 2**20  # 8 MB, held in memory for each array


class RecordWriter:
    def __init__(self, disk: Disk, queue: WriteQueue, path: Path, attrs: dict[str, Any]) -> None:
        self._disk, self._queue, self._path = disk, queue, path
        self.name, self.attrs = path.name, attrs

    def __bool__(self) -> bool:
        return True  # even with no data yet

    @property
    def flags(self) -> tuple[str, ...]:
        return tuple(self.attrs["flags"])

    def annotate(self, **attrs: Any) -> None:
        """Add or replace attributes of the group."""
        self.attrs = self.attrs | plain(attrs)
        self._queue.put(partial(write_group, self._disk, self._path, self.attrs))

    def flag(self, *flags: str) -> None:
        """Called ahead of the data, so that no faulty value is ever stored without its flag."""
        if new := sorted(set(flags) - set(self.flags)):
            self.annotate(flags=[*self.flags, *new])

    def _create(self, attrs: dict[str, Any]) -> None:
        with self._disk.new_folder(self._path) as draft:
            write_group(self._disk, draft, attrs)
            self._create_arrays(draft)

    def _create_arrays(self, draft: Path) -> None:
        raise NotImplementedError


class DecayWriter(RecordWriter):
    """Streams a signal and its delay embedding into one group. A stored decay takes no more samples."""

    _length: int | None = None  # counted only for a decay that is begun here

    def begin(self) -> None:
        attrs, channels = self.attrs, len(self.attrs["channels"])
        self._embedder = DelayEmbedder(attrs["delays"], attrs["lag"], channels)
        array = partial(GrowingArray, self._disk, units=", ".join(dict.fromkeys(attrs["units"])))
        self._signal = array(
            self._path / "signal", ("sample", "channel"), _chunk(attrs["fs"], channels), coordinates="time"
        )
        self._embedding = array(
            self._path / "embedding", ("row", "delay"), _chunk(attrs["fs"], self._embedder.width)
        )
        self._length = 0
        self._queue.put(partial(self._create, attrs))

    def __len__(self) -> int:
        return len(StoredArray(self._path / "signal")) if self._length is None else self._length

    def append(self, block: NDArray[np.float64], flags: Collection[str] = ()) -> None:
        """Store samples by channels."""
        self._queue.wait_for_room()
        self.flag(*flags)
        if not len(block):
            return
        if self._length is None:
            raise ValueError(f"{self.name} was interrupted, so more samples would hide a gap")
        block = np.array(block, dtype=np.float64)  # the caller may reuse its buffer
        if block.shape[1:] != (len(self.attrs["channels"]),):
            raise ValueError(f"a block of shape {block.shape} does not fit the channels of {self.name}")
        self._queue.put(partial(self._write, block), self._publish, block.nbytes)
        self._length += len(block)

    def mark_drive_stop(self, sample: int) -> None:
        """Record the first sample at which the drive is known to be off."""
        self.annotate(drive_stop=sample)

    def _create_arrays(self, draft: Path) -> None:
        attrs = self.attrs
        delays = np.repeat(np.arange(attrs["delays"]) * attrs["lag"] / attrs["fs"], len(attrs["channels"]))
        write_values(self._disk, draft / "delay", "delay", delays, "s")
        write_labels(self._disk, draft / "channel", "channel", attrs["channels"])
        self._signal.declare(draft)
        self._embedding.declare(draft)

    def _write(self, block: NDArray[np.float64]) -> None:
        self._signal.write(block)
        for start in range(0, len(block), _SAMPLES_PER_CHUNK):  # an embedding is many times its block
            self._embedding.write(self._embedder.push(block[start : start + _SAMPLES_PER_CHUNK]))

    def _publish(self) -> None:
        self._signal.publish()
        self._embedding.publish()


class SweepWriter(RecordWriter):
    """Stores the points of a sweep one by one, after those that it holds already."""

    def begin(self) -> None:
        self._rows = np.empty((0, len(self._units)))
        self._queue.put(partial(self._create, self.attrs))

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def points(self) -> dict[str, NDArray[np.float64]]:
        """Every point so far, by column."""
        return columns_of(self._rows.copy())

    def append(
        self,
        *,
        freq: float,
        drive: float,
        level: int,
        phasor: complex,
        scatter: float,
        time: float,
        flags: Collection[str] = (),
        direction: int = 0,
        dwell: float = math.nan,
    ) -> None:
        """Store one point. `phasor` is the lock-in's raw X + iY."""
        self._queue.wait_for_room()
        self.flag(*flags)
        mask = sum(1 << bit for bit, flag in enumerate(self.flags) if flag in flags)
        row = np.array(
            [[freq, drive, level, phasor.real, phasor.imag, scatter, time, mask, direction, dwell]]
        )
        self._queue.put(partial(self._table.write, row), self._table.publish)
        self._rows = np.vstack([self._rows, row])

    @property
    def _units(self) -> dict[str, str]:
        return POINT_UNITS

    @cached_property
    def _rows(self) -> NDArray[np.float64]:
        return StoredArray(self._path / "points").read_intact()

    @cached_property
    def _table(self) -> GrowingArray:
        table = self._empty_table()
        table.continue_from(self._rows)
        return table

    def _empty_table(self) -> GrowingArray:
        chunk = (_POINTS_PER_CHUNK, len(self._units))
        return GrowingArray(
            self._disk, self._path / "points", ("point", "column"), chunk, coordinates="unit freq drive"
        )

    def _create_arrays(self, draft: Path) -> None:
        write_labels(self._disk, draft / "column", "column", list(self._units))
        write_labels(self._disk, draft / "unit", "column", list(self._units.values()))
        self._empty_table().declare(draft)


def _chunk(fs: float, width: int) -> tuple[int, int]:
    rows = max(_SAMPLES_PER_CHUNK, math.ceil(fs / _CHUNKS_PER_SECOND))
    return min(rows, math.ceil(_MOST_VALUES_PER_CHUNK / width)), width
