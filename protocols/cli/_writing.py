"""The files that commands write."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...acquisition import Decay

# Rows formatted at a time: quick, and a few megabytes of text at most.
_BLOCK = 20_000


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, an output that cannot be written or would harm an input."""
    from ...acquisition import InputError

    sources = [source for source in inputs if source.exists()]
    for output in outputs:
        target = output.resolve()
        existing = [place for place in (target, *target.parents) if place.exists()]
        for source in sources:
            if any(place.samefile(source) for place in existing):
                raise InputError(f"writing {output} would change the input {source}; choose another --out")
        if target.is_dir():
            raise InputError(f"{output} is a folder, where a file should go; choose another --out")
        if existing and existing[0] != target and not existing[0].is_dir():
            raise InputError(f"{existing[0]} is a file, where a folder should be; choose another --out")


def write_csv(path: Path, decay: "Decay") -> None:
    """One header line, then time and channels."""
    import numpy as np

    from ...reduction._atomic import replacing

    names = (f"{c} [{unit}]" if unit else c for c, unit in zip(decay.channels, decay.units, strict=True))
    row = ",".join(["%.15g"] + ["%.12g"] * len(decay.channels)) + "\n"
    time = decay.time
    with replacing(path) as file:
        csv.writer(file, lineterminator="\n").writerow(["time [s]", *map(_as_text, names)])
        for first in range(0, len(time), _BLOCK):
            block = np.column_stack([time[first : first + _BLOCK], decay.signal[first : first + _BLOCK]])
            file.write(row * len(block) % tuple(block.ravel().tolist()))


def _as_text(name: str) -> str:
    """A cell that no spreadsheet takes for a formula, whichever separator it splits the line at."""
    name = re.sub(r'[\s\x00-\x1f;,"]+', " ", name).strip()
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
