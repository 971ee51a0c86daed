"""One of two resonant modes as a forced oscillator.

In a steady state both modes are locked to the drive. Given the lower mode's amplitude and the frequency,
the equation of the mode that is not driven fixes the upper one, and the other equation gives the force:
that of the driven mode's own balance, plus the other mode's reaction.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._arrays import TAU, Complexes, Mask, Reals
from .._ssm.ssm import Ssm
from .._ssm.terms import resonance
from .balance import Oscillator, SteadyStates

# The lower mode's sizes that are searched, as multiples of the largest measured one.
SIZES = np.union1d(np.geomspace(1e-4, 3, 200), np.linspace(0.02, 1.5, 150))
_NEWTON_STEPS = 5  # the upper mode's equation is nearly linear, so a state that needs more is doubtful
_REMEMBERED = 8  # tables of states; a comparison asks for one a drive level, again and again
_log = logging.getLogger(__name__)


class Locked(NamedTuple):
    """States of both modes in the frame that turns with the drive, and the force phasor that each needs."""

    states: Complexes
    force: Complexes


@dataclass(frozen=True, eq=False)
class CoupledOscillator(Oscillator):
    """The driven `mode`'s own oscillator, with the other mode's reaction added.

    `multiples` are the modes' frequencies over the drive's.
    """

    ssm: Ssm
    mode: int
    multiples: Reals
    _known: dict[bytes, Locked] = field(default_factory=dict, init=False)

    @classmethod
    def around(cls, alone: Oscillator, ssm: Ssm, mode: int) -> Oscillator:
        """The oscillator itself, if no other mode resonates with it."""
        if ssm.modes == 1 or not ssm.dynamics.resonant.any():
            return alone
        freqs = np.array([ssm.dynamics.rate(np.zeros(1), j)[0].imag for j in range(2)])
        multiple = float(max(map(abs, resonance(freqs) or (round(freqs.max() / freqs.min()),))))
        multiples = np.where(freqs == freqs.max(), multiple, 1.0)
        own = (alone.free, alone.omega, alone.damping, alone.derivative, alone.first_order, alone.measured)
        return cls(*own, ssm, mode, multiples / multiples[mode])

    @property
    def lower(self) -> int:
        return int(np.argmin(self.multiples))

    def locked(self, size: Reals, freq: Reals) -> Locked:
        """For each of the lower mode's sizes with its frequency. NaN where the upper mode finds no state."""
        size, freq = np.broadcast_arrays(size * self.ssm.dynamics.terms.high[self.lower], freq)
        states, upper, idle = np.zeros((*size.shape, 2), np.complex128), 1 - self.lower, 1 - self.mode
        states[..., self.lower] = size
        nudges = 1e-7 * np.multiply.outer([1, 1j], np.eye(2)[upper])
        with np.errstate(all="ignore"):  # a step that diverges ends as NaN
            for _ in range(_NEWTON_STEPS):
                left = self._drift(states, freq)[..., idle]
                along, across = (self._drift(states + nudge, freq)[..., idle] - left for nudge in nudges)
                step = 1e-7 * ((left.conj() * across).imag + 1j * (along.conj() * left).imag)
                step /= (along.conj() * across).imag
                states[..., upper] -= step
            states[~(np.abs(step) < 1e-3 * np.abs(states).max(axis=-1))] = np.nan
            return Locked(states, self._force(states, freq))

    def free_of(self, states: Complexes) -> Reals:
        """The driven mode's amplitude in a free decay through these states."""
        return np.asarray(np.abs(states[..., self.mode] * self.ssm.manifold.shapes[self.mode, 0]))

    def is_stable(self, states: Complexes, freq: Reals) -> Mask:
        nudges = 1e-7 * np.eye(4).view(np.complex128)
        change = self._drift(states[:, None] + nudges, freq[:, None]) - self._drift(states, freq)[:, None]
        return np.asarray(np.linalg.eigvals(np.nan_to_num(change.view(np.float64))).real.max(axis=1) < 0)

    def beyond(self, states: Complexes) -> Mask:
        too_large = np.any(np.abs(states) > self.ssm.dynamics.terms.high, axis=-1)
        return np.asarray(too_large | self.outside(self.free_of(states)))

    def stable(self, free: Reals, freq: Reals) -> Mask:
        """With the lower mode at rest, which is a steady state only if the upper one is driven."""
        states = np.multiply.outer(
            self.ssm.radius(free, self.mode), np.eye(2, dtype=np.complex128)[self.mode]
        )
        return self.is_stable(states, freq)

    def steady_states(self, freq: Reals, force: Reals) -> SteadyStates:
        if freq.tobytes() not in self._known:  # a calibration asks for many forces at the same frequencies
            if len(self._known) >= _REMEMBERED:
                self._known.clear()
            self._known[freq.tobytes()] = self.locked(SIZES, freq[:, None])
        table = self._known[freq.tobytes()]
        excess = np.abs(table.force) - force[:, None]
        point, row = np.nonzero(excess[:, 1:] * excess[:, :-1] <= 0)
        part = excess[point, row] / (excess[point, row] - excess[point, row + 1])
        states = table.states[point, row] + part[:, None] * np.diff(table.states, axis=1)[point, row]
        phasor = table.force[point, row] + part * np.diff(table.force, axis=1)[point, row]
        amplitude = self.amplitude(self.free_of(states), freq[point])
        phase, unsolved = -np.angle(phasor, deg=True), np.zeros(len(point), np.bool_)
        both = SteadyStates(point, amplitude, phase, self.beyond(states), unsolved)
        # The mode alone: a further state if it is the upper one, and otherwise a guess where none was found.
        alone = super().steady_states(freq, force)
        if self.mode == self.lower:
            everywhere = np.ones(len(alone.point), np.bool_)
            alone = alone._replace(extrapolated=everywhere, unsolved=everywhere)
            alone = SteadyStates._make(column[~np.isin(alone.point, point)] for column in alone)
        order = np.argsort(np.concatenate([both.point, alone.point]), kind="stable")
        return SteadyStates._make(np.concatenate(pair)[order] for pair in zip(both, alone, strict=True))

    def force_for(self, freq: Reals, amplitude: Reals) -> Reals:
        alone = super().force_for(freq, amplitude)
        if self.mode != self.lower:
            return alone
        size = self.ssm.radius(amplitude, self.mode) / self.ssm.dynamics.terms.high[self.mode]
        force = np.abs(self.locked(size, freq).force)
        if count := np.count_nonzero(~np.isfinite(force)):  # a search asks this many times
            _log.debug("The lone mode's force stands in at %d points without a coupled state.", count)
        return np.where(np.isfinite(force), force, alone)

    def _drift(self, states: Complexes, freq: Reals) -> Complexes:
        """How the states would move in the turning frame, with no force."""
        return self.ssm.dynamics.velocity(states) - 1j * TAU * freq[..., None] * self.multiples * states

    def _force(self, states: Complexes, freq: Reals) -> Complexes:
        own, free = states[..., self.mode], self.free_of(states)
        dynamics = self.ssm.dynamics
        reaction = dynamics.velocity(states)[..., self.mode] / own - dynamics.rate(np.abs(own), self.mode)
        momentum = np.interp(free, self.free, self.omega * self.displacement)
        return np.asarray(self.force_phasor(free, freq) - 2j * momentum * reaction)


def contours(oscillator: CoupledOscillator, force: float, lowest: float, highest: float) -> list[Reals]:
    """Each branch on which both modes move, as rows of the lower mode's size and of frequency."""
    from contourpy import contour_generator

    # Steps crowd in the middle, where the resonances are.
    freq = (lowest + highest) / 2 + (highest - lowest) / 2 * np.sinh(np.linspace(-2, 2, 300)) / np.sinh(2)
    needed = np.ma.masked_invalid(np.abs(oscillator.locked(SIZES, freq[:, None]).force))
    if count := np.count_nonzero(needed.mask):
        _log.info("Newton's method did not converge for %d of %d coupled states.", count, needed.size)
    lines = contour_generator(SIZES, freq, needed, line_type="Separate").lines(force)
    return sorted((np.asarray(line).T for line in lines), key=lambda line: -line.shape[1])
