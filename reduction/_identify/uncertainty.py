"""How far the backbone can be trusted: noise, the choice of terms, other modes, and decays that disagree."""

from __future__ import annotations

import numpy as np

from .._arrays import TAU, Complexes, Reals, squared_parts
from .._backbone import default_amplitudes
from .._notices import Notice
from .._result import Spread
from .._ssm.dynamics import Dynamics
from .._ssm.ssm import Ssm
from .._tuning import TRUST
from .agreement import between_decays, each_decay_alone
from .estimate import Estimate
from .geometry import MANIFOLD_SAMPLES
from .library import Alternative
from .pull import pulled_rival
from .select import Candidate
from .solution import Solution

# The thinning filter's ripple leaves amplitudes this uncertain, which shows on a steep backbone.
_GAIN_ERROR = 5e-5
# A gain that may change with the amplitude is this much less certain at the top than a constant one.
_GAIN_MAY_BEND = 2.0
# Of the amplitude at an edge of the data, over which the slope there is taken.
_EDGE = 0.1
# Terms beside the bends of a spline without friction: those of a straight line.
_SPLINE_LINE = 2


def error_bars(estimate: Estimate, rival: Ssm | None) -> tuple[tuple[Spread, ...], list[Notice]]:
    """Each mode's standard deviations, and a warning if the decays disagree. A `rival` fits as well."""
    spreads: list[Spread] = []
    notices: list[Notice] = []
    solution, ssm = estimate.solution, estimate.solution.ssm
    alone = each_decay_alone(estimate)
    for mode in range(ssm.modes):
        amplitude = default_amplitudes(ssm, mode)
        radius = ssm.radius(amplitude, mode)
        held = np.clip(radius, ssm.dynamics.terms.low[mode], ssm.dynamics.terms.high[mode])
        gradient = _rate_gradient(solution, held, mode)
        rate = ssm.dynamics.rate(radius, mode)
        between, disagreement = between_decays(estimate, alone, gradient, radius, mode)
        beyond = _beyond_the_data(ssm.dynamics, radius, held, mode)
        error = _gain_error(solution, mode)
        gain = (
            squared_parts(ssm.dynamics.rate(radius * (1 + error), mode) - rate)
            + (2 * error * held**2 * rate.real) ** 2
        )
        within = np.maximum(_within(estimate, gradient), _if_pulled(estimate, gradient, mode))
        inside = within + between + gain + _unresolved(solution, held, mode)
        inside[0] += _above_the_first_step(estimate, held, mode)
        if rival:
            measured = np.clip(amplitude, *ssm.measured(mode))
            inside += squared_parts(rival.rate(measured, mode) - ssm.rate(measured, mode))
        variance = inside * np.maximum(radius / held, 1) ** 4 + beyond
        viscous = _viscous_std(estimate, gradient[:1], beyond[0, 0])
        if not ssm.dynamics.friction[mode]:
            viscous = max(viscous, float(np.sqrt(variance[0, 0])))
        spreads.append(Spread(amplitude, np.sqrt(variance[1]) / TAU, np.sqrt(variance[0]), viscous))
        notices = notices or disagreement
    return tuple(spreads), notices


def _gain_error(solution: Solution, mode: int) -> float:
    """Of the first channel's amplitudes. Beside others, its noise no longer shows in the states."""
    if solution.manifold.channels == 1:
        return _GAIN_ERROR
    power = np.concatenate([np.abs(one.states[:, mode]) ** 2 / 2 for one in solution.trajectories])
    samples = np.concatenate(
        [np.diff(one.windows.edges) * one.windows.delays for one in solution.trajectories]
    )
    energy = (
        min(power @ samples, power.mean() * MANIFOLD_SAMPLES) * abs(solution.manifold.shapes[mode, 0]) ** 2
    )
    return float(np.hypot(_GAIN_ERROR, _GAIN_MAY_BEND * solution.fibres.noise[0] / np.sqrt(energy)))


def _beyond_the_data(dynamics: Dynamics, radius: Reals, held: Reals, mode: int) -> Reals:
    """A part of the change since the edge, and the chance that the slope at the very edge goes on instead."""
    inner = held * (1 - _EDGE * np.sign(radius - held))
    rate, edge, within = (dynamics.rate(at, mode) for at in (radius, held, inner))
    # Dry friction is held below the data on purpose, and its slope is no doubt about the viscous rate.
    within += dynamics.friction[mode] * (1 / inner - 1 / held)
    onward = edge + (edge - within) * np.abs(radius - held) / (_EDGE * held)
    return TRUST.extrapolation**2 * (squared_parts(rate - edge) + squared_parts(onward - rate))


