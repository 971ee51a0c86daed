"""Polytec OFV-5000 vibrometer controller."""

from __future__ import annotations

import math
import re
from typing import Any

from ._errors import InstrumentError
from ._link import Dialect
from ._visa_instrument import VisaInstrument

_RANGE = re.compile(r"(\d+(?:\.\d+)?) ?(m?m)/s/V(?! LP)")  # the LP ranges add a low-pass filter
_MILLIMETRES = {"mm": 1.0, "m": 1000.0}
_OUTPUT_LIMIT = 10.0  # volts


class PolytecOFV5000(VisaInstrument):
    """Fills the vibrometer role. `decoder` is the slot of the velocity decoder that is wired up.

    `full_signal` is the signal level at full scale, for which sources give 512 and 775.

    The controller ignores what it does not understand, so only reading back shows that a setting took.
    """

    dialect = Dialect("Polytec OFV-5000", r"OFV-5000", "GetDevInfo,Controller,0,Name", baud_rate=115200)

    def __init__(self, address: str, *, decoder: int = 0, full_signal: int = 512, **options: Any) -> None:
        if full_signal <= 0:
            raise InstrumentError(f"full_signal must be above 0, not {full_signal}")
        self._full_signal = full_signal
        self._decoder = f"VeloDec,{decoder:d}"
        super().__init__(address, **options)

    def _initialize(self) -> None:
        # Echoes and acknowledgements would be taken for replies.
        self._link.identify(after=["Set,Interface,0,Echo,Off", "Set,Interface,0,Acknowledge,Off"])
        name = self._settings["decoder"] = self._ask(f"Get,{self._decoder},Name")
        if name.casefold().startswith("not "):
            raise InstrumentError(
                f"{self._link.name} has no decoder in that slot; "
                "give the right one in the rig file, as in options = { decoder = 1 }"
            )
        self._offered = _ranges(self._link.query(f"GetDevInfo,{self._decoder},Range", form=".*m/s/V.*"))
        self.signal_level()  # for the record

    def set_sensitivity(self, sensitivity: float) -> float:
        offered = self._offered
        chosen = next((value for value in offered if math.isclose(value, sensitivity)), None)
        if chosen is None:
            raise InstrumentError(
                f"{self._link.name} has no range of {sensitivity:g} mm/s/V; "
                f"set the sensitivity to one of {', '.join(f'{value:g}' for value in offered)}"
            )
        command = f"Set,{self._decoder},Range,{offered[chosen]}"
        query = f"Get,{self._decoder},Range"
        self._expected.pop(query, None)
        reply = self._link.repeating(lambda: self._link.query(query, after=[command], form=".*m/s/V.*"))
        self._settings["range"] = self._expected[query] = reply
        if chosen not in _ranges(reply):
            raise InstrumentError(f"{self._link.name} reads back {reply!r} after {command!r}")
        return chosen

    def sensitivities(self) -> list[float]:
        return sorted(self._offered)

    def signal_level(self) -> float | None:
        self._watch(*self._expected)  # another range would scale every velocity wrongly
        (level,) = self._ask_numbers("Get,SignalLevel,0,Value")
        self._settings["signal_level"] = f"{level:g}"
        return min(level / self._full_signal, 1.0)

    def output_limit(self) -> float:
        return _OUTPUT_LIMIT


def _ranges(reply: str) -> dict[float, str]:
    """The controller's own spelling of each range, by its value in mm/s per volt."""
    return {float(match[1]) * _MILLIMETRES[match[2]]: match[0] for match in _RANGE.finditer(reply)}
