"""Find the steady states of coupled coordinates at given frequencies and forces, from many starts."""

from __future__ import annotations

import numpy as np

from .._arrays import TAU, Complexes, Integers, Reals
from .motion import Motion

# Random starts: this many in all, but no fewer at each point. One hit on a branch finds the rest of it.
_STARTS, _STARTS_A_POINT = 400, 4
# Newton's steps from a random start, and from a state nearby. A start that needs more rarely gets there.
_FAR_STEPS, _NEAR_STEPS = 25, 10
# A state is handed on from point to point at most this often.
_HAND_ONS = 12
# Starts reach this multiple of the size that the forces could hold without any coupling.
_REACH = 1.5
# States are one if they agree to this many decimals of that size.
_DECIMALS = 4


def lone_states(motion: Motion, freq: Reals, force: Reals) -> tuple[Integers, Reals]:
    """Every combination of the states that the coordinates would have each alone, and its point."""
    point, coordinates = np.arange(len(freq)), np.zeros(force.shape, np.complex128)
    for j, own in motion.seen.items():
        if not force[:, j].all():
            continue
        alone = own.steady_states(freq, np.abs(force[:, j]))
        displacement = alone.amplitude / (TAU * freq[alone.point]) ** own.derivative
        free = displacement * np.interp(displacement, own.displacement, own.omega) ** own.derivative
        phasor = np.sign(force[alone.point, j]) * free * np.exp(1j * np.radians(alone.phase_deg))
        first = np.searchsorted(alone.point, np.arange(len(freq) + 1))
        counts = np.diff(first)[point]
        which = np.arange(counts.sum()) + np.repeat(first[point] + counts - np.cumsum(counts), counts)
        point, coordinates = point.repeat(counts), coordinates.repeat(counts, axis=0)
        coordinates[:, j] = phasor[which] / motion.shapes[j]
    return point, motion.pack(coordinates, TAU * freq[point])


def steady_states(motion: Motion, freq: Reals, force: Reals) -> tuple[Integers, Reals]:
    """The states that were found, and the point of each. Neighbouring points should be alike."""
    point, starts = np.zeros(0, np.int64), np.zeros((0, 2 * len(motion.locking.moving) + 1))
    if not motion.locking.excited:
        point, starts = lone_states(motion, freq, force)
        if motion.is_uncoupled:
            return point, starts
    reach = _reach(motion, force)
    scattered = np.arange(len(freq)).repeat(max(_STARTS // len(freq), _STARTS_A_POINT))
    point = np.concatenate([point, scattered])
    starts = np.concatenate([starts, _random_states(motion, reach[scattered], TAU * freq[scattered])])
    known, found = point[:0], starts[:0]
    for round_ in range(_HAND_ONS + 1):
        states = motion.solve(starts, force[point], _NEAR_STEPS if round_ else _FAR_STEPS)
        solved, before = np.isfinite(states[:, 0]), len(known)
        known, found = np.concatenate([known, point[solved]]), np.concatenate([found, states[solved]])
        marks = motion.unshifted(found)[:, :-1] / reach[known][:, motion.locking.moving].repeat(2, axis=1)
        kept = np.sort(np.unique(np.column_stack([known, marks.round(_DECIMALS)]), True, axis=0)[1])
        known, found = known[kept], found[kept]
        point, starts = np.add.outer([-1, 1], known[before:]).ravel(), np.tile(found[before:], (2, 1))
        inside = (point >= 0) & (point < len(freq))
        if not inside.any():
            break
        point, starts = point[inside], starts[inside]
        starts[:, -1] = TAU * freq[point]
    return known, found


def _reach(motion: Motion, force: Reals) -> Reals:
    """How large each coordinate might get: against its decays, or at the sensor, as the largest one alone."""
    seen, high = list(motion.seen), motion.dynamics.terms.high
    peaks = np.column_stack([own.peak(np.abs(force[:, j])) for j, own in motion.seen.items()])
    gains = np.abs(motion.shapes[seen])
    reach = (peaks / gains / high[seen]).max(axis=1, keepdims=True) * high
    reach[:, seen] = np.maximum(reach[:, seen], peaks.max(axis=1, keepdims=True) / gains)
    return np.asarray(reach)


def _random_states(motion: Motion, reach: Reals, omega: Reals) -> Reals:
    size, turn = np.random.default_rng(0).random((2, *reach.shape))
    coordinates: Complexes = _REACH * reach * size * np.exp(1j * TAU * turn)
    return motion.pack(coordinates, omega)
