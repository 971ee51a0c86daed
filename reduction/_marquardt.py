"""Nonlinear least squares for a handful of parameters, where importing a general solver would cost more."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ._arrays import Complexes, Reals

# Steps, and the part of the squared error that one must remove for another to follow.
_MOST_STEPS, _WORTHWHILE = 15, 2e-3


def minimise(left: Callable[[Reals], Complexes], slopes: Callable[[Reals], Complexes], start: Reals) -> Reals:
    """By Levenberg-Marquardt. `left` is the data less the model, and `slopes` the model's Jacobian."""
    best, residual, damping = start, left(start), 1e-6
    for _ in range(_MOST_STEPS if np.isfinite(residual).all() else 0):
        columns, before = slopes(best), squares(residual)
        gram, moment = (columns.conj().T @ columns).real, (residual.conj() @ columns).real
        while damping < 1e3:
            trial = best + np.linalg.solve(gram + np.diag(damping * np.diag(gram) + 1e-200), moment)
            if squares(missed := left(trial)) < before:
                best, residual, damping = trial, missed, max(damping / 30, 1e-12)
                break
            damping *= 30
        if squares(residual) > (1 - _WORTHWHILE) * before:
            break
    return best


def slopes_by_differences(left: Callable[[Reals], Complexes], at: Reals, nudges: Reals) -> Complexes:
    here = left(at)
    return np.asarray(np.column_stack([here - left(at + nudge) for nudge in np.diag(nudges)]) / nudges)


def squares(residual: Complexes) -> float:
    """Infinite for a model that has blown up."""
    total = float(np.vdot(residual, residual).real)
    return total if total >= 0 else np.inf
