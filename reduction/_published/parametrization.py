"""The parametrization y = h(z), by regression on polynomials."""

from __future__ import annotations

import numpy as np

from .._arrays import Reals, rms
from .._ssm.manifold import Manifold, candidate_terms
from .._ssm.terms import Terms
from .normal_form import NormalForm, Path

# Exact data is given this much noise, as a fraction of its size, since `Fibres` divides by it.
_LEAST_NOISE = 1e-9


def parametrize(
    form: NormalForm, paths: list[Path], measured: Reals, period: float
) -> tuple[Manifold, Reals, float]:
    """The manifold through the paths' `measured` samples, each channel's constant, and the rms residual."""
    edges = form.dynamics.terms
    terms = Terms.of(candidate_terms(np.array([1 / period]), form.order, smooth=True), edges.low, edges.high)
    values = terms(np.concatenate(form.states)[:, None])
    design = np.column_stack([values.real, -values.imag, np.ones(len(values))])
    # The powers of |z| that bend the first harmonic, and with it the backbone.
    bend = np.r_[np.tile(terms.power[:, 0] * terms.rotates_with(0), 2), 0]
    fits = np.zeros((bend.max() // 2 + 1, design.shape[1], measured.shape[1]))
    for fit, highest in zip(fits, np.unique(bend), strict=True):
        fit[bend <= highest] = np.linalg.lstsq(design[:, bend <= highest], measured, rcond=1e-8)[0]

    # They live only in the first cycles, where they would take up part of a faster mode.
    # That part is less than one cycle of the mode, so a power must explain more to stay.
    squares = [(measured - design @ fit) ** 2 for fit in fits]
    enough = [np.sum(left - squares[-1], axis=0) <= _worst_cycle(left, paths, period) for left in squares]
    solution = fits[np.argmax(enough, axis=0), :, np.arange(measured.shape[1])].T

    real, imaginary = np.split(solution[:-1], 2)
    used = np.any((real != 0) | (imaginary != 0), axis=1)
    noise = max(rms(measured - design @ solution), _LEAST_NOISE * rms(measured))
    return Manifold(terms[used], (real + 1j * imaginary)[used]), solution[-1], noise


def _worst_cycle(squares: Reals, paths: list[Path], period: float) -> Reals:
    """Each channel's largest sum over one cycle."""
    cycle = np.concatenate([path.samples // period for path in paths])
    starts = np.flatnonzero(np.diff(cycle, prepend=-1))
    return np.asarray(np.add.reduceat(squares, starts).max(axis=0))
