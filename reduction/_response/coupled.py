"""Modes under one sine drive, each with a force of its own, together with all that resonates with them."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...acquisition._records import Quantity
from .._arrays import TAU, Complexes, Reals
from .._result import FitResult
from .balance import Oscillator, SteadyStates, oscillator_of
from .continuation import branches
from .locking import lockings, uncoupled
from .motion import Motion
from .search import lone_states, steady_states

# Modes further apart than this ratio may be in resonance at another ratio than 1:1, and then cannot both
# turn with the drive. Close neighbours are nearer, and 4:5 is further.
_APART = 1.2
# Branches are sought at this many even steps of frequency, and as many on the flanks of each resonance.
_PROBES = 30
# Slopes are differences over this fraction of the largest force, or of a half-width, reached in a few steps.
_NUDGE, _NUDGE_STEPS = 1e-5, 4
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Zone:
    """The kinds of steady state between two drive frequencies in Hz. The first exists under any force."""

    lowest: float
    highest: float
    motions: list[Motion]


@dataclass(frozen=True, eq=False)
class Coupled:
    """A model that is forced in its coordinates `modes`. A `force` has a column for each of those."""

    modes: tuple[int, ...]
    oscillators: tuple[Oscillator, ...]
    zones: list[Zone]

    @property
    def size(self) -> int:
        """How many coordinates the model has."""
        return self.zones[0].motions[0].dynamics.size

    @property
    def is_uncoupled(self) -> bool:
        return all(len(zone.motions) == 1 and zone.motions[0].is_uncoupled for zone in self.zones)

    @property
    def is_lone(self) -> bool:
        """Whether only one coordinate can move, so that its own oscillator tells all."""
        return len(self.modes) == 1 and self.is_uncoupled

    def nearest(self, freq: Reals, force: Reals, amplitude: Reals) -> tuple[SteadyStates, Reals]:
        """At each point the state nearest in amplitude, and its amplitude's slopes by each force and by Hz."""
        count = len(freq)
        signal, slopes = np.full(count, np.inf + 0j), np.zeros((count, len(self.modes) + 1))
        extrapolated, unsolved = np.zeros((2, count), np.bool_)
        force = self.on_every_coordinate(force)
        for zone in self.zones:
            if not len(at := np.flatnonzero((freq >= zone.lowest) & (freq < zone.highest))):
                continue
            for motion in (*zone.motions, None):
                stands_in = motion is None
                if stands_in and not len(at := at[np.isinf(signal[at])]):
                    break
                motion = motion or zone.motions[0]
                point, states = (lone_states if stands_in else steady_states)(motion, freq[at], force[at])
                point = at[point]
                found = motion.signal(states, force[point])
                miss = np.abs(np.abs(found) - amplitude[point])
                order = np.lexsort((miss, point))
                best = order[np.unique(point[order], return_index=True)[1]]
                best = best[miss[best] < np.abs(np.abs(signal) - amplitude)[point[best]]]
                point, states = point[best], states[best]
                signal[point], slopes[point] = found[best], self._slopes(motion, states, force[point])
                extrapolated[point], unsolved[point] = motion.extrapolated(states) | stands_in, stands_in
        return SteadyStates(
            np.arange(count), np.abs(signal), phase_of(signal), extrapolated, unsolved
        ), slopes

    def branches(self, force: Reals, lowest: float, highest: float) -> Iterator[tuple[Motion, Reals]]:
        """Each branch between two frequencies in Hz, as its states in order."""
        probes = [np.linspace(lowest, highest, _PROBES)]
        for own, size in zip(self.oscillators, np.abs(force), strict=True):
            probes.append(own.flanks(own.peak(size) * np.linspace(0.1, 1, _PROBES // 2), size).ravel())
        freq, force = np.unique(np.concatenate(probes)), self.on_every_coordinate(force)
        for zone in self.zones:
            band = max(lowest, zone.lowest), min(highest, zone.highest)
            inside = freq[(freq >= band[0]) & (freq <= band[1])]
            for motion in zone.motions if len(inside) else ():
                if len(self.modes) == len(motion.locking.moving) == 1:
                    continue  # the mode's own curve has a closed form
                states = steady_states(motion, inside, np.tile(force, (len(inside), 1)))[1]
                yield from ((motion, line) for line in branches(motion, states, force, band))

    def on_every_coordinate(self, force: Reals) -> Reals:
        return np.asarray(force @ np.eye(self.size)[list(self.modes)])

    def _slopes(self, motion: Motion, states: Reals, force: Reals) -> Reals:
        """Zero at a fold, where a state does not outlast the nudge."""
        if not len(states):
            return np.zeros((0, len(self.modes) + 1))
        by_force = _NUDGE * np.abs(force).max()
        by_freq = _NUDGE * abs(self.oscillators[0].damping[0]) / TAU
        # The states themselves, then a nudge of each force, then one of the frequency.
        forces = (
            force
            + by_force * self.on_every_coordinate(np.eye(len(self.modes) + 2, len(self.modes), -1))[:, None]
        )
        starts = np.tile(states, (len(forces), 1))
        starts[-len(states) :, -1] += TAU * by_freq
        flat = forces.reshape(len(starts), -1)
        size = np.abs(motion.signal(motion.solve(starts, flat, _NUDGE_STEPS), flat)).reshape(len(forces), -1)
        return np.nan_to_num((size[1:] - size[0]).T / np.append(np.full(len(self.modes), by_force), by_freq))


@lru_cache(maxsize=8)
def coupled_of(model: FitResult, modes: tuple[int, ...], quantity: Quantity, alone: bool = False) -> Coupled:
    """The `modes` must rise in frequency. If `alone`, the coordinates do not act on each other."""
    dynamics, shapes = model._ssm.dynamics, model._ssm.manifold.shapes[:, 0]
    if alone:
        dynamics = uncoupled(dynamics)
    oscillators = tuple(oscillator_of(model, mode, quantity) for mode in modes)
    freqs = np.array([own.omega[0] / TAU for own in oscillators])
    cuts = 1 + np.flatnonzero((freqs[1:] > _APART * freqs[:-1]) & dynamics.resonant.any())
    edges = [0.0, *np.sqrt(freqs[cuts - 1] * freqs[cuts]), np.inf]
    if len(cuts):
        _log.info("Across %s Hz, a forced mode only adds its linear response.", np.round(edges[1:-1], 3))
    zones = []
    for (first, last), (lowest, highest) in zip(
        pairwise([0, *cuts, len(modes)]), pairwise(edges), strict=True
    ):
        driven, motions = modes[first:last], []
        distant = {j: own for j, own in zip(modes, oscillators, strict=True) if j not in driven}
        for locking in lockings(dynamics, driven):
            with_the_drive = np.flatnonzero(locking.turns_at(1) & (shapes != 0)).tolist()
            seen = {j: oscillator_of(model, j, quantity) for j in with_the_drive}
            steady = replace(dynamics, coefficient=np.where(locking.steady, dynamics.coefficient, 0))
            motions.append(Motion(steady, locking, shapes, seen, distant))
        zones.append(Zone(lowest, highest, motions))
    return Coupled(modes, oscillators, zones)


def phase_of(signal: Complexes) -> Reals:
    """In degrees, within half a turn of resonance."""
    return np.asarray(np.angle(1j * signal, deg=True) - 90)
