"""The automatic method, from free decays to an outcome in physical units."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._arrays import Complexes
from .._diagnosis import POOR, decays_at_all
from .._identify.free_decay import FreeDecay
from .._identify.modes import SecondMode, second_mode
from .._notices import FitError, Notice
from .._options import Options
from .._outcome import Outcome
from .._residual import Residual, residual_of
from .._signal.resample import lead
from .._ssm.ssm import Ssm
from .._ssm.terms import resonance
from ._candidates import Form
from ._curved import carry
from ._embedding import USUAL_EMBEDDING, choose_delays, choose_lag
from ._exchange import internal_resonance
from ._reduce import Reduction, reduce
from ._sliding import check_both_projections
from ._tail import trusted_stops
from ._track import Track
from ._uncertainty import assess

# A regression on the steps between states needs at least this many states a decay.
_FEWEST_WINDOWS = 4
# Half the window rejects less, so it must err 30 % less to be preferred.
_LONGER = 0.5
# A fast mode's pull goes with its square, so one below this fraction of the slow mode bends nothing.
_STRONG = 0.05
# The nonlinear projection needs each decay to follow one trajectory, to about this fraction of its peak.
_RIGID = 0.01
# Where both projections follow the decay down to its noise, their errors differ by less than this factor.
_NO_WORSE = 1.5


@dataclass(frozen=True, eq=False)
class _Attempt:
    reduction: Reduction
    ssm: Ssm
    starts: Complexes
    residuals: list[Residual]
    error: float  # of the modes' first harmonics when the model runs freely, in the worst decay

    @classmethod
    def of(cls, reduction: Reduction, decays: list[FreeDecay]) -> _Attempt:
        tracks, dynamics = reduction.tracks, reduction.dynamics
        offset = np.mean([track.trend[0] for track in tracks], axis=0)
        ssm = Ssm(dynamics, reduction.manifold, reduction.fibres, tracks[0].dt, offset, reduction.form.modes)
        starts = np.concatenate([t.states_at(np.array([-lead(t.step) / t.step]), dynamics) for t in tracks])
        residuals = [residual_of(ssm, *pair) for pair in zip(decays, starts, strict=True)]
        error = float(np.max([residual.in_band for residual in residuals]))
        return cls(reduction, ssm, starts, residuals, error if error >= 0 and decays_at_all(ssm) else np.inf)


def fit_automatic(decays: list[FreeDecay], options: Options) -> Outcome:
    linear = best = _linear(decays, options)
    notices = internal_resonance(linear.reduction) if options.modes == 1 else []
    if options.projection in (None, "nonlinear"):
        curved = _curved(decays, linear, options)
        if isinstance(curved, _Attempt):
            best = curved
        elif options.projection:
            message = f"the projection is linear, since {curved}. The model is that of --projection oblique."
            notices.append(Notice("linear-projection", message))
    spreads, doubts = assess(best.reduction, best.ssm)
    # The linear fit's embedding, since a repeated fit has to retrace that one first.
    track = linear.reduction.tracks[0]
    projection = (
        "nonlinear" if best is not linear else "oblique" if linear.reduction.form.oblique else "normal"
    )
    settings = {"delays": track.delays, "lag": track.step, "order": options.order, "projection": projection}
    check = check_both_projections(best.reduction.tracks[0], best.ssm)
    stops = trusted_stops(best.reduction) if best.ssm.dynamics.size == 1 else []
    return Outcome(best.ssm, best.starts, spreads, check, settings, notices + doubts, stops, best.residuals)


def _linear(decays: list[FreeDecay], options: Options) -> _Attempt:
    second = second_mode(decays, or_harmonic=True) if options.modes == 2 else None
    if options.modes == 2 and second is None:
        raise FitError(
            f"no second mode decays in channel {decays[0].record.channels[0]}; "
            "fit one mode, or excite both, or put another --channel first"
        )
    lag_seconds = choose_lag(decays[0], second, options.lag) / decays[0].fs
    form = Form(options.modes, options.order, oblique=options.projection != "normal")
    attempts = []
    for delays in choose_delays(decays, lag_seconds, options):
        tracks = [_track(decay, lag_seconds, delays) for decay in decays]
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            attempts.append(
                _Attempt.of(reduce(tracks, [d.survey.mode for d in decays], second, form), decays)
            )
            if attempts[-1].error <= POOR:
                break
    best = min(attempts, key=lambda attempt: attempt.error / attempt.ssm.fibres.delays**_LONGER, default=None)
    if best is None or np.isinf(best.error):
        raise FitError(
            "no smooth decaying oscillation follows this record; choose one clean free decay with "
            "--start and --stop, and its mode with --freq"
        )
    return best


def _curved(decays: list[FreeDecay], linear: _Attempt, options: Options) -> _Attempt | str:
    """The fit with the nonlinear projection, or the reason against it."""
    if options.modes == 2:
        return "a model of two modes carries no third"
    second = second_mode(decays)
    if second is None or second.rate.real > linear.ssm.rate(np.zeros(1))[0].real:
        return "no faster mode stands above the noise"
    if resonance(np.append(linear.reduction.freqs, second.freq)):
        return f"the mode at {second.freq:.4g} Hz is near a resonance, which needs --modes 2"
    asked = options.projection is not None
    if not asked and (second.peak < _STRONG * linear.ssm.measured()[1] or linear.error > _RIGID):
        return "there is nothing to gain"
    with suppress(np.linalg.LinAlgError, FitError), np.errstate(all="ignore"):
        if reduction := carry(linear.reduction, _resolving(decays, linear, second), second, asked):
            attempt = _Attempt.of(reduction, decays)
            if attempt.error < linear.error * (_NO_WORSE if asked else 1):
                return attempt
    return f"carrying the mode at {second.freq:.4g} Hz along predicts the decay less well"


def _resolving(decays: list[FreeDecay], linear: _Attempt, second: SecondMode) -> list[Track]:
    """Tracks with about the linear fit's window, at a lag that resolves the second mode too."""
    old = linear.reduction.tracks[0]
    lag = min(old.step, choose_lag(decays[0], second, None))
    delays = min(old.delays * old.step // lag, max(old.delays, USUAL_EMBEDDING // len(old.channels)))
    return [_track(decay, lag / decays[0].fs, delays) for decay in decays]


def _track(decay: FreeDecay, lag_seconds: float, delays: int) -> Track:
    track = Track(decay.channels, decay.span, decay.fs, max(1, round(lag_seconds * decay.fs)), delays)
    if len(track.windows) < _FEWEST_WINDOWS:
        raise FitError(
            f"{decay.record.name}: too few cycles for windows of {delays} delays; "
            "record a longer decay, or use fewer --delays"
        )
    return track
