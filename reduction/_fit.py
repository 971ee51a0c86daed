"""From decays to a model."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from ..acquisition._shared.errors import InputError
from ._arrays import TAU, Complexes
from ._automatic._method import fit_automatic
from ._diagnosis import diagnose
from ._identify.free_decay import FreeDecay, find_free_decay
from ._identify.modes import HUM, SAME_MODE
from ._identify.survey import typical_freq
from ._inputs import Decays, alike, as_decays
from ._model import Model
from ._options import Method, Options, Projection, Times, one_each
from ._outcome import Outcome
from ._residual import Residual, residual_of
from ._result import Window
from ._ssm.ssm import Ssm

_LISTED_MODES = 6


def fit(
    decays: Decays,
    *,
    fs: float | None = None,
    freq: float | None = None,
    channels: str | Sequence[str] | None = None,
    scale: float = 1.0,
    start: Times = None,
    stop: Times = None,
    delays: int | None = None,
    lag: int | None = None,
    order: int | None = None,
    modes: int = 1,
    projection: Projection | None = None,
    method: Method = "auto",
) -> Model:
    """Fit a reduced model to one or several free decays. Each keyword overrides one automatic choice.

    Parameters
    ----------
    decays
        A record or a run, an array of samples by channels, or a list of records or of arrays.
    fs
        Sample rate in Hz. Arrays need it.
    freq
        Roughly the mode's frequency in Hz. By default the mode that lasts longest is fitted.
    channels
        Names of the channels to use, by default all. Results refer to the first.
    scale
        Multiplies the signal, as from volts to mm/s.
    start, stop
        The part to fit, in seconds on each record's own axis: one time, or one for each decay.
    delays, lag
        Copies of each channel in the embedding, and the samples between them.
    order
        Fit the smooth normal form of this order. By default the data choose the terms.
    modes
        How many modes the model has: 1 or 2.
    projection
        "oblique", "normal" or "nonlinear". By default oblique, or nonlinear where that predicts better.
    method
        "auto", or "published" for the paper's algorithm step for step.

    Raises
    ------
    FitError
        If the data holds no decay that can be fitted. The message names the cause.
    """
    began = time.perf_counter()
    options = Options(freq, delays, lag, order, modes, projection, method)
    records = alike(as_decays(decays, fs), channels, scale)
    found: list[FreeDecay] = []
    spans = zip(one_each("start", start, len(records)), one_each("stop", stop, len(records)), strict=True)
    for record, span in zip(records, spans, strict=True):
        found.append(find_free_decay(record, found[0].survey.freq if found else freq, *span))
    outcome = fit_automatic(found, options) if method == "auto" else _fit_published(found, options)
    if stop is None and any(end < decay.span.stop for decay, end in zip(found, outcome.stops, strict=False)):
        pairs = zip(found, outcome.stops, strict=True)
        found = [replace(decay, span=slice(decay.span.start, end)) for decay, end in pairs]
        outcome = fit_automatic(found, options)

    verdict = diagnose(outcome, records)
    windows = tuple(map(_window, found, outcome.starts, outcome.residuals))
    settings = {
        "method": method,
        "channels": list(records[0].channels),
        "scale": float(scale),
        "freq": float(found[0].survey.freq),
        "start": [window.start for window in windows],
        "stop": [window.stop for window in windows],
        "modes": int(modes),
    }
    return Model(
        channels=records[0].channels,
        units=records[0].units,
        nmte=float(np.mean([window.nmte for window in windows])),
        settings=MappingProxyType(settings | outcome.settings),
        warnings=(*(notice for decay in found for notice in decay.notices()), *outcome.notices, *verdict),
        other_freqs=_other_freqs(found[0], outcome.ssm),
        fit_seconds=time.perf_counter() - began,
        _ssm=outcome.ssm,
        _spreads=outcome.spreads,
        _check=outcome.check,
        _windows=windows,
    )


def _window(decay: FreeDecay, start: Complexes, residual: Residual) -> Window:
    times = decay.time_of(decay.span.start), decay.time_of(decay.span.stop)
    state = tuple(np.ascontiguousarray(start).view(np.float64).tolist())
    return Window(decay.record.name, *times, state, residual.trend, residual.nmte)


def _other_freqs(decay: FreeDecay, ssm: Ssm) -> tuple[float, ...]:
    modelled = [ssm.rate(np.zeros(1), mode)[0].imag / TAU for mode in range(1, ssm.modes)]
    seen = (typical_freq(ridge) * decay.fs for ridge in decay.survey.others if ridge.fall > HUM)
    return tuple(f for f in seen if all(abs(f / own - 1) > SAME_MODE for own in modelled))[:_LISTED_MODES]


def _fit_published(decays: list[FreeDecay], options: Options) -> Outcome:
    from ._published import fit_published

    rates = [decay.fs for decay in decays]
    # Rounded time stamps give the files of one instrument slightly different rates.
    if max(rates) > 1.0001 * min(rates):
        raise InputError("the published method needs decays of one sample rate; use method auto")
    projection = options.projection or "oblique"
    outcome = fit_published(
        [decay.signal() for decay in decays],
        float(np.mean(rates)),
        typical_freq(decays[0].survey.mode) * rates[0],
        delays=options.delays,
        lag=options.lag,
        order=options.order,
        oblique=projection == "oblique",
    )
    residuals = [residual_of(outcome.ssm, *pair) for pair in zip(decays, outcome.starts, strict=True)]
    return replace(outcome, settings=outcome.settings | {"projection": projection}, residuals=residuals)
