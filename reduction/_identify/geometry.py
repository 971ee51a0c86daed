"""The manifold, the trend and the fibres, from the signal along the present trajectories."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Complexes, Integers, Reals
from .._signal.demodulate import hann
from .._ssm.dynamics import Dynamics
from .._ssm.manifold import Manifold, fit_manifold
from .._ssm.projection import Fibres, out_of_band, trace_centred
from .._tuning import SELECTION, WINDOWS
from .solution import Solution
from .trajectory import Trajectory

# Windows for each channel from which the fibres are estimated: twice the longest window's length.
_WINDOWS = 192
# They come in stretches long enough to tell the mode from what lies beside it.
_STRETCH_CYCLES = 9
# Of the frequency, and modes. One that is nearer needs help to be told apart, and a stretch has room for few.
_NEARBY, _MOST_NEARBY = 0.8, 2
# Enough to fix every harmonic far below the noise.
MANIFOLD_SAMPLES = 1 << 14


@dataclass(frozen=True, eq=False)
class _Stretches:
    """Parts of one decay, each array starting with stretches by samples."""

    positions: Integers
    signal: Reals
    path: Complexes
    misfit: Reals

    @property
    def repeats(self) -> float:
        """How many of them hold the same sample near the start, where they lie densest."""
        firsts, length = self.positions[:, 0], self.positions.shape[1]
        return float(np.count_nonzero(firsts < firsts[0] + length))


def fit_geometry(solution: Solution, channels: int, *, hold_manifold: bool = False) -> Solution:
    """Refit the manifold of the first `channels`, then their trend and the fibres from what it leaves."""
    stretches, delays = _sample(solution, channels), solution.fibres.delays
    path = np.concatenate([one.path for one in stretches])
    if not np.isfinite(
        np.abs(path).sum() + sum(one.misfit.sum() for one in stretches)
    ):  # or else LAPACK would print its complaint
        raise np.linalg.LinAlgError("a trajectory blows up")
    signal = np.concatenate([one.signal[..., :channels] for one in stretches])
    weight = np.concatenate([one.misfit for one in stretches]).reshape(-1, delays).mean(axis=1) ** -0.5
    weight /= np.median(weight)
    repeats = max(one.repeats for one in stretches)
    manifold = (
        solution.manifold if hold_manifold else _refit_manifold(solution, path, signal, weight, repeats)
    )
    residual = out_of_band(signal - manifold(path), path, _modes_nearby(solution))
    residuals = np.split(residual, np.cumsum([len(one.path) for one in stretches])[:-1])
    trajectories, left = zip(*map(_refit_trend, solution.trajectories, stretches, residuals), strict=True)
    windows = np.concatenate(left).reshape(-1, delays, channels) * weight[:, None, None]
    scales = np.abs(signal).max(axis=(0, 1))
    distinct = sum(int(one.windows.edges[-1]) for one in trajectories) if solution.has_brief_windows else None
    fibres = Fibres.of_residuals(windows, abs(manifold.shapes[0, 0]) * scales / scales[0], distinct)
    fibres = fibres if solution.form.oblique else fibres.as_normal()
    return replace(solution, manifold=manifold, fibres=fibres, trajectories=list(trajectories))


def with_oblique_fibres(solution: Solution) -> Solution:
    """For a finished solution that was fitted with normal ones."""
    tilted = replace(solution, form=replace(solution.form, oblique=True))
    return fit_geometry(tilted, solution.manifold.channels, hold_manifold=True)


def _modes_nearby(solution: Solution) -> Complexes:
    """The rates a sample of those that are left out, and beat only a few times in a stretch."""
    near = [
        one.rate for one in solution.left_out_modes() if abs(one.freq / solution.form.freqs[0] - 1) < _NEARBY
    ]
    return np.array(near[:_MOST_NEARBY], np.complex128) * solution.trajectories[0].windows.dt


def _sample(solution: Solution, channels: int) -> list[_Stretches]:
    every = [trajectory.windows for trajectory in solution.trajectories]
    window_cycles = solution.form.freqs.min() * every[0].dt * every[0].delays
    run = max(3, int(np.ceil(_STRETCH_CYCLES / window_cycles)))
    run = min(run, *(max(int(windows.edges[-1]) // 2, 1) for windows in every))
    count = max(_WINDOWS * channels // len(every), _WINDOWS // 4) // run + 1
    length = run * every[0].delays
    return [_stretches(one, count, length, channels, solution.dynamics) for one in solution.trajectories]


def _stretches(
    trajectory: Trajectory, count: int, length: int, channels: int, dynamics: Dynamics
) -> _Stretches:
    """Up to `count` stretches, as dense as the segments are, and the model's path through each."""
    windows, edges = trajectory.windows, trajectory.windows.edges
    places = np.interp(np.linspace(0, len(edges) - 1, count), np.arange(len(edges)), edges)
    firsts = np.unique((places / edges[-1] * (len(windows.signal) - length)).astype(np.int64))
    positions = firsts[:, None] + np.arange(length)
    middles = trajectory.states_at(firsts + (length - 1) / 2, dynamics)
    path = trace_centred(dynamics, middles, windows.dt, np.full(len(firsts), length))
    # Filled-in samples would only confirm the manifold that filled them.
    misfit = np.interp(positions, windows.centres, trajectory.misfit / windows.gap_weight(channels))
    return _Stretches(
        positions, trajectory.detrended(firsts, length), path.reshape(*misfit.shape, -1), misfit
    )


