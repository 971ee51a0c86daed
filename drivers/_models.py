"""The instrument models that a rig file can name."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

from ._errors import InstrumentError
from ._keysight_33500b import Keysight33500B
from ._keysight_34465a import Keysight34465A
from ._manual_vibrometer import ManualVibrometer
from ._polytec_ofv5000 import PolytecOFV5000
from ._roles import Instrument
from ._srs_sr830 import SR830
from ._srs_sr860 import SR860
from ._zurich_mfli import ZurichMFLI

_ENTRY_POINTS = "ssmrig.drivers"  # the group in which other packages list theirs
_DRIVERS: dict[str, type[Any]] = {
    "keysight-33500b": Keysight33500B,
    "keysight-34465a": Keysight34465A,
    "manual-vibrometer": ManualVibrometer,
    "polytec-ofv5000": PolytecOFV5000,
    "srs-sr830": SR830,
    "srs-sr860": SR860,
    "srs-sr865a": SR860,
    "zurich-mfli": ZurichMFLI,
}


def models_for(role: type) -> list[str]:
    """The models that can fill a role."""
    return [model for model, driver in _all_drivers().items() if issubclass(driver, role)]


def options_of(model: str) -> dict[str, Any]:
    """The type of each option that a model's driver takes, or passes on to its base class."""
    options: dict[str, Any] = {}
    classes: tuple[type[Any], ...] = _driver_of(model).__mro__
    for driver in classes:
        parameters = inspect.signature(driver.__init__, eval_str=True).parameters.values()
        for each in parameters:
            if each.kind is each.KEYWORD_ONLY:
                options.setdefault(each.name, Any if each.annotation is each.empty else each.annotation)
        if not any(each.kind is each.VAR_KEYWORD for each in parameters):
            break
    return options


def needs_address(model: str) -> bool:
    """Whether a model's driver has no default for its first argument."""
    address = next(iter(inspect.signature(_driver_of(model)).parameters.values()))
    return address.default is address.empty


def connect(model: str, address: str = "", **options: Any) -> Instrument:
    """Open an instrument, check its identity, and bring it to a known and safe state.

    Parameters
    ----------
    model
        A model as the rig file names it, such as ``"srs-sr860"``.
    address
        Its VISA resource name, or whatever its driver takes instead.
    options
        `visa` (``"@py"``, or ``"@ivi"`` for a vendor's library), `timeout` in seconds, `baud_rate`,
        `wire_log` (a file), and any that the model adds.
    """
    if not address and needs_address(model):
        raise InstrumentError(f"{model} needs an address")
    instrument: Instrument = _driver_of(model)(address, **options)
    return instrument


def _driver_of(model: str) -> type[Any]:
    drivers = _DRIVERS if model in _DRIVERS else _all_drivers()
    if model not in drivers:
        raise InstrumentError(f"there is no driver for {model!r}; choose from {', '.join(drivers)}")
    return drivers[model]


def _all_drivers() -> dict[str, type[Any]]:
    """The built-in drivers, and those of installed packages. A broken one spoils no other."""
    from importlib.metadata import entry_points  # slow to import

    drivers = dict(_DRIVERS)
    for entry in entry_points(group=_ENTRY_POINTS):
        try:
            if entry.name in drivers:
                raise ValueError("another driver has that name")
            if not isinstance(driver := entry.load(), type):
                raise TypeError("it is not a class")
            drivers[entry.name] = driver
        except Exception as error:  # importing runs the package's own code
            warnings.warn(f"the driver {entry.name!r} ({entry.value}) is left out: {error}", stacklevel=1)
    return drivers
