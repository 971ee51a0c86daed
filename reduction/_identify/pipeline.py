"""The automatic method, step by step. Each step takes values and returns a value."""

from __future__ import annotations

from .._finding.free_decay import FreeDecay
from .._finding.modes import further_modes
from .._options import Options
from .._outcome import Outcome
from .attempt import fit_modes
from .estimate import convergence
from .exchange import internal_resonance
from .fast_mode import carry_fast_mode
from .sliding import check_both_projections
from .tail import without_straying_tails
from .uncertainty import error_bars


def fit_automatic(decays: list[FreeDecay], options: Options) -> Outcome:
    others = further_modes(decays, options.modes - 1)
    # Embed, project obliquely, and fit the dynamics and the manifold.
    plain = fit_modes(decays, others, options)
    if not others and (shorter := without_straying_tails(plain.estimate)):
        decays = shorter
        plain = fit_modes(decays, others, options)
    resonance = [] if others else internal_resonance(plain.estimate.solution)
    # Where a fast mode shifts the fitted one, the same estimator carries it along.
    best, why_linear = carry_fast_mode(decays, plain, options)
    spreads, disagreement = error_bars(best.estimate)

    solution = best.estimate.solution
    settings = {
        # The plain fit's embedding, since a repeated fit has to retrace that one first.
        "delays": plain.embedding.delays,
        "lag": plain.embedding.lag,
        "order": options.order,
        "projection": solution.form.projection,
    }
    notices = [*resonance, *why_linear, *disagreement, *convergence(best.estimate)]
    check = check_both_projections(solution)
    return Outcome(decays, solution.ssm, solution.starts, best.runs, spreads, check, settings, notices)
