"""A synthetic decay like the tungsten beam's, in mm/s, whose backbone is known exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

FS = 1 / 0.6e-3
# Where backbones are compared: nearly the whole decay, which falls from 100 to 0.5.
AMPLITUDES = np.geomspace(2.0, 90.0, 20)
# Peak forces in mm/s², whose responses peak within the decay's amplitudes.
FORCES = (8.0, 18.0, 40.0)

_START, _NOISE, _OFFSET, _HUM = 100.0, 0.003, 0.05, 0.002
_OMEGA, _OMEGA_SLOPE = 268.965, -4.34e-3
_DECAY_RATE, _DECAY_SLOPE = 0.025, 2.49e-3
_USUAL_SAMPLES = 200_000
# Made in blocks, so that making the signal takes hardly more memory than the signal.
_BLOCK = 2**16


@dataclass(frozen=True)
class Beam:
    """The longer the record, the lighter the damping, so that the decay lasts to the last sample."""

    samples: int = _USUAL_SAMPLES

    def freq(self, amplitude: Reals) -> Reals:
        return (_OMEGA + _OMEGA_SLOPE * amplitude) / (2 * np.pi)

    def decay_rate(self, amplitude: Reals) -> Reals:
        return (_DECAY_RATE + _DECAY_SLOPE * amplitude) * _USUAL_SAMPLES / self.samples

    def motion(self, time: Reals) -> tuple[Reals, Reals]:
        """Amplitude and phase, which solve da/dt = -a decay_rate(a) and dφ/dt = 2π freq(a)."""
        stretch = self.samples / _USUAL_SAMPLES
        fall = np.exp(-_DECAY_RATE * time / stretch)
        drag = 1 + _START * _DECAY_SLOPE / _DECAY_RATE * (1 - fall)
        return _START * fall / drag, _OMEGA * time + _OMEGA_SLOPE * stretch * np.log(drag) / _DECAY_SLOPE

    def signal(self) -> Reals:
        """The mode with its third harmonic, a brief second mode, mains hum, an offset and noise."""
        signal, random = np.empty(self.samples), np.random.default_rng(0)
        for first in range(0, self.samples, _BLOCK):
            time = np.arange(first, min(first + _BLOCK, self.samples)) / FS
            amplitude, phase = self.motion(time)
            signal[first : first + _BLOCK] = (
                amplitude * np.cos(phase)
                + 2e-6 * amplitude**2 * np.cos(3 * phase)
                + 0.5 * np.exp(-0.5 * time) * np.cos(2 * np.pi * 118 * time)
                + _HUM * np.cos(2 * np.pi * 50 * time)
                + random.normal(_OFFSET, _NOISE, len(time))
            )
        return signal

    def judge_backbone(self, backbone: tuple[Reals, Reals]) -> str:
        """The largest errors of frequencies and decay rates at `AMPLITUDES`."""
        freq = np.abs(backbone[0] - self.freq(AMPLITUDES)).max()
        decay_rate = np.abs(backbone[1] / self.decay_rate(AMPLITUDES) - 1).max()
        return f"{freq:.1e} Hz, damping {100 * decay_rate:.2g} %"

    def judge_peaks(self, peaks: list[float]) -> str:
        """The largest error of the responses' peaks, at which force = 2 a decay_rate(a)."""
        grid = np.linspace(0, _START, 100_000)
        exact = np.interp(FORCES, 2 * grid * self.decay_rate(grid), grid)
        return f"peaks {100 * np.abs(peaks / exact - 1).max():.2g} %"

    def judge_half_periods(self, found: tuple[Reals, Reals, Reals]) -> str:
        """The median errors of half periods, given as times, amplitudes and frequencies."""
        exact = self.motion(found[0])[0]
        amplitude, freq = np.abs(found[1] / exact - 1), np.abs(found[2] - self.freq(exact))
        return f"{np.median(freq):.1e} Hz, amplitude {100 * np.median(amplitude):.2g} %"

    def centred_signal(self) -> Reals:
        return self.signal() - _OFFSET
