"""Universal files: the time records among their data sets 58 and 58b."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._shared.units import conversion_factor, kind_of
from ..labels import unit_in
from ..parts import LEFT_OUT, Part, Series, part_of, parts_of, repeats
from .libraries import library

_FUNCTION_SET = 58
# The standard's codes for a function's type, and for the quantity on its abscissa.
_GENERAL, _TIME_RESPONSE, _FREQUENCY = 0, 1, 18
_FUNCTIONS = {4: "a frequency response function", 6: "a coherence", 9: "a power spectral density"}
_FUNCTIONS |= dict.fromkeys((2, 3, 10, 12, 24), "a spectrum") | dict.fromkeys((7, 8), "a correlation")
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_TAIL_BYTES = 256  # hold the last delimiter and any padding after it


def read_uff(path: Path, notes: list[str]) -> list[Part]:
    with path.open("rb") as raw:
        raw.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        # pyuff passes over a data set that has no end.
        if not raw.read().rstrip(b" \r\n\0\x1a").endswith(b"    -1"):
            raise ValueError("its last data set has no end")
    file = library("pyuff").UFF(str(path))
    numbers = [i for i, kind in enumerate(file.get_set_types()) if kind == _FUNCTION_SET]
    if not numbers:
        notes.append(f"{LEFT_OUT}every data set, since none is of type 58.")
    contents = {i: _other_content(file.read_sets(i, header_only=True)) for i in numbers}
    for content, count in Counter(filter(None, contents.values())).items():
        notes.append(f"{LEFT_OUT}{content} is no decay ({count} of {len(numbers)} data sets).")

    records = [file.read_sets(i) for i in numbers if not contents[i]]
    even, stamped = [], []
    for name, record in zip(_names(records), records, strict=True):
        count = record["num_pts"]
        if len(record["data"]) < count:
            raise ValueError(f"{name} has {len(record['data'])} of its {count} values")
        # Some programs pad the last line with zeros.
        signal = Series(name, _unit(record["ordinate_axis_units_lab"]), record["data"][:count])
        time_unit = _unit(record["abscissa_axis_units_lab"])
        seconds = conversion_factor(time_unit, "s", name) if kind_of(time_unit) == "time" else 1.0
        if record["abscissa_spacing"]:
            step, start = record["abscissa_inc"] * seconds, record["abscissa_min"] * seconds
            even.append(signal._replace(dt=step, start=start))
        else:
            stamped.append((Series("time", "s", record["x"][:count] * seconds), signal))
    return parts_of("record", even) + _stamped(stamped)


def _stamped(pairs: Sequence[tuple[Series, Series]]) -> list[Part]:
    """Records that list their times. Those with the same times form a table."""
    alike: dict[bytes, tuple[Series, list[Series]]] = {}
    for time, signal in pairs:
        alike.setdefault(time.values.tobytes(), (time, []))[1].append(signal)
    tables = [[time, *take] for time, signals in alike.values() for take in repeats(signals)]
    return [part_of(f"stamped({number})", series) for number, series in enumerate(tables, 1)]


def _other_content(header: Mapping[str, Any]) -> str:
    """What a data set holds, unless that is a time record."""
    kind = header["func_type"]
    if kind not in (_GENERAL, _TIME_RESPONSE):
        return _FUNCTIONS.get(kind, f"a function of type {kind}")
    in_hertz = kind_of(_unit(header["abscissa_axis_units_lab"])) == "frequency"
    return "a spectrum" if in_hertz or header["abscissa_spec_data_type"] == _FREQUENCY else ""


def _names(records: Sequence[Mapping[str, Any]]) -> list[str]:
    """The point and direction where those are given, since titles often just count the records."""
    names = []
    for record in records:
        entity, node, way = _text(record["rsp_ent_name"]), record["rsp_node"], record["rsp_dir"]
        direction = ("-" if way < 0 else "+") + _DIRECTIONS[abs(way)] if 0 < abs(way) < 7 else ""
        place = f"{node or ''}{direction}" if entity or node else ""
        point = entity if place in entity else f"{entity} {place}".strip()
        label = _text(record["ordinate_axis_lab"]) or _unit(record["ordinate_axis_units_lab"])
        names.append((point, label, _text(record["id1"])))
    if all(point for point, _, _ in names):
        # Force and response at a driving point differ only in what they measure.
        shared = len({name[:2] for name in names}) > len({name[0] for name in names})
        return [f"{point} {label}".strip() if shared else point for point, label, _ in names]
    return [title or point or label for point, label, title in names]


def _text(field: str) -> str:
    return "" if field.strip().upper() == "NONE" else field.strip()


def _unit(field: str) -> str:
    # pyuff reads UTF-8, and so loses the two characters of Latin-1 that units have.
    return unit_in(_text(field).replace("s\ufffd", "s²").replace("\ufffdm", "µm"))
