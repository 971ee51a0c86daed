"""The run store: a Zarr group that is written while the rig measures. Importing this loads zarr."""

from ._reader import read_run
from ._writer import DecayWriter, RunWriter, SweepWriter, require_unused

__all__ = ["DecayWriter", "RunWriter", "SweepWriter", "read_run", "require_unused"]
