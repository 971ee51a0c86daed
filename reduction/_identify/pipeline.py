"""The automatic method, step by step."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks.diagnosis import NO_DECAY, worst_error
from .._checks.free_run import FreeRun, run_freely
from .._finding.free_decay import FreeDecay
from .._finding.modes import ModeGuess, other_modes
from .._notices import FitError, Notice
from .._options import Options
from .._outcome import Outcome
from .._ssm.basis import Basis, Powers
from .._ssm.terms import resonance
from .._tuning import FAST_MODE, TRUST, WINDOWS
from .delay_windows import Embedding, choose_embedding, cut_into_windows, resolving
from .estimate import Estimate, estimate
from .exchange import internal_resonance
from .first_guess import first_guess
from .sliding import check_both_projections
from .tail import without_straying_tails
from .uncertainty import error_bars

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Fit:
    embedding: Embedding
    estimate: Estimate
    runs: list[FreeRun]
    error: float


def fit_automatic(decays: list[FreeDecay], options: Options, basis: Basis = Powers(), keep_tails: bool = False) -> Outcome:
    others = _further_modes(decays, options)
    embedding = choose_embedding(decays, others, options)
    fits = []
    for part in (1, 2, 4) if options.delays is None and not __import__("os").environ.get("NORETRY") else (1,):
        e = Embedding(embedding.lag, max(WINDOWS.fewest_delays, embedding.delays // part) if part > 1 else embedding.delays)
        if (f := _fit(decays, others, e, options, basis)):
            fits.append(f)
            if f.error <= TRUST.poor: break
    linear = best = min(fits, key=lambda f: f.error / f.embedding.delays**0.5, default=None)
    if linear is None:
        raise FitError(NO_DECAY)
    notices = internal_resonance(linear.estimate.solution) if options.modes == 1 else []
    if options.projection in (None, "nonlinear"):
        curved = _carry(decays, linear, options, basis)
        if isinstance(curved, _Fit):
            best = curved
        else:
            _log.info("linear since %s", curved)
            if options.projection:
                notices.append(Notice("linear-projection", curved))
    if not keep_tails and best.estimate.solution.dynamics.size == 1 and (cut := without_straying_tails(best.estimate)):
        return fit_automatic(cut, options, basis, True)
    solution = best.estimate.solution
    spreads, doubts = error_bars(best.estimate)
    if not best.estimate.converged:
        doubts.append(Notice("not-converged", ""))
    projection = "nonlinear" if best is not linear else "oblique" if solution.form.oblique else "normal"
    settings = {"delays": linear.embedding.delays, "lag": linear.embedding.lag, "order": options.order, "projection": projection}
    check = check_both_projections(solution)
    return Outcome(decays, solution.ssm, solution.starts, best.runs, spreads, check, settings, notices + doubts)


def _further_modes(decays, options):
    found = other_modes(decays, or_harmonics=True)[: options.modes - 1]
    if len(found) < options.modes - 1:
        raise FitError("no second mode")
    return found


def _fit(decays, others, embedding, options, basis):
    try:
        found = estimate(first_guess(cut_into_windows(decays, embedding), others, options, basis))
    except np.linalg.LinAlgError as error:
        _log.info("lost %s", error)
        return None
    ssm = found.solution.ssm
    runs = [run_freely(ssm, *pair) for pair in zip(decays, found.solution.starts, strict=True)]
    error = worst_error(ssm, runs)
    _log.info("%s error %g", embedding, error)
    return _Fit(embedding, found, runs, error) if np.isfinite(error) else None


def _carry(decays, linear, options, basis):
    ssm = linear.estimate.solution.ssm
    if options.modes == 2:
        return "a model of two modes carries no third"
    fast = other_modes(decays)[:1]
    if not fast or fast[0].rate.real > ssm.rate(np.zeros(1))[0].real:
        return "no faster mode stands above the noise"
    if resonance(np.append(linear.estimate.solution.form.freqs, fast[0].freq)):
        return "resonance"
    asked = options.projection is not None
    if not asked and (fast[0].peak < FAST_MODE.strong * ssm.measured()[1] or linear.error > FAST_MODE.clean):
        return "there is nothing to gain"
    fit = _fit(decays, fast, resolving(linear.embedding, decays[0], fast), options, basis)
    if fit and not asked:
        e = fit.estimate; s = e.solution; state = s.trajectories[0].states[0]; offer = s.library
        shifts = (offer.terms(state) / state[0]).real * (offer.equation == 0) * (offer.terms.power[:, 1] > 0)
        shift, std = shifts @ e.chosen.parameters[1::2], np.linalg.norm(shifts @ e.chosen.root[1::2])
        _log.info("shift %g std %g", shift, std)
        if abs(shift) < 3 * std:
            return "no shift"
    if fit and fit.error < linear.error * (FAST_MODE.no_worse if asked else 1):
        return fit
    return "less well"
