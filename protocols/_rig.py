"""A connected rig: its roles, its limits, and a drive that is off on every way out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from ..acquisition import InputError
from ..drivers import Digitizer, Instrument, InstrumentError, LockIn, Vibrometer, connect
from ..drivers._piezo import Piezo
from ._clock import Clock
from ._rig_file import RigFile
from ._signals import uninterrupted

UNIT = "mm/s"


@dataclass(frozen=True)
class Rig:
    """What procedures see. `sensitivity` is in mm/s per volt, and `max_velocity` in mm/s."""

    vibrometer: Vibrometer
    digitizer: Digitizer
    lockin: LockIn
    piezo: Piezo
    clock: Clock
    sensitivity: float
    max_velocity: float
    instruments: Mapping[str, Instrument]

    def describe(self) -> dict[str, dict[str, str]]:
        """Each instrument's identity and read-back settings, by role."""
        return {role: instrument.describe() for role, instrument in self.instruments.items()}

    def amplitude_of(self, phasor: complex) -> float:
        """Peak velocity for a lock-in reading, which is in rms volts."""
        return self.sensitivity * math.sqrt(2) * abs(phasor)

    def enforce_limit(self, velocity: float) -> None:
        if velocity > self.max_velocity:
            raise InstrumentError(
                f"the velocity reached {velocity:.4g} {UNIT}, above the rig's max_velocity of "
                f"{self.max_velocity:g}; lower the drive in the plan"
            )

    @contextmanager
    def driving(self) -> Iterator[None]:
        """However this block ends, the drive is then confirmed off, or an error says that it is not."""
        try:
            yield
        finally:
            with uninterrupted():
                self.piezo.cut()


@contextmanager
def open_rig(file: RigFile, clock: Clock) -> Iterator[Rig]:
    """Connect to every instrument and set the limits. Nothing is driven."""
    with ExitStack() as stack:
        opened: dict[tuple[str, str], Instrument] = {}
        roles: dict[str, Any] = {}  # the rig file has checked that each model fills its role
        for role, table in file.instruments.items():
            if (key := (table.model, table.address)) not in opened:
                opened[key] = stack.enter_context(closing(connect(*key, **table.options)))
            roles[role] = opened[key]
        rig = Rig(
            roles["vibrometer"],
            roles["digitizer"],
            roles["lockin"],
            Piezo(
                roles["generator"],
                max_drive=file.piezo.max_drive,
                ramp_rate=file.piezo.ramp_rate,
                sleep=clock.sleep,
            ),
            clock,
            roles["vibrometer"].set_sensitivity(file.vibrometer.sensitivity),
            file.vibrometer.max_velocity,
            roles,
        )
        _require_headroom(rig)
        yield rig


def _require_headroom(rig: Rig) -> None:
    """A clipped signal reads low, so the velocity limit would never trip."""
    volts = min(rig.vibrometer.output_limit(), rig.lockin.input_limit())
    if rig.max_velocity > volts * rig.sensitivity:
        raise InputError(
            f"the signal clips at {volts:g} V, which is {volts * rig.sensitivity:g} {UNIT}, "
            f"below the max_velocity of {rig.max_velocity:g}; "
            "raise the vibrometer's sensitivity or lower max_velocity in the rig file"
        )
