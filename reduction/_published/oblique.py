"""The oblique projection P = Q (B'Q)^-1 B' whose backbone oscillates least."""

from __future__ import annotations

import logging
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Reals, kernel, locked
from .._notices import FitError, Notice
from .._numerics import numerical
from .._signal.pff import crossings, real_numbers
from .observables import checked

_log = logging.getLogger(__name__)

# The variance alone lets B grow without bound in directions that the data barely visits.
# So each unit of noise power that the tilt adds must remove this fraction of the first variance,
_GAIN_PRICE = 1e-4
# and this much more. On exact data, B would otherwise tilt far to cancel the error of interpolation.
_LEAST_PRICE = 1e-9
# The coordinates of P y are one oscillation at different phases, so more than this many add nothing.
_MOST_COORDINATES = 8
# Zero crossings closer than this part of a half period are one.
_CHATTER = 0.25
_FEWEST_HALF_PERIODS = 4
# The search usually takes a few steps, and ends once a step gains less than this fraction of the cost.
_MOST_ITERATIONS, _SETTLED = 100, 1e-4
# Parts of a step to try in turn, since crossings come and go where a fast mode or noise is strong.
_STRIDES = 1.0, 0.5, 0.25, 0.125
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
    """B with B'Q = I, by Gauss-Newton from B = Q, and any warning. The columns of `q` are orthonormal."""
    halves = [np.subtract(*crossings(locked(rows @ q[:, 0]))[::-1]) for rows in pieces]
    if (most := max(map(len, halves))) < _FEWEST_HALF_PERIODS:
        raise FitError(
            f"the linear regime holds {most} half periods, and the projection needs "
            f"{_FEWEST_HALF_PERIODS}; record the decay for longer, and remove any offset"
        )
    # Each decay has a backbone of its own, about which fewer half periods do not vary.
    pieces = [rows for rows, own in zip(pieces, halves, strict=True) if len(own) >= _FEWEST_HALF_PERIODS]
    along = [rows @ q for rows in pieces]
    # B = Q + normals @ tilt keeps the gauge.
    normals = np.linalg.svd(q)[0][:, 2:]
    half, views = float(np.median(np.concatenate(halves))), _views(q)
    across, fades = [rows @ normals for rows in pieces], [_fade(xi, half) for xi in along]
    power = np.array([np.sum(xi**2) for xi in along])

    def expansion(tilt: Reals) -> Reals:
        each = zip(along, across, fades, power / power.sum(), strict=True)
        parts = [w * _variance(xi + rest @ tilt, rest, views, half, fade) for xi, rest, fade, w in each]
        return np.asarray(np.sum(parts, axis=0))

    tilt, notices = _search(expansion, np.zeros((normals.shape[1], 2)))
    return q + normals @ tilt, notices


def _search(expansion: Callable[[Reals], Reals], tilt: Reals) -> tuple[Reals, list[Notice]]:
    """The tilt of least variance and price. `expansion` gives the variance about a tilt as `_variance` does.

    A search that learns the curvature from gradients would stall wherever a crossing comes or goes.
    """
    local = expansion(tilt)
    if not np.isfinite(local).all():
        raise FitError(
            "the projected coordinates hardly cross zero; record the decay for longer, and remove any offset"
        )
    cost, price = local[0, 0], _GAIN_PRICE * local[0, 0] + _LEAST_PRICE
    for iteration in range(_MOST_ITERATIONS):
        slope = local[0, 1:] + price * tilt.ravel()
        step = -np.linalg.solve(local[1:, 1:] + price * np.eye(tilt.size), slope)
        for stride in _STRIDES if -slope @ step > _SETTLED * cost else ():
            trial = tilt + stride * step.reshape(-1, 2)
            local = expansion(trial)
            if (lower := local[0, 0] + price * np.sum(trial**2)) < (1 - _SETTLED) * cost:
                tilt, cost = trial, lower
                break
        else:
            _log.info("the search for the projection took %d iterations", iteration)
            return tilt, []
    return tilt, [_NOT_CONVERGED]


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


def _variance(xi: Reals, rest: Reals, views: Reals, half: float, fade: float) -> Reals:
    """M, such that `xi + rest @ tilt` has the variance v M v, with v = [1, *tilt.flat], for small tilts.

    The variance is that of the PFF frequencies of all `views` about the mode's own, in units of the
    frequency whose half period is `half` rows. It is infinite if the oscillation is lost.
    """
    middle, freq = _frequencies(xi, rest, views, half)
    if len(middle) < _FEWEST_HALF_PERIODS:
        return np.full((freq.shape[1],) * 2, np.inf)
    square = np.exp(-fade * (middle - middle.min()) / half)
    # Noise moves a crossing by the inverse of the amplitude.
    weight = np.sqrt(square / square.sum())[:, None]
    # One term for each cycle, or a short regime would have no variance left to show a fast mode.
    terms = _own_terms(square, xi[middle.round().astype(np.int64)])[:, : max(int(len(xi) / half / 2), 2)]
    basis = np.linalg.qr(weight * terms)[0]
    excess = weight * freq
    excess -= basis @ (basis.T @ excess)
    return np.asarray(excess.T @ excess)


def _own_terms(square: Reals, crest: Reals) -> Reals:
    """How the slow mode alone changes its PFF frequencies, the largest effects first.

    No regime is quite linear. The backbone bends with the squared amplitude, and an asymmetric spring
    lengthens the half periods whose `crest` is on one side. B would tilt far to cancel either with the
    mode's own harmonics.
    """
    bend = (1 - square) / np.ptp(square)
    bent = crest * bend[:, None]
    return np.column_stack([np.ones_like(bend), bend, crest, bend**2, bent, bend**3, bend**4])


@kernel
def _frequencies(xi: Reals, rest: Reals, views: Reals, half: float) -> tuple[Reals, Reals]:
    """For each half period of each view its middle, and a row of its frequency and that one's gradient."""
    # Zeros that are kept lie at least `_CHATTER` half periods apart.
    most = len(views) * int(len(xi) / (_CHATTER * half) + 1)
    middle, freq, found = np.empty(most), np.empty((most, 1 + 2 * rest.shape[1])), 0
    row, zero, rise = np.empty(len(xi), np.int64), np.empty(len(xi)), np.empty(len(xi))
    for view in views:
        x, count = xi[:, 0] * view[0] + xi[:, 1] * view[1], 0
        for n in range(1, len(x)):
            if (x[n] > 0) != (x[n - 1] > 0):
                rise[count] = x[n] - x[n - 1]
                row[count], zero[count] = n, n - x[n] / rise[count]
                # Two zeros close together only touch zero, so both go.
                count += -1 if count and zero[count] - zero[count - 1] < _CHATTER * half else 1
        for k in range(1, count):
            length = zero[k] - zero[k - 1]
            middle[found], freq[found, 0] = zero[k] - length / 2, half / length
            for i in range(rest.shape[1]):
                shorter = 0.0
                for end, sign in (k, 1), (k - 1, -1):
                    n, back = row[end], row[end] - zero[end]
                    shorter += sign * (rest[n, i] * (1 - back) + rest[n - 1, i] * back) / rise[end]
                for j in range(2):
                    freq[found, 1 + 2 * i + j] = shorter * view[j] * half / length**2
            found += 1
    return middle[:found], freq[:found]
