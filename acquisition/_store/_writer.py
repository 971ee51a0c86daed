"""Writes a run while it is measured."""

from __future__ import annotations

import traceback
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import zarr
from numpy.typing import NDArray

from .._embedding import DelayEmbedder
from .._errors import InputError
from .._records import Quantity
from ._growing_array import GrowingArray
from ._layout import FORMAT_VERSION, POINT_UNITS

# Every append rewrites the unfinished chunk, so chunks are small; yet an hour makes few enough files.
_SAMPLES_PER_CHUNK = 16_384
_POINTS_PER_CHUNK = 256


def require_unused(path: Path) -> None:
    """Refuse a path at which a run, or anything else, exists."""
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and a run is never overwritten; choose another output folder")


class RunWriter:
    """A new store. Leaving the `with` block records how the run ended."""

    def __init__(self, path: Path, **attrs: Any) -> None:
        require_unused(path)
        path.mkdir(parents=True)  # fails if another process came first
        self._counts = {"decay": 0, "sweep": 0}
        header = {"format_version": FORMAT_VERSION, "status": "running", "started": _now()}
        software = f"ssmrig {version('ssmrig')}"
        self._root = zarr.create_group(
            path, zarr_format=3, attributes=header | {"software": software} | attrs
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is None:
            self.annotate(status="finished", ended=_now())
            return
        status = "failed" if isinstance(error, Exception) else "aborted"
        try:
            self.annotate(status=status, ended=_now(), error="".join(traceback.format_exception(error)))
        except OSError as second:  # a full disk must not hide the first error
            error.add_note(f"The store's status could not be updated: {second}")

    def annotate(self, **attrs: Any) -> None:
        """Add or replace root attributes, which must be strict JSON."""
        self._root.update_attributes(attrs)

    def add_decay(
        self, *, fs: float, channels: Sequence[str], units: Sequence[str], delays: int, lag: int, **attrs: Any
    ) -> DecayWriter:
        """Begin the next decay."""
        embedder = DelayEmbedder(delays, lag, len(channels))
        attrs |= {"fs": fs, "channels": list(channels), "units": list(units), "delays": delays, "lag": lag}
        return DecayWriter(self._add_group("decay", attrs | {"drive_stop": None}), embedder, units)

    def add_sweep(self, *, scale: float, unit: str, quantity: Quantity, **attrs: Any) -> SweepWriter:
        """Begin the next sweep. `scale` is in `unit` per volt at the lock-in."""
        return SweepWriter(
            self._add_group("sweep", attrs | {"scale": scale, "unit": unit, "quantity": quantity})
        )

    def _add_group(self, kind: str, attrs: dict[str, Any]) -> zarr.Group:
        name = f"{kind}_{self._counts[kind]:03d}"
        self._counts[kind] += 1
        return self._root.create_group(name, attributes=attrs | {"flags": [], "started": _now()})


class _RecordWriter:
    def __init__(self, group: zarr.Group) -> None:
        self._group = group
        self._flags: list[str] = []

    def _declare(self, flags: Collection[str]) -> None:
        """Called ahead of the data, so that no faulty value is ever stored without its flag."""
        if new := sorted(set(flags) - set(self._flags)):
            self._flags += new
            self._group.update_attributes({"flags": list(self._flags)})


class DecayWriter(_RecordWriter):
    """Streams a signal and its delay embedding into one group."""

    def __init__(self, group: zarr.Group, embedder: DelayEmbedder, units: Sequence[str]) -> None:
        super().__init__(group)
        self._embedder = embedder
        unit = ", ".join(dict.fromkeys(units))
        self._signal = GrowingArray(
            group, "signal", ("sample", "channel"), (_SAMPLES_PER_CHUNK, len(units)), units=unit
        )
        self._embedding = GrowingArray(
            group, "embedding", ("row", "delay"), (_SAMPLES_PER_CHUNK, embedder.width), units=unit
        )

    def __len__(self) -> int:
        return len(self._signal)

    def append(self, block: NDArray[np.float64], flags: Collection[str] = ()) -> None:
        """Store samples by channels."""
        self._declare(flags)
        self._signal.append(block)
        self._embedding.append(self._embedder.push(block))

    def mark_drive_stop(self, sample: int) -> None:
        """Record the first sample at which the drive is known to be off."""
        self._group.update_attributes({"drive_stop": sample})


class SweepWriter(_RecordWriter):
    """Stores the points of a sweep one by one."""

    def __init__(self, group: zarr.Group) -> None:
        super().__init__(group)
        width = len(POINT_UNITS)
        names = group.create_array("column", shape=(width,), dtype=str, dimension_names=("column",))
        names[:] = np.array(list(POINT_UNITS))
        self._points = GrowingArray(
            group, "points", ("point", "column"), (_POINTS_PER_CHUNK, width), units=list(POINT_UNITS.values())
        )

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
    ) -> None:
        """Store one point. `phasor` is the lock-in's raw X + iY."""
        self._declare(flags)
        mask = sum(1 << bit for bit, flag in enumerate(self._flags) if flag in flags)
        self._points.append(np.array([[freq, drive, level, phasor.real, phasor.imag, scatter, time, mask]]))


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
