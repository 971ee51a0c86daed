"""A model as a JSON file. docs/model-file.md describes the format."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..acquisition._shared.atomic_write import replacing
from ..acquisition._shared.errors import InputError
from ._model_schema import ModelData
from ._result import FitResult
from ._ssm.ssm import Ssm

FILE_NAME = "model.json"
_FORMAT, _VERSION = "ssmrig model", 2
# A model of one channel takes well under 1 MB.
_LARGEST_MB = 64
_REMEDY = "name the model.json that `ssmrig fit` wrote, or fit again"


def file_of(path: str | PathLike[str]) -> Path:
    """The model file that a path means: itself, or the one in that folder."""
    return Path(path, FILE_NAME) if Path(path).is_dir() else Path(path)


def save(result: FitResult, path: str | PathLike[str]) -> None:
    try:
        data = {"format": _FORMAT, "format_version": _VERSION} | ModelData.of(result).model_dump()
    except ValidationError as error:
        raise InputError(f"the model could not be read back ({_cause(error)}), so it is not saved") from None
    # One key a line keeps the headline figures readable above the long tables.
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in data.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > _LARGEST_MB * 2**20:
        raise InputError(f"the model takes more than {_LARGEST_MB} MB; fit fewer channels or delays")
    with replacing(file_of(path)) as file:
        file.write(text)


def load(path: str | PathLike[str]) -> FitResult:
    path = file_of(path)
    try:
        result = ModelData.model_validate(_read(path)).build()
    except ValidationError as error:
        raise InputError(f"{path} is damaged ({_cause(error)}); {_REMEDY}") from None
    if not all(_oscillates(result._ssm, mode) for mode in range(result.modes)):
        raise InputError(f"{path} is damaged (its equations describe no oscillation); {_REMEDY}")
    return result


def _cause(error: ValidationError) -> str:
    first = error.errors()[0]
    parts = [".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")]
    return ": ".join(filter(None, parts))


def _oscillates(ssm: Ssm, mode: int) -> bool:
    """Whether the mode has a frequency at rest, and a range of amplitudes."""
    rate, (low, high) = ssm.rate(np.zeros(1), mode)[0], ssm.measured(mode)
    return bool(np.isfinite(rate) and rate.imag > 0 and low < high < np.inf)


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"there is no model at {path}; {_REMEDY}")
    if path.stat().st_size > _LARGEST_MB * 2**20:
        raise InputError(f"{path} is larger than the {_LARGEST_MB} MB that a model may take; {_REMEDY}")
    try:
        data = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not JSON, or is cut short; {_REMEDY}") from None
    if not isinstance(data, dict) or data.get("format") != _FORMAT:
        raise InputError(f"{path} is not an ssmrig model; {_REMEDY}")
    version = data.get("format_version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged (it has no valid format_version); {_REMEDY}")
    if version > _VERSION:
        raise InputError(f"{path} has format {version}, newer than this ssmrig's {_VERSION}; upgrade ssmrig")
    return data
