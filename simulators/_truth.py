"""What really happens on a simulated rig, whatever its instruments say."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from ._beam import STEP

_HISTORY = 100_000  # entries, so that a rig can serve for days
_LONGEST_RECORD = 5_000_000  # steps: 2000 s in 40 MB


class Truth:
    """Drives are peak volts at the generator's connector, and amplitudes the first mode's peak mm/s.

    `history` holds time, drive, frequency and amplitude at the end of each stretch of time.
    """

    def __init__(self, drive: Callable[[], float]) -> None:
        self._drive = drive
        self.amplitude = self.largest_amplitude = self.largest_drive = 0.0
        self.history: deque[tuple[float, float, float, float]] = deque(maxlen=_HISTORY)
        self._record: list[NDArray[np.float64]] = []
        self._recorded_steps = 0

    @property
    def drive(self) -> float:
        """The drive now."""
        return self._drive()

    def recorded(self, times: ArrayLike) -> NDArray[np.float64]:
        """Velocity in mm/s at these seconds after the digitizer's latest start; NaN outside its record."""
        velocity = np.concatenate(self._record)
        return CubicSpline(STEP * np.arange(len(velocity)), velocity, extrapolate=False)(np.asarray(times))

    def _note(self, time: float, freq: float, amplitude: float) -> None:
        self.amplitude = amplitude
        self.largest_amplitude = max(self.largest_amplitude, amplitude)
        self.largest_drive = max(self.largest_drive, self.drive)
        self.history.append((time, self.drive, freq, amplitude))

    def _extend_record(self, velocity: NDArray[np.float64], *, is_new: bool) -> None:
        if is_new:
            self._record, self._recorded_steps = [], 0
        if self._recorded_steps < _LONGEST_RECORD:
            self._record.append(velocity)
            self._recorded_steps += len(velocity)
