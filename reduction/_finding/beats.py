"""The close modes that a decay may hold, and the decays as they then look."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import TAU, rms
from .._ssm.terms import are_close
from .._tuning import MODES, NEIGHBOURS
from .components import Component, Components, decompose, refitted, values_of
from .envelope import Envelope
from .free_decay import FreeDecay
from .modes import ModeGuess, other_modes
from .whole_record import whole_envelope


@dataclass(frozen=True, eq=False)
class Beats:
    """Decays whose ridge and span are the main mode's own, and its neighbours."""

    decays: list[FreeDecay]
    neighbours: list[ModeGuess]


def find_beats(
    decays: list[FreeDecay], shown_by: int, envelope: Envelope, to_beat: float, freq: float | None
) -> Iterator[Beats]:
    """Ever more neighbours, as far as the `envelope` of one decay makes each set worth a fit.

    `to_beat` is what a fit without them leaves of it. The main mode is the one nearest `freq`, if that is given.
    """
    decay = decays[shown_by]
    # Many half-widths away, a neighbour lies outside the envelope's band, but has a ridge of its own.
    resolved = [
        mode
        for mode in other_modes(decays)
        if are_close(mode.freq, decay.survey.freq)
        and mode.peak > NEIGHBOURS.material * decay.survey.mode.peak
        and not envelope.holds(mode.rate.imag / decay.fs)
    ]
    if resolved:
        yield Beats(decays, resolved)
    for components in _promising(envelope, to_beat):
        close = _main_first(_ringing(components, envelope), envelope, freq and TAU * freq / decay.fs)
        parted = [
            _parted(one, components if one is decay else _same_modes(one, components, decay), close, decay.fs)
            for one in decays
        ]
        neighbours = [
            ModeGuess(one.rate * decay.fs, max(_peak(each, j) for each in parted), j)
            for j, one in enumerate(close[1:], 1)
        ]
        yield Beats(parted, neighbours + resolved)


def _promising(envelope: Envelope, to_beat: float) -> list[Components]:
    """Sums of ever more modes, each with one more that rings close to the strongest."""
    sums = decompose(envelope, 2) if len(envelope) else []
    if len(sums) > 1 and not envelope.is_noise_beside(values_of(sums[1], envelope.time)):
        sums = [*sums, *decompose(envelope, NEIGHBOURS.most)[2:]] if _rings_on(sums[1], envelope) else sums
    found, count = [], 1
    for components in sums[1:]:
        ringing, left = _ringing(components, envelope), envelope.left_by(values_of(components, envelope.time))
        # A mode that is gone in no time is how a sum of modes mimics a joint, so it gets no benefit of the doubt.
        allowed = NEIGHBOURS.promising if _rings_on(ringing, envelope) else 1 / NEIGHBOURS.promising
        if len(ringing) > count and left < allowed * to_beat:
            found, count = [*found, components], len(ringing)
    return found


def _rings_on(components: Components, envelope: Envelope) -> bool:
    rates = [-one.rate.real for one in components]
    return max(rates) < NEIGHBOURS.like_damping * min(rates)


def _ringing(components: Components, envelope: Envelope) -> Components:
    """The strongest, and those close to it that are neither faint nor steady, as hum is."""
    sizes = np.abs(values_of(components, envelope.time))
    duration = np.ptp(envelope.time)
    return components[:1] + tuple(
        one
        for one, size in zip(components[1:], sizes.T[1:], strict=True)
        if are_close(one.rate.imag, components[0].rate.imag)
        and size.max() > NEIGHBOURS.material * sizes[:, 0].max()
        and -one.rate.real * duration > min(MODES.hum_fall, -components[0].rate.real * duration / 4)
    )


def _main_first(components: Components, envelope: Envelope, angular_freq: float | None) -> Components:
    """By the survey's rule: the one that was asked for, or else the one that lasts longest."""
    sizes = np.abs(values_of(components, envelope.time))
    if angular_freq:
        rank = np.array([abs(one.rate.imag - angular_freq) for one in components])
    else:
        rank = np.log(sizes[-1] / MODES.audible / sizes.max()) / [one.rate.real for one in components]
        rank = np.where(sizes[-1].max() > MODES.audible * sizes.max(), rank, -np.sum(sizes > MODES.audible * sizes.max(), axis=0))
    main = components[int(np.argmin(rank))]
    return (main, *(one for one in components if one is not main))


def _same_modes(decay: FreeDecay, components: Components, seen_in: FreeDecay) -> Components:
    """The same number of modes in a further decay."""
    rates = [one.rate * seen_in.fs / decay.fs for one in components]
    envelope = whole_envelope(decay).since(decay.span.start)
    return decompose(envelope, len(rates), rates)[-1]


def _parted(decay: FreeDecay, components: Components, like: Components, fs: float) -> FreeDecay:
    """With those of its components that are `like` the given ones, and for as long as they explain the record."""
    envelope = whole_envelope(decay)
    components, fitted = _followed_back(components, envelope, envelope.since(decay.span.start))
    left, own = list(components), []
    for wanted in like:
        own.append(min(left, key=lambda one: abs(one.rate * decay.fs - wanted.rate * fs)))
        left.remove(own[-1])
    start = envelope.first_sample if len(fitted) == len(envelope) else min(int(fitted.time[0]), decay.span.start)
    span = slice(start, max(decay.span.stop, int(envelope.time[-1])))
    ridge = own[0].ridge(span, decay.survey.mode.window)
    survey = replace(decay.survey, mode=ridge, freq=own[0].rate.imag / TAU * decay.fs)
    return replace(decay, survey=survey, span=span, components=tuple(own))


def _followed_back(components: Components, whole: Envelope, fitted: Envelope) -> tuple[Components, Envelope]:
    """A beat that rises at first looks like a drive, so the spectrogram starts the decay too late."""
    while len(fitted) < len(whole):
        miss = np.abs(whole.less(values_of(components, whole.time)))
        before, usual = miss[: -len(fitted)], rms(miss[-len(fitted) :][: len(fitted) // 4 + 1])
        explained = int(np.argmax(np.append(~(before[::-1] < NEIGHBOURS.clear * usual), True)))
        if not explained:
            break
        fitted = whole[len(before) - explained :]
        components = refitted(components, fitted)
    return components, fitted


def _peak(decay: FreeDecay, component: int) -> float:
    return decay.components[component].ridge(decay.span, 1).peak
