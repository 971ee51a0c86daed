"""The samples that an MFLI's data server holds for a subscriber. All of its numbers are assumed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ._beam import STEP
from ._faults import Faults
from ._mfli import CLOCK

_AUX_LIMIT, _AUX_STEP = 10.0, 20 / 2**16  # volts
_TRANSIT = 0.02  # seconds before a sample reaches the server
_BUFFER = 5.0  # seconds that the server keeps between polls
_SPLINE_MARGIN = 8  # input points on either side of a sample, so that it is not at the spline's edge
_LATE = 0.25  # of the interval, by which a timing fault delays every tenth sample


class SimulatedStream:
    """Samples Aux Input 2 at the demodulator's rate. A sample's other fields are left out."""

    def __init__(self, faults: Faults, *, reports_loss: bool) -> None:
        self._faults, self._reports_loss = faults, reports_loss
        self.is_recording = False
        self._input: NDArray[np.float64] = np.empty(0)

    @property
    def has_input(self) -> bool:
        return len(self._input) > 0

    def start(self, now: float, rate: float) -> None:
        self.is_recording, self._input = True, np.empty(0)
        self._first_stamp, self._ticks = round(now * CLOCK), round(CLOCK / rate)
        self._sent = self._dropped_input = 0

    def observe(self, volts: NDArray[np.float64]) -> None:
        self._input = np.concatenate([self._input, volts])

    def take(self) -> dict[str, Any] | None:
        """What has arrived since the last call, as `poll` gives it."""
        times = STEP * (self._dropped_input + np.arange(len(self._input)))
        rate = CLOCK / self._ticks
        arrived = math.ceil((times[-1] - _TRANSIT) * rate) if len(times) else 0
        if arrived <= self._sent:
            return None
        first = max(self._sent, arrived - math.ceil(_BUFFER * rate))
        if self._faults.take("digitizer-overflow"):
            first = (first + arrived + 1) // 2
        indices = np.arange(first, arrived)
        ticks = indices * self._ticks
        if self._faults.active("timing-fault"):
            ticks[indices % 10 == 9] += round(_LATE * self._ticks)
        volts = np.clip(CubicSpline(times, self._input)(ticks / CLOCK), -_AUX_LIMIT, _AUX_LIMIT)
        lost, self._sent = first > self._sent, arrived
        used = max(int(arrived / rate / STEP) - _SPLINE_MARGIN - self._dropped_input, 0)
        used = min(used, len(self._input) - _SPLINE_MARGIN)
        self._input, self._dropped_input = self._input[used:], self._dropped_input + used
        status = dict.fromkeys(("blockloss", "ratechange", "invalidtimestamp"), False)
        return {
            "timestamp": (self._first_stamp + ticks).astype(np.uint64),
            "auxin0": np.zeros_like(volts),
            "auxin1": _AUX_STEP * np.round(volts / _AUX_STEP),
            "time": status | {"dataloss": lost and self._reports_loss},
        }
