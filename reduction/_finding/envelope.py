"""The band around a mode as a lock-in would record it, and the score of a model of that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._arrays import TAU, Complexes, Reals, kernel, rms
from .._signal.resample import correlated
from .._signal.ridges import Ridge
from .._tuning import NEIGHBOURS

# Half the filter's length, in steps. With this Kaiser shape it is flat to 0.1 % up to `_FLAT` turns a step,
# and lets as little through from three times that on. The readings' noise is then nearly independent.
_REACH, _KAISER_BETA, _FLAT = 4, 6.0, 0.25
# Readings. A neighbour outside so wide a band has a ridge of its own in the spectrogram.
_USUAL_READINGS = 600
# A short record gets a wider band for the sake of this many, but none that reaches the offset or a harmonic.
_FEW_READINGS, _FEWEST_CYCLES = 150, 0.8
# Of an error that is forgotten from one reading to the next: from noise alone to a random walk alone.
_FORGOTTEN = np.array([1, 0.98, 0.93, 0.8, 0.5, 0])


class Part(Protocol):
    """One mode's share of an envelope, with time in samples."""

    @property
    def rate(self) -> complex:
        """-decay rate + i * angular frequency, at rest."""

    @property
    def parameters(self) -> int:
        """The real numbers that were fitted for it."""

    def __call__(self, time: Reals) -> Complexes:
        """Its complex amplitude, of which the signal is the real part."""

    def ridge(self, span: slice, window: int) -> Ridge:
        """What the spectrogram would show of it alone."""


Parts = tuple[Part, ...]


def damped_alike(parts: Parts) -> bool:
    rates = [-one.rate.real for one in parts]
    return max(rates) < NEIGHBOURS.like_damping * min(rates)


@dataclass(frozen=True, eq=False)
class Envelope:
    """signal = Re(values * exp(i carrier time)). Time is in samples of the record, `step` apart."""

    time: Reals
    values: Complexes
    carrier: float
    step: int

    @classmethod
    def of(cls, signal: Reals, span: slice, freqs: Reals) -> Envelope:
        """Around a mode that passes through `freqs`, in cycles a sample."""
        count, centre, swing = span.stop - span.start, (freqs.max() + freqs.min()) / 2, np.ptp(freqs) / 2
        step = np.clip(
            _FLAT / (NEIGHBOURS.close * centre + swing), count / _USUAL_READINGS, count / _FEW_READINGS
        )
        step = int(max(min(step, _FLAT / (2 * swing + 1e-200)), _FEWEST_CYCLES / centre))
        offset = np.arange(-_REACH * step, _REACH * step + 1)
        if count < 2 * len(offset):
            return cls(np.empty(0), np.empty(0, np.complex128), TAU * centre, step)
        taper = np.sinc(offset / step) * np.kaiser(len(offset), _KAISER_BETA)
        time = span.start + step * np.arange(_REACH, (count - 1) // step - _REACH + 1, dtype=np.float64)
        # The carrier goes into the taps, so that a long record is never copied.
        taps, part = 2 * taper / taper.sum() * np.exp(-1j * TAU * centre * offset), signal[span]
        values = (
            correlated(part, taps.real, step)
            + 1j * correlated(part, taps.imag, step)
            - part.mean() * taps.sum()
        )
        return cls(time, values * np.exp(-1j * TAU * centre * time), TAU * centre, step)

    def since(self, sample: int) -> Envelope:
        """The readings that hold nothing from before that sample."""
        return self[int(np.searchsorted(self.time, sample + _REACH * self.step)) :]

    @property
    def first_sample(self) -> int:
        return int(self.time[0]) - _REACH * self.step

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, part: slice) -> Envelope:
        return Envelope(self.time[part], self.values[part], self.carrier, self.step)

    @property
    def noise(self) -> float:
        return _noise(self.values)

    def holds(self, angular_freq: float) -> bool:
        """Whether an oscillation of so many radians a sample passes the filter whole."""
        return abs(angular_freq - self.carrier) * self.step < TAU * _FLAT

    def less(self, modes: Complexes) -> Complexes:
        """What the sum of `modes`, given as readings by modes, leaves."""
        return np.asarray(self.values - modes.sum(axis=1) * np.exp(-1j * self.carrier * self.time))

    def is_noise_beside(self, modes: Complexes) -> bool:
        left = self.less(modes)
        return bool(rms(left) < _noise(left) * (1 + 3 / np.sqrt(len(self))))  # the median's own scatter

    def left_by(self, modes: Complexes) -> float:
        """The rms error of the sum of `modes` that is new at each reading.

        What adds up along the decay, such as random forces or a slightly wrong rate, counts only once.
        """
        turned = self.less(modes) * np.exp(1j * (self.carrier * self.time - np.angle(modes[:, 0])))
        return float(np.nan_to_num(_innovations(turned, _FORGOTTEN).min(), nan=np.inf))

    def score(self, modes: Complexes, parameters: float) -> float:
        """Twice the negative log likelihood, with Schwarz's penalty (BIC) for the real `parameters`."""
        return float(
            4 * len(self) * np.log(self.left_by(modes) + 1e-200) + parameters * np.log(2 * len(self))
        )


def _noise(values: Complexes) -> float:
    """The rms of a reading's noise, from the median of the spectrum within the flat band."""
    spectrum = np.abs(np.fft.fft(values * np.hanning(len(values)))) ** 2
    flat = spectrum[np.abs(np.fft.fftfreq(len(values))) < 1.5 * _FLAT]
    return float(np.sqrt(np.median(flat) / np.log(2) / (0.375 * len(values))))


@kernel
def _innovations(errors: Complexes, forgotten: Reals) -> Reals:
    """For each share, the rms of what exponential smoothing of the errors before cannot foresee."""
    sizes = np.zeros(len(forgotten))
    for k in range(len(forgotten)):
        foreseen = 0j
        for error in errors:
            new = error - foreseen
            foreseen = error - forgotten[k] * new
            sizes[k] += new.real**2 + new.imag**2
    return np.sqrt(sizes / len(errors))
