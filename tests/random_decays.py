"""Synthetic decays with known backbones, and the troubles of a real record. Nothing of ssmrig is used."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

TAU = 2 * np.pi


def ring_down(decay_rate, omega, time, start=1.0):
    """Amplitude and phase of an oscillation that is steady before t = 0 and free after it."""
    free = time > 0
    amplitude, phase = np.full(time.size, float(start)), omega(start) * time

    def rates(_, state):
        size = max(state[0], 1e-9 * start)
        return [-state[0] * decay_rate(size), omega(size)]

    solution = solve_ivp(
        rates, [0, time[-1]], [start, 0], "LSODA", time[free], rtol=1e-11, atol=1e-13 * start
    )
    amplitude[free], phase[free] = solution.y
    return amplitude, phase


@dataclass
class Case:
    signal: np.ndarray
    fs: float
    amplitude: np.ndarray  # where the record tells the backbone
    freq: np.ndarray
    decay_rate: np.ndarray
    about: dict


DAMPING: dict[str, Callable] = {
    "viscous": lambda a, k: 1 + 0 * a,
    "drag": lambda a, k: 1 + 3 * k * a,
    "cubic": lambda a, k: 1 + 3 * k * a**2,
    "friction": lambda a, k: 1 + 0.1 * k / a,
    "joint": lambda a, k: 1 + 3 * k * a**0.6,
}
STIFFNESS: dict[str, Callable] = {
    "linear": lambda a: 0 * a,
    "cubic": lambda a: a**2,
    "hysteretic": lambda a: a,
    "stretching": lambda a: (np.sqrt(1 + 15 * a**2) - 1) / 3,
    "slipping": lambda a: 1.25 * a**2 / (0.25 + a**2),
}


def random_case(seed, most_samples=200_000):
    """One mode near 1 Hz with amplitude 1, in random units, among random clutter."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def sometimes(chance, low, high):
        return between(low, high) * (rng.random() < chance)

    cycles, folds = between(40, 3000), rng.uniform(2, 7)
    fs = min(between(3.5, 1000), most_samples / cycles)
    damping, stiffness = rng.choice(list(DAMPING)), rng.choice(list(STIFFNESS))
    rate, strength = folds / cycles / 1.5, rng.uniform(0.1, 1)
    shift = rng.choice([-1, 1]) * min(between(0.3, 100) * rate / TAU, 0.3)
    fs *= 1 + max(shift, 0)

    def decay_rate(a):
        return rate * DAMPING[damping](a, strength)

    def omega(a):
        return TAU * (1 + shift * STIFFNESS[stiffness](a))

    before = rng.choice(["nothing", "drive", "silence"])
    time = np.arange(int(cycles * fs)) / fs - (before != "nothing") * rng.uniform(0.02, 0.3) * cycles
    amplitude, phase = ring_down(decay_rate, omega, time)
    phase += rng.uniform(0, TAU)
    signal = amplitude * np.cos(phase)
    clutter = {
        "noise": between(1e-5, 3e-2),
        "harmonics": sometimes(0.6, 1e-3, 0.08) * (fs > 8),
        "fast": sometimes(0.6, 0.01, 1),
        "hum": sometimes(0.3, 1e-4, 0.01),
        "offset": sometimes(0.5, 0.01, 10),
        "drift": sometimes(0.3, 1e-3, 0.1),
        "spikes": sometimes(0.15, 0.5, 5) * (fs > 8),
    }
    for order in (2, 3):
        signal += clutter["harmonics"] * amplitude**order * np.cos(order * phase + rng.uniform(0, TAU))
    if (fast_freq := rng.uniform(1.6, 7)) < 0.45 * fs:
        envelope = np.exp(-between(5, 30) * rate * np.maximum(time, 0)) * (time >= 0)
        signal += clutter["fast"] * envelope * np.sin(TAU * fast_freq * time)
    signal *= (time >= 0) | (before == "drive")
    signal += clutter["hum"] * np.cos(TAU * rng.choice([0.4, 1.55]) * time)
    signal += (
        clutter["offset"] + clutter["drift"] * time / cycles + clutter["noise"] * rng.normal(size=time.size)
    )
    signal[rng.integers(time.size, size=5)] += clutter["spikes"]

    lowest = max(0.1, 1.5 * amplitude[-1], 10 * clutter["noise"])
    told = np.linspace(lowest, max(0.8, 1.05 * lowest), 15)
    size, speed = between(1e-9, 1e6), between(1e-2, 1e6)
    about = {"cycles": cycles, "fs": fs, "shift": shift, "laws": f"{damping} {stiffness} {before}"} | clutter
    return Case(
        size * signal, speed * fs, size * told, speed * omega(told) / TAU, speed * decay_rate(told), about
    )
