"""Any vibrometer with an analogue velocity output and no remote link."""

from __future__ import annotations

import math

from ._errors import InstrumentError


class ManualVibrometer:
    """Takes the rig file's word for the range on the panel. The output clips at `output_limit` volts."""

    def __init__(self, address: str = "", *, output_limit: float = 10.0) -> None:
        if address:
            raise InstrumentError(f"a manual-vibrometer has no link; remove its address {address!r}")
        if not 0 < output_limit < math.inf:
            raise InstrumentError(f"output_limit must be a positive number of volts, not {output_limit:g}")
        self._output_limit = output_limit
        self._sensitivity: float | None = None

    def describe(self) -> dict[str, str]:
        stated = {"range": f"{self._sensitivity:g} mm/s/V, not read back"} if self._sensitivity else {}
        return {"identity": "vibrometer with no remote link", **stated}

    def close(self) -> None:
        pass

    def set_sensitivity(self, sensitivity: float) -> float:
        if not 0 < sensitivity < math.inf:
            raise InstrumentError(f"the sensitivity must be a positive number, not {sensitivity:g}")
        if self._sensitivity not in (None, sensitivity):
            raise InstrumentError(
                f"only a hand can change this vibrometer from {self._sensitivity:g} mm/s/V; "
                "set its panel and the rig file's sensitivity, and start again"
            )
        self._sensitivity = sensitivity
        return sensitivity

    def sensitivities(self) -> list[float]:
        return []

    def output_limit(self) -> float:
        return self._output_limit

    def signal_level(self) -> float | None:
        return None