def _viscous_std(estimate: Estimate, at_rest: Complexes, beyond: float) -> float:
    """Of the decay rate at rest without dry friction. The two can pose as each other, in a rival too."""
    gradient = at_rest * ~estimate.solution.library.is_friction
    return float(np.sqrt(_within(estimate, gradient)[0, 0] + beyond))


def _above_the_first_step(estimate: Estimate, radius: Reals, mode: int) -> Reals | float:
    """A step shows only its mean decay rate. One that is not smooth may turn anywhere above its middle."""
    dynamics = estimate.solution.dynamics
    own = (dynamics.equation == mode) & (dynamics.coefficient.real != 0)
    if not np.any(own & (dynamics.terms.has_spline | (dynamics.terms.power[:, mode] % 2 == 1))):
        return 0.0
    middle = max(np.abs(one.states[:2, mode]).mean() for one in estimate.solution.trajectories)
    change = dynamics.rate(radius, mode) - dynamics.rate(np.minimum(radius, middle), mode)
    return np.asarray((change.real / 2) ** 2)


def _unresolved(solution: Solution, radius: Reals, mode: int) -> Reals:
    """What a spline may hide between its knots: where it bends sharply, the truth may have a corner."""
    dynamics = solution.dynamics
    splines = dynamics.terms.splines[dynamics.terms.has_spline & (dynamics.equation == mode), mode]
    if not len(splines):
        return np.zeros((2, len(radius)))
    knots = splines[0, 1:, 0]
    middles = (knots[1:] + knots[:-1]) / 2
    ends = dynamics.rate(knots, mode)
    width = np.diff(knots) ** 2
    curvature = (dynamics.rate(middles, mode) - (ends[1:] + ends[:-1]) / 2) / width
    # A steady curvature is no corner. Where it changes, the spline also rings on both sides.
    change = np.pad(squared_parts(np.diff(curvature) * np.minimum(width[1:], width[:-1])), ((0, 0), (1, 1)))
    near = np.maximum(change[:, 1:], change[:, :-1])
    return np.stack([np.interp(radius, middles, part) for part in near])


def _rate_gradient(solution: Solution, radius: Reals, mode: int) -> Complexes:
    """The change of the mode's rate at each radius, for a unit change of each parameter."""
    library = solution.library
    states = np.multiply.outer(radius, np.eye(solution.dynamics.size)[mode]) + 0j
    own = (library.equation == mode) & library.terms.rotates_with(mode)
    shapes = library.terms(states) * own / radius[:, None]
    return np.stack([shapes, 1j * shapes], axis=2).reshape(len(radius), -1)


def _variance(candidate: Candidate, gradient: Complexes) -> Reals:
    return np.asarray(squared_parts(gradient @ candidate.root).sum(axis=2))


def _distance(rival: Candidate, chosen: Candidate, gradient: Complexes) -> Reals:
    """The mean square error of the chosen backbone, if the rival's terms are the right ones."""
    return _variance(rival, gradient) + squared_parts(gradient @ (rival.parameters - chosen.parameters))


def _continues(taken: Alternative, other: Alternative) -> bool:
    """A series of several terms is a cut one, and errs in ways that its own error bars cannot show.

    So its next order counts as a full rival, and for a long series a spline does too.
    """
    terms = len(taken.parameters)
    if len(other.bends):
        return terms >= TRUST.long_series and len(other.parameters) == len(other.bends) + _SPLINE_LINE
    return terms >= TRUST.cut_series and bool(np.isfinite(taken.order)) and other.order == taken.order + 2


def _within(estimate: Estimate, gradient: Complexes) -> Reals:
    """Mean square distance from the chosen backbone, over the rival sets of terms and their own errors."""
    chosen = estimate.chosen
    largest = _variance(chosen, gradient)
    for group in range(len(chosen.structure)):
        rivals = estimate.regression.rivals(chosen.structure, group)
        # At half the penalty, since a term that could not prove itself may still be there.
        scores = np.array([rival.left_out_error + rival.penalty / 2 for rival in rivals])
        weights = np.exp((scores.min() - scores) / 2)
        weights /= weights.sum()
        alternatives = list(estimate.regression.library.groups.values())[group]
        taken, *others = (alternatives[one.structure[group] or 0] for one in (chosen, *rivals))
        weights += [_continues(taken, other) for other in others]
        errors = [
            weight * _distance(rival, chosen, gradient)
            for weight, rival in zip(weights / weights.sum(), rivals, strict=True)
            if weight > 1e-3
        ]
        largest = np.maximum(largest, np.sum(errors, axis=0))
    return largest


def _if_pulled(estimate: Estimate, gradient: Complexes, mode: int) -> Reals | float:
    """Mean square distance from the chosen backbone, if other modes pull this one otherwise."""
    rival = pulled_rival(estimate, mode)
    return 0.0 if rival is None else squared_parts(gradient @ np.column_stack(rival)).sum(axis=2)
