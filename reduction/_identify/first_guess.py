"""The model as the spectrogram shows it: rough, but good enough to carry the phase across a segment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import TAU, Complexes, Mask, Reals
from .._finding.coupled_pair import CoupledMode
from .._finding.modes import ModeGuess
from .._options import Options
from .._signal.ridges import Ridge
from .._ssm.basis import Basis, Powers, PowersOrSpline
from .._ssm.manifold import Manifold
from .._ssm.projection import Fibres
from .._ssm.terms import LOWEST, Term, Terms, unit_vector
from .._tuning import MODES
from .candidates import build_library
from .delay_windows import DelayWindows
from .geometry import fit_geometry
from .library import Form
from .measure import measure_states
from .roughness import roughness_penalty
from .solution import Solution
from .trajectory import Trajectory, fill_missing

# Of the polynomial through a ridge's frequencies. The estimator finds whatever that misses.
_HIGHEST_DEGREE = 5
# Radians a segment by which it may miss a tenth of them. Much more would soon slip by a whole turn.
_SLIP = 0.3
# Of a decay, on either side of a segment. Over so little, no envelope bends much.
_AVERAGED = 0.015

# The coefficient of each term, in the equation of each coordinate.
_Guess = dict[tuple[int, Term], complex]


def first_guess(
    decays: list[DelayWindows], others: Sequence[ModeGuess], options: Options, *, fast: bool = False
) -> Solution:
    """With a coordinate for the main mode, and one for each of the `others`. The last may be `fast`."""
    ridges = [one.decay.survey.mode for one in decays]
    amplitudes = [_amplitudes(*pair) for pair in zip(decays, ridges, strict=True)]
    peaks = np.array([max(own.max() for own in amplitudes), *(mode.peak for mode in others)])
    radii, size = [own / peaks[0] for own in amplitudes], len(peaks)
    low = np.maximum([min(own.min() for own in radii), *[0] * len(others)], LOWEST)
    rates = [_ridge_rates(decays, ridges, peaks[0]), *(_rates_of(mode, decays) for mode in others)]
    freqs = np.array([np.polyval(rate[::-1], low[j]).imag / TAU for j, rate in enumerate(rates)])
    # Beside a carried mode, straight fibres would hide the very terms of the manifold that curve them.
    oblique = options.projection != "normal" and not fast
    bases = [PowersOrSpline.over(np.concatenate(radii)), *[Powers()] * len(others)]
    form = Form(freqs, options.modes, fast, bases, options.order, oblique, _reach(decays[0]))
    guess: _Guess = {
        (j, (unit_vector(size, j), unit_vector(size, j, power))): coefficient
        for j, rate in enumerate(rates)
        for power, coefficient in enumerate(rate)
    }
    if not (options.order or fast):
        guess |= _with_bends(decays, radii, rates[0], bases[0], size)
    parts = [0 if decays[0].decay.parts else None, *(mode.part for mode in others)]
    library, parameters = build_library(form, _with_coupling(guess, decays, parts, peaks))
    library = library.spanning(np.stack([low, np.ones(size)]))
    manifold = Manifold.flat(peaks[:, None].astype(np.complex128), low, np.ones(size))
    fibres = Fibres.normal(decays[0].delays, np.ones(1))
    # Modes that beat are hardly told apart within a segment, so their states come from the whole decay.
    known = np.array([one is not None for one in parts])
    trajectories = [_as_seen(*pair, parts, peaks) for pair in zip(decays, radii, strict=True)]
    solution = Solution(
        form, library, parameters, library.dynamics(parameters), manifold, fibres, trajectories
    )
    # The first projection is normal, and what it leaves shows the fibres for the second.
    return _with_phases(_with_phases(solution, known), known)


def _reach(windows: DelayWindows) -> float:
    """A quarter turn in the first step, and as far as the main mode's third harmonic moves. In Hz."""
    step, decay = (windows.centres[1] - windows.centres[0]) * windows.dt, windows.decay
    return float(0.25 / step + 3 * np.ptp(decay.freqs(decay.survey.mode)) * decay.fs)


