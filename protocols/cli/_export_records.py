"""Exports the decays and sweeps of a run store or a data file."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...acquisition import Decay, InputError, Run
from ...acquisition._exports import csv_file, mat_file
from ...acquisition._records import is_backbone
from ...acquisition._shared.atomic_write import open_for_text, replacing_all
from ...acquisition._store import StoredArray, read_run, write_copy
from ._output import console
from ._reading import Reading
from ._writing import check_new, files_for


def export_records(source: Path, out: Path, reading: Reading) -> dict[Path, list[str]]:
    """Write the files, and return what each holds."""
    check_new([out], [source])
    # A store's samples stay on disk until they are written.
    run = read_run(source, samples=False) if source.is_dir() else reading.load(source)
    for note in run.notes:
        console.print(f"{source}: {note}")
    if not run.decays and not run.sweeps:
        raise InputError(f"{source} holds no decay and no sweep yet; `ssmrig info` shows its state")
    kinds = ["backbone" if is_backbone(sweep, run) else "sweep" for sweep in run.sweeps]
    names = [f"decay_{i:03d}" for i in range(len(run.decays))]
    names += [f"sweep_{i:03d}" for i in range(len(run.sweeps))]
    if source.is_dir():  # its numbers skip what was superseded
        names = [decay.name for decay in run.decays] + [sweep.name for sweep in run.sweeps]

    if out.suffix.lower() == ".csv":
        files = files_for(out, names)
        check_new(files, [source])
        _write_tables(files, source, run, kinds)
        return {file: [name] for file, name in zip(files, names, strict=True)}
    (_write_mat if out.suffix.lower() == ".mat" else _write_store)(out, source, run, kinds)
    return {out: names}


def _stored_rows(store: Path, decay: Decay, start: int, stop: int) -> NDArray[np.float64]:
    return StoredArray(store / decay.name / "signal").read(start, stop)[0]


def _write_tables(files: list[Path], source: Path, run: Run, kinds: list[str]) -> None:
    writers = [
        partial(
            csv_file.write_decay,
            decay=decay,
            rows=partial(_stored_rows, source, decay) if run.status else None,
        )
        for decay in run.decays
    ]
    writers += [
        partial(csv_file.write_sweep, sweep=s, kind=k) for s, k in zip(run.sweeps, kinds, strict=True)
    ]
    with replacing_all(files) as drafts:
        for draft, write in zip(drafts, writers, strict=True):
            with open_for_text(draft) as file:
                write(file)


def _write_mat(out: Path, source: Path, run: Run, kinds: list[str]) -> None:
    mat_file.check_size(run.decays)
    if run.status:
        decays = (
            replace(each, signal=_stored_rows(source, each, 0, len(each.signal))) for each in run.decays
        )
        run = replace(run, decays=tuple(decays))
    with replacing_all([out]) as (draft,):
        mat_file.write_mat(draft, run, kinds)


def _write_store(out: Path, source: Path, run: Run, kinds: list[str]) -> None:
    if run.status == "running":
        raise InputError(f"{source} is still being written; export it when the run has ended")
    with replacing_all([out]) as (draft,):
        if run.status:  # records alone would lose the raw readings and the settings
            shutil.copytree(source, draft)
        else:
            write_copy(draft, run, kinds, str(source))
