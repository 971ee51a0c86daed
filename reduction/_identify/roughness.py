"""How sharply a spline may bend at each knot, learnt from the data.

Each bend has a Gaussian prior, which is the roughness penalty. Its variance maximises the marginal
likelihood (MacKay's fixed point), pooled over the knots nearby. So a spline may turn sharply where a stop is
met or a joint slips, and stay straight elsewhere.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dpotrf, dtrtri

from .._arrays import Integers, Reals
from .._tuning import SELECTION

# The variances then move by a few per cent a round, which the score does not feel.
_ROUNDS = 12
# Of a bend's variance over that of its estimate: a start that is free, and limits that rounding can bear.
_START, _LEAST, _MOST = 1e6, 1e-3, 1e13


def roughness_penalty(rows: Reals, plain: Integers, splines: list[Integers], observations: float) -> Reals:
    """The ridge for each bend of the `splines`, when the `plain` columns of `rows` are fitted beside them.

    The last column is the target, and `observations` counts the independent rows.
    """
    bends = np.concatenate(splines)
    triangle = np.asarray(np.linalg.qr(rows[:, np.r_[plain, bends, -1]], mode="r"))
    rest = triangle[len(plain) :, len(plain) :]
    columns, target = rest[:, :-1], rest[:, -1]
    gram, moment = columns.T @ columns, columns.T @ target
    pool = block_diag(*(_pooling(len(one)) for one in splines))
    unit = 1 / (np.diag(gram) + 1e-200)
    variance = _START * pool @ unit  # over the noise's
    for _ in range(_ROUNDS):
        size = np.sqrt(np.clip(variance, _LEAST * unit, _MOST * unit))
        root = dtrtri(dpotrf(gram * size * size[:, None] + np.eye(len(size)))[0])[0]
        scaled = root @ (root.T @ (size * moment))
        used = np.maximum(1 - np.sum(root**2, axis=1), 1e-12)
        left = np.sum((target - columns @ (size * scaled)) ** 2) + scaled @ scaled
        noise = left / max(observations - len(plain), 1) + 1e-200
        variance = pool @ (size * scaled) ** 2 / (pool @ used) / noise
    return np.asarray(np.clip(variance, _LEAST * unit, _MOST * unit) ** -0.5)


def _pooling(count: int) -> Reals:
    """Weights by which each knot borrows from the others."""
    weights = np.exp(-np.abs(np.arange(count) - np.arange(count)[:, None]) / SELECTION.knots_alike)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
