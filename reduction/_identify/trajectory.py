"""What a fit believes of one decay: a state on the manifold for each segment, and the signal's trend."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Complexes, Integers, Reals, kernel
from .._signal.resample import thin
from .._ssm.dynamics import Dynamics
from .._ssm.manifold import Manifold
from .delay_windows import DelayWindows


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`states` belong to the segments' centres, and `misfit` is each segment's variance of noise."""

    windows: DelayWindows
    states: Complexes
    misfit: Reals
    trend: Reals  # each channel's offset in the middle of the decay, and its drift from there to the end

    def detrended(self, firsts: Integers, length: int) -> Reals:
        """Stretches of the signal from these positions, as stretches by samples by channels."""
        slope = 2 * self.trend[1] / max(len(self.windows.signal) - 1, 1)
        return _detrended(self.windows.signal, firsts, length, self.trend[0] - self.trend[1], slope)

    def head(self, most: int) -> Reals:
        """The first samples, without the trend."""
        return np.asarray(self.detrended(np.zeros(1, np.int64), min(most, len(self.windows.signal)))[0])

    def states_at(self, positions: Reals, dynamics: Dynamics) -> Complexes:
        windows = self.windows
        segment = np.searchsorted(windows.edges[1:-1] * windows.delays, positions, side="right")
        return dynamics.advance(self.states[segment], (positions - windows.centres[segment]) * windows.dt)

    def radii(self) -> Reals:
        """The size of every state, and of those at the two ends, which follow from the nearest slope."""
        level, centres = np.log(np.abs(self.states)), self.windows.centres
        first = level[0] + (level[0] - level[1]) * centres[0] / (centres[1] - centres[0])
        last = level[-1] + (level[-1] - level[-2]) / 2
        # Half a segment is short, so a large change would be noise.
        ends = level[[0, -1]] + np.clip([first, last] - level[[0, -1]], -0.3, 0.3)
        return np.asarray(np.exp(np.vstack([level, ends])))


def fill_missing(trajectory: Trajectory, dynamics: Dynamics, manifold: Manifold) -> Trajectory:
    """With the model's values in place of missing samples, in the channels that the manifold has so far."""
    windows, span, signal = trajectory.windows, trajectory.windows.decay.span, None
    for index, channel in enumerate(windows.decay.channels[: manifold.channels]):
        gaps = channel.missing[(channel.missing >= span.start) & (channel.missing < span.stop)]
        if not len(gaps):
            continue
        beside = np.setdiff1d(np.clip(np.r_[gaps - 1, gaps + 1], 0, len(channel.values) - 1), gaps)
        model = manifold(trajectory.states_at(windows.position_of(np.r_[gaps, beside]), dynamics))[:, index]
        # Whatever else the record holds is carried across each gap in a straight line.
        rest = np.interp(gaps, beside, channel.values[beside] - model[len(gaps) :])
        values = channel.values[span].copy()
        values[gaps - span.start] = model[: len(gaps)] + rest
        signal = windows.signal.copy() if signal is None else signal
        signal[:, index] = thin(values, windows.lag)
    return trajectory if signal is None else replace(trajectory, windows=replace(windows, signal=signal))


@kernel
def _detrended(signal: Reals, firsts: Integers, length: int, offset: Reals, slope: Reals) -> Reals:
    stretches = np.empty((len(firsts), length, len(offset)))
    for k in range(len(firsts)):
        for i in range(length):
            n = firsts[k] + i
            for channel in range(len(offset)):
                stretches[k, i, channel] = signal[n, channel] - (offset[channel] + n * slope[channel])
    return stretches
