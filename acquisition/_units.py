"""Units of measured signals: what they measure, and how they convert."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._errors import InputError

if TYPE_CHECKING:
    from ._records import Quantity

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_KNOWN: dict[str, tuple[Quantity, float]] = {
    **{name: ("displacement", size) for name, size in _LENGTHS.items()},
    **{f"{name}/s": ("velocity", size) for name, size in _LENGTHS.items()},
    **{f"{name}/s^2": ("acceleration", size) for name, size in _LENGTHS.items()},
}


def quantity_of(unit: str) -> Quantity | None:
    """The kind of motion that a unit measures, if it tells."""
    return _KNOWN[unit][0] if unit in _KNOWN else None


def conversion_factor(source: str, target: str, what: str) -> float:
    """Multiply by this to go from `source` to `target`. An empty unit is taken to be the other one."""
    if not source or not target or source == target:
        return 1.0
    if source in _KNOWN and quantity_of(source) == quantity_of(target):
        return _KNOWN[source][1] / _KNOWN[target][1]
    raise InputError(f"{what} is in {source}, which does not convert to {target}; give --scale")
