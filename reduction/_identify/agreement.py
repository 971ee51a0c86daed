"""Whether several decays show one backbone."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._arrays import TAU, Complexes, Integers, Mask, Reals, squared_parts
from .._notices import Notice
from .._tuning import TRUST
from .estimate import Estimate
from .smoother import Disturbance, Steps, likely_disturbances


@dataclass(frozen=True, eq=False)
class OwnFit:
    """How the parameters move if one decay is fitted alone. Their covariance is then root @ root.T."""

    change: Reals
    root: Reals
    misfit: float  # twice the negative log likelihood


def each_decay_alone(estimate: Estimate) -> list[OwnFit]:
    """With the chosen terms. Bends and couplings are held, since only all decays together tell those."""
    regression, chosen = estimate.regression, estimate.chosen
    if len(regression.steps) < 2:
        return []
    bends = [one.bends for one in regression.library.alternatives(chosen.structure)]
    free = np.setdiff1d(regression.library.free(chosen.structure), np.concatenate(bends))
    free = free[~regression.library.is_coupling[free]]
    fits = []
    for steps in regression.steps:
        # The common fit takes a disagreement for a disturbance, so each decay finds its own.
        disturbances = likely_disturbances([steps], free, 0 * chosen.parameters, 0 * chosen.ridge)
        trials = (_fit_alone(estimate, steps, free, one) for one in disturbances)
        fits.append(min(trials, key=lambda one: one.misfit))
    return fits


def _fit_alone(estimate: Estimate, steps: Steps, free: Integers, disturbance: Disturbance) -> OwnFit:
    chosen = estimate.chosen
    left = steps.residual(chosen.parameters - estimate.regression.parameters).view(np.float64).ravel()
    rows, determinant = steps.whitened(np.column_stack([steps.sensitivity[:, free], left]), disturbance)
    size = np.linalg.norm(rows[:, :-1], axis=0) + 1e-150
    inverse = np.zeros((len(chosen.parameters), len(rows)))
    inverse[free] = np.linalg.pinv(rows[:, :-1] / size, rcond=1e-10) / size[:, None]
    change = inverse @ rows[:, -1]
    variance = np.sum((rows[:, -1] - rows[:, :-1] @ change[free]) ** 2) / max(len(rows) - len(free), 1)
    misfit = len(rows) * np.log(variance + 1e-200) + determinant
    return OwnFit(change, inverse * np.sqrt(variance * chosen.persistence), float(misfit))


def between_decays(
    estimate: Estimate, alone: list[OwnFit], gradient: Complexes, radius: Reals, mode: int
) -> tuple[Reals, list[Notice]]:
    """The variance of the mean of the decays' own backbones beyond their noise, and any warning."""
    radii = [np.abs(one.states[:, mode]) for one in estimate.solution.trajectories]
    covered = np.array([(radius >= own.min()) & (radius <= own.max()) for own in radii])
    count = covered.sum(axis=0)
    if not (shared := count > 1).any():
        return np.zeros((2, len(radius))), []
    gaps = np.array([gradient @ own.change for own in alone])
    noises = np.array([squared_parts(gradient @ own.root).sum(axis=2) for own in alone])
    excess = np.maximum(np.array([*map(squared_parts, gaps)]) - noises, 0) * covered[:, None]
    variance = excess.sum(axis=0)[:, shared] / (count * (count - 1))[shared]
    # Where one decay stands alone, it is no more certain than where they could be compared.
    everywhere = np.stack([np.interp(radius, radius[shared], part) for part in variance])
    damping = np.abs(estimate.solution.dynamics.rate(radius, mode).real)
    return everywhere, _disagreement(gaps, noises, covered, damping)


def _disagreement(gaps: Complexes, noises: Reals, covered: Mask, damping: Reals) -> list[Notice]:
    """From the pair of decays whose backbones are typically furthest apart."""
    worst, hertz = np.zeros(2), 0.0
    for one, other in combinations(range(len(gaps)), 2):
        if (both := covered[one] & covered[other]).any():
            apart = squared_parts(gaps[one] - gaps[other])
            clear = np.sqrt(apart) * (apart > TRUST.significant**2 * (noises[one] + noises[other]))
            worst = np.maximum(worst, np.median((clear / damping)[:, both], axis=1))
            hertz = max(hertz, float(np.median(clear[1, both])) / TAU)
    if worst[0] <= TRUST.disagreement and worst[1] <= TRUST.drift:
        return []
    if worst[0] > TRUST.disagreement:
        what = f"the decays' damping differs by up to {worst[0]:.0%} at equal amplitude."
    else:
        what = (
            f"the frequency drifted: at equal amplitude, the decays differ by up to {hertz:.2g} Hz, or "
            f"{worst[1]:.0%} of the resonance's half-width. A drift during a decay also bends its backbone."
        )
    remedy = "Fit them one by one, and check for a change of temperature or of the mounting."
    return [Notice("decays-disagree", f"{what} The error bars include the difference. {remedy}")]
