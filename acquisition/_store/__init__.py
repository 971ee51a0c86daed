"""The run store: a Zarr group that is written while the rig measures."""

from .copies import write_copy
from .layout import SUPERSEDED, read_header
from .live import Envelope, LiveRun
from .reader import read_run
from .record_writers import DecayWriter, SweepWriter
from .writer import RunWriter, require_unused
from .zarr_reading import StoredArray, read_points

__all__ = [
    "SUPERSEDED",
    "DecayWriter",
    "Envelope",
    "LiveRun",
    "RunWriter",
    "StoredArray",
    "SweepWriter",
    "read_header",
    "read_points",
    "read_run",
    "require_unused",
    "write_copy",
]
