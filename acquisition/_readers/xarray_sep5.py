"""Other libraries' objects as records: xarray's, and the time series of SDyPy's SEP 5.

Neither library is imported. Their objects become tables, and are then read as a file's would be.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._records import Run
from .._shared.errors import InputError
from .choose_tables import read_parts
from .labels import role_of
from .parts import Part, Series, part_of


def read_object(given: Any, name: str, fs: float | None = None) -> Run:
    """The decays and sweeps in an xarray object or a SEP 5 dictionary. `fs` overrules their time."""
    try:
        if hasattr(given, "subtree"):
            parts = [part for node in given.subtree for part in _xarray_parts(node.to_dataset(), node.path)]
        else:
            parts = list(_xarray_parts(given, name)) if hasattr(given, "dims") else [_sep5_part(given, fs)]
        return read_parts(parts, name, [], fs=fs, columns={}, units={}, table_name=None)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None


def _sep5_part(series: Mapping[str, Any], fs: float | None) -> Part:
    if "data" not in series:
        raise InputError("a dictionary must follow SDyPy's SEP 5: 'data', and 'fs' or 'time'")
    data = np.atleast_2d(np.ma.filled(series["data"], np.nan))
    if data.ndim > 2 or len(data) > data.shape[1] or not data.size:
        raise InputError(f"'data' has shape {data.shape}, but SEP 5 has channels by samples")
    names = _each(series.get("channel_name"), len(data), "channel_name")
    units = _each(series.get("unit_str"), len(data), "unit_str")
    channels = [Series(*channel) for channel in zip(names, units, data, strict=True)]
    time = series.get("time")
    if rate := series.get("fs") if fs is None else fs:
        return part_of("", [channel._replace(dt=1 / float(rate)) for channel in channels])
    if time is None or np.shape(time) != data.shape[1:]:
        raise InputError("SEP 5 needs 'fs' in Hz, or 'time' with a value for each sample")
    return part_of("", [Series("time", "s", np.asarray(time)), *channels])


def _each(stated: Any, count: int, key: str) -> list[str]:
    """One text a channel, from one for all or from a list."""
    texts = ["" if text is None else str(text) for text in np.ravel(np.array(stated, dtype=object))]
    if len(texts) not in (1, count):
        raise InputError(f"{key!r} has {len(texts)} entries, for {count} channels")
    return texts * (count // len(texts))


def _xarray_parts(given: Any, label: str) -> Iterator[Part]:
    """The variables that run along the time or the frequency, or else along the longest dimension."""
    arrays = list(given.data_vars.values()) if hasattr(given, "data_vars") else [given]
    arrays = [array for array in arrays if array.ndim and array.dtype.kind in "iufc"]
    if not arrays:
        return
    axes = [axis for axis in given.coords.values() if axis.ndim == 1 and _role(axis) in ("time", "freq")]
    named = [axis.dims[0] for axis in axes] or [dim for dim in given.dims if role_of(str(dim)) == "time"]
    along = max(named or arrays[0].dims, key=lambda dim: given.sizes[dim])
    series = [Series(str(axis.name), _unit(axis), axis.values) for axis in axes if axis.dims == (along,)]
    for array in arrays:
        if along in array.dims:
            series += _channels(array, along, given.attrs, alone=len(arrays) == 1)
    numbers = {str(key): str(value) for key, value in given.attrs.items() if np.isscalar(value)}
    yield part_of(label, series, numbers)


def _channels(array: Any, along: object, outer: Mapping[str, Any], *, alone: bool) -> list[Series]:
    if array.ndim > 2:
        raise InputError(f"the dimensions are {', '.join(map(str, array.dims))}; select down to two of them")
    values = np.atleast_2d(array.transpose(..., along).values)
    across = next((dim for dim in array.dims if dim != along), "channel")
    names = ["" if array.name is None else str(array.name)] * len(values)
    if across in array.coords and array.coords[across].size == len(values):
        labels = np.ravel(array.coords[across].values)
        plain = alone or len({*labels} & {*np.ravel(outer.get("channels", ()))}) > 0
        names = [str(label) if plain else f"{array.name} {label}" for label in labels]
    stated = array.attrs.get("units", array.attrs.get("unit", outer.get("units")))
    units = _each(stated, len(values), "units")
    return [Series(*channel) for channel in zip(names, units, values, strict=True)]


def _role(axis: Any) -> str | None:
    return "time" if axis.dtype.kind in "mM" else role_of(str(axis.name), _unit(axis))


def _unit(axis: Any) -> str:
    return str(axis.attrs.get("units", axis.attrs.get("unit", "")))
