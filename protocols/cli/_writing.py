"""The files that commands write."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...acquisition import Decay


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, an output that cannot be written or would harm an input."""
    from ...acquisition import InputError

    sources = {_identity(source): source for source in inputs if source.exists()}
    for output in outputs:
        target = output.resolve()
        existing = [place for place in (target, *target.parents) if place.exists()]
        for place in existing:
            if source := sources.get(_identity(place)):
                raise InputError(f"writing {output} would change the input {source}; choose another --out")
            if (place / "zarr.json").exists():
                raise InputError(f"writing {output} would change the store {place}; choose another --out")
        if target.is_dir():
            raise InputError(f"{output} is a folder, where a file should go; choose another --out")
        if existing and existing[0] != target and not existing[0].is_dir():
            raise InputError(f"{existing[0]} is a file, where a folder should be; choose another --out")


def check_new(
    outputs: Collection[Path], inputs: Iterable[Path], is_result: Callable[[Path], bool] = lambda _: False
) -> None:
    """Also refuse any file that exists, since it may be a measurement, unless it is an earlier result."""
    from ...acquisition import InputError

    check_outputs(outputs, inputs)
    for output in outputs:
        if output.exists() and not (output.is_file() and is_result(output)):
            raise InputError(f"{output} exists and may hold measurements; remove it, or choose another --out")


def has_columns(path: Path, header: str) -> bool:
    """Whether a CSV file begins with this header, in whichever units."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        first = file.readline(4 * len(header)).rstrip("\n")
    return len({re.sub(r" \[[^,]*\]", "", line) for line in (first, header)}) == 1


def files_for(out: Path, tables: Sequence[str]) -> list[Path]:
    """A CSV file holds one table: `out` gets the first, and each other one a file beside it."""
    return [out, *(out.with_stem(f"{out.stem}-{name}") for name in tables[1:])]


def write_csv(path: Path, decay: "Decay") -> None:
    """One header line, then time and channels."""
    from ...acquisition._exports import csv_file
    from ...acquisition._shared.atomic_write import replacing

    with replacing(path) as file:
        file.write(csv_file.decay_header(decay) + "\n")
        csv_file.write_samples(file, decay)


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
