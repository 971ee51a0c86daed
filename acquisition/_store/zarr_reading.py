"""Reads a store's arrays, and finds what is damaged."""

from __future__ import annotations

import json
import logging
from pathlib import Path

import numpy as np
from numcodecs import Zstd  # type: ignore[import-untyped]
from numpy.typing import NDArray

from .._shared.errors import InputError
from .layout import DAMAGE, METADATA, POINT_UNITS
from .zarr_writing import array_metadata

_logger = logging.getLogger(__name__)

_ENCODING = ("data_type", "chunk_grid", "chunk_key_encoding", "codecs")


def columns_of(points: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    return dict(zip(POINT_UNITS, points.T, strict=False))


def read_points(store: Path, name: str) -> dict[str, NDArray[np.float64]]:
    """The raw columns of a sweep."""
    return columns_of(StoredArray(store / name / "points").read_intact())


class StoredArray:
    """A table, with the length that it had when it was opened."""

    def __init__(self, path: Path) -> None:
        self._path = path
        metadata = json.loads((path / METADATA).read_bytes())
        self._length, self._width = map(int, metadata["shape"])
        self._size = int(metadata["chunk_grid"]["configuration"]["chunk_shape"][0])
        own = array_metadata([], [self._size, self._width], [], {})
        self._is_as_written = all(metadata[key] == own[key] for key in _ENCODING)
        if not self._is_as_written:
            _logger.info("%s: Another program has encoded it, so the zarr library reads it.", path)

    def __len__(self) -> int:
        return self._length

    def read(self, start: int = 0, stop: int | None = None) -> tuple[NDArray[np.float64], list[range]]:
        """The rows, and the stretches of them that are NaN because a chunk is damaged or missing."""
        stop, size = len(self) if stop is None else min(stop, len(self)), self._size
        rows = np.full((stop - start, self._width), np.nan)
        lost: list[range] = []
        for index in range(start // size, -(-stop // size)):
            first, last = max(index * size, start), min((index + 1) * size, stop)
            try:
                rows[first - start : last - start] = self._chunk(index)[first % size :][: last - first]
            except DAMAGE as error:
                _logger.info("%s: Chunk %d cannot be read: %r.", self._path, index, error)
                lost.append(range(lost.pop().start if lost and lost[-1].stop == first else first, last))
        return rows, lost

    def read_intact(self) -> NDArray[np.float64]:
        rows, lost = self.read()
        if lost:
            raise InputError(f"{self._path} is damaged; restore it from a copy, or begin a new run")
        return rows

    def _chunk(self, index: int) -> NDArray[np.float64]:
        """Decoded here, since zarr is slow to import and passes a missing chunk off as fill values."""
        if self._is_as_written:
            content = Zstd().decode((self._path / "c" / str(index) / "0").read_bytes())
            return np.frombuffer(content, "<f8").reshape(self._size, self._width)
        import zarr  # for a copy that another program has encoded in its own way

        array = zarr.open_array(self._path, mode="r")
        (self._path / array.metadata.encode_chunk_key((index, 0))).stat()
        return np.asarray(array[index * self._size : (index + 1) * self._size], dtype=np.float64)
