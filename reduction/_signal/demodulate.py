"""The one demodulator: what a lock-in would read from a sampled signal."""

from __future__ import annotations

import numpy as np

from .._arrays import TAU, Complexes, Reals


def demodulate(signal: Reals, phase: Reals, taper: Reals, hop: int | None = None) -> Complexes:
    """The complex peak amplitude of the part of `signal` that turns with `phase`, given in radians.

    Each reading is a mean under `taper`. Readings start `hop` samples apart, by default side by side, and
    replace the samples along the last axis. Other axes of `signal` and `phase` broadcast.
    """
    # Within one turn, single precision is exact to 1e-7 and several times faster.
    angle = (phase - TAU * np.rint(phase / TAU)).astype(np.float32)
    in_phase, quadrature = (
        np.lib.stride_tricks.sliding_window_view(signal * carrier, len(taper), axis=-1)[
            ..., :: hop or len(taper), :
        ]
        @ (2 * taper / taper.sum())
        for carrier in (np.cos(angle), np.sin(angle))
    )
    return np.asarray(in_phase - 1j * quadrature)


def hann(length: int) -> Reals:
    """A Hann taper without its two zeros, so that every sample counts."""
    return np.hanning(length + 2)[1:-1]
