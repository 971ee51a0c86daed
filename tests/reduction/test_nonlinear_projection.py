"""The nonlinear projection, on a synthetic decay whose fast mode shifts the slow one's frequency."""

import numpy as np
import pytest

from ssmrig.reduction import Model, fit
from ssmrig.simulators import shaw_pierre

FS = 8.0
TIME = np.arange(0, 300, 1 / FS)
AMPLITUDES = np.linspace(0.1, 0.9, 9)


def pulled_decay(noise=1e-4, fast=0.4):
    """A slow mode at 1 + 0.05 a² rad/s, which a fast mode w shifts by 0.1 |w|² and modulates."""
    slow, quick = np.exp(-0.02 * TIME), fast * np.exp(-0.05 * TIME)
    z = slow * np.exp(1j * (TIME + 0.05 * (1 - slow**2) / 0.04 + 0.1 * (fast**2 - quick**2) / 0.1))
    w = quick * np.exp(4.4j * TIME)
    signal = (z + w + 0.02 * z**3 + 0.05 * z.conj() ** 2 * w).real
    return signal + noise * np.random.default_rng(0).normal(size=TIME.size)


def error_of(model):
    return np.abs(2 * np.pi * model.backbone(AMPLITUDES).freq - 1 - 0.05 * AMPLITUDES**2).max()


@pytest.fixture(scope="module")
def model():
    return fit(pulled_decay(), fs=FS)


def test_it_is_chosen_where_it_predicts_better_and_finds_the_primary_backbone(model):
    assert model.settings["projection"] == "nonlinear"
    assert error_of(model) < 1e-4
    assert error_of(fit(pulled_decay(), fs=FS, projection="oblique")) > 10 * error_of(model)
    np.testing.assert_allclose(model.backbone(AMPLITUDES).decay_rate, 0.02, rtol=5e-3)


def test_it_works_from_one_noisy_decay():
    model = fit(pulled_decay(noise=0.01), fs=FS, projection="nonlinear")
    assert model.settings["projection"] == "nonlinear"
    assert error_of(model) < 2e-3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("strength", [20, 40])
def test_a_noisy_chain_with_a_strong_fast_mode_keeps_its_backbone(strength, seed):
    """The chain's equations of motion, released far from its slow manifold and close to it."""
    chain, time = shaw_pierre(), np.arange(0, 250, 0.1)
    clean, mixed = (chain.decay(time, chain.start, fast=fast) for fast in (1, strength))
    noise = 1e-3 * np.random.default_rng(seed).normal(size=mixed.shape)
    found, true = (fit(signal, fs=10).backbone([0.2, 0.4, 0.6]) for signal in (mixed + noise, clean))
    assert (2 * np.pi * np.abs(found.freq - true.freq) / true.decay_rate).max() < 1


def test_its_settings_repeat_it_and_it_survives_saving(model, tmp_path):
    again = fit(pulled_decay(), fs=FS, **model.settings)
    again.save(tmp_path / "model.json")
    np.testing.assert_array_equal(Model.load(tmp_path).backbone().freq, model.backbone().freq)


@pytest.mark.parametrize("fast", [0.0, 0.25])
def test_it_predicts_a_decay_with_another_share_of_the_fast_mode(model, fast):
    other = pulled_decay(fast=fast)
    assert np.abs(model.predict(other[:110], TIME[-1], fs=FS).signal[:, 0] - other).max() < 0.01


def test_without_a_fast_mode_it_falls_back_and_says_so():
    model = fit(pulled_decay(fast=0), fs=FS, projection="nonlinear")
    assert model.settings["projection"] == "oblique"
    assert [warning.code for warning in model.warnings] == ["linear-projection"]
    assert error_of(model) < 1e-4
