"""The tables in binary files: `detect` tells the format, and each format has a reader of its own."""

from pathlib import Path

from ..._records import Routine
from ..parts import Part
from ..table import check_bytes
from .detect import binary_format
from .libraries import reporting_damage


def read_binary_file(path: Path, notes: list[str]) -> list[Part] | None:
    """None for what may be a text table."""
    if not (known := binary_format(path)):
        return None
    check_bytes(path.stat().st_size)
    notes.append(Routine(f"Read as a {known.name}."))
    with reporting_damage(known.name):
        return known.read(path, notes)
