"""Join steady states of coupled coordinates into branches, by following each along its arc."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from .._arrays import TAU, Reals
from .motion import Motion

# The longest step, as a fraction of each coordinate's scale. A resonance announces itself by a growing
# coordinate, so none is stepped over. Below the shortest step, a branch counts as lost.
_LONGEST, _SHORTEST = 0.2, 1e-5
# The correction may be this fraction of a step. Below `_KINK` it may be a whole step, since the rates have
# corners where the decays end.
_BEND, _KINK = 0.15, 0.005
# The frequency's scale, as a fraction of the band.
_FREQ_SCALE = 0.3
# Each step is then cut into this many, for a smooth line.
_PARTS = 8
# Steps tried in one direction, and Newton's steps in each. A resonance takes about a hundred of the first.
_MOST_STEPS, _CORRECTIONS = 3000, 6
# A state lies on a line if it is within this fraction of its scale.
_ON_THE_LINE = 0.02
_log = logging.getLogger(__name__)


def branches(motion: Motion, states: Reals, force: Reals, band: tuple[float, float]) -> list[Reals]:
    """The branches through `states` within a band in Hz, beginning with that of the lowest frequency."""
    arc, found = _Arc(motion, force, TAU * band[0], TAU * band[1]), []
    states = states[np.argsort(states[:, -1], kind="stable")]
    while len(states):
        line, states = arc.through(states[0]), states[1:]
        states = states[arc.distance(states, line) > _ON_THE_LINE]
        if len(line := line[(line[:, -1] >= arc.lowest) & (line[:, -1] <= arc.highest)]) > 1:
            found.append(line)
    return found


@dataclass(frozen=True, eq=False)
class _Arc:
    motion: Motion
    force: Reals
    lowest: float
    highest: float

    def through(self, start: Reals) -> Reals:
        tangent = self._tangent(start)
        tangent *= np.copysign(1, tangent[-1])
        ahead, is_closed = self._follow(start, tangent)
        behind = [] if is_closed else self._follow(start, -tangent)[0][:0:-1]
        return self._refined(np.array([*behind, *ahead]))

    def distance(self, states: Reals, line: Reals) -> Reals:
        """From each state to the nearest stretch of the line, against the state's scale."""
        corners, found = self.motion.unshifted(line if len(line) > 1 else line[[0, 0]]), []
        for state, scale in zip(self.motion.unshifted(states), self._scale(states), strict=True):
            offset, along = (state - corners[:-1]) / scale, np.diff(corners, axis=0) / scale
            part = np.sum(offset * along, axis=1) / (np.sum(along**2, axis=1) + np.finfo(float).tiny)
            found.append(np.linalg.norm(offset - np.clip(part, 0, 1)[:, None] * along, axis=1).min())
        return np.array(found)

    def _follow(self, start: Reals, tangent: Reals) -> tuple[list[Reals], bool]:
        """The states up to the band's edge, a coordinate's coming to rest, or the start; and if the last."""
        line, step, has_left = [start], _LONGEST / 4, False
        for _ in range(_MOST_STEPS):
            scale = self._scale(line[-1][None])[0]
            tangent = tangent / np.linalg.norm(tangent / scale)
            guess = line[-1] + step * tangent
            state = self.motion.solve(guess[None], self.force, _CORRECTIONS, tangent / scale**2)[0]
            bend = np.linalg.norm((state - guess) / scale) / step
            if self._comes_to_rest(line[-1], guess):
                if step < _KINK:
                    return line, False
                bend = np.inf
            if not bend < (_BEND if step > _KINK else 1):
                if (step := step / 2) < _SHORTEST:
                    break
                continue
            if has_left and self.distance(start[None], np.array([line[-1], state]))[0] < _ON_THE_LINE:
                return [*line, state], True
            has_left = has_left or self.distance(start[None], state[None])[0] > 2 * _ON_THE_LINE
            onward = self._tangent(state)
            tangent = onward * np.copysign(1, onward @ ((state - line[-1]) / scale**2))
            line.append(state)
            if not self.lowest <= state[-1] <= self.highest:
                return line, False
            step = min(step * (2 if bend < _BEND / 2 else 1), _LONGEST)
        _log.info("A branch of the response could not be followed beyond %.7g Hz.", line[-1][-1] / TAU)
        return line, False

    def _comes_to_rest(self, before: Reals, after: Reals) -> bool:
        """Whether an excited coordinate passes through zero, after which the branch retraces itself."""
        one, other = self.motion.coordinates(np.array([before, after]))[:, self.motion.locking.excited]
        return bool(np.any((one * other.conj()).real <= 0))

    def _refined(self, line: Reals) -> Reals:
        chords = np.diff(line, axis=0).repeat(_PARTS, axis=0)
        guesses = (
            line[:-1].repeat(_PARTS, axis=0) + chords * (np.arange(len(chords)) % _PARTS / _PARTS)[:, None]
        )
        states = self.motion.solve(guesses, self.force, _CORRECTIONS, chords / self._scale(guesses) ** 2)
        return np.concatenate([states[np.isfinite(states[:, 0])], line[-1:]])

    def _tangent(self, state: Reals) -> Reals:
        scale = self._scale(state[None])[0]
        jacobian = self.motion.linearised(state[None], self.force[None])[1][0] * scale
        return np.asarray(np.linalg.svd(jacobian / np.abs(jacobian).max(axis=1)[:, None])[2][-1] * scale)

    def _scale(self, states: Reals) -> Reals:
        scale = self.motion.scale(states)
        scale[:, -1] = _FREQ_SCALE * (self.highest - self.lowest)
        return scale
