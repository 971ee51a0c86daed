"""The instrument models that a rig file can name."""

from __future__ import annotations

import inspect
from typing import Any

from ._errors import InstrumentError
from ._keysight_33500b import Keysight33500B
from ._keysight_34465a import Keysight34465A
from ._polytec_ofv5000 import PolytecOFV5000
from ._roles import Instrument
from ._srs_sr860 import SR860

_DRIVERS: dict[str, type[Any]] = {
    "keysight-33500b": Keysight33500B,
    "keysight-34465a": Keysight34465A,
    "polytec-ofv5000": PolytecOFV5000,
    "srs-sr860": SR860,
    "srs-sr865a": SR860,
}


def models_for(role: type) -> list[str]:
    """The models that can fill a role."""
    return [model for model, driver in _DRIVERS.items() if issubclass(driver, role)]


def options_of(model: str) -> dict[str, Any]:
    """The type of each option that a model's driver takes."""
    parameters = inspect.signature(_DRIVERS[model], eval_str=True).parameters.values()
    return {each.name: each.annotation for each in parameters if each.kind is each.KEYWORD_ONLY}


def connect(model: str, address: str, **options: Any) -> Instrument:
    """Open an instrument, check its identity, and bring it to a known and safe state.

    Parameters
    ----------
    model
        A model as the rig file names it, such as ``"srs-sr860"``.
    address
        Its VISA resource name.
    options
        `visa` (``"@py"``, or ``"@ivi"`` for a vendor's library), `timeout` in seconds, `baud_rate`,
        and any that the model adds.
    """
    if model not in _DRIVERS:
        raise InstrumentError(f"there is no driver for {model!r}; choose from {', '.join(_DRIVERS)}")
    instrument: Instrument = _DRIVERS[model](address, **options)
    return instrument
