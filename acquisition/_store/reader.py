"""Reads a run store, whether it is finished, still being written, or was cut short."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._records import Decay, Run, Status, Sweep
from .._shared.errors import InputError
from .disk import is_being_written
from .layout import (
    COPIED_COLUMNS,
    DAMAGE,
    POINT_UNITS,
    SUPERSEDED,
    read_attrs,
    read_header,
    record_kind,
    record_names,
)
from .zarr_reading import StoredArray, columns_of

_SCANNED_ROWS = 2**18  # at a time, when looking for damage


def read_run(path: str | os.PathLike[str], *, samples: bool = True) -> Run:
    """Load every decay and sweep that holds data. The notes say what was left out, and why.

    Without `samples`, each signal is checked and has its shape, but is all NaN and takes no memory.
    """
    path = Path(path)
    header, status = read_state(path)
    notes, damage = [], list[str]()
    if status != header["status"]:
        notes.append("The process that wrote this run died, as by a kill or a power cut. It can be resumed.")
    records, groups = list[Decay | Sweep | None](), {}
    for name in record_names(path, header):
        try:
            groups[name] = read_attrs(path / name)
            if SUPERSEDED in groups[name]["flags"]:
                faults = ", ".join(flag for flag in groups[name]["flags"] if flag != SUPERSEDED)
                why = f" ({faults})" if faults else ""
                notes.append(f"{name}{why} is left out, because it was superseded by a repeat.")
            elif record_kind(name) == "decay":
                records.append(read_decay(path / name, damage, samples=samples))
            else:
                records.append(read_sweep(path / name, damage))
        except (AttributeError, *DAMAGE) as error:
            damage.append(f"{name} is damaged or missing, and is left out ({type(error).__name__}: {error}).")
    decays = tuple(record for record in records if isinstance(record, Decay))
    sweeps = tuple(record for record in records if isinstance(record, Sweep))
    if damage and not decays and not sweeps:
        raise InputError(f"{path} is damaged; restore it from a copy. {' '.join(damage)}")
    return Run(decays, sweeps, status=status, metadata=header | {"records": groups}, notes=(*notes, *damage))


def read_state(path: Path) -> tuple[dict[str, Any], Status]:
    """The root attributes, and the status: "aborted" if the writer died before it could say so."""
    header = read_header(path)
    if header["status"] != "running" or is_being_written(path):
        return header, header["status"]
    header = read_header(path)  # the run may have ended just now
    return header, "aborted" if header["status"] == "running" else header["status"]


def read_decay(group: Path, damage: list[str], *, samples: bool = True) -> Decay | None:
    stored = StoredArray(group / "signal")
    signal, lost = stored.read() if samples else _scan(stored)
    attrs = read_attrs(group)  # flags are written ahead of their data, so reading them second misses none
    if lost:
        damage.append(f"{group.name} is damaged: samples {_spans(lost)} are lost, and read as missing.")
    if len(signal) == sum(map(len, lost)):
        return None
    return Decay(
        signal,
        attrs["fs"],
        channels=attrs["channels"],
        units=attrs["units"],
        start_time=attrs.get("start_time", 0.0),
        drive_stop=attrs["drive_stop"],
        name=group.name,
        flags=(*attrs["flags"], *["damaged"] * bool(lost)),
    )


def _scan(stored: StoredArray) -> tuple[NDArray[np.float64], list[range]]:
    starts = range(0, len(stored), _SCANNED_ROWS)
    lost = [span for start in starts for span in stored.read(start, start + _SCANNED_ROWS)[1]]
    return np.broadcast_to(np.nan, (len(stored), stored.read(0, 0)[0].shape[1])), lost


def read_sweep(group: Path, damage: list[str]) -> Sweep | None:
    points, lost = StoredArray(group / "points").read()
    if lost:
        damage.append(f"{group.name} is damaged: points {_spans(lost)} are lost, and left out.")
        points = np.delete(points, np.concatenate(lost), axis=0)
    return sweep_of(group.name, points, read_attrs(group)) if len(points) else None


@np.errstate(invalid="ignore", over="ignore")  # a reading that is not finite stays so
def sweep_of(name: str, points: NDArray[np.float64], attrs: dict[str, Any]) -> Sweep:
    column = columns_of(points)
    phasor = column["x"] + 1j * column["y"]
    sweep = Sweep(
        column["freq"],
        attrs["scale"] * np.sqrt(2) * np.abs(phasor),
        drive=column["drive"],
        phase_deg=np.degrees(np.angle(phasor)),
        level=column["level"],
        unit=attrs["unit"],
        drive_unit=POINT_UNITS["drive"],
        quantity=attrs["quantity"],
        name=name,
        flags=tuple(
            ",".join(flag for bit, flag in enumerate(attrs["flags"]) if int(mask) >> bit & 1)
            for mask in column["flags"]
        ),
    )
    if "source" not in attrs:
        return sweep
    amplitude, phase_deg = points[:, COPIED_COLUMNS].T
    copied = {"amplitude": amplitude, "phase_deg": phase_deg} | dict.fromkeys(attrs["unknown"])
    stated: dict[str, Any] = copied | {key: attrs[key] for key in ("drive_unit", "phase_shift_deg")}
    return replace(sweep, **stated)


def _spans(spans: list[range]) -> str:
    return ", ".join(f"{span.start} to {span.stop - 1}" for span in spans)
