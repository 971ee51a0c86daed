"""Keysight 34465A and 34470A multimeters, used as digitizers."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ._errors import InstrumentError, SamplesLostError
from ._link import Dialect
from ._visa_instrument import ScpiInstrument

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_RANGE = 10  # volts: the whole span of a vibrometer's output. Autoranging would disturb the timing.
# A reading averages over the aperture, which lowers the amplitude by (πfT)²/6: 0.03 % at 43 Hz.
# This is the shortest that a meter without fast digitizing offers.
_APERTURE_US = 300
_FAST_APERTURE_US = 20  # the shortest with fast digitizing
_APERTURE_SHARE = 0.75  # of the sample interval at most; the meter needs a pause between readings
_INVALID = 9e37  # overload reads as ±9.9E37, and no data as 9.91E37
_TIMING_VIOLATED, _READINGS_LOST = 1 << 2, 1 << 14  # in the questionable register


class Keysight34465A(ScpiInstrument):
    """Fills the digitizer role. Its memory is drained while it samples, so a record may be any length."""

    dialect = Dialect("Keysight 34465A", r"(Agilent|Keysight)[^,]*,344(65|70)A,")

    def _initialize(self) -> None:
        self._reset()
        self._has_gap = False
        options = self._settings["*OPT"] = self._ask("*OPT?")
        firmware = re.search(r",A\.(\d+)\.", self._link.identity)
        is_fast = "DIG" in options or (firmware and int(firmware[1]) >= 3)  # included from A.03
        self._least_aperture_us = _FAST_APERTURE_US if is_fast else _APERTURE_US
        self._send(f"CONF:VOLT:DC {_RANGE}")  # resets the trigger settings, so it goes first
        self._set("VOLT:DC:RANG", _RANGE)
        self._set("VOLT:DC:ZERO:AUTO", "OFF", reads=0)
        # Only the samples of one trigger are evenly spaced.
        self._set("TRIG:SOUR", "IMM")
        self._set("TRIG:COUN", 1)
        self._set("TRIG:DEL", 0)
        self._set("SAMP:SOUR", "TIM")
        self._send("FORM:DATA REAL,64")
        self._set("FORM:BORD", "NORM")

    def prepare_record(self, fs: float, samples: int) -> float:
        highest = 1e6 * _APERTURE_SHARE / self._least_aperture_us
        if not 0 < fs <= highest:
            remedy = " without the DIG option" if self._least_aperture_us == _APERTURE_US else ""
            raise InstrumentError(
                f"{self._link.name} samples at up to {highest:g} Hz{remedy}, not {fs:g}; "
                "use a lower fs in the plan"
            )
        self.stop_record()
        interval_us = round(1e6 / fs)  # the timer steps by 1 µs, and the aperture by 2 µs
        aperture_us = min(_APERTURE_US, 2 * int(_APERTURE_SHARE * interval_us / 2))
        self._set("SAMP:TIM", 1)  # so that the last record's interval cannot conflict with the aperture
        self._set("VOLT:DC:APER", aperture_us * 1e-6)
        self._set("SAMP:COUN", samples)
        return 1 / float(self._set("SAMP:TIM", interval_us * 1e-6))

    def start_record(self) -> None:
        self._require_unchanged(*self._expected)
        self._ask("STAT:QUES:EVEN?")  # clears the faults of earlier records
        self._send("INIT")
        self._has_gap = False

    def read_record(self) -> tuple[NDArray[np.float64], set[str]]:
        import numpy as np  # late, so that the command line can import InstrumentError quickly

        if self._has_gap:
            raise SamplesLostError(f"{self._link.name} lost samples earlier in this record; start a new one")
        # R? may not answer at all when the memory is empty.
        (waiting,) = self._ask_numbers("DATA:POIN?")
        self._has_gap = True  # until the block and its status are here: neither can be asked for again
        block = self._link.query_block(f"R? {int(waiting)}") if waiting else b""
        # Asked after the data, so that a gap inside this very block is seen.
        status = int(self._link.query_numbers("STAT:QUES:EVEN?")[0])
        status |= int(self._ask_numbers("STAT:QUES:COND?")[0])
        if status & _READINGS_LOST:
            raise SamplesLostError(
                f"{self._link.name} lost samples: its memory overflowed. Lower fs, or store on a faster disk"
            )
        if len(block) % 8:
            raise SamplesLostError(f"{self._link.name} sent {len(block)} bytes, which are not whole readings")
        self._has_gap = False
        volts = np.frombuffer(block, ">f8").astype(np.float64)
        invalid = np.abs(volts) > _INVALID
        volts[invalid] = np.nan
        faults = {"overload": invalid.any(), "timing": status & _TIMING_VIOLATED}
        return volts, {flag for flag, seen in faults.items() if seen}

    def stop_record(self) -> None:
        self._link.repeating(lambda: self._send("ABOR"))
