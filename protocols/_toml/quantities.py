"""Field types for plan and rig files: a positive number in the usual unit, or text such as "100 mV"."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated

from pydantic import BeforeValidator, Field

from ...acquisition._shared.units import conversion_factor, kind_of, standard_unit

_NUMBER_AND_UNIT = re.compile(
    r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?) ?([^\d.,'].*)?", re.IGNORECASE
)
_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2},\d{3}")
_MEASURE = re.compile(r"(.+?)[ _(]*(pp|p-p|pk-?pk|peak.to.peak|rms|pk|peak|p)\)?", re.IGNORECASE)
_TO_PEAK = {"rms": math.sqrt(2), "p": 1.0, "pk": 1.0, "peak": 1.0}  # the rest are peak to peak
# Elsewhere letter case is forgiven, but here it is all that tells milli from mega.
_MILLI_OR_MEGA = re.compile(r"MV|Mv|mhz|mHZ|MHZ|Mhz")
_SPELLINGS = {
    r"^(hours?|hrs?)$": "h",
    r"^mins$": "min",
    r"^per ?cent$": "%",
    r"^(k?)(sa?/s|sps|samples/s)$": r"\1Hz",
}


@dataclass(frozen=True)
class _Units:
    """Converts text to the first of `usual`. With `per`, the unit is a ratio such as mm/s/V."""

    what: str
    usual: tuple[str, ...]
    per: str = ""

    def __call__(self, value: object) -> object:
        if not isinstance(value, str):
            return value
        text = " ".join(unicodedata.normalize("NFKC", value).replace("−", "-").split())
        if not (match := _NUMBER_AND_UNIT.fullmatch(text)):
            raise ValueError(f'{value!r} is not a number with a unit, such as "2.5 {self._names[0]}"')
        number, unit = match[1], (match[2] or "").strip()
        if _THOUSANDS.fullmatch(number):
            small, large = number.replace(",", "."), number.replace(",", "")
            raise ValueError(f"{value!r} can be read two ways; write {small} or {large}")
        factor = self._factor(unit) if unit else 1.0
        if factor is None:
            raise ValueError(f"{value!r} is not a number with a unit of {self.what}; {self._advice(unit)}")
        # In decimal, "450 mV" is exactly the number that 0.45 is.
        return float(Decimal(number.replace(",", ".")) * Decimal(f"{factor:.15g}"))

    @property
    def _names(self) -> list[str]:
        return [f"{unit}/{self.per}" if self.per else unit for unit in self.usual]

    def _factor(self, unit: str) -> float | None:
        target = self.usual[0]
        if self.per:
            above, _, below = re.sub(" per ", "/", unit, flags=re.IGNORECASE).rpartition("/")
            top, bottom = _ratio(above.strip("() "), target), _ratio(below.strip(), self.per)
            return top / bottom if top and bottom else None
        if kind_of(target) in ("voltage", "velocity") and (measure := _MEASURE.fullmatch(unit)):
            factor = _ratio(measure[1], target)
            return factor and factor * _TO_PEAK.get(measure[2].lower(), 0.5)
        factor = _ratio(unit, target)
        return factor and factor * (0.01 if target == "%" else 1.0)

    def _advice(self, unit: str) -> str:
        names = {name.casefold(): name for name in self._names}
        close = get_close_matches(unit.casefold(), names, n=1, cutoff=0.7)
        return f"did you mean {names[close[0]]}?" if close else f"use {', '.join(self._names)}"


def _ratio(unit: str, target: str) -> float | None:
    """How many of `target` make one `unit`; None if the two do not measure the same thing."""
    if _MILLI_OR_MEGA.fullmatch(unit):
        milli = standard_unit(f"m{unit[1:].capitalize()}")
        raise ValueError(f"{unit} could mean milli or mega; write {milli}, or give the value in {target}")
    for pattern, symbol in _SPELLINGS.items():
        unit = re.sub(pattern, symbol, unit, flags=re.IGNORECASE)
    if unit[:1].isdigit() or kind_of(unit) != kind_of(target):
        return None
    return conversion_factor(unit, target, unit)


_POSITIVE = Field(gt=0)

Frequency = Annotated[float, _POSITIVE, BeforeValidator(_Units("frequency", ("Hz", "kHz", "mHz")))]
Duration = Annotated[float, _POSITIVE, BeforeValidator(_Units("time", ("s", "ms", "min", "h")))]
Voltage = Annotated[float, _POSITIVE, BeforeValidator(_Units("voltage", ("V", "mV", "Vpp", "Vrms")))]
Velocity = Annotated[float, _POSITIVE, BeforeValidator(_Units("velocity", ("mm/s", "m/s", "um/s")))]
Fraction = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_Units("a fraction", ("%",)))]
Sensitivity = Annotated[float, _POSITIVE, BeforeValidator(_Units("sensitivity", ("mm/s", "m/s"), per="V"))]
RampRate = Annotated[float, _POSITIVE, BeforeValidator(_Units("ramp rate", ("V", "mV"), per="s"))]
Gain = Annotated[float, _POSITIVE, BeforeValidator(_Units("gain", ("V",), per="V"))]
