"""Measured records, the run store that keeps them, and readers for other files."""

from ._load import load
from ._records import Decay, Run, Sweep
from ._shared.errors import InputError

__all__ = ["Decay", "InputError", "Run", "Sweep", "load"]
