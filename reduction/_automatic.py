"""The automatic method, from free decays to an outcome in physical units."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ._arrays import Complexes
from ._diagnosis import POOR, decays_at_all
from ._embedding import choose_delays, choose_lag
from ._free_decay import FreeDecay
from ._notices import FitError
from ._options import Options
from ._outcome import Outcome
from ._reduce import Reduction, reduce
from ._resample import lead
from ._residual import residual_of
from ._ridges import Ridge
from ._sliding import check_both_projections
from ._ssm import Ssm
from ._tail import trusted_stops
from ._track import Track
from ._uncertainty import assess

# A regression on the steps between states needs at least this many states a decay.
_FEWEST_WINDOWS = 4
# Half the window rejects less, so it must err 30 % less to be preferred.
_LONGER = 0.5


@dataclass(frozen=True, eq=False)
class _Attempt:
    reduction: Reduction
    ssm: Ssm
    starts: Complexes
    error: float  # of the modes' first harmonics when the model runs freely, in the worst decay


def fit_automatic(decays: list[FreeDecay], options: Options) -> Outcome:
    ridges = [[decay.survey.mode] for decay in decays]
    lag = choose_lag(decays[0], ridges[0], options)
    lag_seconds = lag / decays[0].fs
    projection = options.projection or "oblique"
    attempts = []
    for delays in choose_delays(decays, lag_seconds, options):
        tracks = [_track(decay, lag_seconds, delays) for decay in decays]
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            attempts.append(_attempt(decays, tracks, ridges, options, projection))
            if attempts[-1].error <= POOR:
                break
    best = min(attempts, key=lambda attempt: attempt.error / attempt.ssm.fibres.delays**_LONGER, default=None)
    if best is None or np.isinf(best.error):
        raise FitError(
            "no smooth decaying oscillation follows this record; choose one clean free decay with "
            "--start and --stop, and its mode with --freq"
        )
    track = best.reduction.tracks[0]
    spreads, notices = assess(best.reduction, best.ssm)
    settings = {"delays": track.delays, "lag": lag, "order": options.order, "projection": projection}
    check = check_both_projections(track, best.ssm)
    return Outcome(best.ssm, best.starts, spreads, check, settings, notices, trusted_stops(best.reduction))


def _attempt(
    decays: list[FreeDecay], tracks: list[Track], ridges: list[list[Ridge]], options: Options, projection: str
) -> _Attempt:
    reduction = reduce(tracks, ridges, options.order, oblique=projection != "normal")
    offset = np.mean([track.trend[0] for track in tracks], axis=0)
    ssm = Ssm(reduction.dynamics, reduction.manifold, reduction.fibres, tracks[0].dt, offset, options.modes)
    starts = np.concatenate([t.states_at(np.array([-lead(t.step) / t.step]), ssm.dynamics) for t in tracks])
    error = np.max([residual_of(ssm, *pair).in_band for pair in zip(decays, starts, strict=True)])
    return _Attempt(
        reduction, ssm, starts, float(error) if np.isfinite(error) and decays_at_all(ssm) else np.inf
    )


def _track(decay: FreeDecay, lag_seconds: float, delays: int) -> Track:
    track = Track(decay.channels, decay.span, decay.fs, max(1, round(lag_seconds * decay.fs)), delays)
    if len(track.windows) < _FEWEST_WINDOWS:
        raise FitError(
            f"{decay.record.name}: too few cycles for windows of {delays} delays; "
            "record a longer decay, or use fewer --delays"
        )
    return track
