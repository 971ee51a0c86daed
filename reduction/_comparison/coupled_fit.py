"""Fit the forces on several modes, or on one that others resonate with.

Jumps and signs give the error many minima. So the modes are first fitted as if they were not coupled, which
is quick, from many starts. The best of those fits then start that of the whole model.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, product
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .._arrays import TAU, Integers, Reals, rms
from .._response.coupled import Coupled
from .sweep_points import Points
from .swept_modes import Group

# The forces are fitted to at most this many points for each mode, evenly picked.
_POINTS_A_MODE = 100
# A start's forces are tried at these multiples, since a peak may be missed, or partners take up some force.
_SCALES = (0.8, 1.0, 1.25, 1.6, 2.5)
# A fit's are tried at these, since a force that is slightly off has no state beside a jump.
_FINE_SCALES = (0.98, 0.99, 1.0, 1.01, 1.02, 1.05)
# This many patterns of signs are fitted: all that three modes have.
_PATTERNS = 4
# No further start is tried once the mean miss is below this fraction of the peak. False minima leave more.
_GOOD = 0.005
# Gauss-Newton stops after this many steps, or at one that changes the amplitudes by less than this share of
# the error, or of the peak. A step that makes things worse is halved this often.
_MOST_STEPS, _OF_THE_ERROR, _OF_THE_PEAK, _HALVINGS = 20, 0.02, 1e-5, 2
_BY_ERROR = attrgetter("error")
_log = logging.getLogger(__name__)


class _Trial(NamedTuple):
    """The `unknowns` are each mode's gain, and then perhaps the sweep's offset in Hz."""

    error: float
    unknowns: Reals
    misses: Reals
    slopes: Reals
    phase_deg: Reals


@dataclass(frozen=True, eq=False)
class _Problem:
    """The error is the `power` mean of the misses. At 1, points on a wrong side of a jump count little."""

    coupled: Coupled
    points: Points
    at: Integers
    power: int = 1

    def trial(self, unknowns: Reals) -> _Trial:
        points, at = self.points, self.at
        gains, offset = np.split(unknowns, [len(self.coupled.modes)])
        freq, force = points.freq[at] - offset.sum(), np.outer(points.effort[at], gains)
        if freq.min() <= 0:
            return _Trial(np.inf, unknowns, *np.zeros((3, 0)))
        states, slopes = self.coupled.nearest(freq, force, points.amplitude[at])
        slopes = np.column_stack([slopes[:, :-1] * points.effort[at, None], -slopes[:, -1]])
        misses = (states.amplitude - points.amplitude[at]) / points.peak[at]
        error = float(np.mean(np.abs(misses) ** self.power) ** (1 / self.power))
        slopes = slopes[:, : len(unknowns)] / points.peak[at, None]
        return _Trial(error, unknowns, misses, slopes, states.phase_deg)

    def fit(self, starts: Iterable[Reals]) -> _Trial:
        """Descend from the best of the starts."""
        trial = min(map(self.trial, starts), key=_BY_ERROR)
        for _ in range(_MOST_STEPS):
            size = np.abs(trial.misses)
            weight = np.maximum(size, max(np.median(size), _OF_THE_PEAK)) ** (self.power / 2 - 1)
            step = np.linalg.lstsq(trial.slopes * weight[:, None], -trial.misses * weight, rcond=None)[0]
            if rms(trial.slopes @ step) < max(_OF_THE_ERROR * trial.error, _OF_THE_PEAK):
                return trial
            shorter = (self.trial(trial.unknowns + step / 2**count) for count in range(_HALVINGS + 1))
            if (better := next((one for one in shorter if one.error < trial.error), None)) is None:
                return trial  # at the edge of a jump
            trial = better
        _log.info("A fit of the forces still improved after %d steps.", _MOST_STEPS)
        return trial

    def search(self, starts: Iterable[Reals]) -> _Trial:
        """The best fit from the starts, which come most promising first."""
        fits = []
        for start in starts:
            fits.append(self.fit(np.outer(_SCALES, start)))
            if fits[-1].error < _GOOD:
                break
        return min(fits, key=_BY_ERROR)

    def guesses(self) -> list[Reals]:
        """The gains that the points nearest each mode's backbone call for, with the likeliest signs."""
        points, at, sizes = self.points, self.at, []
        for own in self.coupled.oscillators:
            force = own.force_for(points.freq[at], points.amplitude[at])
            nearest = np.argmax(points.amplitude[at] / force)
            sizes.append(force[nearest] / points.effort[at[nearest]])
        signed = (np.array([1, *signs]) * sizes for signs in product((1, -1), repeat=len(sizes) - 1))
        return [one.unknowns for one in sorted(map(self.trial, signed), key=_BY_ERROR)[:_PATTERNS]]


def fit_gains(group: Group, points: Points) -> Reals:
    """Each mode's force per unit of drive. Amplitudes leave one sign open, which any phase then settles."""
    apart, whole = _problems(group, points)
    guesses, size = apart.guesses(), (points.amplitude / points.peak)[apart.at]
    # Where a strong coupling misleads the first start, it still leaves the low points alone.
    low = replace(apart, at=apart.at[size <= np.median(size)])
    later = (low.fit([guess]).unknowns for guess in guesses)
    found = whole.search(chain([apart.search(guesses).unknowns], later, guesses))
    best = replace(whole, power=2).fit(np.outer(_FINE_SCALES, found.unknowns))
    gains, at = best.unknowns, whole.at
    agreement = np.nansum(np.cos(np.radians(points.phase_deg[at] - best.phase_deg)) * points.amplitude[at])
    main = gains[group.coupled.modes.index(group.main)]
    return np.asarray(gains * np.copysign(1, agreement if agreement and len(gains) > 1 else main))


def fit_offset(group: Group, points: Points, gains: Reals) -> float:
    """The Hz by which the group that holds the sweeps' peak lies above the model."""
    apart, whole = _problems(group, points)
    if (near := whole.fit([np.append(gains, 0.0)])).error < _GOOD:
        return float(near.unknowns[-1])
    starts = [near.unknowns]
    # An offset of many half-widths has no slope towards it, but then the peak lies on some mode's backbone.
    for own in group.coupled.oscillators:
        offset = points.freq[points.top] - np.interp(points.amplitude[points.top], own.free, own.omega) / TAU
        if offset < points.freq[points.used].min():
            guess = replace(apart, points=replace(points, freq=points.freq - offset)).guesses()[0]
            starts.append(apart.fit([np.append(guess, offset)]).unknowns)
    return float(whole.fit(starts).unknowns[-1])


def _problems(group: Group, points: Points) -> tuple[_Problem, _Problem]:
    """Without the coupling, and with it."""
    at = group.members[:: int(np.ceil(group.points_a_force / _POINTS_A_MODE))]
    return _Problem(group.apart, points, at), _Problem(group.coupled, points, at)
