"""Waits for a steady response by watching it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from ...drivers._roles import FOUR_POLE_SETTLING
from .._toml.quantities import Duration, Fraction
from .._toml.table import Table
from .rig import LONGEST_POLL, RETRIES, Rig

# How long settling takes depends on the structure. These are the simulated beam's, with the default table.
HOLDS_PER_POINT, HOLDS_PER_RING_UP = 4, 6
_UNSETTLED = "unsettled"
_READINGS_PER_HOLD = 10  # enough to see a beat within the hold


class Settling(Table):
    """A response is steady once it has stayed within `tolerance` of itself for `hold` seconds."""

    tolerance: Fraction = 0.002
    hold: Duration = 10.0
    timeout: Duration = 300.0
    time_constant: Duration = 0.1

    @property
    def filter_seconds(self) -> float:
        """How long the lock-in's filter should take to settle."""
        return FOUR_POLE_SETTLING * self.time_constant

    def forecast(self, holds: int) -> tuple[float, float]:
        """The seconds of a wait that usually lasts so many holds, and the most that it may take."""
        hold = max(self.hold, self.filter_seconds)
        longest = max(self.timeout, hold)
        return min(holds * hold, longest), longest

    @model_validator(mode="after")
    def _can_settle(self) -> Self:
        if self.timeout < self.hold:
            raise ValueError("timeout must be at least as long as hold")
        return self


@dataclass(frozen=True)
class SteadyState:
    """The drive as read back, and the lock-in's mean reading and its rms scatter, in rms volts."""

    freq: float
    drive: float
    phasor: complex
    scatter: float
    flags: set[str]


class Hold:
    """The lock-in's latest readings, over the time for which a steady response must hold still."""

    def __init__(self, rig: Rig, settling: Settling) -> None:
        self._rig, self._tolerance = rig, settling.tolerance
        # Over less than its own settling time, a slow filter's output would look steady.
        self.seconds = max(settling.hold, rig.lockin.settling_time())
        self._deadline = rig.clock.now() + max(settling.timeout, self.seconds)
        self._readings: deque[tuple[float, complex, set[str]]] = deque()

    def add(self, phasor: complex, faults: set[str]) -> None:
        readings, now = self._readings, self._rig.clock.now()
        readings.append((now, phasor, faults))
        while len(readings) > _READINGS_PER_HOLD and now - readings[1][0] >= self.seconds:
            readings.popleft()

    def outcome(self, freq: float, drive: float, *, is_on_target: bool = True) -> SteadyState | None:
        """The steady state; at the time-out, one flagged `unsettled`; until then, None."""
        readings = self._readings
        now, latest, _ = readings[-1]
        # Counted too, since a stalled link can fill the hold with two readings.
        if now - readings[0][0] < self.seconds or len(readings) < _READINGS_PER_HOLD:
            return None
        bound = self._tolerance * abs(latest)
        is_steady = is_on_target and all(abs(phasor - latest) < bound for _, phasor, _ in readings)
        if not is_steady and now < self._deadline:
            return None
        # The first reading's faults came before the hold, perhaps from the change of drive itself.
        flags = self._rig.inspect().union(*(faults for _, _, faults in list(readings)[1:]))
        flags |= set() if is_steady else {_UNSETTLED}
        # The earlier half holds more of the transient.
        recent = np.array([phasor for _, phasor, _ in readings])[len(readings) // 2 :]
        return SteadyState(freq, drive, complex(recent.mean()), float(recent.std()), flags)


def without_faults(rig: Rig, measure: Callable[[], SteadyState]) -> SteadyState:
    """A fault is flagged only if measuring again does not cure it."""
    state = measure()
    for _ in range(RETRIES):
        if not (faults := state.flags - {_UNSETTLED}):
            break
        rig.remedy(faults, f"The response to {state.drive:g} V at {state.freq:.8g} Hz")
        state = measure()
    return state


def respond(rig: Rig, freq: float, drive: float, settling: Settling) -> SteadyState:
    """Drive until the response is steady, and if possible free of faults."""
    return without_faults(rig, lambda: settle(rig, freq, drive, settling))


def settle(rig: Rig, freq: float, drive: float, settling: Settling) -> SteadyState:
    """Drive, and read the lock-in until it holds still or the time is up."""
    freq, drive = rig.excite(freq, drive)
    hold = Hold(rig, settling)
    while True:
        hold.add(*rig.wait(min(hold.seconds / _READINGS_PER_HOLD, LONGEST_POLL)))
        if state := hold.outcome(freq, drive):
            return state
