"""An envelope as a sum of modes that do not interact, each in closed form.

Modes that lie within a few half-widths share one ridge, whatever the window. They are parted here, so that the
estimator can start near them. The search begins in the tail, where every mode is linear, and works upwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import TAU, Complexes, Reals
from .._signal.ridges import Ridge
from .envelope import Envelope

# The powers of the amplitude in a mode's rates, from linear to what a joint roughly needs.
_SERIES = ((), (2,), (2, 4), (2, 4, 1), (2, 4, 1, 3))
# E-folds below the start from which the tails run. Each is short enough for the last fit to reach its top.
_TAILS = (2.6, 2.0, 1.5, 1.05, 0.65, 0.3, 0.0)
# Readings a complex coefficient.
_READINGS = 4
# Multiples of the strongest mode's decay rate, at which a further mode is looked for.
_DECAY_RATES = np.array([0.5, 1, 2, 4, 8])
# Gauss-Newton steps, and the part of the squared error that one must remove for another to follow.
_MOST_STEPS, _WORTHWHILE = 15, 2e-3


@dataclass(frozen=True, eq=False)
class Component:
    """log z = c0 + c1 t + a series in exp(Re c1 t), with t in samples from the `origin`."""

    origin: float
    coefficient: Complexes

    @property
    def rate(self) -> complex:
        """-decay rate + i * angular frequency at rest, both for one sample."""
        return complex(self.coefficient[1])

    def __call__(self, time: Reals) -> Complexes:
        return np.asarray(np.exp(self.shapes(time) @ self.coefficient))

    def shapes(self, time: Reals) -> Reals:
        elapsed = time - self.origin
        shapes = np.ones((len(time), len(self.coefficient)))
        shapes[:, 1], shapes[:, 2:] = elapsed, np.exp(self.rate.real * elapsed[:, None] * self._powers)
        return shapes

    def derivatives(self, time: Reals) -> Complexes:
        """Of z, by the real and the imaginary part of each coefficient in turn."""
        shapes = self.shapes(time)
        columns = (shapes[..., None] * np.array([1, 1j])).reshape(len(time), -1)
        columns[:, 2] += shapes[:, 1] * (shapes[:, 2:] @ (self._powers * self.coefficient[2:]))
        return np.asarray(columns * np.exp(shapes @ self.coefficient)[:, None])

    def ridge(self, span: slice, window: int) -> Ridge:
        """What the spectrogram would show of this mode alone."""
        time = np.linspace(span.start, span.stop, 257)
        log = self.shapes(time) @ self.coefficient
        return Ridge(window, time, np.gradient(log.imag, time) / TAU, log.real, 0, len(time) - 1, 0.0)

    @property
    def _powers(self) -> Reals:
        return np.array(_SERIES[len(self.coefficient) - 2], np.float64)


Components = tuple[Component, ...]


def values_of(components: Sequence[Component], time: Reals) -> Complexes:
    return np.column_stack([one(time) for one in components])


def score_of(components: Components, envelope: Envelope) -> float:
    parameters = 2 * sum(len(one.coefficient) for one in components)
    return envelope.score(values_of(components, envelope.time), parameters)


def decompose(envelope: Envelope, most: int, known: Sequence[complex] = ()) -> list[Components]:
    """The best sum of one mode, of two, and so on up to `most`, while a further one improves the score.

    Where the modes' rates are `known`, there is only the sum of them all.
    """
    energy = np.cumsum(np.abs(envelope.values[::-1]) ** 2 - envelope.noise**2)[::-1]
    firsts = dict.fromkeys(int(np.argmax(energy <= energy[0] * np.exp(-2 * fall))) for fall in _TAILS)
    tails = [envelope[first:] for first in firsts]
    if known:
        return [_follow(tails, known)]
    best: list[Components] = []
    for tail in tails:
        found: list[Components] = []
        while len(found) < min(most, len(tail) // _READINGS // 2):
            fewer = found[-1] if found else ()
            # A series can take up a slow beat, so the search for one more mode starts without them too.
            starts = [*best[len(found) : len(found) + 1], _with_another(fewer, tail)]
            if any(len(one.coefficient) > 2 for one in fewer) and len(fewer) == 1:
                starts.append(_with_another(refitted(_with_another((), tail), tail), tail))
            fits = (refitted(start, tail) for start in starts)
            found.append(_with_longer_series(min(fits, key=lambda one: _squares(one, tail)), tail))
            if fewer and _plain_score(found[-1], tail) > _plain_score(fewer, tail):
                break
        best = found
    scores = [score_of(one, envelope) for one in best]
    return best[: int(np.argmin(scores)) + 1] if best else []


def _follow(tails: list[Envelope], rates: Sequence[complex]) -> Components:
    best: list[Components] = []
    for tail in tails:
        waves = np.exp((tail.time - tail.time[0])[:, None] * rates - 1j * tail.carrier * tail.time[:, None])
        levels = np.log(np.linalg.lstsq(waves, tail.values)[0] + 1e-200)
        linear = tuple(Component(float(tail.time[0]), np.array(pair)) for pair in zip(levels, rates, strict=True))
        fits = (refitted(start, tail) for start in (linear, *best))
        best = [_with_longer_series(min(fits, key=lambda one: _squares(one, tail)), tail)]
    return best[0]


def refitted(components: Components, envelope: Envelope) -> Components:
    """Least squares, by Levenberg and Marquardt's method."""
    target = envelope.values * np.exp(1j * envelope.carrier * envelope.time)
    cuts = np.cumsum([len(one.coefficient) for one in components])[:-1]
    cost, damping = _squares(components, envelope), 1e-6
    for _ in range(_MOST_STEPS if np.isfinite(cost) else 0):
        columns = np.hstack([one.derivatives(envelope.time) for one in components])
        left = target - values_of(components, envelope.time).sum(axis=1)
        gram, moment = (columns.conj().T @ columns).real, (left.conj() @ columns).real
        before = cost
        while damping < 1e3 and cost == before:
            ridge = np.diag(max(damping, 1e-12) * np.diag(gram) + 1e-200)
            step = np.linalg.solve(gram + ridge, moment).view(np.complex128)
            pairs = zip(components, np.split(step, cuts), strict=True)
            trial = tuple(replace(one, coefficient=one.coefficient + own) for one, own in pairs)
            if (trial_cost := _squares(trial, envelope)) < cost:
                components, cost, damping = trial, trial_cost, damping / 30
            else:
                damping *= 30
        if cost > (1 - _WORTHWHILE) * before:
            break
    return tuple(sorted(components, key=lambda one: -np.linalg.norm(one(envelope.time))))


