"""Tables from nested variables: dictionaries for structs, lists for cells, arrays, numbers and text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._units import kind_of
from ._labels import role_of, split_label
from ._lockin import lockin_parts
from ._parts import LEFT_OUT, Part, Series, part_of, parts_of, rises

# Oscilloscopes' and scripts' names for settings, in the words of a text file's header.
_SETTINGS = dict.fromkeys(("tinterval", "xinc", "ts", "wf_increment"), "dt")
_SETTINGS |= dict.fromkeys(("tstart", "xorg", "wf_start_offset"), "t0")
_SETTINGS |= dict.fromkeys(("sr", "rate", "srate", "fsamp"), "fs")
_UNIT_FIELDS = ("units", "unit", "yunits", "unit_str", "unit_string")
_NAME_FIELDS = ("channels", "channel_names", "channel_name", "names", "columns", "labels")
_VALUE_FIELDS = ("data", "values")
_CHANNEL = re.compile(r"(ch|channel)_?\w?\d*", re.IGNORECASE)
_AXIS_OF_KIND = {"time": "time", "frequency": "freq"}
# A shorter vector beside a matrix lists its channels' gains or places, not its times.
_FEWEST_SAMPLES = 32


class Unreadable(str):
    """Stands for a variable that cannot be read, and says why."""


def simplified(array: NDArray[Any]) -> object:
    """An array as a node of the tree: text, a number, or an array without dimensions of length one."""
    if array.dtype.names:
        return {name: simplified(array[name]) for name in array.dtype.names}
    if array.dtype.kind in "SU":
        texts = [text.decode("latin-1") if isinstance(text, bytes) else str(text) for text in array.flat]
        return texts[0].strip() if len(texts) == 1 else [text.strip() for text in texts]
    if array.size == 0 or array.dtype.kind not in "iufcmM":
        return None
    return array.item() if array.size == 1 else array.squeeze()


def tree_parts(node: object, label: str, outer: Mapping[str, str], notes: list[str]) -> Iterator[Part]:
    """The tables in a node. `outer` holds the numbers around it, one of which may be its sample rate."""
    if isinstance(node, dict):
        known = lockin_parts(node, label, notes)
        yield from _struct_parts(node, label, outer, notes) if known is None else known
    elif isinstance(node, list) and _is_trajectory(node):
        channels = _series("", node[1], [len(node[0])])
        yield part_of(label, _described([Series("time", "", node[0]), *channels], outer, notes))
    elif isinstance(node, list):
        for number, item in enumerate(node, 1):
            yield from tree_parts(item, f"{label}({number})", outer, notes)
    elif isinstance(node, np.ndarray) and node.ndim <= 2:
        yield part_of(label, _series("", node, []), outer)
    elif isinstance(node, np.ndarray):
        notes.append(f"{LEFT_OUT}{label} has {node.ndim} dimensions; save it as samples by channels.")
    elif isinstance(node, Unreadable):
        notes.append(f"{LEFT_OUT}{label} {node}.")


def _struct_parts(
    fields: Mapping[str, Any], label: str, outer: Mapping[str, str], notes: list[str]
) -> Iterator[Part]:
    """Arrays of one length, side by side in a struct, are the columns of a table."""
    settings = _settings(fields, outer)
    lengths = [len(value) for value in fields.values() if isinstance(value, np.ndarray) and value.ndim == 1]
    series: list[Series] = []
    nested: dict[str, object] = {}
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.ndim <= 2:
            series += _series(name, value, lengths)
        elif isinstance(value, dict) and (wrapped := _wrapped(name, value, lengths)):
            series += wrapped
        else:
            nested[name] = value
    if series:
        yield from parts_of(label or "variables", _described(series, settings, notes), settings)
    for name, value in nested.items():
        yield from tree_parts(value, f"{label}.{name}" if label else name, settings, notes)


def _settings(fields: Mapping[str, Any], outer: Mapping[str, str]) -> dict[str, str]:
    """A struct's numbers and texts, ahead of those around it. A list of texts takes a line each."""
    own: dict[str, str] = {}
    for name, value in fields.items():
        if name in _UNIT_FIELDS and isinstance(value, dict):
            own |= {f"{key.casefold()}_unit": unit for key, unit in value.items() if isinstance(unit, str)}
        if isinstance(value, list) and value and all(isinstance(item, str | None) for item in value):
            value = "\n".join(item or "" for item in value)
        if isinstance(value, int | float | str) and not isinstance(value, Unreadable):
            own[_SETTINGS.get(name.casefold(), name.casefold())] = str(value)
    return own | {name: value for name, value in outer.items() if name not in own}


