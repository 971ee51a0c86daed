"""A Zarr array that grows row by row and never shows a row that was not written."""

from __future__ import annotations

from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

_UNBOUNDED = 2**48  # rows: more than any record has


class GrowingArray:
    """Writes rows first and publishes the new length last.

    Zarr's own `append` does the reverse, so a kill, or a reader in another process, finds fill values
    posing as data. Here the rows go through a second handle whose shape is huge in memory only.
    """

    def __init__(
        self, group: zarr.Group, name: str, dimensions: tuple[str, str], chunks: tuple[int, int], **attrs: Any
    ) -> None:
        # All columns share a chunk, which lets zstd store an embedding in little more than its signal.
        self._array = group.create_array(
            name,
            shape=(0, chunks[1]),
            chunks=chunks,
            dtype="float64",
            fill_value=np.nan,
            compressors=ZstdCodec(checksum=True),  # without it a flipped bit silently changes values
            dimension_names=dimensions,
            attributes=attrs,
        )
        unbounded: Any = self._array.metadata.update_shape((_UNBOUNDED, chunks[1]))
        self._unbounded = zarr.Array(zarr.AsyncArray(unbounded, self._array.store_path))

    def __len__(self) -> int:
        return self._array.shape[0]

    def append(self, rows: NDArray[np.float64]) -> None:
        if len(rows):
            start, stop = len(self), len(self) + len(rows)
            self._unbounded[start:stop] = rows
            self._array.resize((stop, rows.shape[1]))
