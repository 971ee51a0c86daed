"""Waits for a steady response by watching it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._plan import Settling
from ._rig import Rig

_READINGS_PER_HOLD = 10  # enough to see a beat within the hold
_LONGEST_POLL = 1.0  # seconds for which the velocity limit may go unchecked


@dataclass(frozen=True)
class SteadyState:
    """A lock-in reading and the rms scatter of those around it, in rms volts."""

    phasor: complex
    scatter: float
    flags: set[str]


def settle(rig: Rig, settling: Settling) -> SteadyState:
    """Read the lock-in until it holds still, or flag the result `unsettled` at the time-out."""
    # Over less than its own settling time, a slow filter's output would look steady.
    hold = max(settling.hold, rig.lockin.settling_time())
    poll = min(hold / _READINGS_PER_HOLD, _LONGEST_POLL)
    deadline = rig.clock.now() + max(settling.timeout, hold)
    times: list[float] = []
    phasors: list[complex] = []
    while True:
        rig.clock.sleep(poll)
        times.append(rig.clock.now())
        phasors.append(latest := rig.lockin.read_phasor())
        rig.enforce_limit(rig.amplitude_of(latest))
        if len(times) == 1:
            rig.lockin.read_faults()  # changing the drive may have unlocked it for a moment
        while len(times) > 1 and times[-1] - times[1] >= hold:
            del times[0], phasors[0]
        if times[-1] - times[0] < hold:
            continue
        steady = max(abs(phasor - latest) for phasor in phasors) <= settling.tolerance * abs(latest)
        if steady or times[-1] >= deadline:
            recent = phasors[len(phasors) // 2 :]  # the earlier half holds more of the transient
            flags = rig.lockin.read_faults() | (set() if steady else {"unsettled"})
            return SteadyState(complex(np.mean(recent)), float(np.std(recent)), flags)
