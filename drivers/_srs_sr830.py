"""Stanford Research Systems SR830 lock-in amplifier."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from ._link import Dialect
from ._srs import SrsLockIn

_SETUP = {
    "SLVL": 0.004,  # its own sine output cannot be switched off, and starts at 1 V
    "FMOD": 0,  # external reference: the generator's Sync
    "RSLP": 1,  # its rising edge marks the drive's upward zero crossing
    "HARM": 1,
    "PHAS": 0,
    "ISRC": 0,  # input A
    "ICPL": 1,  # DC, since AC coupling shifts the phase at low frequencies
    "IGND": 0,  # floating shield, against ground loops
    "ILIN": 0,  # the mains notch would change gain and phase at nearby frequencies
    "SENS": 26,  # 1 V, the largest
    "RMOD": 1,  # normal reserve
    "OFSL": 3,  # four poles
    "SYNC": 0,
}
_TIME_CONSTANTS = [float(f"{digit}e{power}") for power in range(-5, 5) for digit in (1, 3)]
_FAULT_BITS = {0: "overload", 1: "overload", 2: "overload", 3: "unlocked"}  # input, filter, output


class SR830(SrsLockIn):
    """It replies on one `interface` only: by default GPIB if the address says so, and otherwise RS-232."""

    dialect = Dialect(
        "SRS SR830",
        r"Stanford_Research_Systems,SR830,",
        advice='. It replies on one interface only: try options = { interface = "gpib" } or "rs232"',
    )
    setup = _SETUP
    clear_offsets = ("OEXP 1,0,0", "OEXP 2,0,0")
    watched = ("FMOD?", "PHAS?", "HARM?")
    time_constants = _TIME_CONSTANTS
    phasor_query = "SNAP? 1,2"
    fault_bits = _FAULT_BITS

    def __init__(
        self, address: str, *, interface: Literal["gpib", "rs232"] | None = None, **options: Any
    ) -> None:
        is_gpib = interface == "gpib" if interface else "GPIB" in address.upper()
        self.dialect = replace(self.dialect, preamble=(f"OUTX {is_gpib:d}",))
        super().__init__(address, **options)

    def reference_freq(self) -> float:
        return self._ask_numbers("SNAP? 9,1", 2)[0]  # it takes at least two codes
