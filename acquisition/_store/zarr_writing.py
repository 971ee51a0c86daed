"""Zarr's groups and arrays (format 3), written in an order that survives a kill.

They are not written by the zarr library, which syncs nothing, and whose `append` publishes the
new length ahead of the data, so that a kill or a second process finds fill values posing as samples.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd  # type: ignore[import-untyped]
from numpy.typing import NDArray

from .disk import Disk
from .layout import METADATA

_ZSTD = {"level": 1, "checksum": True}  # without the checksum a flipped bit silently changes values


def write_group(disk: Disk, path: Path, attrs: Mapping[str, Any], **extra: Any) -> None:
    _publish(disk, path, {"zarr_format": 3, "node_type": "group", "attributes": attrs} | extra)


def write_labels(disk: Disk, path: Path, dimension: str, labels: Sequence[str]) -> None:
    text = VLenUTF8().encode(np.array(labels, dtype=object))
    disk.put(path / "c" / "0", Zstd(**_ZSTD).encode(text))
    metadata = array_metadata([len(labels)], [len(labels)], [dimension], {})
    metadata["codecs"][0] = {"name": "vlen-utf8", "configuration": {}}
    _publish(disk, path, metadata | {"data_type": "string", "fill_value": ""})


class GrowingArray:
    """Numbers that grow row by row, and never show a row that was not written.

    All columns share a chunk, which lets zstd store an embedding in little more than its signal.
    """

    def __init__(
        self, disk: Disk, path: Path, dimensions: Sequence[str], chunk: tuple[int, ...], **attrs: Any
    ) -> None:
        self._disk, self.path = disk, path
        self._metadata = array_metadata([0, *chunk[1:]], chunk, dimensions, attrs)
        self._chunk = np.full(chunk, np.nan, dtype="<f8")
        self._length = 0

    def write(self, rows: NDArray[np.float64]) -> None:
        """Add rows, which stay unseen until they are published."""
        while len(rows):
            filled = self._length % len(self._chunk)
            count = min(len(rows), len(self._chunk) - filled)
            self._chunk[filled : filled + count], rows = rows[:count], rows[count:]
            self._length += count
            if filled + count == len(self._chunk):
                self._put_chunk()
                self._chunk.fill(np.nan)

    def publish(self) -> None:
        if self._length % len(self._chunk):
            self._put_chunk()
        self._metadata["shape"][0] = self._length
        _publish(self._disk, self.path, self._metadata)

    def declare(self, path: Path) -> None:
        """Create the array, still empty, in a draft of its group."""
        _publish(self._disk, path / self.path.name, self._metadata)

    def continue_from(self, rows: NDArray[np.float64]) -> None:
        """Take `rows` to be stored already."""
        self._length = len(rows)
        filled = len(rows) % len(self._chunk)
        self._chunk[:filled] = rows[len(rows) - filled :]

    def _put_chunk(self) -> None:
        index = [str((self._length - 1) // len(self._chunk))] + ["0"] * (self._chunk.ndim - 1)
        self._disk.put(self.path.joinpath("c", *index), Zstd(**_ZSTD).encode(self._chunk))


def write_values(disk: Disk, path: Path, dimension: str, values: NDArray[np.float64], unit: str) -> None:
    array = GrowingArray(disk, path, [dimension], (max(len(values), 1),), units=unit)
    array.write(values)
    array.publish()


def _publish(disk: Disk, path: Path, metadata: Mapping[str, Any]) -> None:
    disk.sync()
    disk.put(path / METADATA, json.dumps(metadata, indent=1, allow_nan=False).encode())
    disk.sync()


def array_metadata(
    shape: Sequence[int], chunk: Sequence[int], dimensions: Sequence[str], attrs: Mapping[str, Any]
) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": "float64",
        "fill_value": "NaN",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "zstd", "configuration": _ZSTD},
        ],
        "dimension_names": list(dimensions),
        "attributes": attrs,
    }
