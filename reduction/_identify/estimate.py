"""The one estimator. Each pass does this, and passes repeat until the coefficients settle:

1. refit the manifold and the fibres to the signal along the present trajectories (`geometry`);
2. project each segment's delay windows along those fibres, which measures its state (`measure`);
3. regress the steps between the states on the terms with the best score (`smoother`, `select`);
4. take that Gauss-Newton step, and smooth the states into new trajectories.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Reals
from .._notices import Notice
from .._tuning import CONVERGENCE, FAST_MODE
from .geometry import fit_geometry
from .library import Structure
from .measure import SOME_WINDOWS, measure_states
from .select import Candidate, Regression, select
from .smoother import UNDISTURBED, Steps, likely_disturbances, persistence
from .solution import Solution
from .trajectory import fill_missing

_log = logging.getLogger(__name__)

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


def rough_estimate(guess: Solution) -> Estimate:
    """The first passes, on the first channel. Raises `LinAlgError` if the trajectories are lost."""
    smooth = guess.library.smooth
    # Until the coupling of modes is in the model, any rich polynomial would pose as it. So those passes hold
    # the smooth normal form of a low order, and only a pass that holds None leaves the terms to the score.
    stages: list[Structure | None] = [None]
    if guess.form.fast:
        stages = [smooth(3)] * 4
    elif guess.trajectories[0].windows.decay.parts or guess.dynamics.terms.has_spline.any():
        stages = [guess.library.nearest(guess.parameters), None]
    elif len(guess.form.freqs) > 2 or guess.form.beats:
        # The couplings of many modes, or of close ones, cannot be told apart until each mode follows a
        # trajectory of its own.
        stages = [*[guess.library.uncoupled(smooth(3))] * CONVERGENCE.most_passes, None]
    elif guess.form.modes > 1:
        stages = [*[smooth(1 if guess.form.resonances else 3)] * 2, smooth(3), None]
    solution, found = guess, None
    for held in stages:
        if found and found.converged and held == found.chosen.structure and not guess.form.fast:
            continue
        if guess.form.fast:  # or else the manifold's bend would pose as the carried mode's shift
            solution = fit_geometry(solution, channels=1)
        found = _project_and_regress(solution, found, held)
        solution = found.solution
    assert found is not None
    return found


def estimate(found: Estimate) -> Estimate:
    """Go on until the parameters settle. Raises `LinAlgError` if the trajectories are lost."""
    every = [trajectory.windows for trajectory in found.solution.trajectories]
    # The first channel alone sets the scale of the coordinates before the others join in.
    for channels in sorted({1, every[0].signal.shape[1]}):
        found = _iterate(found, channels)
    if any(np.diff(windows.edges).max() > SOME_WINDOWS + 1 for windows in every):
        found = replace(
            _project_and_regress(found.solution, found, most_windows=None), converged=found.converged
        )
    chosen, library = found.chosen, found.regression.library
    _log.info("the score chose: %s", library.describe(chosen.structure))
    _log.info(
        "what is left is %s; segments that share one error: %.2g", chosen.disturbance, found.persistence
    )
    _log.info(
        "the manifold has %d terms, and the projection cancels %d directions",
        len(found.solution.manifold.terms),
        found.solution.fibres.fast.shape[2],
    )
    return found


def convergence(found: Estimate) -> list[Notice]:
    """The warning if the passes ran out."""
    message = (
        f"the coefficients still moved after {CONVERGENCE.most_passes} passes, so the error bars may be too "
        "narrow. Choose a cleaner part with `start` and `stop`, or fix the terms with `order`."
    )
    return [] if found.converged else [Notice("not-converged", message)]


def _iterate(found: Estimate, channels: int) -> Estimate:
    for passes in range(1, CONVERGENCE.most_passes + 1):
        solution = found.solution
        if passes <= CONVERGENCE.searching_passes:
            filled = [
                fill_missing(one, solution.dynamics, solution.manifold) for one in solution.trajectories
            ]
            found = _project_and_regress(
                fit_geometry(replace(solution, trajectories=filled), channels), found
            )
        else:
            found = _project_and_regress(solution, found, held=found.chosen.structure)
        # Channels that have just joined were fitted to the present states, so they cannot but agree.
        if found.converged and solution.manifold.channels == channels:
            break
    _log.info("passes on %d channel(s): %d", channels, passes)
    return found


def _project_and_regress(
    solution: Solution,
    last: Estimate | None,
    held: Structure | None = None,
    most_windows: int | None = SOME_WINDOWS,
) -> Estimate:
    """Project, choose the structure unless one is `held`, step towards it, and smooth the states."""
    library, before = solution.library, solution.parameters
    projected = measure_states(solution, most_windows)

    pairs = zip(solution.trajectories, projected, strict=True)
    steps = [Steps.between(*pair, solution.dynamics, library, solution.form.beats) for pair in pairs]
    start = held or (last.chosen.structure if last else library.rich(sum(len(s.defect) for s in steps)))
    if solution.form.fast and last:
        # A disturbance could take up the shift of frequency, so each decay must follow one trajectory.
        disturbances, assumed = [UNDISTURBED], max(last.persistence, FAST_MODE.persistence)
    else:
        disturbances = likely_disturbances(
            steps, library.free(start), before, last.chosen.ridge if last else 0 * before
        )
        assumed = last.persistence if last else 1.0
    regression = Regression(steps, library, before, disturbances, assumed, _prior(solution), start)
    chosen = regression.fit(held) if held else select(regression, start)

    change = _line_search(regression, chosen)
    trajectories = [
        replace(
            trajectory, states=own.smoothed_states(change, chosen.disturbance), misfit=own.measured.misfit
        )
        for trajectory, own in zip(solution.trajectories, steps, strict=True)
    ]
    library = library.spanning(np.concatenate([one.radii() for one in trajectories]))
    dynamics = library.dynamics(before + change)
    after = replace(
        solution, library=library, parameters=before + change, dynamics=dynamics, trajectories=trajectories
    )

    persists = persistence([one.errors(chosen.parameters - before, chosen.disturbance) for one in steps])
    as_assumed = persists < CONVERGENCE.longer_errors * regression.persistence
    converged = as_assumed and _is_settled(regression, chosen, solution)
    return Estimate(after, regression, chosen, persists, converged)


def _prior(solution: Solution) -> Reals:
    """Amplitudes that fall together let large terms cancel, so those that are rarely large are held small.

    They are a shift of the damping by another mode, all terms of a high degree beside a fast or a close
    mode, and among many modes both kinds in both rates.
    """
    library, form = solution.library, solution.form
    many = len(form.freqs) > 2 + form.fast
    is_rate = library.terms.rotates_with(library.equation).repeat(2)
    held = is_rate & (library.terms.power.sum(axis=1) > 2).repeat(2) & (form.fast or form.beats or many)
    held |= is_rate & library.is_coupling & many
    held[::2] |= (is_rate & library.is_coupling & (not form.beats))[::2]
    return np.where(held, solution.likely_sizes(), np.inf) if held.any() else np.full(len(held), np.inf)


def _line_search(regression: Regression, chosen: Candidate) -> Reals:
    """The step to the candidate, shortened where the linearisation does not reach that far."""

    def cost(change: Reals) -> float:
        dynamics = regression.library.dynamics(regression.parameters + change)
        return sum(one.cost(dynamics, chosen.disturbance) for one in regression.steps)

    whole = chosen.parameters - regression.parameters
    # Dropping terms may raise the cost, up to about what the candidate expects to leave.
    allowed = max(cost(0 * whole), 1.5 * chosen.variance * regression.observations)
    for halvings in range(_HALVINGS):
        if cost(whole / 2**halvings) <= allowed:
            return np.asarray(whole / 2**halvings)
    _log.info("no part of this pass's step lowers the cost, so the coefficients stay")
    return 0 * whole


def _is_settled(regression: Regression, chosen: Candidate, solution: Solution) -> bool:
    """Whether the step to the candidate is lost in its error bars, or too small to matter."""
    change = chosen.parameters - regression.parameters
    moved = sum(np.sum((one.whiten(chosen.disturbance)[0][:, :-1] @ change) ** 2) for one in regression.steps)
    deviations = np.sqrt(moved / chosen.variance / chosen.degrees_of_freedom)
    states = np.concatenate([one.states for one in solution.trajectories])
    old, new = (regression.library.dynamics(p) for p in (regression.parameters, chosen.parameters))
    losses = np.linalg.norm(old.split(states)[0].real * states, axis=1)
    relative = np.max(np.linalg.norm(new.velocity(states) - old.velocity(states), axis=1) / losses)
    return bool(deviations < CONVERGENCE.settled or relative < CONVERGENCE.negligible)
