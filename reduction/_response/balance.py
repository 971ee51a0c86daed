"""One mode as a forced oscillator: the force that holds it at each amplitude and frequency."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...acquisition._records import Quantity
from ...acquisition._shared.errors import InputError
from .._arrays import TAU, Complexes, Integers, Mask, Reals, kernel, locked
from .._result import FitResult
from .._ssm.ssm import Ssm

# How often the displacement is differentiated to give each quantity.
DERIVATIVES: dict[Quantity, int] = {"displacement": 0, "velocity": 1, "acceleration": 2}
# The rates may step where the data ends. Spread over this ratio of amplitudes, a step makes no false fold.
_BRIDGE = 1.05
# A softening backbone is followed until it has fallen to this fraction of its last measured frequency.
_LOWEST_FREQ = 0.3
# Times below the least amplitude that was measured. By then a structure with dry friction has stuck.
_FRICTION_GOES_ON = 10
_log = logging.getLogger(__name__)


class SteadyStates(NamedTuple):
    """Every steady state at some frequencies and forces. `point` indexes those, and never falls.

    `unsolved` marks a lone mode's state that stands in where that of coupled modes was not found.
    """

    point: Integers
    amplitude: Reals
    phase_deg: Reals
    extrapolated: Mask
    unsolved: Mask


@dataclass(frozen=True, eq=False)
class Oscillator:
    """A backbone, tabulated over the rising amplitudes `free` of a free decay, under a sine force.

    With q the displacement, the first harmonic of q'' + 2 d q' + w² q = F cos(Ωt) is balanced, where
    d is `damping` and w is `omega`. If `first_order`, w² - Ω² + 2idΩ gives way to 2 w(0) (w - Ω + id),
    which is the paper's forced normal form. The signal is q's derivative of order `derivative`.
    """

    free: Reals
    omega: Reals
    damping: Reals
    derivative: int
    first_order: bool
    measured: tuple[float, float]

    @cached_property
    def displacement(self) -> Reals:
        return self.free / (self.omega[0] if self.first_order else self.omega) ** self.derivative

    def steady_states(self, freq: Reals, force: Reals) -> SteadyStates:
        """At least one state for each pair of a frequency in Hz and a force, stable or not."""
        point, place, phase = _crossings(self._polynomial, locked(TAU * freq), locked(force))
        cell = np.minimum(place.astype(np.int64), len(self.free) - 2)
        free = self.free[cell] + (place - cell) * (self.free[cell + 1] - self.free[cell])
        amplitude, unsolved = self.amplitude(free, freq[point]), np.zeros(len(point), np.bool_)
        return SteadyStates(point, amplitude, np.degrees(phase), self.outside(free), unsolved)

    def force_for(self, freq: Reals, amplitude: Reals) -> Reals:
        """The force under which the signal has that amplitude at that frequency."""
        free = amplitude
        if not self.first_order:
            free = np.interp(amplitude / (TAU * freq) ** self.derivative, self.displacement, self.free)
        return np.abs(self.force_phasor(free, freq))

    def force_phasor(self, free: Reals, freq: Reals) -> Complexes:
        """The force that a state needs, against the phase of its displacement."""
        constant, linear, square = (np.interp(free, self.free, column) for column in self._polynomial.T)
        return np.asarray(constant + TAU * freq * (linear + TAU * freq * square))

    def at_phase(self, lag: float) -> tuple[Reals, Reals]:
        """For each tabulated amplitude, the frequency and the force that put it `lag` radians past -90°."""
        detuning = self.damping * np.tan(lag)
        freq = (detuning + (self.omega if self.first_order else np.hypot(self.omega, detuning))) / TAU
        return freq, np.abs(self.force_phasor(self.free, freq))

    def amplitude(self, free: Reals, freq: Reals) -> Reals:
        """The signal's amplitude, where the displacement is that of a free decay at amplitude `free`."""
        if self.first_order:
            return free
        return free * (TAU * freq / np.interp(free, self.free, self.omega)) ** self.derivative

    def outside(self, free: Reals) -> Mask:
        return (free < self.measured[0]) | (free > self.measured[1])

    def stable(self, free: Reals, freq: Reals) -> Mask:
        """The averaged equations' determinant and trace: force and loss must both rise with amplitude."""
        here, above = self.force_phasor(free, freq), self.force_phasor(free * (1 + 1e-7), freq)
        loss_rises = above.imag + here.imag * (1e-7 - 1) > 0
        return np.asarray((np.abs(above) > np.abs(here)) & loss_rises)

    def reach(self, force: float) -> Reals:
        """Positive where the force can hold the tabulated amplitude, and linear near its zeros."""
        omega = self.omega[0] if self.first_order else np.sqrt(np.abs(self.omega**2 - self.damping**2))
        return np.asarray(force - 2 * np.abs(self.damping) * omega * self.displacement)

    def peak(self, force: Reals | float) -> Reals:
        """About the largest free amplitude that each force can hold on the main branch."""
        return np.asarray(np.interp(force, np.maximum.accumulate(-self.reach(0.0)), self.free))

    def flanks(self, free: Reals, force: float) -> Reals:
        """The two frequencies in Hz, as rows, at which the force holds each amplitude; 0 if it does at 0."""
        omega, damping, displacement = (
            np.interp(free, self.free, column) for column in (self.omega, self.damping, self.displacement)
        )
        sides, stiffness = np.array([[-1.0], [1.0]]), force / displacement
        if self.first_order:
            width = _root((stiffness / (2 * self.omega[0])) ** 2 - damping**2)
            return np.asarray(np.maximum(omega + sides * width, 0) / TAU)
        width = _root(stiffness**2 - 4 * damping**2 * (omega**2 - damping**2))
        return _root(omega**2 - 2 * damping**2 + sides * width) / TAU

    @cached_property
    def _polynomial(self) -> Complexes:
        """The force phasor's coefficients of 1, Ω and Ω², a row for each amplitude."""
        one = np.ones(len(self.free))
        if self.first_order:
            columns = 2 * self.omega[0] * np.array([self.omega + 1j * self.damping, -one, 0 * one])
        else:
            columns = np.array([self.omega**2, 2j * self.damping, -one])
        return np.ascontiguousarray((columns * self.displacement).T)


