"""Stanford Research Systems SR860, SR865 and SR865A lock-in amplifiers."""

from __future__ import annotations

from ._errors import InstrumentError
from ._link import Dialect
from ._visa_instrument import CheckedInstrument

_SETUP = {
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
_INPUT_LIMIT = 1.0  # volts, taken as a peak value: the safer reading of the range
_TIME_CONSTANTS = [float(f"{digit}e{power}") for power in range(-6, 5) for digit in (1, 3)]  # by OFLT index
_SETTLING = 13.06  # time constants that four poles take to reach 99.9 %
_EVENT_ERRORS = {1 << 4: "out of range", 1 << 5: "unknown command"}  # in *ESR?
_FAULTS = {1 << 3: "unlocked", 1 << 4: "overload"}  # in LIAS?


class SR860(CheckedInstrument):
    """Fills the lock-in role."""

    dialect = Dialect("SRS SR860", r"Stanford_Research_Systems,SR86[05]A?,")

    def _initialize(self) -> None:
        self._link.query("*ESR?")  # clears errors left by others
        for header, value in _SETUP.items():
            self._set(header, value)
        for channel in (0, 1):  # offsets and ratios would change the X and Y that are read
            self._send(f"COFA {channel},0")
            self._send(f"CRAT {channel},0")
        self.read_faults()  # clears those of the earlier setup

    def set_filter(self, time_constant: float) -> None:
        for index, offered in enumerate(_TIME_CONSTANTS):
            if offered >= time_constant:
                self._set("OFLT", index)
                return
        raise InstrumentError(f"{self._link.name} has no time constant above {_TIME_CONSTANTS[-1]:g} s")

    def settling_time(self) -> float:
        return _SETTLING * _TIME_CONSTANTS[int(self._link.query_numbers("OFLT?")[0])]

    def input_limit(self) -> float:
        return _INPUT_LIMIT

    def read_phasor(self) -> complex:
        x, y = self._link.query_numbers("SNAP? 0,1", 2)
        return complex(x, y)

    def reference_frequency(self) -> float:
        return self._link.query_numbers("FREQEXT?")[0]

    def read_faults(self) -> set[str]:
        status = int(self._link.query_numbers("LIAS?")[0])
        return {flag for bit, flag in _FAULTS.items() if status & bit}

    def _complaint_about(self, command: str) -> str:
        reply = self._link.query("*ESR?", after=[command])
        if not reply.isdecimal():
            return f"its status reads {reply!r}"
        return ", ".join(text for bit, text in _EVENT_ERRORS.items() if int(reply) & bit)