def _amplitudes(windows: DelayWindows, ridge: Ridge) -> Reals:
    """At each segment. Frames nearby are averaged, or on a steep backbone their noise loses the phase."""
    time = windows.sample_at(windows.centres)
    reach = np.minimum(np.minimum(time - time[0], time[-1] - time), np.ptp(time) * _AVERAGED)
    return np.asarray(
        np.exp(
            np.log(ridge.amplitude_at(time[:, None] + reach[:, None] * np.linspace(-1, 1, 9))).mean(axis=1)
        )
    )


def _with_bends(
    decays: list[DelayWindows], radii: list[Reals], rate: Complexes, basis: Basis, size: int
) -> _Guess:
    """A spline in place of the first mode's polynomial frequency, where that would lose the phase."""
    spline, radius = basis.expansions("frequency")[-1], np.concatenate(radii)
    seen = [
        one.decay.survey.mode.continued_freq_at(one.sample_at(one.centres)) * one.decay.fs * TAU
        for one in decays
    ]
    seconds = np.concatenate([np.gradient(one.centres) * one.dt for one in decays])
    slip = np.abs(np.concatenate(seen) - np.polyval(rate[::-1], radius).imag) * seconds
    if not spline.bends or np.quantile(slip, 0.9) < _SLIP:
        return {}
    functions, own = [*spline.functions, *spline.bends], unit_vector(size, 0)
    shapes = Terms.of([((0,), (one,)) for one in functions], np.zeros(1), np.ones(1))(
        radius[:, None].astype(np.complex128)
    ).real
    rows = np.column_stack([shapes, np.concatenate(seen)]) * np.sqrt(radius)[:, None]
    plain, bends = np.split(np.arange(len(functions)), [len(spline.functions)])
    ridge = np.zeros((len(bends), rows.shape[1]))
    ridge[:, bends] = np.diag(roughness_penalty(rows, plain, [bends], len(rows) / 2))
    rows = np.vstack([rows, ridge])
    found = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    guess: _Guess = {(0, (own, unit_vector(size, 0, power))): value.real for power, value in enumerate(rate)}
    for function, value in zip(functions, found, strict=True):
        key = 0, (own, (function, *[0] * (size - 1)))
        guess[key] = guess.get(key, 0) + 1j * value
    return guess


def _with_coupling(
    guess: _Guess, decays: list[DelayWindows], parts: list[int | None], peaks: Reals
) -> _Guess:
    """With the equations of a coupled pair in place of its ridges' rates, if a decay has shown one."""
    for decay in (windows.decay for windows in decays):
        pair = [part for part in decay.parts if isinstance(part, CoupledMode)]
        if pair:
            places = [parts.index(k) for k in np.argsort([part.index for part in pair])]
            dynamics, unit = pair[0].dynamics, np.eye(len(peaks), dtype=np.int64)[places]
            guess = {key: value for key, value in guess.items() if key[0] not in places}
            harmonics, powers = dynamics.terms.harmonic @ unit, dynamics.terms.power @ unit
            for j, harmonic, power, value in zip(
                dynamics.equation, harmonics, powers, dynamics.coefficient, strict=True
            ):
                scale = np.prod((peaks / pair[0].size) ** (abs(harmonic) + power - unit[j]))
                guess[places[j], (tuple(harmonic.tolist()), tuple(power.tolist()))] = value * scale * decay.fs
    return guess


def _as_seen(windows: DelayWindows, radius: Reals, parts: list[int | None], peaks: Reals) -> Trajectory:
    states = np.full((len(radius), len(peaks)), LOWEST, np.complex128)
    states[:, 0] = radius
    for j, index in enumerate(parts):
        if index is not None:
            states[:, j] = windows.decay.parts[index](windows.sample_at(windows.centres)) / peaks[j]
    return Trajectory(windows, states, np.ones(len(radius)), _trend(windows))


