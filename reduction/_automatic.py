"""The automatic method, from free decays to an outcome in physical units."""

from __future__ import annotations

import numpy as np

from ._arrays import Complexes, Reals
from ._embedding import choose_delays, choose_lag
from ._free_decay import FreeDecay
from ._notices import FitError
from ._options import Options
from ._outcome import Outcome, ProjectionCheck
from ._projection import Fibres
from ._projection_check import check_projection
from ._reduce import Reduction, reduce
from ._resample import lead
from ._ssm import Ssm
from ._track import Track
from ._uncertainty import assess

# A regression on the steps between states needs at least this many states a decay.
_FEWEST_WINDOWS = 4
# Thinned samples that the check of the projection looks at: the fast modes have long died by then.
_CHECKED = 1 << 17


def fit_automatic(decays: list[FreeDecay], options: Options) -> Outcome:
    ridges = [[decay.survey.mode] for decay in decays]
    lag = choose_lag(decays[0], ridges[0], options)
    lag_seconds = lag / decays[0].fs
    delays = choose_delays(decays, lag_seconds, options)
    tracks = [_track(decay, lag_seconds, delays) for decay in decays]
    projection = options.projection or "oblique"
    try:
        with np.errstate(all="ignore"):
            reduction = reduce(tracks, ridges, options.order, oblique=projection != "normal")
    except np.linalg.LinAlgError:
        raise FitError(
            "no smooth model follows this record; choose one clean free decay with --start and --stop, "
            "and its mode with --freq"
        ) from None
    offset = np.mean([track.trend[0] for track in tracks], axis=0)
    ssm = Ssm(reduction.dynamics, reduction.manifold, reduction.fibres, tracks[0].dt, offset, options.modes)
    starts = np.concatenate([_start(track, reduction) for track in tracks])
    spreads, notices = assess(reduction, ssm)
    settings = {"delays": delays, "lag": lag, "order": options.order, "projection": projection}
    return Outcome(ssm, starts, spreads, _check(tracks[0], ssm), settings, notices)


def _track(decay: FreeDecay, lag_seconds: float, delays: int) -> Track:
    track = Track(decay.channels, decay.span, decay.fs, max(1, round(lag_seconds * decay.fs)), delays)
    if len(track.windows) < _FEWEST_WINDOWS:
        raise FitError(
            f"{decay.record.name}: too few cycles for windows of {delays} delays; "
            "record a longer decay, or use fewer --delays"
        )
    return track


def _start(track: Track, reduction: Reduction) -> Complexes:
    return track.states_at(np.array([-lead(track.step) / track.step]), reduction.dynamics)


def _check(track: Track, ssm: Ssm) -> ProjectionCheck:
    """Slide the window along the decay, and project it both ways about the typical amplitude."""
    radius = np.median(np.abs(track.states[:, :1]), axis=0)
    wave = np.exp(ssm.dynamics.rate(radius) * track.dt * np.arange(track.delays))
    tangent = wave[:, None] * ssm.manifold.shapes[0]
    signal = track.signal[:_CHECKED]
    normal, oblique = (_coordinate(signal, tangent, fibres) for fibres in (ssm.fibres.upright(), ssm.fibres))
    return check_projection(normal, oblique, 1 / track.dt, ssm.fibres.angle_deg(tangent))


def _coordinate(signal: Reals, tangent: Complexes, fibres: Fibres) -> Reals:
    """The first channel of P y in the middle of each window."""
    plane = (tangent / fibres.noise).ravel()
    q = np.column_stack([plane.real, plane.imag])
    b = fibres.whitener @ fibres.whitener @ q
    middle = tangent[len(tangent) // 2, 0]
    taps = (b @ np.linalg.pinv(q.T @ b) @ [middle.real, middle.imag]).reshape(tangent.shape) / fibres.noise
    return np.sum([np.correlate(channel, own) for channel, own in zip(signal.T, taps.T, strict=True)], axis=0)
