"""Dynamics as the spectrogram shows them: rough, but good enough to carry the phase across a segment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import TAU, Complexes, Integers, Reals
from .._identify.modes import SecondMode
from .._signal.ridges import Ridge
from .._ssm.terms import Terms, resonance, unit_vector
from ._candidates import LOWEST, Candidates, Form, candidates
from ._track import Track, segment_edges

_HIGHEST_DEGREE = 5
# A rise by this fraction of the peak is no noise.
_BEAT = 0.1


def first_guess(
    tracks: list[Track], ridges: list[Ridge], second: SecondMode | None, form: Form
) -> tuple[Candidates, Reals, Reals, Reals]:
    """Cut the tracks into segments, and give each first coordinate its size. A projection gives the rest.

    Returns the terms on offer, their parameters, and each coordinate's scale and frequency.
    """
    sizes = []
    for track, ridge in zip(tracks, ridges, strict=True):
        track.edges = segment_edges(_amplitude(ridge, track.record_sample(track.middles)))
        sizes.append(_amplitude(ridge, track.record_sample(track.centres)))
    scale = np.array([max(own.max() for own in sizes), *([second.peak] if second else [])])
    size = len(scale)
    for track, own in zip(tracks, sizes, strict=True):
        track.states = np.full((len(own), size), LOWEST, np.complex128)
        track.states[:, 0] = own / scale[0]
    low = np.maximum(np.concatenate([track.states.real for track in tracks]).min(axis=0), LOWEST)
    high = np.ones(size)
    rates = [_ridge_rates(tracks, ridges), *([np.array([second.rate])] if second else [])]
    freqs = np.array([np.polyval(rate[::-1], low[j]).imag / TAU for j, rate in enumerate(rates)])
    terms = [
        (unit_vector(size, j), unit_vector(size, j, p)) for j in range(size) for p in range(len(rates[j]))
    ]
    equation = np.repeat(np.arange(size), [len(rate) for rate in rates])
    offer = candidates(low, high, resonance(freqs), form)
    offer, parameters = offer_with(offer, Terms.of(terms, low, high), equation, np.concatenate(rates))
    return offer, parameters, scale, freqs


def _amplitude(ridge: Ridge, samples: Reals) -> Reals:
    """The ridge's amplitude, continued at its nearest slope over the half window that it cannot see."""
    time = ridge.time[ridge.span]
    inside = np.clip(samples, time[0], time[-1])
    first = ridge.level_at(time[0] + np.array([0.0, ridge.window]))
    mean_slope = np.diff(ridge.level_at(time[[0, -1]])) / (time[-1] - time[0])
    slope = np.where(samples < time[0], (first[1] - first[0]) / ridge.window, mean_slope)
    return np.asarray(np.exp(ridge.level_at(inside) + np.clip((samples - inside) * slope, -5, 0.7)))


def _ridge_rates(tracks: list[Track], ridges: list[Ridge]) -> Complexes:
    """-decay rate + i * angular frequency, as a polynomial in the first coordinate's size."""
    radii, rates, frames = [], [], 0.0
    for track, ridge in zip(tracks, ridges, strict=True):
        time, radius = track.record_sample(track.centres), track.states[:, 0].real
        radii.append(radius)
        rates.append((np.gradient(np.log(radius), time) + 1j * TAU * ridge.freq_at(time)) * track.fs)
        frames += min(len(time), np.ptp(time) / (ridge.time[1] - ridge.time[0]))
    radius, rate = np.concatenate(radii), np.concatenate(rates)
    # A polynomial needs frames and a range of amplitude to stand on.
    degree = int(min(_HIGHEST_DEGREE, frames // 6, 2 * np.log(radius.max() / radius.min())))
    # In a beat the rates are no function of the amplitude, so only their means count.
    if any(np.max(own - np.minimum.accumulate(own)) > _BEAT * own.max() for own in radii):
        fall = np.log(radii[0].max() / radii[0][-1]) / (len(tracks[0].signal) * tracks[0].dt)
        return np.array([complex(-fall, np.average(rate.imag, weights=radius**2))])
    basis, weight = np.vander(radius, degree + 1, increasing=True), np.sqrt(radius)
    damping = _robust_polynomial(basis[:, :2], rate.real, weight, degree)
    return damping + 1j * _robust_polynomial(basis, rate.imag, weight, degree)


def _robust_polynomial(basis: Reals, values: Reals, weight: Reals, degree: int) -> Reals:
    """Raise the degree while the median error falls clearly, giving little weight to stray frames."""
    best, least, trust = np.zeros(degree + 1), np.inf, weight
    for terms in range(1, basis.shape[1] + 1):
        for _ in range(3):
            found = np.linalg.lstsq(basis[:, :terms] * trust[:, None], values * trust)[0]
            error = np.abs(values - basis[:, :terms] @ found) * weight
            trust = weight / (1 + error / (5 * np.median(error) + 1e-200))
        if np.median(error) < 0.9 * least:
            best[:terms], least = found, float(np.median(error))
    return best


def offer_with(
    offer: Candidates, terms: Terms, equation: Integers, coefficient: Complexes
) -> tuple[Candidates, Reals]:
    """The offer, extended by any of these terms that it lacks, and their coefficients as its parameters."""
    rows = [
        np.column_stack([e, t.harmonic, t.power])
        for e, t in ((offer.equation, offer.terms), (equation, terms))
    ]
    place = {tuple(row): i for i, row in enumerate(rows[0])}
    found = [place.setdefault(tuple(row), len(place)) for row in rows[1]]
    table, size = np.array(list(place), dtype=np.int64), len(terms.low)
    extended = replace(terms, harmonic=table[:, 1 : 1 + size].copy(), power=table[:, 1 + size :].copy())
    parameters = np.zeros(len(table), np.complex128)
    parameters[found] = coefficient
    return replace(offer, terms=extended, equation=table[:, 0]), parameters.view(np.float64)
