"""The command that hands records and results to other programs."""

from pathlib import Path
from typing import Annotated

import typer

from ._analyze import Quantity
from ._log import VerboseFlag
from ._output import JsonFlag, console, emit
from ._reading import Reading, with_reading_flags

_SUFFIXES = (".csv", ".mat", ".zarr")
# What a folder stands for: the first of these that it holds.
_IN_A_FOLDER = ("model.json", "comparison.json", "run.zarr")


@with_reading_flags
def export(
    path: Annotated[
        Path,
        typer.Argument(metavar="PATH", help="A run store, a data file, a model or a comparison.json."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv, .mat or .zarr. Further CSV tables go beside it.")
    ],
    reading: Reading,
    forces: Annotated[
        list[float] | None,
        typer.Option(
            "--modal-force",
            metavar="ACCELERATION",
            help="Export a model's response to this peak force per modal mass, not its backbone. Repeatable.",
        ),
    ] = None,
    quantity: Annotated[
        Quantity | None, typer.Option(help="With --modal-force: what a model without a unit describes.")
    ] = None,
    as_json: JsonFlag = False,
    verbose: VerboseFlag = False,
) -> None:
    """Write decays, sweeps, backbones or response curves as CSV, .mat or a run store."""
    from ...acquisition import InputError

    if not path.exists():
        raise InputError(f"{path} does not exist; check the path")
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--out {out} names no format; end it with {', '.join(_SUFFIXES)}")
    if quantity and not forces:
        raise typer.BadParameter("it applies only with --modal-force", param_hint="--quantity")
    source = _source(path)
    with console.status("Exporting"):
        if source.suffix.lower() == ".json":
            from ._export_results import export_results

            files = export_results(source, out, forces or [], quantity)
        elif forces:
            raise typer.BadParameter(f"{source} is not a model", param_hint="--modal-force")
        else:
            from ._export_records import export_records

            files = export_records(source, out, reading)
    data = {"source": str(source), "files": [{"path": str(file), "holds": files[file]} for file in files]}
    emit(as_json, data, "\n".join(f"Wrote {file}: {', '.join(files[file])}." for file in files))


def _source(path: Path) -> Path:
    source, *others = [path / name for name in _IN_A_FOLDER if (path / name).exists()] or [path]
    if others:
        console.print(f"Exporting {source}. To export {' or '.join(map(str, others))}, name it.")
    return source
