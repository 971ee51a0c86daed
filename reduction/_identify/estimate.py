"""The estimator. Each pass refits the geometry, projects the windows, and steps the dynamics by Gauss-Newton."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Reals
from .._tuning import CONVERGENCE
from .geometry import fit_geometry
from .library import Structure
from .measure import SOME_WINDOWS, Measured, measure_states
from .select import Candidate, Regression, select
from .smoother import Steps, likely_disturbances, persistence
from .solution import Solution
from .trajectory import fill_missing

_log = logging.getLogger(__name__)

# Until the exchange between modes is in the model, any rich polynomial would pose as it. So a fit of
# several modes starts with the smooth normal forms of these orders.
_FIRST_ORDERS = (1, 1, 3)
# Times that a Gauss-Newton step is halved before it is given up.
_HALVINGS = 8


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solution, with the regression of its last pass and the candidate that was chosen there."""

    solution: Solution
    regression: Regression
    chosen: Candidate
    persistence: float  # of the errors that it leaves
    converged: bool


def estimate(start: Solution) -> Estimate:
    """Raises `LinAlgError` if the trajectories are lost."""
    found = None
    for order in _FIRST_ORDERS if start.dynamics.size > 1 else ():
        found = _fit_dynamics(start, measure_states(start), found, start.library.smooth(order))
        start = found.solution
    found = _fit_dynamics(start, measure_states(start), found)
    # The first channel alone sets the scale of the coordinates before the others join in.
    for channels in sorted({1, start.trajectories[0].windows.signal.shape[1]}):
        found = _iterate(found, channels)
    if any(np.diff(one.windows.edges).max() > SOME_WINDOWS + 1 for one in start.trajectories):
        refined = _fit_dynamics(found.solution, measure_states(found.solution, most_windows=None), found)
        found = replace(refined, converged=found.converged)
    return found


def _iterate(found: Estimate, channels: int) -> Estimate:
    for done in range(CONVERGENCE.most_passes):
        solution = found.solution
        filled = [fill_missing(one, solution.dynamics, solution.manifold) for one in solution.trajectories]
        solution = fit_geometry(replace(solution, trajectories=filled), channels)
        held = None if done < CONVERGENCE.searching_passes else found.chosen.structure
        found = _fit_dynamics(solution, measure_states(solution), found, held)
        # Channels that have just joined were fitted to the present states, so they cannot but agree.
        if found.converged and (done or channels == 1):
            break
    _log.info(
        "%s after %d passes on %d channel(s)",
        "converged" if found.converged else "not converged", done + 1, channels,
    )  # fmt: skip
    return found


def _fit_dynamics(
    solution: Solution, measured: list[Measured], last: Estimate | None, held: Structure | None = None
) -> Estimate:
    """Choose the structure, unless one is `held`, step towards its parameters, and smooth the states."""
    library, before = solution.library, solution.parameters
    pairs = list(zip(solution.trajectories, measured, strict=True))
    steps = [Steps.between(*pair, solution.dynamics, library) for pair in pairs]
    start = held or (last.chosen.structure if last else library.rich(sum(len(s.defect) for s in steps)))
    disturbances = likely_disturbances(steps, library.free(start), before)
    regression = Regression(steps, library, before, disturbances, last.persistence if last else 1.0)
    chosen = regression.fit(held) if held else select(regression, start)

    change = _line_search(regression, chosen)
    trajectories = [
        replace(trajectory, states=seen.states - own.state_errors(change, chosen.disturbance), misfit=seen.misfit)
        for (trajectory, seen), own in zip(pairs, steps, strict=True)
    ]
    library = library.spanning(np.concatenate([one.radii() for one in trajectories]))
    dynamics = library.dynamics(before + change)
    after = replace(solution, library=library, parameters=before + change, dynamics=dynamics, trajectories=trajectories)

    persists = persistence([one.errors(chosen.parameters - before, chosen.disturbance) for one in steps])
    # Errors that persist much longer than was assumed may call for another structure.
    converged = _is_settled(regression, chosen, solution) and persists < 1.5 * regression.persistence
    _log.debug("pass: %s, %s, persistence %.2g, step %.2g", library.describe(chosen.structure), chosen.disturbance, persists, np.abs(change).sum()/np.abs(chosen.parameters - before).sum())
    return Estimate(after, regression, chosen, persists, converged)


def _line_search(regression: Regression, chosen: Candidate) -> Reals:
    """The step to the candidate, shortened where the linearisation does not reach that far."""

    def cost(change: Reals) -> float:
        dynamics = regression.library.dynamics(regression.parameters + change)
        return sum(one.cost(dynamics, chosen.disturbance) for one in regression.steps)

    whole = chosen.parameters - regression.parameters
    # Dropping terms may raise the cost, up to about what the candidate expects to leave.
    allowed = max(cost(0 * whole), 1.5 * chosen.variance * regression.observations)
    return next((whole / 2**k for k in range(_HALVINGS) if cost(whole / 2**k) <= allowed), 0 * whole)


def _is_settled(regression: Regression, chosen: Candidate, solution: Solution) -> bool:
    """Whether the step to the candidate is lost in its error bars, or too small to matter."""
    change = chosen.parameters - regression.parameters
    moved = sum(np.sum((one.whiten(chosen.disturbance)[0][:, :-1] @ change) ** 2) for one in regression.steps)
    deviations = np.sqrt(moved / chosen.variance / chosen.root.shape[1])
    states = np.concatenate([one.states for one in solution.trajectories])
    old, new = (regression.library.dynamics(p) for p in (regression.parameters, chosen.parameters))
    losses = np.linalg.norm(old.split(states)[0].real * states, axis=1)
    relative = np.max(np.linalg.norm(new.velocity(states) - old.velocity(states), axis=1) / losses)
    _log.debug("  moved %.3g std, %.3g of the decay rate", deviations, relative)
    return bool(deviations < CONVERGENCE.settled or relative < CONVERGENCE.negligible)
