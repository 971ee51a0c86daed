"""Modes under one sine drive, each with a force of its own, together with all that resonates with them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...acquisition._records import Quantity
from .._arrays import TAU, Complexes, Integers, Reals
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
_Finder = Callable[[Motion, Reals, Reals], tuple[Integers, Reals]]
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
    def is_lone(self) -> bool:
        """Whether only one coordinate can move, so that its own oscillator tells all."""
        motions = self.zones[0].motions
        return len(self.modes) == len(motions) == 1 and motions[0].is_uncoupled

    def nearest(self, freq: Reals, force: Reals, amplitude: Reals) -> tuple[SteadyStates, Reals]:
        """Each point's nearest state, and the slopes of its amplitude by each force and by Hz."""
        count, force = len(freq), self.on_every_coordinate(force)
        signal, slopes = np.full(count, np.inf + 0j), np.zeros((count, len(self.modes) + 1))
        extrapolated = np.zeros(count, np.bool_)

        def keep_nearer(motion: Motion, at: Integers, find: _Finder) -> None:
            point, states = find(motion, freq[at], force[at])
            point = at[point]
            found = motion.signal(states, force[point])
            miss = np.abs(np.abs(found) - amplitude[point])
            order = np.lexsort((miss, point))
            best = order[np.unique(point[order], return_index=True)[1]]
            best = best[miss[best] < np.abs(np.abs(signal) - amplitude)[point[best]]]
            point, states = point[best], states[best]
            signal[point], extrapolated[point] = found[best], motion.extrapolated(states)
            slopes[point] = motion.slopes(states, force[point], self.modes)

        unsolved = np.zeros(count, np.bool_)
        for zone in self.zones:
            at = np.flatnonzero((freq >= zone.lowest) & (freq < zone.highest))
            for motion in zone.motions if len(at) else ():
                keep_nearer(motion, at, steady_states)
            if len(at := at[np.isinf(signal[at])]):
                keep_nearer(zone.motions[0], at, lone_states)
                unsolved[at] = True
        columns = np.abs(signal), phase_of(signal), extrapolated | unsolved, unsolved
        return SteadyStates(np.arange(count), *columns), slopes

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
