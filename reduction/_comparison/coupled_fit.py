"""Fit the forces on several modes, or on one that others resonate with.

Jumps and signs give the error many minima. So the modes are first fitted as if they were not coupled, which
is quick, from many starts. The best of those fits then start that of the whole model.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays import TAU, Integers, Reals, rms
from .._response.coupled import Coupled
from .sweep_points import Points
from .swept_modes import Group

# The forces are fitted to at most this many points for each mode, evenly picked.
_POINTS_A_MODE = 100
# A start's forces are tried at these multiples. Too weak a force has no state beside the top of a jump.
_SCALES = (0.8, 1.0, 1.15, 1.5)
# ...and at these once the modes are coupled, since partners take up some of the force.
_COUPLED_SCALES = (0.85, 1.0, 1.1, 1.3, 1.7, 2.5)
# One force at a time is tried at these multiples, to get out of a false minimum.
_ESCAPES = (-1.0, -0.5, 0.5, 0.8, 1.05, 1.25, 2.0)
# This many patterns of signs are fitted: all that three modes have.
_PATTERNS = 4
# Gauss-Newton stops after this many steps, or at one that changes the amplitudes by less than this share of
# the error, or of the peak. A step that makes things worse is halved this often.
_MOST_STEPS, _OF_THE_ERROR, _OF_THE_PEAK, _HALVINGS = 20, 0.02, 1e-5, 4
_log = logging.getLogger(__name__)


class _Trial(NamedTuple):
    """`slopes` are those of the `misses` by each gain, and then by the frequency."""

    error: float
    gains: Reals
    misses: Reals
    slopes: Reals
    phase_deg: Reals


@dataclass(frozen=True, eq=False)
class _Problem:
    coupled: Coupled
    points: Points
    at: Integers

    def trial(self, gains: Reals) -> _Trial:
        points, at = self.points, self.at
        force = np.outer(points.effort[at], gains)
        states, slopes = self.coupled.nearest(points.freq[at], force, points.amplitude[at])
        slopes[:, :-1] *= points.effort[at, None]
        misses = (states.amplitude - points.amplitude[at]) / points.peak[at]
        return _Trial(rms(misses), gains, misses, slopes / points.peak[at, None], states.phase_deg)

    def best(self, gains: Sequence[Reals]) -> _Trial:
        return min(map(self.trial, gains), key=_error)

    def descend(self, trial: _Trial) -> _Trial:
        for _ in range(_MOST_STEPS):
            step = np.linalg.lstsq(trial.slopes[:, :-1], -trial.misses, rcond=None)[0]
            if rms(trial.slopes[:, :-1] @ step) < max(_OF_THE_ERROR * trial.error, _OF_THE_PEAK):
                return trial
            shorter = (self.trial(trial.gains + step / 2**count) for count in range(_HALVINGS + 1))
            if (better := next((one for one in shorter if one.error < trial.error), None)) is None:
                return trial  # at the edge of a jump
            trial = better
        _log.info("A fit of the forces still improved after %d steps.", _MOST_STEPS)
        return trial

    def escape(self, trial: _Trial) -> _Trial:
        for unit in np.eye(len(trial.gains)):
            other = self.best([trial.gains * (1 + unit * (factor - 1)) for factor in _ESCAPES])
            trial = min(trial, self.descend(other), key=_error)
        return trial


def fit_gains(group: Group, points: Points) -> Reals:
    """Each mode's force per unit of drive. Amplitudes leave one sign open, which any phase then settles."""
    at = _thinned(group)
    apart, whole = _Problem(group.apart, points, at), _Problem(group.coupled, points, at)
    starts = sorted((apart.best([scale * one for scale in _SCALES]) for one in _guesses(apart)), key=_error)
    fits = sorted(map(apart.descend, starts[:_PATTERNS]), key=_error)
    best = fits[0] = apart.escape(fits[0])
    if not group.coupled.is_uncoupled:
        # Coupling can make another pattern of signs the better one.
        seconds = [one for one in fits if abs(np.sign(one.gains) @ np.sign(best.gains)) < len(best.gains)]
        scaled = (
            whole.best([scale * one.gains for scale in _COUPLED_SCALES]) for one in [best, *seconds[:1]]
        )
        best = min(map(whole.descend, scaled), key=_error)
    main = best.gains[group.coupled.modes.index(group.main)]
    agreement = np.nansum(np.cos(np.radians(points.phase_deg[at] - best.phase_deg)) * points.amplitude[at])
    return best.gains * np.copysign(1, agreement if agreement and len(best.gains) > 1 else main)


