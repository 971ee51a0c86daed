"""A model as a JSON file. docs/model-file.md describes the format."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from ..acquisition._shared.atomic_write import replacing
from ..acquisition._shared.errors import InputError
from ._arrays import Complexes, Reals
from ._model import Model
from ._notices import Notice
from ._result import ProjectionCheck, Spread, Window
from ._ssm.dynamics import Dynamics
from ._ssm.manifold import Manifold
from ._ssm.projection import Fibres
from ._ssm.ssm import Ssm
from ._ssm.terms import Terms

if TYPE_CHECKING:
    from ._model_schema import ModelData, SeriesData, TermData

FILE_NAME = "model.json"
_FORMAT, _VERSION = "ssmrig model", 1
# A model of one channel takes well under 1 MB.
_LARGEST_MB = 64
_REMEDY = "name the model.json that `ssmrig fit` wrote, or fit again"


def file_of(path: str | PathLike[str]) -> Path:
    """The model file that a path means: itself, or the one in that folder."""
    return Path(path, FILE_NAME) if Path(path).is_dir() else Path(path)


def save(model: Model, path: str | PathLike[str]) -> None:
    # One key a line keeps the headline figures readable above the long tables.
    lines = (
        f" {json.dumps(key)}: {json.dumps(_plain(value), allow_nan=False)}"
        for key, value in _to_data(model).items()
    )
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > _LARGEST_MB * 2**20:
        raise InputError(f"the model takes more than {_LARGEST_MB} MB; fit fewer channels or delays")
    with replacing(file_of(path)) as file:
        file.write(text)


def load(path: str | PathLike[str]) -> Model:
    from pydantic import ValidationError

    from ._model_schema import ModelData

    path = file_of(path)
    try:
        model = _from_data(ModelData.model_validate(_read(path)))
    except ValidationError as error:
        first = error.errors()[0]
        cause = [".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")]
        raise InputError(f"{path} is damaged ({': '.join(filter(None, cause))}); {_REMEDY}") from None
    if not all(_oscillates(model._ssm, mode) for mode in range(model.modes)):
        raise InputError(f"{path} is damaged (its equations describe no oscillation); {_REMEDY}")
    return model


def _oscillates(ssm: Ssm, mode: int) -> bool:
    """Whether the mode has a frequency at rest, and a range of amplitudes."""
    with np.errstate(all="ignore"):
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


def _to_data(model: Model) -> dict[str, Any]:
    ssm, check, backbone = model._ssm, model._check, model.backbone()
    dynamics, manifold = ssm.dynamics, ssm.manifold
    return {
        "format": _FORMAT,
        "format_version": _VERSION,
        "natural_freq": model.natural_freq,
        "decay_rate": model.decay_rate,
        "unit": model.unit,
        "nmte": model.nmte,
        "channels": model.channels,
        "units": model.units,
        "modes": model.modes,
        "other_freqs": model.other_freqs,
        "fit_seconds": model.fit_seconds,
        "warnings": [_keys(notice, "code message") for notice in model.warnings],
        "settings": model.settings,
        "backbone": _keys(backbone, "amplitude freq decay_rate freq_std decay_rate_std extrapolated"),
        "dynamics": _series(dynamics.terms, equation=dynamics.equation, coefficient=dynamics.coefficient)
        | {"tails": dynamics.tails},
        "manifold": _series(manifold.terms, coefficient=manifold.coefficient) | {"offset": ssm.offset},
        "projection": {"dt": ssm.dt} | _keys(ssm.fibres, "noise fast"),
        "spreads": [_keys(spread, "amplitude freq decay_rate") for spread in model._spreads],
        "windows": [_keys(window, "name start stop state trend nmte") for window in model._windows],
        "check": _keys(check, "angle_deg oscillation_removed linear_limit normal oblique"),
    }


def _keys(record: object, names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names.split()}


def _series(terms: Terms, **columns: Any) -> dict[str, Any]:
    columns = {"harmonic": terms.harmonic, "power": terms.power, **columns}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {"low": terms.low, "high": terms.high, "terms": rows}


def _plain(value: Any) -> Any:
    """JSON data: a complex number is a pair, and a number that is not finite is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _from_data(data: ModelData) -> Model:
    check = data.check
    return Model(
        channels=tuple(data.channels),
        units=tuple(data.units),
        nmte=_number(data.nmte),
        settings=MappingProxyType(data.settings),
        warnings=tuple(Notice(notice.code, notice.message) for notice in data.warnings),
        other_freqs=tuple(data.other_freqs),
        fit_seconds=data.fit_seconds,
        _ssm=_ssm(data),
        _spreads=tuple(
            Spread(_reals(s.amplitude), _reals(s.freq), _reals(s.decay_rate)) for s in data.spreads
        ),
        _check=ProjectionCheck(
            _number(check.angle_deg),
            _reals(check.normal).reshape(-1, 2),
            _reals(check.oblique).reshape(-1, 2),
            _number(check.oscillation_removed),
            check.linear_limit,
        ),
        _windows=tuple(
            Window(w.name, w.start, w.stop, tuple(w.state), (w.trend[0], w.trend[1]), _number(w.nmte))
            for w in data.windows
        ),
    )


def _ssm(data: ModelData) -> Ssm:
    dynamics, manifold, projection = data.dynamics, data.manifold, data.projection
    return Ssm(
        Dynamics(
            _terms(dynamics, dynamics.terms),
            np.array([term.equation for term in dynamics.terms], np.int64),
            _complexes([term.coefficient for term in dynamics.terms]),
            _complexes(dynamics.tails),
        ),
        Manifold(_terms(manifold, manifold.terms), _complexes([term.coefficient for term in manifold.terms])),
        Fibres(_reals(projection.noise), _reals(projection.fast)),
        projection.dt,
        _reals(manifold.offset),
        data.modes,
    )


def _terms(series: SeriesData, terms: Sequence[TermData]) -> Terms:
    rows = ((tuple(term.harmonic), tuple(term.power)) for term in terms)
    return Terms.of(rows, _reals(series.low), _reals(series.high))


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _reals(values: Sequence[Any]) -> Reals:
    return np.array(values, np.float64)


def _complexes(pairs: Sequence[Any]) -> Complexes:
    return _reals(pairs).view(np.complex128)[..., 0]
