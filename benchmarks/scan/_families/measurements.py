"""A mild Duffing oscillator under imperfect conditions."""

import numpy as np
from scipy.signal import lfilter

from .._case import System
from .._draw import Draw
from .._motion import Physics, Reals
from .usual import mildly_hard


def short_record(draw: Draw) -> System:
    """Three to twelve cycles, in which the amplitude falls to a half or as far as a tenth."""
    cycles = draw.log("cycles", 3, 12)
    zeta = draw.uniform("zeta", *np.log([2, 10]) / (2 * np.pi * cycles))
    draw.log("samples_a_cycle", 25, 100)
    return System(Physics(zeta=zeta, cubic=draw.log("cubic", 0.03, 0.3)), cycles=cycles)


def few_samples(draw: Draw) -> System:
    """So few a cycle that the harmonics alias."""
    draw.uniform("samples_a_cycle", 4, 7)
    return System(mildly_hard(draw))


def loud_noise(draw: Draw) -> System:
    draw.log("noise", 0.05, 0.3)
    draw.log("fall", 10, 50)
    return System(Physics(zeta=draw.log("zeta", 0.001, 0.005), cubic=draw.log("cubic", 0.01, 0.1)))


def coloured_noise(draw: Draw) -> System:
    """On top of the white noise comes one that falls with frequency from `corner` rad/s on."""
    rms, corner = draw.log("coloured", 0.003, 0.03), draw.log("corner", 0.05, 2)

    def spoil(time: Reals, signal: Reals) -> Reals:
        pole, white = np.exp(-corner * time[1]), draw.stream("colour").normal(size=signal.shape)
        return np.asarray(signal + rms * lfilter([np.sqrt(1 - pole**2)], [1, -pole], white, axis=0))

    return System(mildly_hard(draw), spoil=spoil)


def hum(draw: Draw) -> System:
    """A steady tone and its third harmonic, anywhere near the mode."""
    size, omega, phase = (
        draw.log("hum", 0.005, 0.1),
        draw.log("hum_omega", 0.3, 1.6),
        draw.uniform("phase", 0, 2 * np.pi),
    )

    def spoil(time: Reals, signal: Reals) -> Reals:
        angle = omega * time[:, None] + phase
        return np.asarray(signal + size * (np.cos(angle) + 0.3 * np.cos(3 * angle)))

    return System(mildly_hard(draw), spoil=spoil)


def drifting_offset(draw: Draw) -> System:
    offset, drift = draw.uniform("offset", -3, 3), draw.log("drift", 0.02, 0.5)
    return System(
        mildly_hard(draw), spoil=lambda time, signal: signal + offset + drift * time[:, None] / time[-1]
    )


def ambient(draw: Draw) -> System:
    """Random forces keep the mode moving."""
    draw.log("fall", 300, 3000)
    return System(mildly_hard(draw), ambient=draw.log("ambient", 0.003, 0.03))


def quantised(draw: Draw) -> System:
    """A converter with 30 to 500 `levels` up to the peak, and too little noise to dither it."""
    draw.log("noise", 0.0001, 0.001)
    levels, offset = draw.log("levels", 30, 500), draw.uniform("offset", 0, 1)
    return System(mildly_hard(draw), spoil=lambda _, signal: np.round(signal * levels + offset) / levels)


def soft_sensor(draw: Draw) -> System:
    """It saturates gently. The truth is the backbone as it sees it."""
    return System(mildly_hard(draw), sensor_reach=draw.log("sensor_reach", 1, 4))


def ac_coupled(draw: Draw) -> System:
    """After a static pull, the offset of a displacement relaxes within the record."""
    draw.choice("quantity", ("displacement",))
    return System(mildly_hard(draw), corner=draw.log("corner", 0.005, 0.1))


def hammer_hit(draw: Draw) -> System:
    """Silence, and then a hit that also sets two faster modes ringing."""
    slow, second, third = (
        mildly_hard(draw),
        draw.uniform("ratio", 2.3, 2.8),
        draw.uniform("third_ratio", 4.2, 6.3),
    )
    physics = slow._replace(omega_y=second, zeta_y=slow.zeta, omega_z=third, zeta_z=slow.zeta)
    draw.log("samples_a_cycle", 30, 80)
    # A hit moves each mode by its impulse over its frequency.
    shapes = ((1, second * draw.log("second", 0.1, 1), third * draw.log("third", 0.1, 1)),)
    return System(physics, shapes=shapes, silent_cycles=draw.log("silent_cycles", 2, 50))


def drive_left_on(draw: Draw) -> System:
    """The record begins in the steady state at resonance."""
    return System(mildly_hard(draw), driven_cycles=draw.log("driven_cycles", 5, 100))
