"""Instruments: one module a model, one VISA link, and the roles that they fill."""

from ._errors import InstrumentError
from ._models import connect
from ._roles import Digitizer, Generator, Instrument, LockIn, Vibrometer

__all__ = ["Digitizer", "Generator", "Instrument", "InstrumentError", "LockIn", "Vibrometer", "connect"]