def _left(components: Components, envelope: Envelope) -> Complexes:
    total = sum(one(envelope.time) for one in components)
    return np.asarray(envelope.values - total * np.exp(-1j * envelope.carrier * envelope.time))


def _squares(components: Components, envelope: Envelope) -> float:
    left = _left(components, envelope)
    total = float(np.vdot(left, left).real)
    return total if total >= 0 else np.inf


def _plain_score(components: Components, envelope: Envelope) -> float:
    """The score that least squares improves, which takes all errors for noise."""
    count, parameters = 2 * len(envelope), 2 * sum(len(one.coefficient) for one in components)
    return float(count * np.log(_squares(components, envelope) + 1e-200) + parameters * np.log(count))


def _with_another(components: Components, envelope: Envelope) -> Components:
    """With the linear mode that explains most of what is left."""
    left, steps = np.nan_to_num(_left(components, envelope)), np.arange(len(envelope))
    usual = max(-components[0].rate.real * envelope.step if components else 0, 2 / len(envelope))
    shapes = np.exp(-usual * _DECAY_RATES[:, None] * steps)
    norms = np.linalg.norm(shapes, axis=1, keepdims=True)
    spectra = np.fft.fft(left * shapes / norms, 1 << (4 * len(steps)).bit_length())
    row, column = np.unravel_index(np.argmax(np.abs(spectra)), spectra.shape)
    turn = TAU * np.fft.fftfreq(spectra.shape[1])[column]
    rate = complex(-usual * _DECAY_RATES[row], turn) / envelope.step + 1j * envelope.carrier
    level = np.log(spectra[row, column] / norms[row, 0] + 1e-200) + 1j * envelope.carrier * envelope.time[0]
    return (*components, Component(float(envelope.time[0]), np.array([level, rate])))


def _with_longer_series(components: Components, envelope: Envelope) -> Components:
    """With a further term in each mode's rates, where the score gains by it."""
    for j in range(len(components)):
        own = components[j].coefficient
        affordable = _READINGS * (1 + sum(len(one.coefficient) for one in components)) <= len(envelope)
        if len(own) - 1 < len(_SERIES) and affordable:
            longer = replace(components[j], coefficient=np.append(own, 0))
            trial = refitted((*components[:j], longer, *components[j + 1 :]), envelope)
            components = min(components, trial, key=lambda one: _plain_score(one, envelope))
    return components
