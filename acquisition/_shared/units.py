"""Units as people and instruments write them: what they measure, and how they convert."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from typing import Literal, NamedTuple, get_args

from .errors import InputError

Quantity = Literal["displacement", "velocity", "acceleration"]


class _Unit(NamedTuple):
    kind: str
    size: float


_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "pm": 1e-12, "in": 0.0254}
_STANDARD_GRAVITY = 9.80665
_SIZES = {
    "displacement": _LENGTHS,
    "velocity": {f"{name}/s": size for name, size in _LENGTHS.items()},
    "acceleration": {f"{name}/s^2": size for name, size in _LENGTHS.items()}
    | {"g": _STANDARD_GRAVITY, "mg": _STANDARD_GRAVITY / 1e3},
    "voltage": {"kV": 1e3, "V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9},
    "force": {"kN": 1e3, "N": 1.0, "mN": 1e-3},
    # Listed so that "Nm" is never taken for "nm" in another letter case.
    "torque": {"Nm": 1.0},
    "time": {"day": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "frequency": {"MHz": 1e6, "kHz": 1e3, "Hz": 1.0, "mHz": 1e-3, "rad/s": 1 / math.tau, "rpm": 1 / 60},
    "angle": {"deg": 1.0, "rad": math.degrees(1)},
    "ratio": {"%": 1e-2},
}
_UNITS = {name: _Unit(kind, size) for kind, sizes in _SIZES.items() for name, size in sizes.items()}

# Rewritten in this order, these turn a spelt-out or typeset unit into its symbol.
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), symbol)
    for pattern, symbol in {
        "μ|micro|мк": "u",
        "milli|м(?!Гц)": "m",
        "nano": "n",
        "kilo|к": "k",
        "m[eè]t(er|re)s?": "m",
        "inch(es)?": "in",
        "se[ckg](ond[ei]?|und[eo])?[sn]?|с": "s",
        "days": "day",
        "hours?": "h",
        "minutes?": "min",
        "volts?": "V",
        "newtons?": "N",
        "hertz|Гц": "Hz",
        "deg(r[eé]e?)?s?|[°º]|^grad(os|i)?$": "deg",
        "radians?": "rad",
        # As in a column called "velocity_mm_s".
        "[ _]per[ _]|(?<=m)[_p](?=s)|(?<=rad)_(?=s)": "/",
        r"[ ·*.]?s\^?[-−]1$": "/s",
        r"[ ·*.]?s\^?[-−]2$|/s(\^|\*\*)?2$|/s/s$": "/s^2",
        " ": "",
    }.items()
]
_MULTIPLE = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?) +(.+)", re.IGNORECASE)


@functools.lru_cache(maxsize=4096)
def standard_unit(unit: str) -> str:
    """The usual symbol of a unit ("µm/s²" and "UM/S^2" give "um/s^2"), or else the unit as written."""
    symbol = unicodedata.normalize("NFKC", unit).strip()
    for pattern, replacement in _SPELLINGS:
        symbol = pattern.sub(replacement, symbol)
    if symbol in _UNITS:
        return symbol
    alike = [known for known in _UNITS if known.casefold() == symbol.casefold()]
    return alike[0] if len(alike) == 1 else unit.strip()


def kind_of(unit: str) -> str | None:
    """What a unit measures, such as "time" or "voltage"; None if the unit is unknown."""
    known = _look_up(unit)
    return known.kind if known else None


def quantity_of(unit: str) -> Quantity | None:
    """The kind of motion that a unit measures, if it tells."""
    kind = kind_of(unit)
    return next((motion for motion in get_args(Quantity) if motion == kind), None)


def conversion_factor(source: str, target: str, what: str) -> float:
    """Multiply by this to go from `source` to `target`. An empty unit is taken to be the other one."""
    old, new = _look_up(source), _look_up(target)
    if old and new and old.kind == new.kind:
        return old.size / new.size
    if not source or not target or (not old and not new and source.casefold() == target.casefold()):
        return 1.0
    raise InputError(
        f"{what} is in {source}, which does not convert to {target}; `units` corrects a wrong one"
    )


def _look_up(unit: str) -> _Unit | None:
    """A unit may be a multiple of a known one, such as "7.8 rad/s" for a normalised frequency."""
    multiple = _MULTIPLE.fullmatch(unit.strip())
    factor, symbol = (float(multiple[1]), multiple[2]) if multiple else (1.0, unit)
    known = _UNITS.get(standard_unit(symbol))
    return _Unit(known.kind, factor * known.size) if known and 0 < factor * known.size < math.inf else None
