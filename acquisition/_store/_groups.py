"""Reads which groups a store has, and their attributes."""

import json
import re
from pathlib import Path
from typing import Any

from .._shared.errors import InputError
from ._layout import FORMAT_VERSION, METADATA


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
