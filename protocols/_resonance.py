"""A resonance, as identified from the lock-in's readings around it.

Driven by u volts at Ω rad/s, the velocity's phasor z obeys dz/dt = (λ + μ|z| − iΩ) z + g u. That is
linear in λ, μ and g, and holds before the response has settled. The angle of g is the phase at
resonance, with whatever lag and sign the amplifier, the piezo and the vibrometer add.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

_LARGEST_MISFIT = 0.1  # noise leaves several times as much unexplained, and one mode far less


@dataclass(frozen=True)
class Resonance:
    """At a small amplitude: Hz, 1/s, the force in mm/s² for each volt, and the lock-in's phase there."""

    freq: float
    decay_rate: float
    gain: float
    phase_deg: float

    def phase_error(self, phasor: complex) -> float:
        """In radians; positive while the drive is below the resonance."""
        return cmath.phase(phasor * cmath.rect(1, -math.radians(self.phase_deg)))


@dataclass(frozen=True)
class Dwell:
    """Velocity phasors in mm/s, read at one frequency and drive once the filter had settled."""

    freq: float
    drive: float
    times: list[float]
    phasors: list[complex]


def identify(dwells: Sequence[Dwell]) -> Resonance | None:
    """The one mode that explains the readings, if there is one."""
    centre, rows, targets = dwells[0].freq, [], []
    for dwell in dwells:
        z, times = np.array(dwell.phasors), np.array(dwell.times)
        terms = np.column_stack([z, np.abs(z) * z, np.full_like(z, dwell.drive)])
        # Integrated, since differences of readings would be mostly noise.
        integrals = cumulative_trapezoid(terms, times, axis=0, initial=0)
        target = z + 1j * math.tau * (dwell.freq - centre) * integrals[:, 0]
        rows.append(integrals - integrals.mean(axis=0))
        targets.append(target - target.mean())
    design, observed = np.concatenate(rows), np.concatenate(targets)
    solution = np.linalg.lstsq(design, observed)[0]
    rate, bend, gain = solution
    misfit, driven = np.linalg.norm(design @ solution - observed), np.linalg.norm(gain * design[:, 2])
    if not misfit < _LARGEST_MISFIT * driven:
        return None
    rate += bend * np.mean(np.abs(np.concatenate([dwell.phasors for dwell in dwells])))
    return Resonance(
        freq=float(centre + rate.imag / math.tau),
        decay_rate=max(float(-rate.real), 0.0),  # a very light damping can be lost in the noise
        gain=float(abs(gain)),
        phase_deg=math.degrees(cmath.phase(gain)),
    )