@lru_cache(maxsize=32)
def oscillator_of(model: FitResult, mode: int, quantity: Quantity) -> Oscillator:
    """The oscillator whose free decay has the mode's backbone, with all other coordinates at rest."""
    free, rate = _tabulate(model._ssm, mode)
    derivative, measured = DERIVATIVES[quantity], model._ssm.measured(mode)
    # The backbone holds dry friction below the data, but on a sweep's skirts it still takes the same each
    # cycle.
    lower = np.clip(free, measured[0] / _FRICTION_GOES_ON, measured[0])
    rate -= model._friction_of(mode) * (1 / lower - 1 / measured[0])
    if model.settings.get("method") == "published":
        return Oscillator(free, rate.imag, -rate.real, derivative, True, measured)
    # Damping drains the action, w q², so amplitude falls at another rate wherever w changes with it.
    slope = free * np.gradient(np.log(rate.imag), free)
    damping = -rate.real * (1 + (0.5 - derivative) * slope)
    omega = np.abs(rate)
    # Far out on a hardening backbone, a larger velocity or acceleration can mean a smaller displacement.
    kept = np.logical_and.accumulate(np.diff(free / omega**derivative, prepend=-1) > 0)
    kept &= np.logical_and.accumulate((damping > 0) | (free <= measured[1]))
    if not kept[free <= measured[1]].all():
        _log.info("The displacement stops rising at amplitude %.4g; the response ends there.", free[kept][-1])
    return Oscillator(free[kept], omega[kept], damping[kept], derivative, False, measured)


def _tabulate(ssm: Ssm, mode: int) -> tuple[Reals, Complexes]:
    """Amplitudes from rest to a thousand times the decays', finest where those were measured."""
    low, high = ssm.measured(mode)
    steps = np.linspace(0, 1, 500)
    inside = (low + (high - low) * steps) ** 0.7 * (low * (high / low) ** steps) ** 0.3
    below = low * np.geomspace(1e-3, 1, 80)[:-1]
    above = high * np.concatenate([np.geomspace(1, 3, 200)[1:], np.geomspace(3, 1e3, 200)[1:]])
    free = np.concatenate([[0], below, inside, above])
    clear = (free < low / _BRIDGE) | ((free > 1.001 * low) & (free < high / 1.001)) | (free > high * _BRIDGE)
    rate = np.interp(free, free[clear], ssm.rate(free[clear], mode))
    floor = np.where(free > high, _LOWEST_FREQ * np.interp(high, free, rate.imag), 0)
    kept = np.logical_and.accumulate(rate.imag > floor)
    if not kept[free <= high].all():
        raise InputError("the model's frequency is not positive at every amplitude; refit with a lower order")
    return free[kept], rate[kept]


def _root(values: Reals) -> Reals:
    return np.sqrt(np.maximum(values, 0))


@kernel
def _crossings(polynomial: Complexes, omega: Reals, force: Reals) -> tuple[Integers, Reals, Reals]:
    """Point, fractional row and phase wherever the force phasor has the given size.

    The phasor is taken to be straight between rows, so that two states within one row are both
    found, and to go straight on after the last row, so that every point has a state.
    """
    points, places, phases = [], [], []
    last = len(polynomial) - 2
    for point in range(len(omega)):
        w, end = omega[point], 0j
        for row in range(last + 1):
            start = end
            end = (polynomial[row + 1, 0] + w * (polynomial[row + 1, 1] + w * polynomial[row + 1, 2])) * (
                1 / force[point]
            )
            step = end - start
            square = step.real**2 + step.imag**2
            along = start.real * step.real + start.imag * step.imag
            spread = square - (start.real * step.imag - start.imag * step.real) ** 2
            if spread < 0:
                continue
            for side in (-1, 1):
                part = (side * np.sqrt(spread) - along) / square
                # The overlap keeps rounding from losing a state that lies on a row.
                if part >= -1e-9 and (part <= 1 + 1e-9 or row == last):
                    phasor = start + part * step
                    points.append(point)
                    places.append(row + part)
                    phases.append(-np.arctan2(phasor.imag, phasor.real))
    return np.array(points), np.array(places), np.array(phases)
