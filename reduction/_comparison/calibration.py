"""Fit the force, which a free decay cannot tell, and pair each measured point with a steady state."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import TAU, Integers, Mask, Reals, rms
from .._response.balance import Oscillator, SteadyStates
from .coupled_fit import fit_gains, fit_offset
from .sweep_points import Points, wrapped
from .swept_modes import Group

# One force is fitted to at most this many points, evenly picked; more would only take longer.
_MOST_POINTS = 500
# Every round of a search looks at this many values, and then closes in on the best.
_TRIALS = 13
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Match:
    """The model's state at each point, under the fitted `gain`.

    That is the force per unit of drive, as levels by coordinates. It is zero where none was fitted.
    """

    points: Points
    gain: Reals
    amplitude: Reals
    phase_deg: Reals
    extrapolated: Mask
    unsolved: Mask

    @property
    def misses(self) -> Reals:
        """Predicted less measured amplitude, as a fraction of each level's peak."""
        return (self.amplitude - self.points.amplitude) / self.points.peak

    def amplitude_error(self, among: Integers | Mask | None = None) -> float:
        return rms(self.misses[self.points.used if among is None else among])

    def phase_errors(self) -> tuple[float, float, float] | tuple[None, None, None]:
        """Measured less predicted phase in degrees: its rms, its mean, and its rms about the mean."""
        misses = (self.points.phase_deg - self.phase_deg)[self.points.used]
        misses = misses[np.isfinite(misses)]
        if not len(misses):
            return None, None, None
        offset = float(np.angle(np.mean(np.exp(1j * np.radians(misses))), deg=True))
        return rms(wrapped(misses)), offset, rms(wrapped(misses - offset))


def calibrated(points: Points, groups: Sequence[Group]) -> Match:
    """Fit one gain to each mode of each group of points, by least squares on the amplitudes."""
    gain = np.zeros((len(points.members), groups[0].coupled.size))
    amplitude, phase = np.full((2, len(points.freq)), np.nan)
    extrapolated, unsolved = np.zeros((2, len(points.freq)), np.bool_)
    for group in groups:
        coupled, levels = group.coupled, np.unique(points.level[group.members])
        at = np.flatnonzero(np.isin(points.level, levels))
        if coupled.is_lone:
            fitted = np.array([_fit_gain(coupled.oscillators[0], points, _thinned(group.members))])
            states = _nearest(coupled.oscillators[0], points, at, fitted[0])
        else:
            fitted = fit_gains(group, points)
            states = coupled.nearest(
                points.freq[at], np.outer(points.effort[at], fitted), points.amplitude[at]
            )[0]
        gain[levels] = coupled.on_every_coordinate(fitted)
        _, amplitude[at], phase[at], extrapolated[at], unsolved[at] = states
    return Match(points, gain, amplitude, phase, extrapolated, unsolved)


def with_freq_offset(match: Match, groups: Sequence[Group]) -> tuple[float, Match]:
    """By how many Hz the sweep's resonance lies above the model's, and the match without that offset."""
    points = match.points
    highest = next(group for group in groups if points.top in group.members)
    if highest.coupled.is_lone:
        alike = [group.members for group in groups if group.coupled.modes == highest.coupled.modes]
        offset = _lone_offset(highest.coupled.oscillators[0], points, alike)
    else:
        gains = match.gain[points.level[points.top], list(highest.coupled.modes)]
        offset = fit_offset(highest, points, gains)
    return offset, calibrated(replace(points, freq=points.freq - offset), groups)


def _lone_offset(oscillator: Oscillator, points: Points, groups: Sequence[Integers]) -> float:
    """At the right offset, all points of a group call for the same force."""
    picks = [_thinned(group) for group in groups]

    def disagreement(offset: float) -> float:
        total = 0.0
        for at in picks:
            gains, weights = np.log(_gains(oscillator, points, at, offset)), _weights(points, at)
            total += weights @ (gains - np.average(gains, weights=weights)) ** 2
        return total

    freq, top = points.freq[points.used], points.top
    omega, damping = (
        np.interp(points.amplitude[top], oscillator.free, column)
        for column in (oscillator.omega, oscillator.damping)
    )
    # The top lies near the backbone, unless the sweep is coarse or jumps early.
    gaps = np.abs(freq - points.freq[top])
    reach = max(3 * abs(damping) / TAU, np.median(gaps))
    guess = points.freq[top] - omega / TAU
    trials = np.minimum(np.linspace(-reach, reach, 41) + guess, 0.9 * freq.min())
    offset = _minimum(disagreement, trials, 3)
    if not trials[0] < offset < trials[-1]:
        _log.info("The search for a frequency offset ended at its limit, %.4g Hz.", offset)
    return offset


def _fit_gain(oscillator: Oscillator, points: Points, at: Integers) -> float:
    def error(log_gain: float) -> float:
        predicted = _nearest(oscillator, points, at, np.exp(log_gain)).amplitude
        return rms((predicted - points.amplitude[at]) / points.peak[at])

    # Each point alone calls for one gain. The best lies among those, and jumps make local minima.
    alone = np.log(_gains(oscillator, points, at))
    return float(np.exp(_minimum(error, np.quantile(alone, np.linspace(0, 1, 2 * _TRIALS)), 4)))


def _nearest(oscillator: Oscillator, points: Points, at: Integers, gain: float | Reals) -> SteadyStates:
    """For each of the points, the steady state that is nearest in amplitude."""
    states = oscillator.steady_states(points.freq[at], gain * points.effort[at])
    order = np.lexsort((np.abs(states.amplitude - points.amplitude[at][states.point]), states.point))
    best = order[np.searchsorted(states.point, np.arange(len(at)))]
    return SteadyStates._make(column[best] for column in states)


def _gains(oscillator: Oscillator, points: Points, at: Integers, offset: float = 0.0) -> Reals:
    return oscillator.force_for(points.freq[at] - offset, points.amplitude[at]) / points.effort[at]


def _weights(points: Points, at: Integers) -> Reals:
    """These turn a relative error into a fraction of the peak, squared."""
    return (points.amplitude[at] / points.peak[at]) ** 2


def _thinned(group: Integers) -> Integers:
    return group[:: -(-len(group) // _MOST_POINTS)]


def _minimum(cost: Callable[[float], float], trials: Reals, rounds: int) -> float:
    """Search on ever finer grids, which the steps that jumps put into a cost cannot mislead."""
    for _ in range(rounds + 1):
        index = int(np.argmin([cost(trial) for trial in trials]))
        best = trials[index]
        below, above = trials[max(index - 1, 0)], trials[min(index + 1, len(trials) - 1)]
        trials = np.interp(np.linspace(0, 2, _TRIALS), [0, 1, 2], [below, best, above])
    return float(best)
