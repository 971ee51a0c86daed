"""Polytec OFV-5000 vibrometer controller."""

from __future__ import annotations

import math
import re

from ._errors import InstrumentError
from ._link import Dialect
from ._visa_instrument import VisaInstrument

_RANGE = re.compile(r"(\d+(?:\.\d+)?) ?(m?m)/s/V(?! LP)")  # the LP ranges add a low-pass filter
_MILLIMETRES = {"mm": 1.0, "m": 1000.0}
_OUTPUT_LIMIT = 10.0  # volts


class PolytecOFV5000(VisaInstrument):
    """Fills the vibrometer role. `decoder` is the slot of the velocity decoder that is wired up.

    The controller ignores what it does not understand, so only reading back shows that a setting took.
    """

    dialect = Dialect("Polytec OFV-5000", r"OFV-5000", "GetDevInfo,Controller,0,Name", baud_rate=115200)

    def __init__(
        self,
        address: str,
        *,
        visa: str = "@py",
        timeout: float = 5.0,
        baud_rate: int | None = None,
        decoder: int = 0,
    ) -> None:
        self._decoder = f"VeloDec,{decoder:d}"
        super().__init__(address, visa=visa, timeout=timeout, baud_rate=baud_rate)

    def _initialize(self) -> None:
        # Echoes and acknowledgements would be taken for replies.
        self._link.identify(after=["Set,Interface,0,Echo,Off", "Set,Interface,0,Acknowledge,Off"])
        name = self._settings["decoder"] = self._link.query(f"Get,{self._decoder},Name")
        if name.casefold().startswith("not "):
            raise InstrumentError(
                f"{self._link.name} has no decoder in that slot; "
                "give the right one in the rig file, as in options = { decoder = 1 }"
            )
        self._settings["signal_level"] = self._link.query("Get,SignalLevel,0,Value")

    def set_sensitivity(self, sensitivity: float) -> float:
        offered = _ranges(self._link.query(f"GetDevInfo,{self._decoder},Range"))
        chosen = next((value for value in offered if math.isclose(value, sensitivity)), None)
        if chosen is None:
            raise InstrumentError(
                f"{self._link.name} has no range of {sensitivity:g} mm/s/V; "
                f"set the sensitivity to one of {', '.join(f'{value:g}' for value in offered)}"
            )
        command = f"Set,{self._decoder},Range,{offered[chosen]}"
        reply = self._settings["range"] = self._link.query(f"Get,{self._decoder},Range", after=[command])
        if chosen not in _ranges(reply):
            raise InstrumentError(f"{self._link.name} reads back {reply!r} after {command!r}")
        return chosen

    def sensitivities(self) -> list[float]:
        return sorted(_ranges(self._link.query(f"GetDevInfo,{self._decoder},Range")))

    def signal_level(self) -> float | None:
        return min(self._link.query_numbers("Get,SignalLevel,0,Value")[0] / 512, 1.0)

    def output_limit(self) -> float:
        return _OUTPUT_LIMIT


def _ranges(reply: str) -> dict[float, str]:
    """The controller's own spelling of each range, by its value in mm/s per volt."""
    return {float(match[1]) * _MILLIMETRES[match[2]]: match[0] for match in _RANGE.finditer(reply)}
