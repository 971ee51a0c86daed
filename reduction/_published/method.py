"""The published fit from end to end."""

from __future__ import annotations

import logging

import numpy as np

from ...acquisition._shared.errors import InputError
from .._arrays import TAU, Complexes, Reals, rms
from .._checks.free_run import run_freely
from .._checks.projection import check_projection
from .._finding.drive_or_decay import why_no_decay
from .._finding.free_decay import FreeDecay
from .._finding.survey import typical_freq
from .._notices import FitError
from .._options import Options
from .._outcome import Outcome
from .._result import Spread
from .._signal.demodulate import hann
from .._signal.pff import FEWEST, above_noise, pff
from .._ssm.manifold import Manifold
from .._ssm.ssm import Ssm
from .normal_form import NormalForm, Path, fit_normal_form
from .observables import MOST_OBSERVABLES, Embedding
from .parametrization import parametrize
from .reduced import find_projector

_log = logging.getLogger(__name__)

# Room for the slow mode and four faster ones, spread over half a cycle.
_OBSERVABLES, _WINDOW_CYCLES = 10, 0.5
# The paper's examples use orders up to 7. The lowest is taken that predicts nearly as well as the best.
_ORDERS, _NEARLY = (3, 5, 7), 1.5
# A mean error below this fraction of the peak leaves a higher order nothing to gain.
_EXACT = 1e-4
# The rough frequency lies within this factor of those along the decays, unless they are another mode's.
_SAME_MODE = 1.05
# A channel this many times the first is taken to be in another unit.
_UNLIKE = 10.0
# Over a smaller ratio of amplitudes the backbone's slope is too unsure to continue, so its ends are held.
_NARROW = 1.5


