"""The signal path of a lock-in amplifier."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..acquisition._shared.jit import compiled
from ._beam import STEP


@compiled
def demodulate(
    volts: NDArray[np.float64],
    limit: float,
    phase: float,
    omega: float,
    smoothing: float,
    stages: NDArray[np.complex128],
) -> bool:
    """Update the filter stages, and tell whether the input clipped. √2·R·sin(phase + θ) gives R·exp(iθ)."""
    reference = math.sqrt(2) * complex(math.sin(phase), math.cos(phase))
    turn = complex(math.cos(omega * STEP), -math.sin(omega * STEP))
    clipped = False
    for sample in volts:
        clipped |= abs(sample) > limit
        value = min(max(sample, -limit), limit) * reference
        reference *= turn
        for i in range(len(stages)):
            value = stages[i] + smoothing * (value - stages[i])
            stages[i] = value
    return clipped
