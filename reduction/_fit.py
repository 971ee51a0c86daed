"""From decays to a model."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from ..acquisition._records import Decay
from ._arrays import TAU
from ._checks.diagnosis import diagnose
from ._checks.whole_record import signal_left_out
from ._finding.free_decay import FreeDecay, find_free_decay
from ._finding.survey import typical_freq
from ._identify.pipeline import fit_automatic
from ._inputs import Decays, alike, as_decays
from ._model import Model
from ._numerics import numerical
from ._options import Method, Options, Projection, Times, one_each
from ._outcome import Outcome
from ._result import Window
from ._tuning import MODES

_LISTED_MODES = 6


@numerical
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
        How many modes the model has, up to 6. Close neighbours of the first are carried along anyway.
    projection
        "oblique", "normal" or "nonlinear". By default oblique, or nonlinear where a fast mode may shift
        the fitted one.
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
    found = _find_free_decays(records, freq, start, stop)
    if method == "published":
        from ._published import fit_published

        outcome = fit_published(found, options)
    else:
        outcome = fit_automatic(found, options)
    verdict = diagnose(outcome.ssm, outcome.spreads[0], outcome.runs, records)
    for decay, state in zip(outcome.decays, outcome.starts, strict=True):
        verdict += signal_left_out(outcome.ssm, decay, state)

    windows = _windows(outcome)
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
        settings=settings | outcome.settings,
        warnings=(
            *(notice for decay in outcome.decays for notice in decay.notices()),
            *outcome.notices,
            *verdict,
        ),
        other_freqs=_other_freqs(outcome),
        fit_seconds=time.perf_counter() - began,
        _ssm=outcome.ssm,
        _frictions=tuple(map(outcome.ssm.friction, range(outcome.ssm.modes))),
        _spreads=outcome.spreads,
        _check=outcome.check,
        _windows=windows,
    )


def _find_free_decays(records: list[Decay], freq: float | None, start: Times, stop: Times) -> list[FreeDecay]:
    """The first record chooses the mode for all."""
    found: list[FreeDecay] = []
    spans = zip(one_each("start", start, len(records)), one_each("stop", stop, len(records)), strict=True)
    for record, span in zip(records, spans, strict=True):
        found.append(find_free_decay(record, found[0].survey.freq if found else freq, *span))
    return found


def _windows(outcome: Outcome) -> tuple[Window, ...]:
    states = np.ascontiguousarray(outcome.starts).view(np.float64).tolist()
    return tuple(
        Window(decay.record.name, *decay.times, tuple(state), run.trend, run.nmte)
        for decay, state, run in zip(outcome.decays, states, outcome.runs, strict=True)
    )


def _other_freqs(outcome: Outcome) -> tuple[float, ...]:
    decay, ssm = outcome.decays[0], outcome.ssm
    modelled = [ssm.rate(np.zeros(1), mode)[0].imag / TAU for mode in range(1, ssm.modes)]
    seen = (typical_freq(ridge) * decay.fs for ridge in decay.survey.others if ridge.fall > MODES.hum_fall)
    others = [freq for freq in seen if all(abs(freq / own - 1) > MODES.same_mode for own in modelled)]
    return tuple(others[:_LISTED_MODES])
