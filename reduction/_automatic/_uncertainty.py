"""How far the backbone can be trusted: noise, the choice of terms, and decays that disagree."""

from __future__ import annotations

import numpy as np

from .._arrays import TAU, Complexes, Reals
from .._backbone import default_amplitudes
from .._notices import Notice
from .._result import Spread
from .._ssm.ssm import Ssm
from ._reduce import Reduction
from ._regression import Estimate, Regression

# Outside the data, this fraction of the change since its edge counts as one standard deviation.
_GUESSED = 0.25
# The thinning filter's ripple leaves amplitudes this uncertain, which shows on a steep backbone.
_GAIN_ERROR = 5e-5
# A decay disagrees if it is this many of its own standard deviations from the rest...
_SIGNIFICANT = 4.0
# ...and by this fraction of the decay rate, which moves a resonance peak visibly.
_MATERIAL = 0.25


def assess(reduction: Reduction, ssm: Ssm) -> tuple[tuple[Spread, ...], list[Notice]]:
    """Each mode's standard deviations, and a warning if the decays disagree."""
    spreads: list[Spread] = []
    notices: list[Notice] = []
    alone = _each_alone(reduction)
    for mode in range(ssm.modes):
        amplitude = default_amplitudes(ssm, mode)
        radius = ssm.radius(amplitude, mode)
        held = np.clip(radius, ssm.dynamics.terms.low[mode], ssm.dynamics.terms.high[mode])
        basis = _basis(reduction, held, mode)
        rate = ssm.dynamics.rate(radius, mode)
        between, worst = _between_decays(reduction, alone, basis, radius, mode)
        beyond = _GUESSED**2 * _squares(rate - ssm.dynamics.rate(held, mode))
        gain = _squares(ssm.dynamics.rate(radius * (1 + _GAIN_ERROR), mode) - rate)
        inside = _within(reduction, basis) + between + gain
        variance = inside * np.maximum(radius / held, 1) ** 4 + beyond
        spreads.append(Spread(amplitude, np.sqrt(variance[1]) / TAU, np.sqrt(variance[0])))
        if worst > _MATERIAL and not notices:
            message = (
                f"the decays' backbones differ from the common one by up to {worst:.0%} of the decay rate, "
                "and the error bars include that. Fit them one by one, and check for a change of temperature "
                "or of the mounting between them."
            )
            notices.append(Notice("decays-disagree", message))
    return tuple(spreads), notices


def _squares(rates: Complexes) -> Reals:
    return np.stack([rates.real**2, rates.imag**2])


def _basis(reduction: Reduction, radius: Reals, mode: int) -> Complexes:
    """The change of the mode's rate at each radius, for a unit change of each parameter."""
    offer = reduction.offer
    states = np.multiply.outer(radius, np.eye(reduction.dynamics.size)[mode]) + 0j
    own = (offer.equation == mode) & offer.terms.rotates_with(mode)
    shapes = offer.terms(states) * own / radius[:, None]
    return np.stack([shapes, 1j * shapes], axis=2).reshape(len(radius), -1)


def _variance(estimate: Estimate, basis: Complexes) -> Reals:
    return np.asarray(_squares(basis @ estimate.root).sum(axis=2))


def _within(reduction: Reduction, basis: Complexes) -> Reals:
    """Mean square distance from the chosen backbone, over the rival sets of terms and their own errors."""
    chosen = reduction.estimate
    largest = _variance(chosen, basis)
    for rivals in reduction.rivals:
        scores = np.array([rival.lenient_score for rival in rivals])
        weights = np.exp((scores.min() - scores) / 2)
        errors = [
            weight * (_variance(rival, basis) + _squares(basis @ (rival.parameters - chosen.parameters)))
            for weight, rival in zip(weights / weights.sum(), rivals, strict=True)
            if weight > 1e-3
        ]
        largest = np.maximum(largest, np.sum(errors, axis=0))
    return largest


def _each_alone(reduction: Reduction) -> list[Estimate]:
    if len(reduction.steps) == 1:
        return []
    disturbance = reduction.estimate.disturbance
    return [
        Regression(
            [steps], reduction.linearised_at, reduction.offer, reduction.persistence, [disturbance]
        ).fit(reduction.choice)
        for steps in reduction.steps
    ]


def _between_decays(
    reduction: Reduction, alone: list[Estimate], basis: Complexes, radius: Reals, mode: int
) -> tuple[Reals, float]:
    """The variance of the mean of the decays' own backbones beyond their noise, and the worst gap."""
    excess, weights, worst = np.zeros((2, len(radius))), np.zeros(len(radius)), 0.0
    damping = np.abs(reduction.dynamics.rate(radius, mode).real)
    for track, estimate in zip(reduction.tracks, alone, strict=False):
        radii = np.abs(track.states[:, mode])
        covered = (radius >= radii.min()) & (radius <= radii.max())
        gap = _squares(basis @ (estimate.parameters - reduction.estimate.parameters)) * covered
        noise = _variance(estimate, basis)
        excess += np.maximum(gap - noise, 0)
        weights += covered
        if covered.any():
            clear = np.where(gap > _SIGNIFICANT**2 * noise, np.sqrt(gap), 0) / damping
            worst = max(worst, float(np.median(clear.max(axis=0)[covered])))
    shared = weights > 1
    if not shared.any():
        return 0 * excess, worst
    variance = excess[:, shared] / (weights * (weights - 1))[shared]
    # Where one decay stands alone, it is no more certain than where they could be compared.
    return np.stack([np.interp(radius, radius[shared], part) for part in variance]), worst
