"""Modes close to the fitted one. They beat with it, and no delay window can cancel them, so they are carried.

A spline can mimic a slow beat, and two modes a joint. So both fits are scored on the whole record's envelope.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from .._arrays import TAU, Complexes
from .._finding.beats import Beats, find_beats
from .._finding.envelope import Envelope, damped_alike
from .._finding.free_decay import FreeDecay
from .._finding.modes import ModeGuess, beside_neighbours, other_modes
from .._finding.whole_envelope import modes_in_band, whole_envelope
from .._notices import FitError, Notice
from .._options import Options
from .._ssm.terms import are_close
from .._tuning import FAST_MODE, NEIGHBOURS, TRUST
from .attempt import Attempt, fit_modes
from .exchange import internal_resonance

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Choice:
    """The better fit, another that the record cannot rule out, and the warning if neither will do."""

    fit: Attempt | None
    rival: Attempt | None = None
    notice: Notice | None = None


def with_neighbours(decays: list[FreeDecay], plain: Attempt | None, options: Options) -> Choice:
    """Between the `plain` fit, and one that carries close modes."""
    if plain and plain.estimate.solution.dynamics.resonant.any() and not plain.is_poor:
        return Choice(plain)  # an exchange of energy beats too, and this fit follows it
    if plain and _is_simple(plain) and plain.error < NEIGHBOURS.unnoticed:
        return Choice(plain)
    worst = int(np.argmax([run.in_band for run in plain.runs])) if plain else 0
    envelope = whole_envelope(decays[worst]).since(decays[worst].span.start)
    if plain:
        envelope = _without_a_stuck_end(envelope, decays[worst], plain)
    resolved = _outside(envelope, decays, worst)
    if plain and any(mode not in plain.others for mode in resolved):
        carried = _carry(plain.decays, resolved, options)
        plain = carried if carried and carried.error < TRUST.no_worse * plain.error else plain
    if not len(envelope) or (plain and _is_unbeatable(plain, worst, envelope)):
        return Choice(plain)
    if plain and options.modes == 1 and internal_resonance(plain.estimate.solution):
        return Choice(plain)  # the exchange explains any beat, and has a warning of its own
    score = cache(partial(_score, decay=worst, envelope=envelope))  # each one runs a model freely
    beats = find_beats(decays, decays[worst], envelope, score(plain), options.freq)
    if beats is None:
        return Choice(plain)
    # A sum that misses too, beside a fit that hardly does, may only be another way to draw the same curve.
    is_telling = beats.reaches_the_noise or not plain or plain.error > NEIGHBOURS.material
    if not is_telling and _cancel(beats, envelope):
        return Choice(plain)
    carried = _best_carried(beats, resolved, options, score)
    if carried and not is_telling and carried.estimate.solution.dynamics.terms.has_spline.any():
        return Choice(plain)
    evidence, of_the_sum = score(plain) - score(carried), score(plain) - beats.score
    _log.info("the evidence for them is %.3g, and their sum alone has %.3g", evidence, of_the_sum)
    # Where the user has fixed the terms, a sum may only be making up for those that are missing.
    is_likely = (
        is_telling and not options.order and _would_matter(beats) and damped_alike(beats.decays[worst].parts)
    )
    if carried and evidence > NEIGHBOURS.evidence and (plain or not carried.is_poor):
        lacks = is_likely and score(carried) - beats.score > NEIGHBOURS.doubt
        return Choice(carried, notice=_not_followed(beats) if lacks else None)
    # A spline's parameters are counted only roughly, so a sum has to beat one by more.
    has_spline = plain and plain.estimate.solution.dynamics.terms.has_spline.any()
    if is_likely and of_the_sum - max(evidence, 0) > (
        NEIGHBOURS.doubt if has_spline else NEIGHBOURS.evidence
    ):
        return Choice(plain, notice=_not_followed(beats))
    return Choice(plain, rival=carried if is_likely and evidence > -NEIGHBOURS.evidence else None)


def _best_carried(
    beats: Beats, resolved: list[ModeGuess], options: Options, score: Callable[[Attempt | None], float]
) -> Attempt | None:
    """Many terms can lose their way between modes that are so alike, where the cubic ones alone do not."""
    carried = _carry(beats.decays, beats.neighbours + resolved, options)
    if options.order or score(carried) <= beats.score + NEIGHBOURS.evidence:
        return carried
    return min(
        carried, _carry(beats.decays, beats.neighbours + resolved, replace(options, order=3)), key=score
    )


def _cancel(beats: Beats, envelope: Envelope) -> bool:
    """Whether a neighbour alone would be larger than all that was seen."""
    return bool(max(one.peak for one in beats.neighbours) > np.abs(envelope.values).max())


def with_uncancelled_mode(plain: Attempt, options: Options) -> Attempt:
    """Carry a strong mode too if a window holds less than one beat with it, as in a fast decay."""
    solution = plain.estimate.solution
    windows, top = solution.trajectories[0].windows, solution.ssm.measured()[1]
    leaking = [
        mode
        for mode in solution.left_out_modes()[:1]
        if mode.peak > FAST_MODE.strong * top
        and windows.decay.beat_freq(mode.freq) * windows.dt * windows.delays < 1
    ]
    if not leaking or solution.form.fast or options.projection == "normal":
        return plain
    _log.info(
        "fitting again, with the mode at %.5g Hz, of whose beat a window holds too little", leaking[0].freq
    )
    try:
        carried = fit_modes(plain.decays, [*plain.others, *leaking], options)
    except FitError as error:
        _log.info("it cannot be followed: %s", error)
        return plain
    return carried if carried.error < plain.error else plain


def close_modes(fit: Attempt) -> list[Notice]:
    """The warning that names the neighbours that are only carried along."""
    form, dynamics = fit.estimate.solution.form, fit.estimate.solution.dynamics
    carried = range(form.modes, len(form.freqs) - form.fast)
    if not carried:
        return []
    freqs = " and ".join(f"{dynamics.rate(np.zeros(1), j)[0].imag / TAU:.5g}" for j in carried)
    exchanges = " and exchanges energy" * bool(dynamics.resonant.any())
    message = (
        f"the fitted mode beats{exchanges} with what rings at {freqs} Hz. That is carried along, and the "
        "backbone is the fitted mode's alone. A sweep shows all of them, so compare it with a fit of "
        f"`modes={carried.stop}`."
    )
    return [Notice("close-modes", message)]


def _would_matter(beats: Beats) -> bool:
    """A neighbour moves the apparent rates by its share of the signal, times how far its own differ."""
    main = beats.decays[0].parts[0].rate * beats.decays[0].fs
    peak = max(decay.survey.mode.peak for decay in beats.decays)
    return any(
        one.peak / peak * abs(one.rate - main) > NEIGHBOURS.matters * -main.real for one in beats.neighbours
    )


def _not_followed(beats: Beats) -> Notice:
    message = (
        f"a close mode near {beats.neighbours[0].freq:.5g} Hz seems to exchange energy with the fitted one, "
        "in a way that the model lacks. Excite more gently, or one of the two alone, or add decays with "
        "other mixtures."
    )
    return Notice("internal-resonance", message)


def _without_a_stuck_end(envelope: Envelope, decay: FreeDecay, fit: Attempt) -> Envelope:
    """Beyond its ridge, and fainter than all that was fitted, a mode may stick. That is no beat."""
    low = fit.estimate.solution.ssm.measured()[0]
    claimed = (envelope.time < decay.span.stop) | (np.abs(envelope.values) > low)
    return envelope[: np.flatnonzero(claimed).max(initial=-1) + 1]


def _outside(envelope: Envelope, decays: list[FreeDecay], seen_in: int) -> list[ModeGuess]:
    """Many half-widths away, a neighbour lies outside the envelope's band, but has a ridge of its own."""
    decay = decays[seen_in]
    return [
        mode
        for mode in other_modes(decays)
        if are_close(mode.freq, decay.survey.freq)
        and mode.peak > NEIGHBOURS.material * decay.survey.mode.peak
        and not envelope.holds(mode.rate.imag / decay.fs)
    ]


