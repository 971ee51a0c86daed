"""Oblique projection of delay windows onto the manifold.

With Q the tangent space and R the covariance of all that is not on the manifold, the projection
P = Q (B'Q)^-1 B' with B = R^-1 Q is the one whose coordinates scatter least. Faster modes, hum and
drift make R large and so fall into its kernel, while the noise floor in R bounds its gain.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Complexes, Integers, Reals, dot, kernel
from .._signal.demodulate import hann
from .._tuning import WINDOWS
from .dynamics import Dynamics
from .manifold import Manifold
from .terms import Terms


@dataclass(frozen=True, eq=False)
class Fibres:
    """The directions along which windows are projected: R = N (I + F F') N.

    N holds each channel's `noise`, and the columns of F, which is `fast`, span the fast subspace.
    A window is delays by channels. With no columns the projection is normal.
    """

    noise: Reals
    fast: Reals  # delays by channels by directions

    @classmethod
    def normal(cls, delays: int, noise: Reals) -> Fibres:
        return cls(noise, np.zeros((delays, len(noise), 0)))

    @classmethod
    def of_residuals(cls, residuals: Reals, peaks: Reals, distinct: int | None = None) -> Fibres:
        """From windows of what the manifold leaves, and the mode's peak on each channel's scale.

        If the windows overlap much, `distinct` tells how many would not.
        """
        count, delays, channels = residuals.shape
        most = (WINDOWS.highest_floor * peaks) ** 2
        noise = np.sqrt(
            [_spectrum(residuals[..., c], most[c])[2] if channels > 1 else 1.0 for c in range(channels)]
        )
        power, directions, floor = _spectrum((residuals / noise).reshape(count, -1), np.max(most / noise**2))
        # Sampling alone spreads white noise up to the Marchenko-Pastur edge.
        fast = power > floor * (1 + np.sqrt(delays * channels / (distinct or count))) ** 2
        columns = directions[:, fast] * np.sqrt(power[fast] / floor - 1)
        return cls(noise * np.sqrt(floor), columns.reshape(delays, channels, -1))

    @property
    def delays(self) -> int:
        return len(self.fast)

    def along(self, tangent: Complexes) -> Fibres:
        """With another mode's plane among the fast directions."""
        plane = tangent / self.noise / np.linalg.norm(tangent / self.noise) / WINDOWS.floor
        return Fibres(self.noise, np.dstack([self.fast, plane.real, plane.imag]))

    def as_normal(self) -> Fibres:
        return Fibres.normal(self.delays, self.noise)

    def part(self, delays: int | None = None, channels: slice = slice(None)) -> Fibres:
        """The same fibres, seen through a shorter window or through fewer channels."""
        return Fibres(self.noise[channels], self.fast[:delays, channels])

    @cached_property
    def axes(self) -> tuple[Reals, Reals]:
        """Orthonormal fast directions of a flattened window, and their power over the noise's."""
        size = self.delays * len(self.noise)
        directions, length, _ = np.linalg.svd(self.fast.reshape(size, -1), full_matrices=False)
        return directions, length**2

    @cached_property
    def whitener(self) -> Reals:
        """W with W'W = (I + F F')^-1."""
        directions, power = self.axes
        return np.eye(len(directions)) - (directions * (1 - 1 / np.sqrt(1 + power))) @ directions.T

    def angle_deg(self, tangent: Complexes) -> float:
        """Largest angle between the kernel and the normal of a mode's plane: 0 for a normal projection."""
        plane = (tangent / self.noise).ravel()
        q = np.linalg.qr(np.column_stack([plane.real, plane.imag]))[0]
        b = np.linalg.qr(self.whitener @ self.whitener @ q)[0]
        return float(np.degrees(np.arccos(min(np.linalg.svd(b.T @ q, compute_uv=False).min(), 1))))


def out_of_band(residual: Reals, path: Complexes, others: Complexes) -> Reals:
    """Stretches of residual without any slow change of the path's own amplitude and phase.

    That part is the model's error. Left in, it would be taken for a fast direction, and the
    projection would be blind to the very error that it should reveal. Modes nearby, whose complex
    rates a sample are `others`, are fitted beside it, so that they stay in the residual whole.
    """
    count, length, _ = path.shape
    time = np.linspace(-1, 1, length)
    envelopes = np.vander(time, min(3, 1 + length // (8 * path.shape[2])))
    carrier = path / (np.abs(path).mean(axis=1, keepdims=True) + 1e-200)
    basis = (carrier[..., None] * envelopes[:, None]).reshape(count, length, -1).view(np.float64)
    own, waves = basis.shape[2], np.exp(np.arange(length)[:, None] * others).view(np.float64)
    basis = np.concatenate([basis, np.broadcast_to(waves, (count, *waves.shape))], axis=2)
    weighted = (basis * hann(length)[:, None]).transpose(0, 2, 1)
    gram = weighted @ basis + 1e-9 * length * np.eye(basis.shape[2])
    return np.asarray(residual - basis[..., :own] @ np.linalg.solve(gram, weighted @ residual)[:, :own])


def _spectrum(rows: Reals, most: float) -> tuple[Reals, Reals, float]:
    """Eigenvalues and eigenvectors of the rows' second moment, and its noise floor.

    Where the rows show too little noise, more is assumed, up to `most`.
    """
    power, directions = np.linalg.eigh(rows.T @ rows / len(rows))
    floor = max(float(np.median(power[-len(rows) :])), min(WINDOWS.floor * power[-1], most), 1e-200)
    return power, directions, floor


@dataclass(frozen=True, eq=False)
class Projected:
    """Projected states. Their covariance, of real and imaginary parts in turn, is for a misfit of one.

    An error in a coefficient of the manifold moves the states by `leak`, and the rest of it stays in the
    residual. `off_manifold` holds the products of the residual and of those rests.
    """

    states: Complexes
    covariance: Reals
    misfit: Reals  # mean square of the whitened residual that is left
    leak: Reals
    off_manifold: Reals


def project(
    windows: Reals, counts: Integers, states: Complexes, dt: float, dynamics: Dynamics, manifold: Manifold,
    fibres: Fibres, unsure: Terms | None = None,
) -> Projected:  # fmt: skip
    """Project runs of `counts` adjoining windows, each run lying near the trajectory through its state.

    A state belongs to the middle of its run. Linearising about that trajectory, and not about
    rest, keeps the projection right however far frequency and damping move with amplitude.
    The first channel's coefficients of the `unsure` terms may be in error.
    """
    channels, size = len(fibres.noise), dynamics.size
    samples = counts * fibres.delays
    path = trace_centred(dynamics, states, dt, samples)
    residual = windows[..., :channels].reshape(-1, channels) - manifold(path)[:, :channels]
    terms = unsure(path).view(np.float64) / fibres.noise[0] if unsure else np.empty((len(path), 0))
    if dynamics.resonant.any():
        path = trace_centred(dynamics.without_resonance(), states, dt, samples)
    directions, power = fibres.axes
    cancelled = (directions * np.sqrt(power / (1 + power))).T.copy()
    shapes = manifold.shapes[:, :channels] / fibres.noise
    gram = _grams(path, 1 / states, shapes, residual / fibres.noise, terms, counts, cancelled)
    tangents, rates = 2 * size, 2 * size + 2
    information, moments = gram[:, :rates, :rates], gram[:, :rates, rates:]
    ridge = 1e-12 * np.trace(information, axis1=1, axis2=2)[:, None, None] + 1e-200
    information = information + ridge * np.eye(rates)
    covariance = np.linalg.inv(information[:, :tangents, :tangents])
    moves = covariance @ moments[:, :tangents]
    rest = gram[:, rates:, rates:] - moments[:, :tangents].transpose(0, 2, 1) @ moves
    explained = np.sum(np.linalg.solve(information, moments[..., :1]) * moments[..., :1], axis=(1, 2))
    left = np.maximum(gram[:, rates, rates] - explained, 1e-12 * gram[:, rates, rates])
    misfit = left / np.maximum(samples * channels - rates, 1)
    return Projected(
        states + moves[..., 0].copy().view(np.complex128), covariance, misfit, moves[..., 1:], rest
    )


@kernel
def _grams(
    path: Complexes, gains: Complexes, shapes: Complexes, residual: Reals, terms: Reals, counts: Integers,
    cancelled: Reals,
) -> Reals:  # fmt: skip
    """For each run of windows, the products under R^-1 = I - cancelled' cancelled of these rows.

    Two tangents for each coordinate, two for a wrong rate of the first coordinate, the residual, and the
    first channel's `terms`. A wrong rate is no noise, and counted as misfit it would take the weight off
    the data that can cure it.
    """
    size, channels, width = len(shapes), shapes.shape[1], cancelled.shape[1]
    count, delays, sample = 2 * size + 3 + terms.shape[1], width // channels, 0
    grams = np.zeros((len(counts), count, count))
    rows, along = np.zeros((count, width)), np.empty((count, len(cancelled)))
    for run in range(len(counts)):
        length, first = counts[run] * delays, sample
        for _ in range(counts[run]):
            for delay in range(delays):
                ramp = (sample - first + 0.5) / length - 0.5
                for channel in range(channels):
                    at = delay * channels + channel
                    for j in range(size):
                        tangent = path[sample, j] * gains[run, j] * shapes[j, channel]
                        rows[2 * j, at], rows[2 * j + 1, at] = tangent.real, -tangent.imag
                    rows[2 * size, at], rows[2 * size + 1, at] = ramp * rows[0, at], ramp * rows[1, at]
                    rows[2 * size + 2, at] = residual[sample, channel]
                for term in range(terms.shape[1]):
                    rows[2 * size + 3 + term, delay * channels] = terms[sample, term]
                sample += 1
            for i in range(count):
                for k in range(len(cancelled)):
                    along[i, k] = dot(rows[i], cancelled[k])
                for j in range(i + 1):
                    grams[run, i, j] += dot(rows[i], rows[j]) - dot(along[i], along[j])
                    grams[run, j, i] = grams[run, i, j]
    return grams


def trace_centred(dynamics: Dynamics, states: Complexes, dt: float, samples: Integers) -> Complexes:
    return dynamics.trace(dynamics.advance(states, -(samples - 1) / 2 * dt), dt, samples)
