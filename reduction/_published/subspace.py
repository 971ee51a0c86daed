"""The slow subspace Q, by dynamic mode decomposition (DMD) on a truncated SVD."""

from __future__ import annotations

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import TAU, Complexes, Reals
from .._notices import FitError
from .._numerics import numerical
from .observables import checked

# Twice the manifold's dimension, as in the authors' script: room for the strongest fast mode.
RANK = 4
# Singular values come from their squares, so those below this fraction of the largest are rounding.
_RESOLVED = 1e-6
# DMD misjudges the damping of a mode that ends below this fraction of the strongest, so it is passed over.
_FAINT = 0.1


@numerical
def slow_subspace(observables: ArrayLike, *, rank: int = RANK) -> Reals:
    """An orthonormal basis Q, observables by 2, of the least damped oscillating mode.

    `observables` is samples by observables, evenly sampled in the linear regime and zero at rest.
    The SVD is truncated at `rank`; twice the number of modes in the data is best.
    """
    if not isinstance(rank, Integral) or rank < 2:
        raise FitError(f"a rank of {rank} cannot hold an oscillation; use a whole number of 2 or more")
    return plane_of(slow_mode([checked(observables)], rank))


def slow_mode(pieces: list[Reals], rank: int, turn: float | None = None) -> Complexes:
    """The shape of the least damped mode, or of the one nearest to `turn` cycles a row."""
    power, directions = np.linalg.eigh(sum(rows[:-1].T @ rows[:-1] for rows in pieces))
    kept = np.flatnonzero(power > _RESOLVED**2 * power[-1])[-rank:]
    u = directions[:, kept]
    step = u.T @ sum(rows[1:].T @ rows[:-1] for rows in pieces) @ u / power[kept]
    values, vectors = np.linalg.eig(step)
    turning = np.flatnonzero(values.imag > 0)
    if not len(turning):
        raise FitError(
            "DMD finds no oscillating mode; check that the data is a free decay, "
            "or let the delays span more of a cycle"
        )
    if turn is None:
        late = np.concatenate([rows[3 * len(rows) // 4 :] for rows in pieces])
        size = np.linalg.norm(late @ u @ np.linalg.pinv(vectors)[turning].T, axis=0)
        cost = -np.abs(values[turning]) * (size >= _FAINT * size.max())
    else:
        cost = np.abs(np.log(values[turning]) - 1j * TAU * turn)
    return np.asarray(u @ vectors[:, turning[np.argmin(cost)]], dtype=np.complex128)


def plane_of(shape: Complexes) -> Reals:
    return np.linalg.qr(np.column_stack([shape.real, shape.imag]))[0]
