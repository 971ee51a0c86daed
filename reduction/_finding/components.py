"""An envelope as a sum of modes that do not interact, each in closed form.

Modes that lie within a few half-widths share one ridge, whatever the window. They are parted here, so that
the estimator can start near them. The search begins in the tail, where modes are linear, and works upwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import TAU, Complexes, Reals
from .._marquardt import minimise, squares
from .._signal.ridges import Ridge
from .envelope import Envelope, Parts

# The powers of the amplitude in a mode's rates, from linear to what a joint roughly needs.
_SERIES = ((), (2,), (2, 4), (2, 4, 1), (2, 4, 1, 3))
_MOST_TERMS = len(_SERIES) - 1
# E-folds below the start from which the tails run. Each is short enough for the last fit to reach its top.
_TAILS = (2.6, 2.0, 1.5, 1.05, 0.65, 0.3, 0.0)
# Readings a complex coefficient.
_READINGS = 4
# Multiples of the strongest mode's decay rate, at which a further mode is looked for.
_DECAY_RATES = np.array([0.5, 1, 2, 4, 8])


@dataclass(frozen=True, eq=False)
class Component:
    """log z = c0 + c1 t + a series in exp(Re c1 t), with t in samples from the `origin`."""

    origin: float
    coefficient: Complexes

    @property
    def rate(self) -> complex:
        return complex(self.coefficient[1])

    @property
    def parameters(self) -> int:
        return 2 * len(self.coefficient)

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
        time = np.linspace(span.start, span.stop, 257)
        log = self.shapes(time) @ self.coefficient
        return Ridge(window, time, np.gradient(log.imag, time) / TAU, log.real, 0, len(time) - 1, 0.0)

    @property
    def _powers(self) -> Reals:
        return np.array(_SERIES[len(self.coefficient) - 2], np.float64)


Components = tuple[Component, ...]


def values_of(parts: Parts, time: Reals) -> Complexes:
    return np.column_stack([one(time) for one in parts])


def score_of(parts: Parts, envelope: Envelope) -> float:
    return envelope.score(values_of(parts, envelope.time), sum(one.parameters for one in parts))


def tails_of(envelope: Envelope) -> list[Envelope]:
    """Ever longer ends of it, up to the whole."""
    energy = np.cumsum(np.abs(envelope.values[::-1]) ** 2 - envelope.noise**2)[::-1]
    firsts = dict.fromkeys(int(np.argmax(energy <= energy[0] * np.exp(-2 * fall))) for fall in _TAILS)
    return [envelope[first:] for first in firsts if len(envelope) - first >= 2 * _READINGS]


def decompose(envelope: Envelope, most: int, *, terms: int = _MOST_TERMS) -> list[Components]:
    """The best sum of one mode, of two, and so on up to `most`, while a further one improves the score.

    Each mode's rates have at most so many `terms` in its amplitude.
    """
    best: list[Components] = []
    for tail in tails_of(envelope) if terms else [envelope]:
        found: list[Components] = []
        while len(found) < min(most, len(tail) // _READINGS // 2):
            fewer = found[-1] if found else ()
            # A series can take up a slow beat, so the search for one more mode starts without them too.
            starts = [*best[len(found) : len(found) + 1], _with_another(fewer, tail)]
            if any(len(one.coefficient) > 2 for one in fewer) and len(fewer) == 1:
                starts.append(_with_another(refitted(_with_another((), tail), tail), tail))
            fits = (refitted(start, tail) for start in starts)
            closest = min(fits, key=lambda one: _plain_score(one, tail))
            found.append(_with_longer_series(closest, tail, terms))
            if fewer and _plain_score(found[-1], tail) > _plain_score(fewer, tail):
                break
        best = found
    scores = [score_of(one, envelope) for one in best]
    return best[: int(np.argmin(scores)) + 1] if best else []


def with_rates(envelope: Envelope, rates: Sequence[complex]) -> Components:
    """The sum of modes that another decay has shown."""
    best: list[Components] = []
    for tail in tails_of(envelope):
        waves = np.exp((tail.time - tail.time[0])[:, None] * rates - 1j * tail.carrier * tail.time[:, None])
        levels = np.log(np.linalg.lstsq(waves, tail.values)[0] + 1e-200)
        linear = tuple(
            Component(float(tail.time[0]), np.array(pair)) for pair in zip(levels, rates, strict=True)
        )
        fits = (refitted(start, tail) for start in (linear, *best))
        best = [_with_longer_series(min(fits, key=lambda one: _squares(one, tail)), tail)]
    return best[0]


def improved(components: Components, envelope: Envelope) -> Components:
    return _with_longer_series(refitted(components, envelope), envelope)


def refitted(components: Components, envelope: Envelope) -> Components:
    """By least squares, with the strongest first."""
    if not components:
        return ()
    cuts = np.cumsum([len(one.coefficient) for one in components])[:-1]
    baseband = np.exp(-1j * envelope.carrier * envelope.time)[:, None]

    def built(parameters: Reals) -> Components:
        pairs = zip(components, np.split(parameters.view(np.complex128), cuts), strict=True)
        return tuple(Component(one.origin, own) for one, own in pairs)

    found = minimise(
        lambda parameters: _left(built(parameters), envelope),
        lambda parameters: (
            np.hstack([one.derivatives(envelope.time) for one in built(parameters)]) * baseband
        ),
        np.concatenate([one.coefficient for one in components]).view(np.float64),
    )
    return tuple(sorted(built(found), key=lambda one: -np.linalg.norm(one(envelope.time))))


def _left(components: Components, envelope: Envelope) -> Complexes:
    total = sum(one(envelope.time) for one in components)
    return np.asarray(envelope.values - total * np.exp(-1j * envelope.carrier * envelope.time))


def _squares(components: Components, envelope: Envelope) -> float:
    return squares(_left(components, envelope))


def _plain_score(components: Components, envelope: Envelope) -> float:
    """The score that least squares improves, which takes all errors for noise."""
    count, parameters = 2 * len(envelope), sum(one.parameters for one in components)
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


def _with_longer_series(components: Components, envelope: Envelope, terms: int = _MOST_TERMS) -> Components:
    """With a further term in each mode's rates, where the score gains by it."""
    for j in range(len(components)):
        own = components[j].coefficient
        affordable = _READINGS * (1 + sum(len(one.coefficient) for one in components)) <= len(envelope)
        if len(own) - 2 < terms and affordable:
            longer = replace(components[j], coefficient=np.append(own, 0))
            trial = refitted((*components[:j], longer, *components[j + 1 :]), envelope)
            components = min(components, trial, key=lambda one: _plain_score(one, envelope))
    return components
