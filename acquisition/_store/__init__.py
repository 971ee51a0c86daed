"""The run store: a Zarr group that is written while the rig measures."""

from ._groups import read_header
from ._layout import SUPERSEDED
from ._reader import read_run
from ._record_writers import DecayWriter, SweepWriter
from ._stored import read_points
from ._writer import RunWriter, require_unused

__all__ = [
    "SUPERSEDED",
    "DecayWriter",
    "RunWriter",
    "SweepWriter",
    "read_header",
    "read_points",
    "read_run",
    "require_unused",
]