def _trend(windows: DelayWindows) -> Reals:
    """Each channel's offset and drift. A few cycles do not average out, so the mode is fitted too."""
    if not windows.is_brief:
        return np.asarray(np.outer([1, 0], windows.signal.mean(axis=0)))
    ridge, time = (
        windows.decay.survey.mode,
        windows.sample_at(np.arange(len(windows.signal), dtype=np.float64)),
    )
    wave = ridge.amplitude_at(time) * np.exp(1j * TAU * np.cumsum(ridge.freq_at(time)) * windows.lag)
    power = np.abs(wave / wave[0]) ** 2
    shapes = np.column_stack(
        [np.ones(len(time)), np.linspace(-1, 1, len(time)), wave, 1j * wave, power * wave, 1j * power * wave]
    )
    return np.asarray(np.linalg.lstsq(shapes.real / np.abs(shapes).max(axis=0), windows.signal)[0][:2])


def _with_phases(solution: Solution, known: Mask) -> Solution:
    trajectories = []
    for trajectory, measured in zip(solution.trajectories, measure_states(solution), strict=True):
        # The spectrogram's amplitudes are the ones that its frequencies belong to, but they hide beats.
        radius = np.abs(measured.states if solution.dynamics.size > 1 else trajectory.states)
        states = np.where(known, trajectory.states, radius * np.exp(1j * np.angle(measured.states)))
        trajectory = replace(trajectory, states=states, misfit=measured.misfit)
        # An oblique projection magnifies a gap until its segment has no phase at all.
        trajectories.append(fill_missing(trajectory, solution.dynamics, solution.manifold))
    return fit_geometry(replace(solution, trajectories=trajectories), channels=1, hold_manifold=True)


def _rates_of(mode: ModeGuess, decays: list[DelayWindows]) -> Complexes:
    if mode.part is None:
        return np.array([mode.rate])
    ridges = [one.decay.parts[mode.part].ridge(one.decay.span, 1) for one in decays]
    return _ridge_rates(decays, ridges, mode.peak)


def _ridge_rates(decays: list[DelayWindows], ridges: list[Ridge], peak: float) -> Complexes:
    """-decay rate + i * angular frequency, as a polynomial in the amplitude over the `peak`."""
    rates, radii, frames = [], [], 0.0
    for windows, ridge in zip(decays, ridges, strict=True):
        time = windows.sample_at(windows.centres)
        radii.append(own := _amplitudes(windows, ridge) / peak)
        rates.append(
            (np.gradient(np.log(own), time) + 1j * TAU * ridge.continued_freq_at(time)) * windows.decay.fs
        )
        frames += min(len(time), np.ptp(time) / (ridge.time[1] - ridge.time[0]))
    radius, rate = np.concatenate(radii), np.concatenate(rates)
    # A polynomial needs frames and a range of amplitude to stand on.
    degree = int(min(_HIGHEST_DEGREE, frames // 6, 2 * np.log(radius.max() / radius.min())))
    # In a beat the rates are no function of the amplitude, so only their means count.
    if any(np.max(own - np.minimum.accumulate(own)) > MODES.beat * own.max() for own in radii):
        fall = np.log(radii[0].max() / radii[0][-1]) / (len(decays[0].signal) * decays[0].dt)
        return np.array([complex(-fall, np.average(rate.imag, weights=radius**2))])
    basis, weight = np.vander(radius, degree + 1, increasing=True), np.sqrt(radius)
    damping = _robust_polynomial(basis[:, :2], rate.real, weight, degree)
    return damping + 1j * _robust_polynomial(basis, rate.imag, weight, degree)


def _robust_polynomial(basis: Reals, values: Reals, weight: Reals, degree: int) -> Reals:
    """Raise the degree while the median error falls clearly, giving little weight to stray frames."""
    best, least, trust = np.zeros(degree + 1), np.inf, weight
    for terms in range(1, basis.shape[1] + 1):
        for _ in range(3):
            found = np.linalg.lstsq(basis[:, :terms] * trust[:, None], values * trust)[0]
            error = np.abs(values - basis[:, :terms] @ found) * weight
            trust = weight / (1 + error / (5 * np.median(error) + 1e-200))
        if np.median(error) < 0.9 * least:
            best[:terms], least = found, float(np.median(error))
    return best
