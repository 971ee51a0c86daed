"""The reduced coordinate at every sample of a decay, from a delay window that slides along it."""

from __future__ import annotations

import numpy as np

from .._arrays import Complexes, Reals
from .._checks.projection import check_projection
from .._result import ProjectionCheck
from .._ssm.projection import Fibres
from .._ssm.terms import are_close
from .solution import Solution

# Thinned samples that are looked at: the fast modes have long died by then.
_CHECKED = 1 << 17
# Radians over one window by which the frequencies of neighbouring tangent planes may differ.
_MISMATCH = 0.1


def check_both_projections(solution: Solution) -> ProjectionCheck:
    """Project onto the tangent planes that the first decay passes, blending each into the next."""
    ssm, trajectory = solution.ssm, solution.trajectories[0]
    windows = trajectory.windows
    signal = trajectory.head(_CHECKED)
    rates = ssm.dynamics.split(trajectory.states)[0][:, 0]
    travelled = np.cumsum(np.abs(np.diff(rates, prepend=rates[0]))) * windows.dt * windows.delays
    nodes = np.unique(travelled // _MISMATCH, return_index=True)[1]
    waves = np.exp(rates[nodes, None] * windows.dt * np.arange(windows.delays))
    tangents = waves[..., None] * ssm.manifold.shapes[0]
    fibres = ssm.fibres
    for other in range(1, ssm.dynamics.size):
        if are_close(solution.form.freqs[0], solution.form.freqs[other]):
            continue  # no window cancels it
        wave = np.exp(ssm.dynamics.rate(np.zeros(1), other) * windows.dt * np.arange(windows.delays))
        fibres = fibres.along(wave[:, None] * ssm.manifold.shapes[other])
    places = windows.centres[nodes] - windows.delays / 2
    straightened = solution.straightened(trajectory, signal)
    normal = _blend(signal, tangents, places, fibres.as_normal())
    oblique = _blend(straightened, tangents, places, fibres)
    return check_projection(normal, oblique, 1 / windows.dt, fibres.angle_deg(tangents[len(nodes) // 2]))


def _blend(signal: Reals, tangents: Complexes, places: Reals, fibres: Fibres) -> Reals:
    coordinate = np.zeros(len(signal) - fibres.delays + 1)
    bounds = np.clip([0, *places[1:-1], len(coordinate)], 0, len(coordinate)).astype(int)
    for node, tangent in enumerate(tangents):
        first, last = bounds[max(node - 1, 0)], bounds[min(node + 1, len(bounds) - 1)]
        if last > first:
            weight = np.interp(np.arange(first, last), places, np.arange(len(places)) == node)
            coordinate[first:last] += weight * _coordinate(
                signal[first : last + fibres.delays - 1], tangent, fibres
            )
    return coordinate


def _coordinate(signal: Reals, tangent: Complexes, fibres: Fibres) -> Reals:
    """The first channel of P y in the middle of each window."""
    plane = (tangent / fibres.noise).ravel()
    q = np.column_stack([plane.real, plane.imag])
    b = fibres.whitener @ (fibres.whitener @ q)
    middle = tangent[len(tangent) // 2, 0]
    taps = (b @ np.linalg.pinv(q.T @ b) @ [middle.real, middle.imag]).reshape(tangent.shape) / fibres.noise
    each = [np.correlate(channel, own) for channel, own in zip(signal.T, taps.T, strict=True)]
    return np.asarray(np.sum(each, axis=0))
