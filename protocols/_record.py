"""Takes velocity from the digitizer."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ._rig import Rig

if TYPE_CHECKING:
    from numpy.typing import NDArray

_CLIPPED = 0.99  # of the vibrometer's output limit, which is only nominal
_ROUNDING = 1e-6  # samples; the last digit of a rate must not add one


def prepare_record(rig: Rig, fs: float, seconds: float) -> tuple[float, int]:
    """The rate in force, which may be well above the one asked for, and the length that follows from it."""
    samples = math.ceil(seconds * rig.digitizer.prepare_record(fs, math.ceil(seconds * fs)) - _ROUNDING)
    return rig.digitizer.prepare_record(fs, samples), samples


def read_block(rig: Rig) -> tuple[NDArray[np.float64], set[str]]:
    """The velocities that the digitizer holds, and their faults."""
    volts, flags = rig.digitizer.read_record()
    if peak_of(volts) >= _CLIPPED * rig.vibrometer.output_limit():
        flags.add("clipped")
    return rig.sensitivity * volts, flags


def peak_of(values: NDArray[np.float64]) -> float:
    return float(np.nanmax(np.abs(values), initial=0.0))
