"""Exports a model's backbones or forced response, and a comparison's points and curves."""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...acquisition import InputError
from ...acquisition._exports import Field, header_of, write_rows
from ...acquisition._records import Quantity
from ...acquisition._shared.atomic_write import open_for_text, replacing_all
from ...acquisition._shared.units import quantity_of
from ...reduction import ForcedResponse, Model
from ...reduction._backbone import backbone_columns
from ._output import console
from ._writing import check_new, files_for, has_columns

_logger = logging.getLogger(__name__)

Tables = dict[str, list[Field]]

_ALONG_A_CURVE = ("branch", "freq", "amplitude", "phase_deg", "stable", "extrapolated")
_LARGEST_COMPARISON = 2**26  # bytes, as for a model


def export_results(
    source: Path, out: Path, forces: Sequence[float], quantity: Quantity | None
) -> dict[Path, list[str]]:
    """Write the files, and return what each holds."""
    if out.suffix.lower() == ".zarr":
        raise InputError("a run store holds measurements only; export results to .csv or .mat")
    if (comparison := _comparison_in(source)) is None:
        model = Model.load(source)
        tables = _response(model, forces, quantity) if forces else _backbone(model)
    elif forces:
        raise InputError(f"{source} is a comparison, whose forces are fitted; --modal-force needs a model")
    else:
        try:
            tables = _comparison(comparison)
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError(f"{source} is incomplete; write it again with `ssmrig compare --out`") from None
    return (_write_mat if out.suffix.lower() == ".mat" else _write_csv)(out, source, tables)


def curve_data(curve: ForcedResponse) -> dict[str, Any]:
    """A curve as `comparison.json` holds it."""
    return {"force": curve.force} | {name: getattr(curve, name) for name in _ALONG_A_CURVE}


def _backbone(model: Model) -> Tables:
    parts = [backbone_columns(model.backbone(mode=mode)) | {"mode": mode} for mode in range(model.modes)]
    return {"backbone": _stacked(parts, {"amplitude": model.unit})}


def _response(model: Model, forces: Sequence[float], quantity: Quantity | None) -> Tables:
    curves = [
        (mode, model.forced_response(force, mode=mode, quantity=quantity))
        for mode in range(model.modes)
        for force in forces
    ]
    if not (quantity or quantity_of(model.unit)):
        console.print("The model is taken to describe a displacement; if it does not, give --quantity.")
    units = {"amplitude": model.unit, "force": curves[0][1].force_unit}
    return {"response": _stacked([curve_data(curve) | {"mode": mode} for mode, curve in curves], units)}


def _comparison_in(source: Path) -> dict[str, Any] | None:
    """None leaves the file to the model's loader, which names what is wrong with it."""
    with suppress(OSError, RecursionError, ValueError):
        if source.stat().st_size <= _LARGEST_COMPARISON:
            data = json.loads(source.read_bytes())
            return data if isinstance(data, dict) and "amplitude_error" in data else None
    return None


def _comparison(data: Mapping[str, Any]) -> Tables:
    units = {"amplitude": data["unit"], "drive": data["drive_unit"], "force": data["force_unit"]}
    curves = [
        curve | {"drive": level["drive"], "level": i}
        for i, (curve, level) in enumerate(zip(data["curves"], data["levels"], strict=True))
    ]
    return {"points": _stacked([data["points"]], units), "curves": _stacked(curves, units)}


def _stacked(parts: Sequence[Mapping[str, Any]], units: Mapping[str, str]) -> list[Field]:
    """One table from several with the same columns. A single value stands for a whole column."""
    units = {"freq": "Hz", "decay_rate": "1/s", "phase_deg": "deg", **units}
    fields = []
    for name in parts[0]:
        values = np.concatenate([np.broadcast_to(part[name], len(part["freq"])) for part in parts])
        unit = units.get(name.removeprefix("predicted_").removesuffix("_std"), "")
        fields.append(Field(name, str(unit), values if values.dtype.kind in "bi" else values.astype(float)))
    return fields


def _write_csv(out: Path, source: Path, tables: Tables) -> dict[Path, list[str]]:
    files = dict(zip(files_for(out, list(tables)), tables, strict=True))
    check_new(files, [source], lambda file: has_columns(file, header_of(tables[files[file]])))
    with replacing_all(list(files)) as drafts:
        for draft, fields in zip(drafts, tables.values(), strict=True):
            with open_for_text(draft) as stream:
                stream.write(header_of(fields) + "\n")
                write_rows(stream, fields)
    return {file: [name] for file, name in files.items()}


def _write_mat(out: Path, source: Path, tables: Tables) -> dict[Path, list[str]]:
    from scipy.io import savemat

    structs = {
        name: {field.name: _for_matlab(field) for field in fields}
        | {"units": {field.name: field.unit for field in fields}}
        for name, fields in tables.items()
    }
    check_new([out], [source], lambda file: _has_structs(file, structs))
    with replacing_all([out]) as (draft,):
        savemat(str(draft), structs, appendmat=False, oned_as="column")
    return {out: list(tables)}


def _for_matlab(field: Field) -> Any:
    """Doubles and logicals, since MATLAB rounds whatever it computes from an integer."""
    values = np.asarray(field.values)
    return values if values.dtype == bool else values.astype(float)


def _has_structs(file: Path, structs: Mapping[str, Mapping[str, Any]]) -> bool:
    """Whether a file is an earlier export of the same tables, and holds nothing else."""
    from scipy.io import loadmat, whosmat

    try:
        if {name for name, *_ in whosmat(file)} == set(structs):
            found = loadmat(file)
            return all(found[name].dtype.names == tuple(fields) for name, fields in structs.items())
    except Exception as error:
        _logger.info("%s: It cannot be read, so it is taken to be someone else's: %r.", file, error)
    return False
