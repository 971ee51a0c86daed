"""The oblique projection P = Q (B'Q)^-1 B' whose backbone oscillates least."""

from __future__ import annotations

import logging

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Reals, kernel, locked
from .._notices import FitError, Notice
from .._numerics import numerical
from .._signal.pff import crossings, real_numbers
from .observables import checked

_log = logging.getLogger(__name__)

# The variance alone lets B grow without bound in directions that the data barely visits.
# So each unit of noise power that the tilt adds must remove this fraction of the first variance.
_GAIN_PRICE = 1e-3
# The coordinates of P y are one oscillation at different phases, so more than this many add nothing.
_MOST_COORDINATES = 8
# Zero crossings closer than this part of a half period are one.
_CHATTER = 0.25
_FEWEST_HALF_PERIODS = 4
_MOST_ITERATIONS = 1000
# Keeps the bend of a steady signal from being a constant.
_LEAST_FADE = 1e-6
_NOT_CONVERGED = Notice(
    "not-converged",
    f"the projection still improved after {_MOST_ITERATIONS} iterations, so the backbone may oscillate. "
    "Use fewer delays, or the automatic method.",
)


@numerical
def oblique_projection(observables: ArrayLike, subspace: ArrayLike) -> Reals:
    """The projection P onto `subspace` that minimises the variance of the PFF frequencies of P y.

    `observables` is samples by observables, evenly sampled in the linear regime and zero at rest.
    `subspace` is observables by 2, as `slow_subspace` returns it. Project with `observables @ P.T`.
    """
    rows, basis = checked(observables), real_numbers(subspace, "subspace")
    if basis.shape != (rows.shape[1], 2) or not np.isfinite(basis).all() or np.linalg.matrix_rank(basis) < 2:
        raise FitError(
            f"the subspace is no plane among {rows.shape[1]} observables; "
            f"pass two independent columns of that length, as slow_subspace returns them"
        )
    q = np.linalg.qr(basis)[0]
    b, notices = dual_basis([rows], q)
    for notice in notices:
        _log.warning("%s", notice)
    return np.asarray(q @ b.T)


def dual_basis(pieces: list[Reals], q: Reals) -> tuple[Reals, list[Notice]]:
    """B with B'Q = I, by quasi-Newton from B = Q, and any warning. The columns of `q` are orthonormal."""
    from scipy.linalg import null_space
    from scipy.optimize import minimize

    size = np.sqrt(np.mean(np.concatenate([rows @ q for rows in pieces]) ** 2)) + np.finfo(float).tiny
    pieces = [rows / size for rows in pieces]
    along = [rows @ q for rows in pieces]
    halves = np.concatenate([np.subtract(*crossings(locked(xi[:, 0]))[::-1]) for xi in along])
    if len(halves) < _FEWEST_HALF_PERIODS:
        raise FitError(
            f"the linear regime holds {len(halves)} half periods, and the projection needs "
            f"{_FEWEST_HALF_PERIODS}; record the decay for longer, and remove any offset"
        )
    half, views = float(np.median(halves)), _views(q)
    fade = _fade(max(along, key=len), half)
    normals = null_space(q.T)
    first = sum(_variance(xi, views, half, fade)[0] for xi in along) / len(pieces)
    if not normals.size or first == 0:
        return q, []
    # B = Q + normals @ tilt keeps the gauge. Scaled thus, the cost curves alike in every direction.
    moment = sum(rows.T @ rows for rows in pieces) / sum(map(len, pieces))
    power, axes = np.linalg.eigh(normals.T @ moment @ normals)
    normals = normals @ axes / np.sqrt(np.abs(power) / first + _GAIN_PRICE)
    across = [rows @ normals for rows in pieces]
    price = _GAIN_PRICE * np.sum(normals**2, axis=0)[:, None]

    def cost(flat: Reals) -> tuple[float, Reals]:
        tilt = flat.reshape(-1, 2)
        value, gradient = float(np.sum(price * tilt**2)), 2 * price * tilt
        for xi, rest in zip(along, across, strict=True):
            variance, slope = _variance(xi + rest @ tilt, views, half, fade)
            value += variance / first / len(pieces)
            gradient += rest.T @ slope / first / len(pieces)
        return value, gradient.ravel()

    start = np.zeros(2 * len(power))
    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-7}
    )
    _log.info("the search for the projection took %d iterations", found.nit)
    return q + normals @ found.x.reshape(-1, 2), [_NOT_CONVERGED] if found.nit >= _MOST_ITERATIONS else []


def _views(q: Reals) -> Reals:
    """The rows of Q that give the coordinates of P y, without those in which the mode does not move."""
    length = np.linalg.norm(q, axis=1)
    moving = q[length > 1e-3 * length.max()]
    chosen = np.linspace(0, len(moving) - 1, min(len(moving), _MOST_COORDINATES))
    return np.asarray(moving[chosen.round().astype(np.int64)])


def _fade(xi: Reals, half: float) -> float:
    """The rate at which the squared amplitude falls, a half period."""
    early, late = (np.mean(part**2) + np.finfo(float).tiny for part in np.array_split(xi, 2))
    return max(float((np.log(early) - np.log(late)) * 2 * half / len(xi)), _LEAST_FADE)


@kernel
def _variance(xi: Reals, views: Reals, half: float, fade: float) -> tuple[float, Reals]:
    """Mean variance of the PFF frequencies of each `xi @ view`, and its gradient with respect to `xi`.

    Frequencies are in units of the one whose half period is `half` rows. The variance is taken about
    a backbone that bends with the squared amplitude, since no regime is quite linear. About the mean,
    B would tilt far to straighten that bend with the mode's own harmonics.
    """
    total, gradient = 0.0, np.zeros_like(xi)
    row, zero = np.empty(len(xi), np.int64), np.empty(len(xi))
    for view in views:
        x = xi[:, 0] * view[0] + xi[:, 1] * view[1]
        count = 0
        for n in range(1, len(x)):
            if (x[n] > 0) != (x[n - 1] > 0):
                row[count], zero[count] = n, n - x[n] / (x[n] - x[n - 1])
                # Two zeros close together only touch zero, so both go.
                count += -1 if count and zero[count] - zero[count - 1] < _CHATTER * half else 1
        if count <= _FEWEST_HALF_PERIODS:
            total += 1.0
            continue
        freq = half / (zero[1:count] - zero[: count - 1])
        bend = np.exp(-fade * np.arange(len(freq)))
        bend -= bend.mean()
        excess = freq - freq.mean() - bend * np.sum(bend * freq) / np.sum(bend**2)
        share = 1 / (len(freq) * len(views))
        total += share * np.sum(excess**2)
        by_length = -2 * share * excess * freq**2 / half
        for k in range(count):
            by_zero = (by_length[k - 1] if k else 0.0) - (by_length[k] if k < count - 1 else 0.0)
            n = row[k]
            by_sample = by_zero / (x[n] - x[n - 1]) ** 2
            for j in range(2):
                gradient[n, j] += by_sample * x[n - 1] * view[j]
                gradient[n - 1, j] -= by_sample * x[n] * view[j]
    return total, gradient
