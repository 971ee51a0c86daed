"""The nonlinear projection: the strongest fast mode is carried along as a further coordinate w.

The manifold's terms in w curve the fibres, and a term in |w|² shifts the slow mode's rates, so that the
backbone at w = 0 is the primary SSM's. The estimator and the score are those of every other fit.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from .._finding.modes import ModeGuess
from .._notices import FitError, Notice
from .._options import Options
from .._ssm.terms import resonance
from .._tuning import FAST_MODE, TRUST
from .attempt import Attempt
from .candidates import shift_group
from .delay_windows import cut_into_windows, resolving
from .estimate import Estimate, estimate, rough_estimate
from .first_guess import first_guess
from .geometry import with_oblique_fibres
from .select import evidence_for

_log = logging.getLogger(__name__)


def carry_fast_mode(plain: Attempt, options: Options) -> tuple[Attempt, list[Notice]]:
    """The fit that carries a fast mode, or else the `plain` one, with a warning where one is due."""
    if options.projection not in (None, "nonlinear"):
        return plain, []
    fast = next(iter(plain.estimate.solution.left_out_modes()), None)
    reason = _why_not(fast, plain, options)
    if fast and not reason:
        carried = _carry(fast, plain, options)
        if isinstance(carried, Attempt):
            _log.info("the projection is nonlinear: it carries the mode at %.4g Hz along", fast.freq)
            return carried, []
        reason = f"the mode at {fast.freq:.4g} Hz {carried}"
    _log.info("the projection is linear, since %s", reason)
    message = f'the projection is linear, since {reason}. The model is that of `projection="oblique"`.'
    return plain, [Notice("linear-projection", message)] if options.projection else []


def _why_not(fast: ModeGuess | None, plain: Attempt, options: Options) -> str | None:
    """The reason not even to try."""
    solution = plain.estimate.solution
    if fast is None or fast.rate.real > solution.ssm.rate(np.zeros(1))[0].real:
        return "no faster mode stands above the noise"
    if any(resonance(np.array([own, fast.freq])) for own in solution.form.freqs):
        more = f"`modes={options.modes + 1}`"
        return f"the mode at {fast.freq:.4g} Hz is too near a resonance to be carried; {more} models it"
    if options.projection is None and fast.peak < FAST_MODE.strong * solution.ssm.measured()[1]:
        return f"the mode at {fast.freq:.4g} Hz is too weak to shift the fitted one"
    if options.projection is None and plain.error > FAST_MODE.clean:
        return "the decay is too irregular to show what a faster mode does to the fitted one"
    return None


def _carry(fast: ModeGuess, plain: Attempt, options: Options) -> Attempt | str:
    """The fit, or what speaks against it. Unless the user asked for it, the score must see a shift."""

    def shifts(found: Estimate) -> bool:
        evidence = evidence_for(
            found.regression, found.chosen, shift_group("frequency", 0, len(plain.others) + 1)
        )
        _log.info("the evidence that it shifts the fitted mode's frequency is %.3g", evidence)
        return evidence > FAST_MODE.evidence or options.projection is not None

    _log.info("fitting again, with the mode at %.4g Hz carried along", fast.freq)
    decays, others = plain.decays, [*plain.others, fast]
    embedding = resolving(plain.embedding, decays[0], others)
    try:
        found = rough_estimate(first_guess(cut_into_windows(decays, embedding), others, options, fast=True))
        # The rough estimate costs a fraction of the whole, and mostly settles the question.
        if not (shifts(found) and shifts(found := estimate(found))):
            return "does not shift the fitted one"
        carried = Attempt.of(
            decays, others, embedding, replace(found, solution=with_oblique_fibres(found.solution))
        )
    except (np.linalg.LinAlgError, FitError) as error:
        return f"cannot be followed ({error})"
    return (
        carried if carried.error < TRUST.no_worse * plain.error else "spoils the prediction if it is carried"
    )
