"""National Instruments' TDMS files: a table for each group of channels."""

from collections.abc import Iterator
from contextlib import contextmanager
from logging import LogRecord
from pathlib import Path
from typing import Any

from ..._shared.units import conversion_factor, kind_of
from ..labels import role_of, split_label, unit_in
from ..parts import LEFT_OUT, Part, Series, parts_of
from ..table import check_values
from .libraries import library


def read_tdms(path: Path, notes: list[str]) -> list[Part]:
    tdms_file = library("nptdms").TdmsFile
    with _remarks_as_notes(notes):
        # Opening a stream, not a path, keeps a stale index file beside it out of play.
        with path.open("rb") as stream:
            outline = tdms_file.read_metadata(stream)
            check_values(sum(len(channel) for group in outline.groups() for channel in group.channels()))
            stream.seek(0)
            file = tdms_file.read(stream)
        if truncated := file.file_status.incomplete_final_segment:
            notes.append("The file is truncated; it is read as far as its channels all reach.")
        parts = []
        for group in file.groups():
            if " - Decimated Data" in group.name:
                notes.append(f"{LEFT_OUT}{group.name}, a preview of the data.")
                continue
            series = [one for channel in group.channels() if (one := _series(channel, notes))]
            if truncated:
                series = [_cut(one, series) for one in series]
            settings = {key: str(value) for key, value in (file.properties | group.properties).items()}
            parts += parts_of(group.name, series, settings)
    return parts


def _series(channel: Any, notes: list[str]) -> Series | None:
    if len(channel) < 2 or channel.dtype.kind not in "iufcM":
        return None
    properties = channel.properties
    axis_unit = unit_in(str(properties.get("wf_xunit_string", "")))
    if kind_of(axis_unit) == "frequency" or role_of(str(properties.get("wf_xname", ""))) == "freq":
        notes.append(f"{LEFT_OUT}{channel.name} is a spectrum, not a record in time.")
        return None
    name, unit = split_label(channel.name)
    unit = unit_in(str(properties.get("unit_string") or properties.get("NI_UnitDescription") or unit))
    step = float(properties.get("wf_increment", 0))
    # LabVIEW writes a step of 1 for data that have no timing.
    if step in (0, 1):
        return Series(name, unit, channel[:])
    seconds = conversion_factor(axis_unit, "s", name) if kind_of(axis_unit) == "time" else 1.0
    return Series(name, unit, channel[:], step * seconds, properties.get("wf_start_offset", 0) * seconds)


def _cut(series: Series, group: list[Series]) -> Series:
    length = min(len(other.values) for other in group if other.dt == series.dt)
    return series._replace(values=series.values[:length])


@contextmanager
def _remarks_as_notes(notes: list[str]) -> Iterator[None]:
    """npTDMS prints its doubts, such as a scaling that it cannot apply. They belong with the result."""

    def keep(record: LogRecord) -> bool:
        if (note := f"npTDMS remarks: {record.getMessage().rstrip('.')}.") not in notes:
            notes.append(note)
        return False

    handler = library("nptdms.log").log_manager.console_handler
    handler.addFilter(keep)
    try:
        yield
    finally:
        handler.removeFilter(keep)