def _refit_manifold(
    solution: Solution, path: Complexes, signal: Reals, weight: Reals, repeats: float
) -> Manifold:
    fibres, span, channels = solution.fibres, solution.dynamics.terms, signal.shape[2]
    terms = solution.form.manifold_terms(solution.trajectories[0].windows.dt, span.low, span.high)
    # A channel that has only just joined borrows the first one's fibres.
    own = [c if c < len(fibres.noise) else 0 for c in range(channels)]
    whiteners = [fibres.part(channels=slice(c, c + 1)).whitener for c in own]
    some = slice(None, None, -(-len(weight) * fibres.delays // MANIFOLD_SAMPLES))
    shape = len(weight), fibres.delays, -1
    path, windows = path.reshape(shape)[some], signal.reshape(shape)[some]
    fixed = np.outer(solution.form.defines_coordinates(terms), np.arange(channels) == 0)
    fixed[terms.rotates_with(0)] = np.arange(channels) == _clearest_channel(solution)
    evidence = np.full(len(terms), SELECTION.manifold_term)
    # A false harmonic is harmless where a window holds whole cycles. Any other false term would bend the
    # backbone.
    evidence[terms.rotates_with(0) | solution.has_brief_windows] *= max(repeats / some.step, 1)
    evidence[: len(span.low)] = 0
    return fit_manifold(terms, path, windows, whiteners, weight[some], fixed, solution.manifold, evidence)


def _clearest_channel(solution: Solution) -> int:
    """The one that sets the first coordinate. A weak channel would bend it to its own noise."""
    clarity = np.abs(solution.manifold.shapes[0]) / solution.fibres.noise
    return int(np.argmax(clarity)) if clarity.max() > WINDOWS.clearer * clarity[0] else 0


def _refit_trend(trajectory: Trajectory, stretches: _Stretches, residual: Reals) -> tuple[Trajectory, Reals]:
    """Move the residual's offset and drift into the trend."""
    ramp = 2 * stretches.positions / (len(trajectory.windows.signal) - 1) - 1
    weight = stretches.misfit.mean(axis=1, keepdims=True) ** -0.5
    shapes = np.column_stack([np.ones(len(ramp)), ramp.mean(axis=1)]) * weight
    taper = hann(ramp.shape[1])
    found = np.linalg.lstsq(shapes, taper @ residual / taper.sum() * weight, rcond=1e-3)[0]
    trend = trajectory.trend.copy()
    trend[:, : residual.shape[2]] += found
    return replace(trajectory, trend=trend), residual - found[0] - ramp[..., None] * found[1]
