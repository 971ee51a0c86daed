"""The tungsten beam, integrated in time. Lengths are in mm.

The first mode's constants come from a fit to a measured sweep. With a the velocity amplitude and u
the peak drive, averaging the equation of motion over a cycle gives back that fit:

    decay rate  0.025 + 2.49e-3 a − 3.0e-6 a²   1/s
    frequency   268.965 − 4.34e-3 a             rad/s
    forcing     41.0 u (1 + 0.39 u)             mm/s², lagging by 0.056 rad
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..acquisition._shared.jit import compiled

# 58 steps a cycle of the first mode. The linear motion is exact at any step; this resolves the rest.
STEP = 4e-4

_OMEGA = 268.965
_FIRST_HARMONIC = 8 / (3 * math.pi)  # of sin·|sin|
_OMEGA_SLOPE = -4.34e-3  # rad/s for each mm/s
_SOFTENING = -2 * _OMEGA_SLOPE * _OMEGA**2 / _FIRST_HARMONIC  # times q|q|
_DRAG = 2 * 2.49e-3 / _FIRST_HARMONIC  # times v|v|
_DRAG_RELIEF = 2 * 3.0e-6 / (3 / 4)  # times v³
_TOP_SPEED = _DRAG / (2 * _DRAG_RELIEF)  # far beyond the fit, where its damping would start to fall
_PIEZO_GAIN = 2 * 41.0
_PIEZO_GAIN_RISE = 0.39 / _FIRST_HARMONIC  # times V|V|
_PIEZO_DELAY = 0.056 / _OMEGA
_HIGHEST_FREQ = 250.0  # Hz: ten steps a cycle

# Rad/s, decay rate, share of the piezo's force, and velocity at the start. Only the first row is
# measured. The next two frequencies are from beam theory, and all else is assumed.
_MODES = np.array(
    [
        (_OMEGA, 0.025, 1.0, 0.0),
        (math.tau * 118, 0.4, 0.3, 0.0),  # has a node near the piezo
        (math.tau * 231, 0.9, -1.0, 0.0),
        (math.tau * 1.1, 0.0, 0.0, 0.02),  # the suspension's swing, which draughts keep up
    ]
)


@dataclass(frozen=True, kw_only=True)
class Beam:
    """A beam for a `SimulatedRig`. Each argument replaces one property of the tungsten beam's first mode.

    Parameters
    ----------
    natural_freq
        In Hz, at vanishing amplitude; at most 250.
    decay_rate
        In 1/s, at vanishing amplitude.
    freq_slope
        Hz by which the frequency rises for each mm/s of amplitude. The tungsten beam's is negative.
    phase_lag_deg
        By how much the force lags the drive at the natural frequency.
    """

    natural_freq: float = _OMEGA / math.tau
    decay_rate: float = float(_MODES[0, 1])
    freq_slope: float = _OMEGA_SLOPE / math.tau
    phase_lag_deg: float = math.degrees(_PIEZO_DELAY * _OMEGA)

    def __post_init__(self) -> None:
        if not 0 < self.natural_freq <= _HIGHEST_FREQ:
            raise ValueError(f"natural_freq must be above 0 and at most {_HIGHEST_FREQ:g} Hz")
        is_underdamped = 0 <= self.decay_rate < math.tau * self.natural_freq
        if not (is_underdamped and math.isfinite(self.freq_slope + self.phase_lag_deg)):
            raise ValueError("the beam must be underdamped, and its properties finite")


class Motion:
    """The state of a beam, which begins at rest."""

    def __init__(self, beam: Beam) -> None:
        omega = math.tau * beam.natural_freq
        self._modes = _MODES.copy()
        self._modes[0, :2] = omega, beam.decay_rate
        self._softening = _SOFTENING * (math.tau * beam.freq_slope / _OMEGA_SLOPE) * (omega / _OMEGA) ** 2
        self._delay = math.radians(beam.phase_lag_deg) / omega
        self._position = np.zeros(len(_MODES))
        self._velocity = _MODES[:, 3].copy()

    @property
    def amplitude(self) -> float:
        """The first mode's peak velocity."""
        return math.hypot(self._velocity[0], self._modes[0, 0] * self._position[0])

    def advance(self, steps: int, amplitude: float, phase: float, omega: float) -> NDArray[np.float64]:
        """Velocity under the laser at each step, for a drive of amplitude·sin(phase + omega·t) volts."""
        phase -= omega * self._delay
        # Passed in, because Numba turns a Ctrl-C into a SystemError while it returns an array.
        observed = np.empty(steps)
        state = self._position, self._velocity
        _integrate(*state, self._modes, self._softening, amplitude, phase, omega, observed)
        return observed


@compiled
def _integrate(
    q: NDArray[np.float64],
    v: NDArray[np.float64],
    modes: NDArray[np.float64],
    softening: float,
    amplitude: float,
    phase: float,
    omega: float,
    observed: NDArray[np.float64],
) -> None:
    """Splitting: a kick by the small forces, then a step of exact undamped motion."""
    cos, sin = np.cos(modes[:, 0] * STEP), np.sin(modes[:, 0] * STEP)
    to_position, to_velocity = sin / modes[:, 0], -sin * modes[:, 0]
    drive = amplitude * complex(math.cos(phase), math.sin(phase))
    turn = complex(math.cos(omega * STEP), math.sin(omega * STEP))
    for step in range(len(observed)):
        force = _PIEZO_GAIN * drive.imag * (1 + _PIEZO_GAIN_RISE * abs(drive.imag))
        drive *= turn
        speed = min(abs(v[0]), _TOP_SPEED)
        nonlinear = softening * q[0] * abs(q[0]) - (_DRAG - _DRAG_RELIEF * speed) * speed * v[0]
        total = 0.0
        for i in range(len(q)):
            kick = STEP * (modes[i, 2] * force - 2 * modes[i, 1] * v[i] + (nonlinear if i == 0 else 0.0))
            total += v[i] + kick / 2
            kicked = v[i] + kick
            q[i], v[i] = cos[i] * q[i] + to_position[i] * kicked, cos[i] * kicked + to_velocity[i] * q[i]
        observed[step] = total
