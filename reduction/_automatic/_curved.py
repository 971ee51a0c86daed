"""The nonlinear projection: the strongest fast mode is carried as a second coordinate w.

The manifold's terms in w curve the fibres, and a term in |w|² shifts the slow mode's rates, so that the
backbone at w = 0 is the primary SSM's. A short window cannot tell w from the slow mode's harmonics, so each
decay is fitted as one trajectory.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Complexes, Reals
from .._identify.modes import SecondMode
from .._ssm.manifold import Manifold, fit_manifold
from .._ssm.terms import Terms
from ._candidates import LOWEST, candidates
from ._first_guess import offer_with
from ._reduce import Reduction
from ._regression import UNDISTURBED, Regression
from ._segments import segments_of
from ._track import Track, segment_edges, steadied
from ._trajectories import Samples, Trial

# Samples of all decays and channels together. A longer record gives its share from each segment's start.
_MOST_VALUES = 1 << 14
_MOST_ROUNDS = 4
# Standard deviations from which a shift counts as seen.
_CLEAR = 3.0
# What a trajectory misses is mostly the series' truncation, which two or three segments share.
_PERSISTENCE = 2.5
# A whole trajectory tells more of the manifold's terms apart than short windows do.
_DISTINCT = 0.003


def carry(linear: Reduction, tracks: list[Track], second: SecondMode, anyway: bool) -> Reduction | None:
    """Extend a one-mode fit by a fast mode, on `tracks` of the same decays that resolve both.

    Gives up once the fast mode is seen not to pull the slow one's frequency, unless asked to go on `anyway`.
    """
    reduction = _extended(linear, tracks, second)
    most = _MOST_VALUES // len(tracks) // len(tracks[0].channels)
    pairs = [
        _first_samples(old, new, linear, second, most) for old, new in zip(linear.tracks, tracks, strict=True)
    ]
    samples, starts = [own for own, _ in pairs], np.array([start for _, start in pairs])
    trial = Trial.of(samples, reduction.offer, reduction.parameters, starts, reduction.manifold)
    trial = _refreshed(trial, reduction, order=3)
    choice = reduction.offer.smooth(3)
    for _ in range(_MOST_ROUNDS):
        trial = trial.with_only(free := trial.offer.free(choice)).converged(free)
        trial = _refreshed(trial, reduction, order=5).converged(free)
        regression = _linearised(trial, reduction)
        better, reduction.rivals = regression.best(choice)
        reduction.choice, reduction.estimate = choice, regression.fit(choice)
        if not (anyway or _pulls(reduction)):
            return None
        if better == choice:
            break
        choice = better
    reduction.learn_geometry(len(tracks[0].channels), curved=False)
    return reduction


def _pulls(reduction: Reduction) -> bool:
    offer, estimate, state = reduction.offer, reduction.estimate, reduction.tracks[0].states[0]
    shifts = (offer.terms(state) / state[0]).real * (offer.equation == 0) * (offer.terms.power[:, 1] > 0)
    shift, std = shifts @ estimate.parameters[1::2], np.linalg.norm(shifts @ estimate.root[1::2])
    return bool(abs(shift) > _CLEAR * std)


def _extended(linear: Reduction, tracks: list[Track], second: SecondMode) -> Reduction:
    old = linear.dynamics
    low, high = np.append(old.terms.low, LOWEST), np.append(old.terms.high, 1.0)
    rows = [((1, 0), (int(power), 0)) for power in old.terms.power[:, 0]] + [((0, 1), (0, 0))]
    offer, parameters = offer_with(
        candidates(low, high, None, linear.form),
        Terms.of(rows, low, high),
        np.append(old.equation, 1),
        np.append(old.coefficient, second.rate),
    )
    shapes = np.stack([linear.manifold.shapes[0], np.full(len(tracks[0].channels), second.peak)])
    return replace(
        linear, tracks=tracks, offer=offer, dynamics=offer.dynamics(parameters), parameters=parameters,
        manifold=Manifold.flat(shapes, low, high), freqs=np.append(linear.freqs, second.freq),
        persistence=_PERSISTENCE,
    )  # fmt: skip


def _first_samples(
    old: Track, track: Track, linear: Reduction, second: SecondMode, most: int
) -> tuple[Samples, Complexes]:
    """The samples to fit, and the first state as the one-mode fit and its residual show it."""

    def slow(samples: Reals) -> Complexes:
        old_samples = (track.record_sample(samples) - old.record_sample(np.zeros(1))) / old.step
        return old.states_at(old_samples, linear.dynamics)

    track.remove_trend(old.trend - track.trend)
    middles = track.middles
    track.edges = segment_edges(np.abs(slow(middles)[:, 0]) + np.exp(second.rate.real * track.dt * middles))
    lengths = np.diff(track.edges) * track.delays
    if lengths.sum() > most:
        lengths = np.minimum(lengths, max(most // len(lengths), track.delays))
    segment = np.repeat(np.arange(len(lengths)), lengths)
    skipped = track.edges[:-1] * track.delays - np.cumsum(lengths) + lengths
    index = np.arange(len(segment)) + skipped[segment]
    left = track.signal[index, 0] - linear.manifold(slow(index.astype(np.float64)))[:, 0]
    wave = second.peak * np.exp(second.rate * track.dt * index)
    start = np.append(slow(np.zeros(1)), 2 * np.vdot(wave, left) / np.vdot(wave, wave))
    return Samples(track, index, segment, np.ones((len(index), len(track.channels)))), start


def _refreshed(trial: Trial, reduction: Reduction, order: int) -> Trial:
    """With the range of amplitudes, the weights and the manifold's terms that its trajectories call for."""
    radii = np.abs(trial.path)
    reduction.offer = trial.offer.spanning(radii)
    plain = trial.residual / np.concatenate([own.weight for own in trial.samples])
    noise = np.sqrt(np.mean(plain**2, axis=0))
    noise[noise == 0] = 1
    samples = []
    for own, left, radius in zip(trial.samples, trial.split(plain / noise), trial.split(radii), strict=True):
        own.track.misfit = steadied(own.means(np.mean(left**2, axis=1)), own.means(radius[:, 0]))
        weight = np.interp(own.index, own.track.centres, own.track.misfit**-0.5)
        samples.append(replace(own, weight=weight[:, None] / noise))
    offered, fixed = reduction.manifold_terms(order)
    signal = np.concatenate([own.track.signal[own.index] for own in samples])
    weight = np.concatenate([own.weight[:, 0] for own in samples])
    path, windows, whiteners = trial.path[:, None], signal[:, None], [np.eye(1)] * len(noise)  # of one sample
    manifold = fit_manifold(offered, path, windows, whiteners, weight, fixed, trial.manifold, _DISTINCT)
    return Trial.of(samples, reduction.offer, trial.parameters, trial.starts, manifold)


def _linearised(trial: Trial, reduction: Reduction) -> Regression:
    """Put the trial into the reduction, and return the regression about it."""
    reduction.parameters = reduction.linearised_at = trial.parameters
    reduction.dynamics, reduction.manifold = trial.offer.dynamics(trial.parameters), trial.manifold
    reduction.steps = segments_of(trial)
    for track, segments in zip(reduction.tracks, reduction.steps, strict=True):
        track.states = segments.predicted
    return Regression(reduction.steps, trial.parameters, trial.offer, _PERSISTENCE, [UNDISTURBED])