def _is_trajectory(cells: Sequence[object]) -> bool:
    """SSMLearn keeps a decay as a row of two cells: the times, and channels by samples."""
    if len(cells) < 2 or not isinstance(cells[0], np.ndarray) or not isinstance(cells[1], np.ndarray):
        return False
    time, signal = cells[0], cells[1]
    fits = (
        signal.ndim <= 2
        and len(time) in signal.shape
        and len(time) >= min(_FEWEST_SAMPLES, max(signal.shape))
    )
    return fits and rises(time) and not rises(signal)


def _series(label: str, array: NDArray[Any], lengths: Sequence[int]) -> list[Series]:
    """An array's channels. Samples run along its longer side, unless only the other fits a nearby vector."""
    # MATLAB turns "Time (s)" into the field name "Time__s_".
    name, unit = split_label(re.sub("_+", "_", label).strip("_")) if label else ("", "")
    if array.ndim == 1:
        return [Series(name, unit, array)]
    fitting = [side for side in array.shape if side in lengths and side >= _FEWEST_SAMPLES]
    channels = array.T if len(array) == max(fitting or array.shape) else array
    return [Series(f"{name}_{i}" if name else "", unit, values) for i, values in enumerate(channels, 1)]


def _wrapped(name: str, fields: Mapping[str, Any], lengths: Sequence[int]) -> list[Series]:
    """A channel in a struct of its own, as oscilloscopes, Simulink and converters of TDMS save it."""
    arrays = {key.casefold(): value for key, value in fields.items() if isinstance(value, np.ndarray)}
    values = next((arrays[key] for key in _VALUE_FIELDS if key in arrays), None)
    if values is None or values.ndim > 2 or len(arrays) > 1:
        return []
    properties = fields.get("Props")
    if not (_CHANNEL.fullmatch(name) or "Props" in fields or set(values.shape) & set(lengths)):
        return []
    own = _settings(fields, _settings(properties, {}) if isinstance(properties, dict) else {})
    dt, start = float(own["dt"]) if "dt" in own else None, float(own.get("t0", 0))
    if "fs" in own and dt is None:
        dt = 1 / float(own["fs"])
    unit = next((own[key] for key in _UNIT_FIELDS if key in own), "")
    return [one._replace(unit=unit or one.unit, dt=dt, start=start) for one in _series(name, values, lengths)]


def _described(series: Sequence[Series], settings: Mapping[str, str], notes: list[str]) -> list[Series]:
    """With the names and units that fields beside the arrays state, as in ``units = 's, m/s^2'``."""
    described = list(series)
    roles = [role_of(one.name, one.unit) for one in series]
    signals = [i for i, role in enumerate(roles) if role not in _AXIS_OF_KIND.values()]
    names = _listed(settings, _NAME_FIELDS)
    if names and len(names) in (len(signals), len(series)):
        for i, label in zip(
            signals if len(names) == len(signals) else range(len(series)), names, strict=True
        ):
            name, unit = split_label(label)
            described[i] = series[i]._replace(name=name, unit=unit or series[i].unit)

    stated = _listed(settings, _UNIT_FIELDS)
    others = [unit for unit in stated if kind_of(unit) not in _AXIS_OF_KIND]
    axes = {_AXIS_OF_KIND.get(kind_of(unit) or ""): unit for unit in stated if unit not in others}
    units = {i: axes[role] for i, role in enumerate(roles) if role in axes}
    if len(others) == len(signals):
        units |= dict(zip(signals, others, strict=True))
    elif len(stated) == len(series):
        units = dict(enumerate(stated))
    elif len(others) == 1:
        units |= {i: others[0] for i in signals if roles[i] not in ("phase", "drive")}
    elif others:
        notes.append(f"The units {', '.join(stated)} do not match the arrays one for one; give --unit.")
    for i, one in enumerate(described):
        own = _listed(settings, [f"{one.name.casefold()}_{field}" for field in ("unit", "units")])
        described[i] = one._replace(unit=one.unit or (own[0] if own else units.get(i, "")))
    return described


def _listed(settings: Mapping[str, str], fields: Sequence[str]) -> list[str]:
    """The items in the first of these fields that holds text."""
    texts = (settings[field] for field in fields if field in settings)
    text = next((text for text in texts if not text.replace(".", "").isdecimal()), "")
    return [item.strip() for item in re.split("\n" if "\n" in text else "[,;]", text)] if text else []
