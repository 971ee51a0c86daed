"""Holds a structure at phase resonance and at a chosen velocity, with two feedback loops."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

from ...acquisition import InputError
from .rig import UNIT, Rig
from .settle import Hold, Settling, SteadyState, without_faults

_POLL, _POLL_CYCLES = 0.5, 5  # the least seconds and cycles between two corrections
_FILTER_DELAY = 0.31  # of its settling time, for four poles
_LOOP_GAIN = 0.4  # bandwidth times delay: stable even if the piezo is three times stronger than was found
_PHASE_WINDOW = 0.5  # radians of error at which the amplitude waits for the frequency to catch up
_REACH = 0.5  # of the frequency found; a loop that strays further has lost the mode
_LEAST_TOLERANCE = 0.002  # of velocity and phase; a generator's steps may allow no better


@dataclass(frozen=True)
class Resonance:
    """At a small amplitude: Hz, 1/s, the gain, and the lock-in's phase there.

    The gain is the rate at which a volt makes the velocity's envelope grow, in mm/s². That is half the force
    per unit of modal mass.
    """

    freq: float
    decay_rate: float
    gain: float
    phase_deg: float

    def phase_error(self, phasor: complex) -> float:
        """In radians; positive while the drive is below the resonance."""
        return cmath.phase(phasor * cmath.rect(1, -math.radians(self.phase_deg)))


class PhaseLock:
    """A phase-locked loop sets the frequency, and a second loop the drive. `show` is told each amplitude.

    Each loop is proportional and integral, and tuned to the structure's present decay rate.
    """

    def __init__(
        self, resonance: Resonance, settling: Settling, max_drive: float | None, show: Callable[[float], None]
    ) -> None:
        self._resonance, self._settling, self._max_drive, self._show = resonance, settling, max_drive, show
        self._freq = self._drive = math.nan

    def hold(self, rig: Rig, velocity: float) -> SteadyState:
        """Go to the velocity, or as near as the drive's limit allows, and stay until it is steady."""
        state = without_faults(rig, lambda: self._approach(rig, velocity))
        reached = rig.amplitude_of(state.phasor)
        if reached < velocity and self._drive >= self._limit(rig):
            rig.note(
                f"At its limit of {state.drive:g} V, the drive gives {reached:.4g} of {velocity:g} {UNIT}."
            )
        elif state.flags:
            flags = ", ".join(sorted(state.flags))
            rig.note(f"Tracking ended at {reached:.4g} of {velocity:g} {UNIT} ({flags}).")
        return state

    def _limit(self, rig: Rig) -> float:
        return self._max_drive or rig.piezo.max_drive

    def _approach(self, rig: Rig, velocity: float) -> SteadyState:
        found, least, most = self._resonance, rig.piezo.least_drive, self._limit(rig)
        if not rig.piezo.is_on or math.isnan(self._freq):
            self._freq, self._drive = found.freq, least
        poll = max(_POLL, _POLL_CYCLES / found.freq)
        filter_seconds = rig.lockin.settling_time()
        tolerance = max(self._settling.tolerance, _LEAST_TOLERANCE)
        applied = rig.excite(self._freq, self._drive)
        before, error_before = rig.amplitude_of(rig.wait(filter_seconds)[0]), 0.0
        hold, trusted_at = Hold(rig, self._settling), -math.inf
        read_at = rig.clock.now()
        while True:
            phasor, faults = rig.wait(poll)
            interval, read_at = rig.clock.now() - read_at, rig.clock.now()  # a slow link lengthens it
            # A false reading must not steer the drive, nor may what the filter keeps of one.
            if faults := faults | rig.inspect():
                trusted_at = rig.clock.now() + filter_seconds
            amplitude, error = rig.amplitude_of(phasor), found.phase_error(phasor)
            self._show(amplitude)
            is_at_limit = self._drive >= most if amplitude < velocity else self._drive <= least
            is_there = is_at_limit or abs(amplitude / velocity - 1) < tolerance
            hold.add(phasor, faults)
            if state := hold.outcome(*applied, is_on_target=is_there and abs(error) < tolerance):
                return state
            if rig.clock.now() < trusted_at:
                continue
            # In a steady state, the envelope's growth over the amplitude is the decay rate.
            rate = max(found.decay_rate, found.gain * self._drive / max(amplitude, velocity))
            bandwidth = _LOOP_GAIN / (interval - poll / 2 + _FILTER_DELAY * filter_seconds)
            # These gains damp both loops critically, so that the velocity does not overshoot.
            integral = bandwidth * (rate / 2 + bandwidth / 4) * interval
            self._freq += (bandwidth * (error - error_before) + integral * error) / math.tau
            shortfall = velocity - amplitude
            if shortfall > 0:
                shortfall *= max(1 - abs(error) / _PHASE_WINDOW, 0.1)
            push = integral * shortfall - bandwidth * (amplitude - before)
            self._drive = min(max(self._drive + push / found.gain, least), most)
            before, error_before = amplitude, error
            if abs(self._freq / found.freq - 1) > _REACH:
                raise InputError(f"the resonance at {found.freq:.6g} Hz was lost; ask for a lower velocity")
            applied = rig.excite(self._freq, self._drive)
