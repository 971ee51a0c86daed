"""Reads a run store, whether it is finished, still being written, or was cut short."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from .._errors import InputError
from .._records import Decay, Run, Sweep
from ._layout import FORMAT_VERSION, POINT_UNITS


def read_run(path: str | os.PathLike[str]) -> Run:
    """Load every decay and sweep that holds data."""
    path = Path(path)
    if not (path / "zarr.json").is_file():
        raise InputError(f"{path} is not a run store; give the run.zarr folder that a run wrote")
    try:
        root = zarr.open_group(path, mode="r", use_consolidated=False)
        attrs: dict[str, Any] = dict(root.attrs)
        if "format_version" not in attrs:
            raise InputError(f"{path} is a Zarr group, but not a run that ssmrig wrote")
        if attrs["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{path} has store format {attrs['format_version']!r}; upgrade ssmrig to read it"
            )
        decays = tuple(_decay(*record) for record in _records(path, root, "decay", "signal"))
        sweeps = tuple(_sweep(*record) for record in _records(path, root, "sweep", "points"))
        return Run(decays, sweeps, status=attrs["status"], metadata=attrs)
    except InputError:
        raise
    except (KeyError, RuntimeError, TypeError, ValueError) as error:  # a bad checksum is a RuntimeError
        raise InputError(f"{path} is damaged ({error!r}); restore it from a copy") from error


def _records(
    path: Path, root: zarr.Group, kind: str, array: str
) -> Iterator[tuple[str, NDArray[np.float64], dict[str, Any]]]:
    # A kill can leave a group without its arrays, so look for the array itself.
    names = [found.parts[-3] for found in path.glob(f"{kind}_*/{array}/zarr.json")]
    for name in sorted(names, key=lambda name: (len(name), name)):
        values = np.asarray(zarr.open_array(path / name / array, mode="r")[:], dtype=np.float64)
        if len(values):
            # Flags are written ahead of their data, so reading them second misses none.
            yield name, values, dict(root[name].attrs)


def _decay(name: str, signal: NDArray[np.float64], attrs: dict[str, Any]) -> Decay:
    return Decay(
        signal,
        attrs["fs"],
        channels=attrs["channels"],
        units=attrs["units"],
        drive_stop=attrs["drive_stop"],
        name=name,
        flags=attrs["flags"],
    )


def _sweep(name: str, points: NDArray[np.float64], attrs: dict[str, Any]) -> Sweep:
    if np.isnan(points).all(axis=1).any():
        raise ValueError(f"a chunk of {name} is missing")
    column = dict(zip(POINT_UNITS, points.T, strict=True))
    phasor = column["x"] + 1j * column["y"]
    return Sweep(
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
