"""Stanford Research Systems SR860, SR865 and SR865A lock-in amplifiers."""

from __future__ import annotations

from ._link import Dialect
from ._srs import SrsLockIn

_SETUP: dict[str, float] = {
    "RSRC": 1,  # external reference: the generator's Sync
    "RTRG": 1,  # its rising edge marks the drive's upward zero crossing
    "REFZ": 1,  # 1 MΩ, since Sync does not reach TTL levels into 50 Ω
    "HARM": 1,
    "PHAS": 0,
    "IVMD": 0,  # voltage
    "ISRC": 0,  # input A
    "ICPL": 1,  # DC, since AC coupling shifts the phase at low frequencies
    "IGND": 0,  # floating shield, against ground loops
    "IRNG": 0,  # 1 V, the largest
    "SCAL": 0,  # 1 V
    "OFSL": 3,  # four poles
    "SYNC": 0,
    "ADVFILT": 0,  # plain RC stages, whose settling time is known
}
_TIME_CONSTANTS = [float(f"{digit}e{power}") for power in range(-6, 5) for digit in (1, 3)]
_FAULT_BITS = {3: "unlocked", 4: "overload"}


class SR860(SrsLockIn):
    """Uses none of the capture commands, which older firmware lacks."""

    dialect = Dialect("SRS SR860", r"Stanford_Research_Systems,SR86[05]A?,")
    setup = _SETUP
    clear_offsets = ("COFA 0,0", "CRAT 0,0", "COFA 1,0", "CRAT 1,0")
    watched = ("RSRC?", "PHAS?", "HARM?")
    time_constants = _TIME_CONSTANTS
    phasor_query = "SNAP? 0,1"
    fault_bits = _FAULT_BITS

    def reference_freq(self) -> float:
        return self._ask_numbers("FREQEXT?")[0]
