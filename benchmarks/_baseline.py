"""Each job in plain NumPy and SciPy, with its settings chosen by hand and nothing checked."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial

from ._beam import FS, Reals


def fit(signal: Reals) -> tuple[Polynomial, Polynomial]:
    """Frequency and decay rate against amplitude, from a band-pass filter and the Hilbert transform."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.signal import butter, hilbert, sosfiltfilt

    peak = np.argmax(np.abs(np.fft.rfft(signal - signal.mean()))) * FS / len(signal)
    band = butter(3, [0.7 * peak, 1.4 * peak], "bandpass", fs=FS, output="sos")
    edge = int(FS)  # the filter and the transform ring at both ends
    analytic = hilbert(sosfiltfilt(band, signal))[edge:-edge]
    amplitude = np.abs(analytic)
    integrals = cumulative_trapezoid(np.vander(amplitude, 3, increasing=True), dx=1 / FS, axis=0, initial=0)
    design = np.column_stack([np.ones(len(amplitude)), integrals])
    targets = np.column_stack([np.unwrap(np.angle(analytic)) / (2 * np.pi), -np.log(amplitude)])
    solution = np.linalg.lstsq(design * amplitude[:, None], targets * amplitude[:, None])[0]
    return Polynomial(solution[1:, 0]), Polynomial(solution[1:, 1])


def pff(signal: Reals, fs: float) -> tuple[Reals, Reals, Reals]:
    """Time, largest sample and frequency of each half period."""
    after = np.flatnonzero(np.diff(signal > 0)) + 1
    zeros = (after - signal[after] / (signal[after] - signal[after - 1])) / fs
    return (zeros[1:] + zeros[:-1]) / 2, np.maximum.reduceat(np.abs(signal), after)[:-1], 0.5 / np.diff(zeros)


def oblique_projection(observables: Reals, q: Reals) -> Reals:
    """The paper's optimisation of B, by BFGS with finite differences."""
    from scipy.optimize import minimize

    def projection(flat: Reals) -> Reals:
        b = flat.reshape(q.shape)
        return np.asarray(q @ np.linalg.solve(b.T @ q, b.T))

    def variance(flat: Reals) -> float:
        return float(sum(np.var(pff(row, 1.0)[2]) for row in projection(flat) @ observables.T))

    first = variance(q.ravel())

    def cost(flat: Reals) -> float:
        return variance(flat) / first

    return projection(minimize(cost, q.ravel(), method="BFGS").x)


def forced_response(freq: Polynomial, decay_rate: Polynomial, force: float) -> tuple[Reals, Reals, Reals]:
    """Amplitude, frequency and largest growth rate along the paper's closed-form curve, for a velocity."""
    from scipy.optimize import brentq

    peak = brentq(lambda a: 2 * a * decay_rate(a) - force, 0, 100)
    a = np.tile(np.linspace(0.08 * peak, peak, 300), 2)
    c = decay_rate(a)
    detuning = np.repeat([1, -1], 300) * np.sqrt(np.maximum((force / (2 * a)) ** 2 - c**2, 0))
    jacobian = np.array(
        [[-c - a * decay_rate.deriv()(a), -a * detuning], [2 * np.pi * freq.deriv()(a) + detuning / a, -c]]
    )
    growth = np.linalg.eigvals(jacobian.transpose(2, 0, 1)).real.max(axis=1)
    return a, freq(a) - detuning / (2 * np.pi), growth


def stream(blocks: Iterable[Reals], folder: Path, delays: int) -> None:
    """Raw files, synced once at the end: no checksums, no compression, no care for a kill."""
    tail = np.empty(0)
    with (folder / "signal").open("wb") as signal, (folder / "embedding").open("wb") as embedding:
        for block in blocks:
            joined = np.concatenate([tail, block[:, 0]])
            signal.write(block.tobytes())
            embedding.write(np.lib.stride_tricks.sliding_window_view(joined, delays).tobytes())
            tail = joined[1 - delays :]
        for file in (signal, embedding):
            file.flush()
            os.fsync(file.fileno())