def fit_published(decays: list[FreeDecay], options: Options) -> Outcome:
    signals, fs = [decay.signal() for decay in decays], _common_rate(decays)
    freq, projection = typical_freq(decays[0].survey.mode) * decays[0].fs, options.projection or "oblique"
    period, channels = fs / freq, signals[0].shape[1]
    delays = options.delays or max(-(-_OBSERVABLES // channels), 2)
    lag = options.lag or max(round(_WINDOW_CYCLES * period / delays), 1)
    offsets = [_rest(signal) for signal in signals]
    units = _units(signals[0])
    embeddings = [
        Embedding((s - rest) / units, delays, lag) for s, rest in zip(signals, offsets, strict=True)
    ]
    _check_size(embeddings, period)
    _log.info("the embedding has %d delays, %d sample(s) apart", delays, lag)

    tilted, notices = find_projector(embeddings, period)
    projector = tilted if projection == "oblique" else tilted.as_normal()
    coordinates = [_clear_part(projector.coordinate(embedding), fs, freq) for embedding in embeddings]
    size = max(np.abs(coordinate).max() for coordinate in coordinates)
    paths = [Path.of(coordinate / size, fs, len(signals)) for coordinate in coordinates]

    form = _best_form(paths, options.order, fs, period)
    _check_mode(form.rate(np.abs(np.concatenate(form.states))).imag / TAU, freq)
    dynamics = form.dynamics
    if dynamics.terms.high[0] > _NARROW * dynamics.terms.low[0]:
        dynamics = dynamics.with_extrapolation()
    measured = np.concatenate([e.signal[path.samples] for e, path in zip(embeddings, paths, strict=True)])
    manifold, shift, noise = parametrize(form, paths, measured, period)
    manifold = Manifold(manifold.terms, manifold.coefficient * units)
    fibres = projector.fibres(delays, noise * units)
    ssm = Ssm(dynamics, manifold, fibres, lag / fs, np.mean(offsets, axis=0) + shift * units)

    series = [p.first_channel(p.coordinate(embeddings[0])) for p in (tilted.as_normal(), projector)]
    starts = np.array([states[:1] for states in form.states])
    return Outcome(
        decays,
        ssm,
        starts,
        runs=[run_freely(ssm, *pair) for pair in zip(decays, starts, strict=True)],
        spreads=(_spread(ssm, form, fit_normal_form(paths, form.order + 2, 1 / period)),),
        check=check_projection(series[0], series[1], fs, projector.angle_deg),
        settings={"delays": delays, "lag": lag, "order": form.order, "projection": projection},
        notices=notices,
    )


def _common_rate(decays: list[FreeDecay]) -> float:
    rates = [decay.fs for decay in decays]
    # Rounded time stamps give the files of one instrument slightly different rates.
    if max(rates) > 1.0001 * min(rates):
        raise InputError('the published method needs decays of one sample rate; use `method="auto"`')
    return float(np.mean(rates))


def _rest(signal: Reals) -> Reals:
    """Each channel's level at rest: a tapered mean of the decay's last half."""
    tail = signal[len(signal) // 2 :]
    return np.asarray(np.average(tail, axis=0, weights=hann(len(tail)) ** 2))


def _units(signal: Reals) -> Reals:
    """What to divide each channel by, so that none drowns the first. Like channels stay as they are."""
    size = np.array([channel.std() for channel in signal.T])
    return np.where(size > _UNLIKE * size[0], size / size[0], 1.0)


def _check_size(embeddings: list[Embedding], period: float) -> None:
    first = embeddings[0]
    size = first.delays * first.signal.shape[1]
    if not 2 <= size <= MOST_OBSERVABLES:
        raise FitError(
            f"delays times channels is {size}, and the published method takes 2 to {MOST_OBSERVABLES}; "
            "change the number of delays"
        )
    cycles = min(map(len, embeddings)) / period
    if cycles < FEWEST / 2 + 1:
        raise FitError(
            f"a decay holds {cycles:.1f} cycles after embedding, and the published method needs "
            f"{FEWEST // 2 + 1}; record for longer, or use fewer delays or a shorter lag"
        )


def _check_mode(found: Reals, freq: float) -> None:
    """Refuse frequencies that are too few, or that never come near `freq`."""
    if len(found) < FEWEST or not found.min() / _SAME_MODE < freq < found.max() * _SAME_MODE:
        raise FitError(
            f"the projected signal does not oscillate near {freq:.4g} Hz: noise or another mode hides it; "
            "let the delays span more of a cycle, leave out noisy channels, or use the automatic method"
        )


def _clear_part(coordinate: Complexes, fs: float, freq: float) -> Complexes:
    """The coordinate until it is lost in noise, provided that it is the mode's decay."""
    clear = above_noise(pff(coordinate.real, fs))
    _check_mode(clear.freq, freq)
    early, late = clear.amplitude[: len(clear) // 2], clear.amplitude[len(clear) // 2 :]
    chance = 3 * rms(np.diff(clear.amplitude)) / np.sqrt(len(early)) / late.mean() + _EXACT
    if cause := why_no_decay(np.log(early.mean() / late.mean()), np.log1p(chance)):
        raise FitError(f"the projected oscillation near {freq:.4g} Hz {cause}")
    return coordinate[: int(clear.time[-1] * fs)]


def _best_form(paths: list[Path], order: int | None, fs: float, period: float) -> NormalForm:
    if order:
        return fit_normal_form(paths, order, 1 / period)
    forms = [fit_normal_form(paths, each, 1 / period) for each in _ORDERS]
    errors = np.array([form.error(paths, fs) for form in forms])
    best = forms[int(np.argmax(errors <= _NEARLY * errors.min() + _EXACT))]
    _log.info("orders %s miss by %s of the peak, so order %d is kept", _ORDERS, errors.round(5), best.order)
    return best


def _spread(ssm: Ssm, form: NormalForm, richer: NormalForm) -> Spread:
    """The residuals' effect on the backbone, and what the next order would change."""
    terms = ssm.dynamics.terms
    radius = np.linspace(terms.low[0], terms.high[0], 60)
    amplitude = np.abs(ssm.harmonic(radius))
    omitted = richer.rate(radius) - form.rate(radius)
    decay_rate, omega = np.sqrt(form.variances(radius) + np.stack([omitted.real, omitted.imag]) ** 2)
    rising = np.argsort(amplitude)
    return Spread(amplitude[rising], omega[rising] / TAU, decay_rate[rising])