def _carry(decays: list[FreeDecay], neighbours: list[ModeGuess], options: Options) -> Attempt | None:
    _log.info("fitting again, with close modes at %s Hz", ", ".join(f"{one.freq:.5g}" for one in neighbours))
    try:
        return fit_modes(decays, beside_neighbours(decays, neighbours, options.modes), options)
    except FitError as error:
        _log.info("they cannot be followed: %s", error)
        return None


def _is_unbeatable(fit: Attempt, decay: int, envelope: Envelope) -> bool:
    """Whether it reaches the noise with so few terms that one more mode cannot have the better score."""
    return _is_simple(fit) and envelope.is_noise_beside(_in_band(fit, decay, envelope))


def _is_simple(fit: Attempt) -> bool:
    return _parameters(fit) <= NEIGHBOURS.simple * fit.estimate.solution.dynamics.size


def _score(fit: Attempt | None, decay: int, envelope: Envelope) -> float:
    return envelope.score(_in_band(fit, decay, envelope), _parameters(fit)) if fit else np.inf


def _parameters(fit: Attempt) -> float:
    return fit.estimate.chosen.degrees_of_freedom + 2 * fit.estimate.solution.dynamics.size


def _in_band(fit: Attempt, decay: int, envelope: Envelope) -> Complexes:
    solution = fit.estimate.solution
    return modes_in_band(envelope, solution.ssm, fit.decays[decay], solution.starts[decay])
