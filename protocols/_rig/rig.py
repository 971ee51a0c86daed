"""A connected rig: its roles, and the watch that is kept while it is driven."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...acquisition import InputError
from ...drivers import Digitizer, Instrument, InstrumentError, LockIn, Vibrometer
from ...drivers._errors import LinkError
from ...drivers._piezo import Piezo
from .clock import Clock

UNIT = "mm/s"
_WEAK_LIGHT = 0.2  # of the vibrometer's full signal level
_REFERENCE_TOLERANCE = 0.005  # far above a lock-in's error in measuring its reference
# The drive may run this long with no reference: time to lock, but little for a resonance to build.
_LOCK_SECONDS, _LOCK_CYCLES = 3.0, 3
_LOCK_POLL = 0.25  # seconds
LONGEST_POLL = 1.0  # seconds for which the velocity limit may go unchecked
RETRIES = 2  # of a measurement with a fault: enough to widen the range fivefold
_CLIPPED = 0.99  # of the vibrometer's output limit, which is only nominal
_ROUNDING = 1e-6  # samples; the last digit of a rate must not add one

REMEDIES = {
    "unlocked": "connect the generator's Sync output to the lock-in's reference input",
    "overload": "raise the vibrometer's sensitivity, and look for interference on the signal cable",
    "clipped": "raise the vibrometer's sensitivity",
    "weak-signal": "focus the laser, or put reflective tape on the spot",
    "timing": "lower fs, and check that nothing else controls the digitizer",
}


class LimitError(InstrumentError):
    """The structure moved faster than the rig file allows. Trying again would not be safe."""


@dataclass
class Rig:
    """What procedures see. `sensitivity` is in mm/s per volt, and `max_velocity` in mm/s.

    `note` tells the user of something that happened, and keeps it with the run.
    """

    vibrometer: Vibrometer
    digitizer: Digitizer
    lockin: LockIn
    piezo: Piezo
    clock: Clock
    sensitivity: float
    max_velocity: float
    instruments: Mapping[str, Instrument]
    note: Callable[[str], None]
    read_at: float = field(default=math.nan, init=False)  # when `watch` last read the lock-in
    _freq: float = field(default=math.nan, init=False)
    _locked_at: float = field(default=0.0, init=False)
    _next_inspection: float = field(default=-math.inf, init=False)

    def describe(self) -> dict[str, dict[str, str]]:
        """Each instrument's identity and read-back settings, by role."""
        return {role: instrument.describe() for role, instrument in self.instruments.items()}

    def velocity_of(self, phasor: complex) -> complex:
        """The peak velocity with its phase, for a lock-in reading in rms volts."""
        return self.sensitivity * math.sqrt(2) * phasor

    def amplitude_of(self, phasor: complex) -> float:
        return abs(self.velocity_of(phasor))

    def require_headroom(self) -> None:
        """A clipped signal reads low, so the velocity limit would never trip."""
        volts = min(self.vibrometer.output_limit(), self.lockin.input_limit())
        if self.max_velocity > volts * self.sensitivity:
            raise InputError(
                f"the signal clips at {volts:g} V, which is {volts * self.sensitivity:g} {UNIT}, "
                f"below the max_velocity of {self.max_velocity:g}; "
                "raise the vibrometer's sensitivity or lower max_velocity in the rig file"
            )

    def excite(self, freq: float, drive: float) -> tuple[float, float]:
        """Ramp to a drive under watch. Returns the frequency and the drive as they were read back."""
        self._freq = freq
        if not self.piezo.is_on:  # Sync may run only with the output on
            self.piezo.excite(freq, self.piezo.least_drive)
            self._locked_at = self.clock.now()
            self.lockin.read_faults()  # those of the time before
            self.clock.sleep(_LOCK_POLL)
            while "unlocked" in self.inspect():
                self.clock.sleep(_LOCK_POLL)
        return self.piezo.excite(freq, drive, self.watch)

    def ramp_down(self) -> None:
        """Lower the drive under watch, and switch it off."""
        self.piezo.ramp_down(self.watch)

    def watch(self) -> tuple[complex, set[str]]:
        """Read the lock-in and enforce the velocity limit. Returns the reading, and any faults found.

        The lock-in keeps its faults until they are read. A sound rig is therefore inspected only as
        often as a lost lock requires; call `inspect` before trusting a reading.
        """
        phasor, self.read_at = self.lockin.read_phasor(), self.clock.now()
        self.limit_velocity(self.amplitude_of(phasor))
        return phasor, self.inspect() if self.clock.now() >= self._next_inspection else set()

    def wait(self, seconds: float) -> tuple[complex, set[str]]:
        """Let time pass under watch. Returns the last reading, and all faults found."""
        polls, faults = max(math.ceil(seconds / LONGEST_POLL), 1), set()
        for _ in range(polls):
            self.clock.sleep(seconds / polls)
            phasor, found = self.watch()
            faults |= found
        return phasor, faults

    def limit_velocity(self, velocity: float) -> None:
        if velocity > self.max_velocity:
            raise LimitError(
                f"the velocity reached {velocity:.4g} {UNIT}, above the rig's max_velocity of "
                f"{self.max_velocity:g}; lower the drive"
            )

    def inspect(self) -> set[str]:
        """The faults since the last inspection. Raises if the lock has been lost for too long."""
        faults = self.lockin.read_faults() | self.laser_faults()
        if not math.isclose(self.lockin.reference_freq(), self._freq, rel_tol=_REFERENCE_TOLERANCE):
            faults.add("unlocked")
        now = self.clock.now()
        # Due within the last poll before the drive would have to be cut.
        self._next_inspection = now if faults else now + _LOCK_SECONDS - LONGEST_POLL / 2
        if "unlocked" not in faults:
            self._locked_at = now
        elif now - self._locked_at > _LOCK_SECONDS + _LOCK_CYCLES / self._freq:
            raise InstrumentError(
                "the lock-in is not locked to the drive, so the velocity limit cannot be watched; "
                + REMEDIES["unlocked"]
            )
        return faults

    def prepare_record(self, fs: float, seconds: float) -> tuple[float, int]:
        """The digitizer's rate, which may be well above the one asked for, and the samples that follow."""
        samples = math.ceil(seconds * self.digitizer.prepare_record(fs, math.ceil(seconds * fs)) - _ROUNDING)
        return self.digitizer.prepare_record(fs, samples), samples

    def read_block(self) -> tuple[NDArray[np.float64], set[str]]:
        """The velocities that the digitizer holds, and their faults."""
        volts, flags = self.digitizer.read_record()
        if peak_of(volts) >= _CLIPPED * self.vibrometer.output_limit():
            flags.add("clipped")
        return self.sensitivity * volts, flags

    def laser_faults(self) -> set[str]:
        level = self.vibrometer.signal_level()
        return {"weak-signal"} if level is not None and level < _WEAK_LIGHT else set()

    def remedy(self, faults: set[str], what: str) -> None:
        """Prepare to measure `what` again. A signal that was too large gets the next wider range."""
        self.note(f"{what} is measured again ({', '.join(sorted(faults))}).")
        if not faults & {"overload", "clipped"}:
            return
        if wider := [each for each in self.vibrometer.sensitivities() if each > self.sensitivity]:
            try:
                self.sensitivity = self.vibrometer.set_sensitivity(min(wider))
            except LinkError as error:  # which alone would be tried again without setting the range anew
                raise InstrumentError(f"the vibrometer's range is unknown: {error}") from error
            self.note(f"The vibrometer's range is now {self.sensitivity:g} {UNIT} per volt.")
            # The filter still holds the old range's larger volts, which would trip the velocity limit.
            self.clock.sleep(self.lockin.settling_time())


def peak_of(values: NDArray[np.float64]) -> float:
    return float(np.nanmax(np.abs(values), initial=0.0))
