"""A decay that is too short or too noisy for a spectrogram, found as the damped wave that fits best."""

from __future__ import annotations

import numpy as np

from .._arrays import TAU, Complexes, Reals
from .._marquardt import minimise
from .._signal.ridges import Ridge
from .._tuning import DECAYS, MODES, RIDGES, WAVE
from .survey import Survey

# Samples that are searched. A decay that lasts longer has a ridge, however noisy it is.
_MOST_SAMPLES = 1 << 20
# E-folds over which a wave is matched. Beyond them it holds a ten-thousandth of its energy.
_MATCHED = 4.6


def survey_as_one_wave(values: Reals, fs: float, freq: float | None) -> Survey | None:
    """For the strongest wave, or that near `freq`. None unless it stands alone and clear of the noise."""
    signal = values[:_MOST_SAMPLES] - np.median(values[:_MOST_SAMPLES])
    scale = np.abs(signal).max() + 1e-300
    signal = signal / scale
    # A decay begins with the record or about its largest swing, and its own shape then shows where.
    trials = (_strongest(signal[first:], freq and freq / fs) for first in {0, int(np.argmax(np.abs(signal)))})
    rate = max(trials, key=lambda one: _matches(signal, one).max())
    start = int(np.argmax(_matches(signal, rate)))
    # Within the first cycle it is the record's own start. Later, the hit or the release has to be over.
    start = 0 if start * rate.imag < np.pi else start + int(np.pi / 4 / rate.imag)
    signal = signal[start:]
    if len(signal) * rate.imag < TAU * DECAYS.fewest_cycles:
        return None
    rate, wave, left = _refined(signal, _strongest(signal, freq and freq / fs))
    fall = -rate.real * len(signal)
    swings = TAU * DECAYS.fewest_cycles / len(signal) < rate.imag < np.pi
    if not (swings and fall > DECAYS.wander and -rate.real < WAVE.heaviest * abs(rate)):
        return None
    match = _matches(signal - left, rate)[0]
    noise = _noise_near(left, rate)
    echo = _matches(left, rate).max() - WAVE.chance * noise
    if match**2 < WAVE.evidence * noise**2 or echo > WAVE.echo * match:
        return None
    size, faintest = abs(wave[0]), WAVE.faintest * np.std(left) * np.sqrt(-2 * rate.real)
    last = min(fall, RIDGES.deepest_fall, np.log(size / faintest)) / -rate.real
    time = np.linspace(0, min(last, _carried_until(wave.real, left, noise)), 65)
    level = np.log(size * scale) + rate.real * time
    turns = np.full(len(time), rate.imag / TAU)
    ridge = Ridge(round(1 / turns[0]), start + time, turns, level, 0, len(time) - 1, 0.0)
    return Survey(freq or turns[0] * fs, ridge, [], [], start, start + round(time[-1]), False)


def _carried_until(wave: Reals, left: Reals, noise: float) -> int:
    """The samples that hold the wave. After a mass has stuck, silence explains them clearly better."""
    gain = np.cumsum(wave * (wave + 2 * left))
    return int(np.argmax(gain)) if gain.max() - gain[-1] > (WAVE.chance * noise) ** 2 else len(wave)


def _noise_near(left: Reals, rate: complex) -> float:
    """The rms of white noise that is as strong within an octave of the wave. Rumble is not white."""
    ratio = TAU * np.fft.rfftfreq(len(left)) / rate.imag
    power = np.abs(np.fft.rfft(left)) ** 2 / len(left)
    return float(np.sqrt(max(power[(ratio > 0.5) & (ratio < 2)].mean(), np.var(left))))


def _wave(rate: complex, count: int) -> Complexes:
    """Of unit energy, for as long as it matters."""
    wave = np.exp(rate * np.arange(min(count, int(_MATCHED / -rate.real) + 2)))
    return np.asarray(wave * np.sqrt(2) / np.linalg.norm(wave))


def _matches(signal: Reals, rate: complex) -> Reals:
    """The root of the energy that this wave explains, if it starts at each sample."""
    size = 1 << (2 * len(signal)).bit_length()
    spectrum = np.fft.fft(signal, size) * np.fft.fft(_wave(rate, len(signal)), size).conj()
    return np.abs(np.fft.ifft(spectrum)[: len(signal)])


def _strongest(signal: Reals, near: float | None) -> complex:
    """-decay rate + i * angular frequency, a sample, on a grid. `near` is in cycles a sample."""
    best, most = complex(-1, 1), 0.0
    for decay_rate in 2.0 ** np.arange(np.log2(0.5 / len(signal)), 0, 0.5):
        envelope = _wave(complex(-decay_rate), len(signal)).real
        head = signal[: len(envelope)]
        size = 1 << (4 * len(head)).bit_length()
        spectrum, turns = np.abs(np.fft.rfft((head - head.mean()) * envelope, size)), np.fft.rfftfreq(size)
        spectrum[
            (WAVE.heaviest * TAU * turns < decay_rate) | (turns * len(signal) < DECAYS.fewest_cycles)
        ] = 0
        if near:
            spectrum[np.abs(turns / near - 1) > MODES.near] = 0
        if spectrum.max() > most:
            best, most = complex(-decay_rate, TAU * turns[np.argmax(spectrum)]), spectrum.max()
    return best


def _refined(signal: Reals, rate: complex) -> tuple[complex, Complexes, Reals]:
    """By least squares, beside an offset and a drift: the rate, the wave, and what is left."""
    time = np.arange(len(signal))

    def slopes(parameters: Reals) -> Complexes:
        own, size = parameters[:4].view(np.complex128)
        wave = np.exp(own * time)
        turning = np.column_stack([size * time * wave, wave]).conj().view(np.float64)
        return np.column_stack([turning, np.ones(len(time)), time]).astype(np.complex128)

    def left(parameters: Reals) -> Complexes:
        return np.asarray(signal - slopes(parameters)[:, 2:] @ parameters[2:])

    start = np.array([rate.real, rate.imag, 0, 0, 0, 0])
    start[2:] = np.linalg.lstsq(slopes(start)[:, 2:].real, signal)[0]
    found = minimise(left, slopes, start)
    rate, size = found[:4].view(np.complex128)
    return complex(rate), size * np.exp(rate * time), left(found).real
