"""One free decay, cut into segments of delay windows, with a state on the manifold for each."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._arrays import Complexes, Integers, Reals, kernel
from .._signal.resample import lead, thin
from .._signal.screening import Screened
from .._ssm.dynamics import Dynamics
from .._ssm.manifold import Manifold
from .._ssm.projection import Fibres, project, trace_centred

# Enough to resolve any backbone; more would only slow the regression.
_MOST_SEGMENTS = 96
# Samples handled at once, which bounds the memory whatever the record's length.
_CHUNK = 1 << 16
# The least misfit of a segment, as a fraction of the typical one.
_QUIETEST = 0.2


def segment_edges(amplitude: Reals) -> Integers:
    """Group windows of the given amplitudes into equal steps of amplitude and time together."""
    count = len(amplitude)
    moved = np.cumsum(np.abs(np.diff(amplitude, prepend=amplitude[0])))
    progress = np.arange(count) / count + moved / max(moved[-1], 1e-300)
    inner = np.searchsorted(progress, np.linspace(progress[0], progress[-1], _MOST_SEGMENTS, endpoint=False))
    return np.unique(np.concatenate([[0], inner, [count]])).astype(np.int64)


def steadied(misfit: Reals, radius: Reals) -> Reals:
    """The segments' misfits, as far as they can be trusted to set weights."""
    # A few samples estimate a variance poorly, so no segment is trusted beyond its neighbours.
    padded = np.pad(misfit, 2, mode="reflect" if len(misfit) > 2 else "edge")
    nearby = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
    misfit = np.maximum((misfit + nearby) / 2, nearby) + 1e-200
    # A quiet tail would bend the polynomials to its every quirk, at the cost of the amplitudes that
    # matter, so none is trusted far beyond what is typical of the whole range of amplitude either.
    typical = np.exp(np.average(np.log(misfit), weights=np.abs(np.gradient(radius))))
    return np.asarray(np.maximum(misfit, _QUIETEST * typical))


@dataclass(frozen=True, eq=False)
class Stretches:
    """Parts of a track, each array starting with stretches by samples."""

    samples: Integers
    signal: Reals
    path: Complexes
    misfit: Reals


