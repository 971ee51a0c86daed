"""Measured records, the run store that keeps them, and readers for other files."""

from ._errors import InputError
from ._load import load
from ._records import Decay, Run, Sweep

__all__ = ["Decay", "InputError", "Run", "Sweep", "load"]
