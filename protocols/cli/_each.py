"""`fit --each`: a model for every file, and one table of them all."""

import os
import traceback
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import typer

from ...acquisition import InputError
from ...acquisition._exports import Field, header_of, write_rows
from ...acquisition._shared.atomic_write import replacing
from .._rig.signals import interruptible
from ._fitting import FitJob
from ._flags import with_flags
from ._log import showing_log, shown_level
from ._output import console, emit
from ._workers import Died, run_jobs, usable_cores
from ._writing import check_new, check_outputs, has_columns

_SUMMARY = "summary.csv"
# A row's keys, and their units.
_COLUMNS = {
    "file": "", "status": "", "mode": "", "natural_freq": "Hz", "natural_freq_std": "Hz",
    "decay_rate": "1/s", "decay_rate_std": "1/s", "damping_ratio": "", "quality_factor": "",
    "amplitude_low": "", "amplitude_high": "", "unit": "", "nmte": "", "warnings": "", "folder": "",
    "error": "", "friction": "",
}  # fmt: skip
_HEADER = header_of([Field(name, unit) for name, unit in _COLUMNS.items()])
_LONGEST_NAME = 60  # characters, which take at most 240 of the 255 bytes that a name may have

Row = dict[str, Any]


def fit_each(job: FitJob, paths: Sequence[Path], out: Path, workers: int | None, as_json: bool) -> None:
    folders, summary = [out / name for name in folder_names(paths)], out / _SUMMARY
    check_outputs([file for folder in folders for file in job.outputs(folder)], paths)
    check_new([summary], paths, lambda file: has_columns(file, _HEADER))
    job.reading.load()  # a mistyped flag is one mistake, not one a file
    out.mkdir(parents=True, exist_ok=True)
    results: dict[int, list[Row]] = {}

    def record(index: int, result: list[Row] | Died) -> None:
        if isinstance(result, Died):
            result = _failure(
                f"its process ended with code {result.exit_code}; if memory ran out, give a lower --jobs"
            )
        if result[0]["status"] == "failed" and (folders[index] / "model.json").exists():
            result[0]["error"] += f" ({folders[index]} may hold an earlier fit)"
        results[index] = result
        console.print(f"{len(results)}/{len(paths)} {paths[index]}: {result[0]['status']}")

    fit_one = partial(_fit_one, job, shown_level())
    jobs = [partial(fit_one, path, folder) for path, folder in zip(paths, folders, strict=True)]
    try:
        with interruptible():
            run_jobs(jobs, workers or usable_cores(), job.warm_up, record)
    finally:  # what was fitted before an interruption is kept
        rows = [
            dict.fromkeys(_COLUMNS) | {"file": str(path), "warnings": []} | row
            for index, path in enumerate(paths)
            for row in results.get(index, [{"status": "interrupted"}])
        ]
        if results:
            _write_summary(summary, rows)
    failed = sum(row["status"] == "failed" for row in rows)
    data = {"summary": str(summary), "fitted": len(paths) - failed, "failed": failed, "rows": rows}
    emit(as_json, data, f"{_table(rows)}\n\nFitted {len(paths) - failed} of {len(paths)}. Wrote {summary}.")
    if failed:
        console.print(f"Error: {failed} of {len(paths)} files could not be fitted; {summary} says why.")
        raise typer.Exit(1)


def folder_names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem, behind the folders in which the paths differ. No two differ only in letter case."""
    parts = [Path(os.path.normpath(path.absolute())).parts for path in paths]
    levels = zip(*(each[:-1] for each in parts), strict=False)
    shared = max(len(list(takewhile(lambda level: len(set(level)) == 1, levels))), 1)  # never the root
    names, taken = [], {_SUMMARY}
    for path, each in zip(paths, parts, strict=True):
        stem = "_".join([*each[shared:-1], path.stem])[-_LONGEST_NAME:].strip(". ") or "model"
        choices = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        names.append(next(name for name in choices if name.casefold() not in taken))
        taken.add(names[-1].casefold())
    return names


def _fit_one(job: FitJob, log_level: int, path: Path, folder: Path) -> list[Row]:
    """In a worker. A row for each mode."""
    try:
        with showing_log(log_level, str(path)):
            summary = job.run([path], folder).summary()
    except (InputError, OSError) as error:
        return _failure(str(error).removeprefix(f"{path}: "))
    except Exception as error:  # a bug keeps its traceback, but the other files are still fitted
        traceback.print_exc()
        return _failure(f"{type(error).__name__}: {error}")
    shared = {"status": "fitted", "folder": str(folder), "unit": summary["unit"], "nmte": summary["nmte"]}
    shared["warnings"] = summary["warnings"]
    return [
        shared | _figures(each) | {"mode": i} for i, each in enumerate([summary, *summary["other_modes"]])
    ]


def _figures(mode: Mapping[str, Any]) -> Row:
    low, high = map(float, mode["measured_amplitudes"])
    return {key: mode[key] for key in _COLUMNS if key in mode} | {
        "amplitude_low": low,
        "amplitude_high": high,
    }


def _failure(message: str) -> list[Row]:
    return [{"status": "failed", "error": message}]


def _codes(row: Row) -> str:
    return " ".join(dict.fromkeys(warning["code"] for warning in row["warnings"]))


def _write_summary(path: Path, rows: Sequence[Row]) -> None:
    rows = [row | {"warnings": _codes(row), "error": with_flags(row["error"] or "")} for row in rows]
    with replacing(path) as file:
        file.write(_HEADER + "\n")
        write_rows(file, [Field(name, "", [row[name] for row in rows]) for name in _COLUMNS])


def _table(rows: Sequence[Row]) -> str:
    width = max(len("file"), *(len(row["file"]) for row in rows))
    lines = [f"{'file':{width}}  {'freq [Hz]':>11}  {'decay [1/s]':>11}  {'Q':>9}  {'NMTE [%]':>8}  warnings"]
    for row in rows:
        if row["status"] == "fitted":
            result = (
                f"{row['natural_freq']:11.7g}  {row['decay_rate']:11.4g}  {row['quality_factor']:9.4g}  "
                f"{100 * row['nmte']:8.2g}  {_codes(row)}"
            )
        else:
            result = f"failed: {row['error']}"
        lines.append(f"{row['file']:{width}}  {result}".rstrip())
    return "\n".join(lines)