def fit_offset(groups: Sequence[Group], points: Points, gain: Reals) -> tuple[float, float]:
    """The Hz by which the sweeps lie above the model, and the share of the error that is left without them."""

    def trials(offset: float, gains: Sequence[Reals]) -> list[_Trial]:
        moved = replace(points, freq=points.freq - offset)
        return [
            _Problem(group.coupled, moved, _thinned(group)).trial(one)
            for group, one in zip(groups, gains, strict=True)
        ]

    def error(found: Sequence[_Trial]) -> float:
        return rms(np.concatenate([one.misses for one in found]))

    fitted = [gain[points.level[group.members[0]], list(group.coupled.modes)] for group in groups]
    offset, found = 0.0, trials(0.0, fitted)
    before = error(found)
    # An offset of many half-widths has no slope towards it, but then the peak tells it.
    group = next(group for group in groups if points.top in group.members)
    for own in group.coupled.oscillators:
        guess = points.freq[points.top] - np.interp(points.amplitude[points.top], own.free, own.omega) / TAU
        if guess < points.freq[points.used].min():
            moved = replace(points, freq=points.freq - guess)
            starts = [_Problem(each.apart, moved, _thinned(each)) for each in groups]
            other = trials(guess, [one.descend(one.best(list(_guesses(one)))).gains for one in starts])
            if error(other) < error(found):
                offset, found = guess, other
    for _ in range(_MOST_STEPS):
        # For each group, the change of its gains that answers its misses, and that which answers an offset.
        wanted = [np.column_stack([one.misses, one.slopes[:, -1]]) for one in found]
        answers = [
            np.linalg.lstsq(one.slopes[:, :-1], rhs, rcond=None)[0]
            for one, rhs in zip(found, wanted, strict=True)
        ]
        left = np.concatenate(
            [
                rhs - one.slopes[:, :-1] @ answer
                for one, rhs, answer in zip(found, wanted, answers, strict=True)
            ]
        )
        step = float(np.linalg.lstsq(left[:, 1:], left[:, 0], rcond=None)[0][0])
        if (
            rms(step * left[:, 1]) < _OF_THE_ERROR * error(found)
            or offset + step >= points.freq[points.used].min()
        ):
            break
        other = trials(
            offset + step,
            [one.gains - answer @ [1, -step] for one, answer in zip(found, answers, strict=True)],
        )
        if not error(other) < error(found):
            break
        offset, found = offset + step, other
    return offset, error(found) / before


def _guesses(problem: _Problem) -> Iterator[Reals]:
    """With each pattern of signs, the gains that the points nearest each mode's backbone call for."""
    points, at, sizes = problem.points, problem.at, []
    for own in problem.coupled.oscillators:
        force = own.force_for(points.freq[at], points.amplitude[at])
        nearest = np.argmax(points.amplitude[at] / force)
        sizes.append(force[nearest] / points.effort[at[nearest]])
    return (np.array([1, *signs]) * sizes for signs in product((1, -1), repeat=len(sizes) - 1))


def _thinned(group: Group) -> Integers:
    return group.members[:: int(np.ceil(group.points_a_force / _POINTS_A_MODE))]


def _error(trial: _Trial) -> float:
    return trial.error
