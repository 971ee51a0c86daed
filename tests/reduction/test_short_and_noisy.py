"""Decays at the limits: a few cycles, heavy damping, loud noise, and a fall of only a tenth."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.scan import build, errors
from ssmrig.reduction import FitError, fit

SEEDS = range(4)


def linear(zeta, cycles, noise, seed, fs=4.0, silence=0):
    """At 1 rad/s, after so many seconds of silence."""
    rng = np.random.default_rng(seed)
    time = np.arange(int((2 * np.pi * cycles + silence) * fs)) / fs - silence
    phase = -np.pi / 2 if silence else rng.uniform(0, 2 * np.pi)
    wave = np.exp(-zeta * np.abs(time)) * np.cos(np.sqrt(1 - zeta**2) * time + phase)
    return wave * (time >= 0) + 0.3 + noise * rng.normal(size=time.size)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("zeta", "cycles", "silence"), [(0.05, 3, 0), (0.2, 3, 0), (0.2, 40, 0), (0.15, 10, 50)]
)
def test_a_few_cycles_give_frequency_and_damping(zeta, cycles, silence, seed):
    found = fit(linear(zeta, cycles, 0.003, seed, 8, silence), fs=8).backbone([0.55])
    assert 2 * np.pi * found.freq[0] == pytest.approx(np.sqrt(1 - zeta**2), abs=0.1 * zeta)
    assert found.decay_rate[0] == pytest.approx(zeta, rel=0.05)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hard_spring_at_a_fifth_of_critical_damping(seed):
    case = build("heavy", seed, zeta=0.2, noise=0.003)
    found = errors(fit(case.decay), case)
    assert found.cover > 0.8
    assert found.freq.max() < 0.3
    assert found.damping.max() < 15


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_of_three_tenths_of_the_peak_is_no_poor_fit(seed):
    model = fit(linear(0.004, 150, 0.3, seed), fs=4)
    assert model.backbone([0.5]).decay_rate[0] == pytest.approx(0.004, rel=0.15)
    assert {warning.code for warning in model.warnings} <= {"extrapolated"}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fall_of_a_tenth_gives_a_very_high_q(seed):
    model = fit(linear(5e-6, -np.log(0.9) / 5e-6 / (2 * np.pi), 0.002, seed, 1.5), fs=1.5)
    assert model.backbone([0.95]).decay_rate[0] == pytest.approx(5e-6, rel=0.01)
    assert [warning.code for warning in model.warnings] == ["extrapolated"]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("memory", [0, 0.7, 0.9, 0.98, 1])
def test_noise_alone_is_no_damped_wave(memory, seed):
    noise = np.random.default_rng(seed).normal(size=50 * (1 + seed) ** 2)
    with pytest.raises(FitError):
        fit(lfilter([1], [1, -memory], noise), fs=1)


def test_two_cycles_are_too_few():
    with pytest.raises(FitError, match="too few cycles"):
        fit(linear(0.05, 2, 0.003, 0, 8), fs=8)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("zeta", "fs"), [(0.1, 0.8), (0.2, 1.3)])
def test_a_coarsely_sampled_short_decay_is_no_burst_of_spikes(zeta, fs, seed):
    model = fit(linear(zeta, 60, 0.002, seed, fs), fs=fs)
    assert model.backbone([0.3]).decay_rate[0] == pytest.approx(zeta, rel=0.05)
    assert model.warnings == ()
