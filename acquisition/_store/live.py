"""Follows a store while another process writes it, reading each sample only once."""

from __future__ import annotations

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._records import Status, Sweep
from .layout import DAMAGE, read_attrs, record_kind, record_names
from .reader import read_state, read_sweep
from .zarr_reading import StoredArray

_logger = logging.getLogger(__name__)

_MOST_BINS = 2000  # about a screen's width
_PIECE = 2**20  # samples read at once
_CYCLES_PER_BIN = 2  # so that every bin holds a crest
_BIN_SECONDS = 0.1  # where the frequency is not known


class Envelope:
    """The largest magnitude of a decay's first channel in bins, which widen as the decay grows."""

    def __init__(self, group: Path) -> None:
        self._group, self.name = group, group.name
        self.attrs = read_attrs(group)
        seconds = _CYCLES_PER_BIN / freq if (freq := self.attrs.get("freq")) else _BIN_SECONDS
        self._width = math.ceil(seconds * self.attrs["fs"])
        self.peaks: NDArray[np.float64] = np.empty(0)
        self.is_damaged = False

    @property
    def time(self) -> NDArray[np.float64]:
        """The middle of each bin, in seconds."""
        return np.asarray((np.arange(len(self.peaks)) + 0.5) * self._width / self.attrs["fs"])

    def update(self) -> None:
        signal = StoredArray(self._group / "signal")
        while len(signal) // self._width > _MOST_BINS:
            self.peaks = _bin_peaks(self.peaks, 2)
            self._width *= 2
        while (start := len(self.peaks) * self._width) + self._width <= len(signal):
            rows, lost = signal.read(start, start + max(_PIECE, self._width))
            self.is_damaged |= bool(lost)
            self.peaks = np.concatenate([self.peaks, _bin_peaks(np.abs(rows[:, 0]), self._width)])
        self.attrs = read_attrs(self._group)


class LiveRun:
    """The latest decay and all sweeps of a store, as of the last `update`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.header: dict[str, Any] = {}
        self.status: Status = "running"
        self.envelope: Envelope | None = None
        self.sweeps: dict[str, Sweep] = {}
        self.damage: list[str] = []

    def update(self) -> None:
        # The status comes first, so that the data of a run that has ended is whole.
        self.header, self.status = read_state(self._path)
        self.damage = []
        names = record_names(self._path, self.header)
        decays = [name for name in names if record_kind(name) == "decay"]
        for name in [*decays[-1:], *(name for name in names if name not in decays)]:
            try:
                self._read(name)
            except DAMAGE as error:
                _logger.info("%s: It cannot be read: %r.", self._path / name, error)
                self.damage.append(f"{name} is damaged or missing.")

    def _read(self, name: str) -> None:
        if record_kind(name) == "decay":
            if self.envelope is None or self.envelope.name != name:
                self.envelope = Envelope(self._path / name)
            self.envelope.update()
            if self.envelope.is_damaged:
                self.damage.append(f"{name} is damaged: samples are lost.")
        elif sweep := read_sweep(self._path / name, self.damage):
            self.sweeps[name] = sweep


def _bin_peaks(values: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    """Whole bins only. A bin is NaN only if all of it is missing."""
    bins = values[: len(values) // width * width].reshape(-1, width)
    return np.asarray(np.fmax.reduce(bins, axis=1))