@dataclass(eq=False)
class Track:
    """Working state of one decay during a fit.

    `measured` are the projected states and `covariance` their errors up to a common factor;
    `states` are the best estimates, which also draw on the neighbours through the dynamics.
    """

    channels: list[Screened]
    span: slice
    fs: float
    step: int
    delays: int
    signal: Reals = field(init=False)
    trend: Reals = field(init=False)  # offset and drift of each channel, already taken off `signal`
    edges: Integers = field(init=False)
    states: Complexes = field(init=False)
    measured: Complexes = field(init=False)
    covariance: Reals = field(init=False)
    misfit: Reals = field(init=False)

    def __post_init__(self) -> None:
        columns = [thin(channel.values[self.span], self.step) for channel in self.channels]
        self.signal = np.column_stack(columns) if len(columns) > 1 else columns[0][:, None]  # spares a copy
        self.trend = np.zeros((2, len(self.channels)))
        if len(self.signal):
            self.remove_trend(np.stack([self.signal.mean(axis=0), self.trend[1]]))

    @property
    def dt(self) -> float:
        return self.step / self.fs

    @property
    def windows(self) -> Reals:
        count = len(self.signal) // self.delays
        return self.signal[: count * self.delays].reshape(count, self.delays, len(self.channels))

    @property
    def middles(self) -> Reals:
        """The middle of each window, in thinned samples."""
        return (np.arange(len(self.windows), dtype=np.float64) + 0.5) * self.delays

    @property
    def centres(self) -> Reals:
        """The middle of each segment, in thinned samples."""
        return np.asarray(((self.edges[1:] + self.edges[:-1]) * self.delays - 1) / 2)

    def record_sample(self, thinned: Reals) -> Reals:
        return int(self.span.start) + lead(self.step) + thinned * self.step

    def remove_trend(self, trend: Reals) -> None:
        _subtract_line(self.signal, trend[0] - trend[1], 2 * trend[1] / max(len(self.signal) - 1, 1))
        self.trend += trend

    def project(
        self, dynamics: Dynamics, manifold: Manifold, fibres: Fibres, most: int | None = None
    ) -> None:
        """Measure each segment's state anew: from all its windows, or from about the middle `most`."""
        margin = np.maximum(np.diff(self.edges) - (most or self.edges[-1]), 0) // 2
        begins, ends = self.edges[:-1] + margin, self.edges[1:] - margin
        parts = np.flatnonzero(np.diff(np.cumsum(ends - begins) * self.delays // _CHUNK, prepend=-1))
        results = []
        for first, last in zip(parts, [*parts[1:], len(self.states)], strict=True):
            counts, states = (ends - begins)[first:last], self.states[first:last]
            skipped = np.repeat(ends[first:last] - np.cumsum(counts), counts)
            windows = self.windows[skipped + np.arange(counts.sum())]
            results.append(project(windows, counts, states, self.dt, dynamics, manifold, fibres))
        self.measured = np.concatenate([result.states for result in results])
        covariance = np.concatenate([result.covariance for result in results])
        misfit = np.concatenate([result.misfit for result in results])
        self.misfit = steadied(misfit, np.abs(self.states[:, 0]))
        self.covariance = covariance * (self.misfit / self._present())[:, None, None]

    def _present(self) -> Reals:
        """How much of each segment was measured and not filled in, squared to stay on the safe side."""
        bounds = self.record_sample(self.edges.astype(np.float64) * self.delays)
        missing = np.diff(np.searchsorted(self.channels[0].missing, bounds)) / np.diff(bounds)
        return np.maximum(1 - missing, 1e-4) ** 2

    def radii(self) -> Reals:
        """The size of every state, and of those at the two ends, which follow from the nearest slope."""
        level, centres = np.log(np.abs(self.states)), self.centres
        first = level[0] + (level[0] - level[1]) * centres[0] / (centres[1] - centres[0])
        last = level[-1] + (level[-1] - level[-2]) / 2
        # Half a segment is short, so a large change would be noise.
        ends = level[[0, -1]] + np.clip([first, last] - level[[0, -1]], -0.3, 0.3)
        return np.asarray(np.exp(np.vstack([level, ends])))

    def segment_of(self, thinned: Reals) -> Integers:
        return np.searchsorted(self.edges[1:-1] * self.delays, thinned, side="right").astype(np.int64)

    def states_at(self, thinned: Reals, dynamics: Dynamics) -> Complexes:
        segment = self.segment_of(thinned)
        return dynamics.advance(self.states[segment], (thinned - self.centres[segment]) * self.dt)

    def stretches(self, count: int, length: int, dynamics: Dynamics) -> Stretches:
        """Up to `count` stretches, as dense as the segments are, and the model's path through each."""
        places = np.interp(np.linspace(0, len(self.edges) - 1, count), np.arange(len(self.edges)), self.edges)
        starts = np.unique((places / self.edges[-1] * (len(self.signal) - length)).astype(np.int64))
        samples = starts[:, None] + np.arange(length)
        middles = self.states_at(starts + (length - 1) / 2, dynamics)
        path = trace_centred(dynamics, middles, self.dt, np.full(len(starts), length))
        misfit = np.interp(samples, self.centres, self.misfit)
        return Stretches(samples, self.signal[samples], path.reshape(*samples.shape, -1), misfit)

    def fill_missing(self, dynamics: Dynamics, manifold: Manifold) -> None:
        """Put the model's values in place of missing samples."""
        for index, channel in enumerate(self.channels):
            gaps = channel.missing[(channel.missing >= self.span.start) & (channel.missing < self.span.stop)]
            if not len(gaps):
                continue
            beside = np.setdiff1d(np.clip(np.r_[gaps - 1, gaps + 1], 0, len(channel.values) - 1), gaps)
            places = np.concatenate([gaps, beside])
            thinned = (places - self.span.start - lead(self.step)) / self.step
            model = manifold(self.states_at(thinned, dynamics))[:, index]
            # Whatever else the record holds is carried across each gap in a straight line.
            rest = np.interp(gaps, beside, channel.values[beside] - model[len(gaps) :])
            values = channel.values[self.span].copy()
            values[gaps - self.span.start] = model[: len(gaps)] + rest
            ramp = np.linspace(-1, 1, len(self.signal))
            self.signal[:, index] = (
                thin(values, self.step) - self.trend[0, index] - ramp * self.trend[1, index]
            )


@kernel
def _subtract_line(signal: Reals, first: Reals, slope: Reals) -> None:
    """In place, since a copy of a long record would double the memory."""
    for n in range(len(signal)):
        for channel in range(len(first)):
            signal[n, channel] -= first[channel] + n * slope[channel]
