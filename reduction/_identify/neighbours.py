"""Modes close to the fitted one. They beat with it, and no delay window can cancel them, so they are carried.

A spline can mimic a slow beat, and two modes a joint. So both fits are scored on the whole record's envelope.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arrays import TAU, Complexes
from .._finding.beats import Beats, find_beats
from .._finding.envelope import Envelope
from .._finding.free_decay import FreeDecay
from .._finding.modes import beside_neighbours
from .._finding.whole_record import whole_envelope
from .._notices import FitError, Notice
from .._options import Options
from .._ssm.terms import are_close
from .._tuning import NEIGHBOURS, TRUST
from .attempt import Attempt, fit_modes

_log = logging.getLogger(__name__)

# Real parameters of two linear modes. A fit that reaches the noise with no more cannot lose to them.
_TWO_LINEAR_MODES = 8


def with_neighbours(decays: list[FreeDecay], plain: Attempt | None, options: Options) -> Attempt | None:
    """The fit that carries the close modes, if it is better than the `plain` one, or else that one."""
    worst = int(np.argmax([run.in_band for run in plain.runs])) if plain else 0
    envelope = whole_envelope(decays[worst]).since(decays[worst].span.start)
    best = plain
    for beats in _candidates(decays, worst, envelope, plain, options):
        freqs = ", ".join(f"{mode.freq:.5g}" for mode in beats.neighbours)
        _log.info("fitting again, with close modes at %s Hz", freqs)
        try:
            trial = fit_modes(beats.decays, beside_neighbours(beats.decays, beats.neighbours, options.modes), options)
        except FitError as error:
            _log.info("they cannot be followed: %s", error)
            continue
        if _is_better(trial, best, worst, envelope):
            best = trial
    return best


def close_modes(fit: Attempt) -> list[Notice]:
    """The warning that names the neighbours that are only carried along."""
    solution = fit.estimate.solution
    form, dynamics = solution.form, solution.dynamics
    carried = range(form.modes, len(form.freqs) - form.fast)
    if not carried:
        return []
    freqs = " and ".join(f"{dynamics.rate(np.zeros(1), j)[0].imag / TAU:.5g}" for j in carried)
    exchange = ", and the two exchange energy" * bool(dynamics.resonant[dynamics.equation == 0].any())
    message = (
        f"the fitted mode beats with a close one at {freqs} Hz{exchange}. That is carried along, and the backbone "
        f"is the fitted mode's alone. A sweep will show both, so use `modes={carried.stop}` to compare with one."
    )
    return [Notice("close-modes", message)]


def _candidates(
    decays: list[FreeDecay], worst: int, envelope: Envelope, plain: Attempt | None, options: Options
) -> Iterator[Beats]:
    left = np.inf
    if plain and len(envelope):
        left = envelope.left_by(path := _in_band(plain, worst, envelope))
        simple = _parameters(plain) <= _TWO_LINEAR_MODES + 1 and envelope.is_noise_beside(path)
        envelope = envelope[:0] if simple else envelope
    for beats in find_beats(decays, worst, envelope, left, options.freq):
        if plain is None or beats.decays[0].components or options.modes == 1:
            yield beats


def _is_better(trial: Attempt, best: Attempt | None, decay: int, envelope: Envelope) -> bool:
    if best is None:
        return trial.error < TRUST.poor
    if not trial.decays[decay].components:  # the neighbours lie outside the envelope's band
        return trial.error < 1.5 * best.error
    scores = [envelope.score(_in_band(fit, decay, envelope), _parameters(fit)) for fit in (best, trial)]
    _log.info("the evidence for them is %.3g", scores[0] - scores[1])
    return scores[0] - scores[1] > NEIGHBOURS.evidence


def _parameters(fit: Attempt) -> float:
    return fit.estimate.chosen.degrees_of_freedom + 2 * fit.estimate.solution.dynamics.size


def _in_band(fit: Attempt, decay: int, envelope: Envelope) -> Complexes:
    solution = fit.estimate.solution
    return envelope.modes_of(solution.ssm, fit.decays[decay], solution.starts[decay])
