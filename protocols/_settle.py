"""Waits for a steady response by watching it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from ._plan import Settling
from ._rig import Rig

_READINGS_PER_HOLD = 10  # enough to see a beat within the hold
_LONGEST_POLL = 1.0  # seconds for which the velocity limit may go unchecked
_REPEATS = 2  # of a reading with a fault: enough to widen the range fivefold


@dataclass(frozen=True)
class SteadyState:
    """The drive as read back, and the lock-in's mean reading and its rms scatter, in rms volts."""

    freq: float
    drive: float
    phasor: complex
    scatter: float
    flags: set[str]


def respond(rig: Rig, freq: float, drive: float, settling: Settling) -> SteadyState:
    """Drive until the response is steady. A fault is flagged only if measuring again does not cure it."""
    state = settle(rig, freq, drive, settling)
    for _ in range(_REPEATS):
        if not (faults := state.flags - {"unsettled"}):
            break
        rig.remedy(faults, f"The response to {drive:g} V at {freq:.8g} Hz")
        state = settle(rig, freq, drive, settling)
    return state


def settle(rig: Rig, freq: float, drive: float, settling: Settling) -> SteadyState:
    """Drive, and read the lock-in until it holds still, or flag the result `unsettled` at the time-out."""
    freq, drive = rig.excite(freq, drive)
    # Over less than its own settling time, a slow filter's output would look steady.
    hold = max(settling.hold, rig.lockin.settling_time())
    poll = min(hold / _READINGS_PER_HOLD, _LONGEST_POLL)
    deadline = rig.clock.now() + max(settling.timeout, hold)
    window: deque[tuple[float, complex, set[str]]] = deque()
    while True:
        rig.clock.sleep(poll)
        window.append((now := rig.clock.now(), *rig.watch()))
        while len(window) > _READINGS_PER_HOLD and now - window[1][0] >= hold:
            window.popleft()
        # Counted too, since a stalled link can fill the hold with two readings.
        if now - window[0][0] < hold or len(window) < _READINGS_PER_HOLD:
            continue
        phasors = np.array([phasor for _, phasor, _ in window])
        steady = np.abs(phasors - phasors[-1]).max() < settling.tolerance * abs(phasors[-1])
        if steady or now >= deadline:
            # The first reading's faults came before the hold, perhaps from the change of drive itself.
            flags = {flag for _, _, faults in list(window)[1:] for flag in faults}
            recent = phasors[len(phasors) // 2 :]  # the earlier half holds more of the transient
            flags |= set() if steady else {"unsettled"}
            return SteadyState(freq, drive, complex(recent.mean()), float(recent.std()), flags)
