"""What the store's writer and reader agree on, and which groups and attributes a store has."""

import json
import re
from pathlib import Path
from typing import Any

from .._shared.errors import InputError

FORMAT_VERSION = 1
METADATA = "zarr.json"
SUPERSEDED = "superseded"  # flags a record whose step was measured again

# What a broken file raises. A bad checksum is a RuntimeError, and a bad stated size a MemoryError.
DAMAGE = (OSError, LookupError, MemoryError, RuntimeError, TypeError, ValueError)

# A sweep is one table, not an array a column, so that a kill cannot leave columns of unequal length.
# New columns may be added at the end; readers ignore those that they do not know.
POINT_UNITS = {
    "freq": "Hz",
    "drive": "V",  # peak, at the generator
    "level": "",  # index of the drive level in the plan
    "x": "V",  # rms, as the lock-in gave it
    "y": "V",
    "scatter": "V",
    "time": "s",  # since the sweep began
    "flags": "",  # bit i stands for entry i of the group's `flags` attribute
    "direction": "",  # +1 up, −1 down, 0 neither
    "dwell": "s",
}
# Further columns of a sweep that was copied from a file. As x and y, they would lose digits and turns.
COPIED_UNITS = {"amplitude": "", "phase": "degree"}
COPIED_COLUMNS = slice(10, 12)  # their place in format 1, whatever columns are added later

# Arrays that are added when a run ends. Growing beside the data, a kill could leave them another length.
DERIVED = {"decay": ("time",), "sweep": ("freq", "drive", "amplitude", "phase")}


def read_attrs(group: Path) -> dict[str, Any]:
    return dict(json.loads((group / METADATA).read_bytes()).get("attributes", {}))


def read_header(store: Path) -> dict[str, Any]:
    """The root attributes of a run store."""
    if not (store / METADATA).is_file():
        raise InputError(f"{store} is not a run store; give the run.zarr folder that a run wrote")
    try:
        attrs = read_attrs(store)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{store / METADATA} is damaged ({error}); restore it from a copy") from error
    if "format_version" not in attrs or ("status" not in attrs and attrs["format_version"] == FORMAT_VERSION):
        raise InputError(f"{store} is a Zarr group, but not a run that ssmrig wrote")
    if attrs["format_version"] != FORMAT_VERSION:
        raise InputError(f"{store} has store format {attrs['format_version']!r}; upgrade ssmrig to read it")
    return attrs


def record_names(store: Path, header: dict[str, Any]) -> list[str]:
    """In the order measured. A kill can leave the last one unlisted, and a listed one can be missing."""
    found = sorted((path.name for path in store.iterdir()), key=lambda name: (len(name), name))
    names = dict.fromkeys([*map(str, header.get("groups", ())), *found])
    return [name for name in names if re.fullmatch(r"(decay|sweep)_\d+", name)]


def record_kind(name: str) -> str:
    """Either "decay" or "sweep"."""
    return name.partition("_")[0]
