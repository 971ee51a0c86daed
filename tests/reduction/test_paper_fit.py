"""The published method from end to end, on simulated decays of the paper's example systems."""

import numpy as np
import pytest

from ssmrig.acquisition import Decay, InputError, Sweep
from ssmrig.reduction import Model, compare, fit
from ssmrig.simulators import cart, linear_example, shaw_pierre

FS = 10.0
TIME = np.arange(3000) / FS
CHAINS = pytest.mark.parametrize("system", [shaw_pierre(), cart()], ids=["shaw-pierre", "cart"])


def published(decays, fs=FS, **options):
    return fit(decays, fs=fs, method="published", **options)


def assert_slow_eigenvalue(model, system, damping=0.02):
    assert 2 * np.pi * model.natural_freq == pytest.approx(system.eigenvalues[0].imag, rel=1e-3)
    assert model.decay_rate == pytest.approx(-system.eigenvalues[0].real, rel=damping)


def noisy(decay, seed):
    return decay + 0.003 * np.abs(decay).max() * np.random.default_rng(seed).normal(size=decay.shape)


@pytest.fixture(scope="module")
def states():
    return shaw_pierre().decay(TIME)


@pytest.mark.parametrize("channels", [0, slice(None)], ids=["one channel", "all"])
def test_only_the_oblique_model_of_the_linear_example_has_a_straight_backbone(channels):
    decay = linear_example().decay(np.arange(3000) / 100, fast=3)[:, channels]
    oblique, normal = (published(decay, 100, projection=p).backbone([0.05, 0.3, 1]) for p in (None, "normal"))
    np.testing.assert_allclose(2 * np.pi * oblique.freq, 3, rtol=3e-4)
    np.testing.assert_allclose(oblique.decay_rate, 0.3, rtol=5e-3)
    assert np.abs(normal.decay_rate / 0.3 - 1).max() > 0.05


@CHAINS
@pytest.mark.parametrize("channels", [0, slice(None)], ids=["one channel", "all"])
def test_a_chains_slow_eigenvalue_is_found(system, channels):
    model = published(system.decay(TIME)[:, channels])
    assert_slow_eigenvalue(model, system)
    assert model.nmte < 0.015
    assert not model.warnings


@CHAINS
def test_oblique_predicts_the_forced_response_better_than_normal(system):
    freq = np.linspace(0.93, 1.09, 6) * system.eigenvalues[0].imag / (2 * np.pi)
    sweep = Sweep(freq, np.abs(system.forced_response(freq, 0.02)), quantity="displacement")
    decay = system.decay(TIME, fast=6)
    oblique, normal = (
        compare(published(decay, delays=2, lag=1, order=5, start=10, projection=p), sweep).amplitude_error
        for p in ("oblique", "normal")
    )
    assert oblique < 0.04
    assert oblique < normal / 3


@CHAINS
def test_noise_does_not_cost_the_projection_its_forced_response(system):
    freq = np.linspace(0.93, 1.09, 6) * system.eigenvalues[0].imag / (2 * np.pi)
    sweep = Sweep(freq, np.abs(system.forced_response(freq, 0.02)), quantity="displacement")
    decay = system.decay(TIME, fast=6)
    models = [published(noisy(decay, seed), delays=2, lag=1, order=5, start=10) for seed in range(8)]
    errors = [compare(model, sweep).amplitude_error for model in models]
    # Normal projection misses by 0.2.
    assert np.median(errors) < 0.04
    assert max(errors) < 0.1


@CHAINS
@pytest.mark.parametrize("channels", [0, slice(None)], ids=["one channel", "all"])
def test_noise_leaves_a_chains_slow_eigenvalue_and_raises_no_warning(system, channels):
    decay = system.decay(TIME)[:, channels]
    for seed in range(10):
        model = published(noisy(decay, seed))
        assert 2 * np.pi * model.natural_freq == pytest.approx(system.eigenvalues[0].imag, rel=3e-3)
        assert model.decay_rate == pytest.approx(-system.eigenvalues[0].real, rel=0.05)
        assert not model.warnings


def test_several_decays_make_one_model_that_predicts_another():
    system = cart()
    decays = [system.decay(TIME, fast=2), system.decay(TIME[:2000], -0.6 * system.start)]
    model = published(decays, delays=1, order=5)
    assert_slow_eigenvalue(model, system, damping=0.03)
    unseen = system.decay(TIME[:1000], [0.4, 0.1, 0, -0.5, 0, 0.1])
    predicted = model.predict(unseen[:130], 99.9, fs=FS).signal
    assert np.sqrt(np.mean((predicted - unseen)[:, 0] ** 2)) < 0.04 * np.abs(unseen[:, 0]).max()


@pytest.mark.parametrize("units", [1e-9, 1e9, [1, 1e3, 1e-3, 1e6], [1e-4, 1, 1, 1], [1, 0, 0, 0]], ids=str)
def test_units_and_offsets_do_not_matter(states, units):
    decay = (states + 3) * units
    model = published(decay)
    assert_slow_eigenvalue(model, shaw_pierre(), damping=0.03)
    error = model.predict(decay[:130], 49.9, fs=FS).signal - decay[:500]
    assert np.all(np.abs(error[:, ::2]).max(axis=0) <= 0.05 * np.ptp(decay[:, ::2], axis=0) + 1e-30)


@CHAINS
@pytest.mark.parametrize("first", [1, 1e-4], ids=["like channels", "a faint first channel"])
def test_rounding_scale_and_offset_leave_the_backbone_as_it_is(system, first):
    decay = system.decay(TIME)
    decay[:, 0] *= first
    amplitude = first * np.array([0.05, 0.2, 0.4])
    expected, random = published(decay).backbone(amplitude), np.random.default_rng(0)
    for scale, offset in (1, 0), (1e-9, 0), (1, 3), (1e9, -3):
        rounded = decay * (1 + 1e-15 * random.normal(size=decay.shape))
        found = published(scale * (rounded + offset)).backbone(scale * amplitude)
        np.testing.assert_allclose(found.freq, expected.freq, rtol=1e-7)
        np.testing.assert_allclose(found.decay_rate, expected.decay_rate, rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_noisy_decay_with_a_fast_mode_gives_its_backbone(seed):
    time = np.arange(60_000) / 1000
    amplitude = np.exp(-0.1 * time)
    slow = amplitude * np.cos(2 * np.pi * (40 * time - 0.2 * (1 - amplitude**2) / 0.2))
    fast = 0.1 * np.exp(-0.15 * time) * np.cos(2 * np.pi * 111 * time)
    noise = 1e-3 * np.random.default_rng(seed).normal(size=len(time))
    backbone = published(slow + fast + noise, 1000).backbone(np.linspace(0.1, 0.9, 5))
    np.testing.assert_allclose(backbone.freq, 40 - 0.2 * backbone.amplitude**2, atol=3e-4)
    np.testing.assert_allclose(backbone.decay_rate, 0.1, rtol=0.02)


def test_the_settings_repeat_the_fit_and_the_model_file_keeps_it(states, tmp_path):
    model = published(states)
    model.save(tmp_path / "model.json")
    for same in Model.load(tmp_path / "model.json"), fit(states, fs=FS, **model.settings):
        np.testing.assert_allclose(same.backbone().freq, model.backbone().freq, rtol=1e-9)


def test_a_decay_that_ends_early_is_fitted_with_a_warning(states):
    assert "no-linear-regime" in [warning.code for warning in published(states[:, 0], stop=45).warnings]


def test_a_linear_model_of_a_nonlinear_decay_is_called_poor(states):
    assert "poor-fit" in [warning.code for warning in published(states, order=1).warnings]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delays": 1}, "delays times channels is 1"),
        ({"delays": 401}, "takes 2 to 400"),
        ({"lag": 1000}, "shorter lag"),
        ({"modes": 2}, "one mode"),
        ({"projection": "nonlinear"}, "linear projection"),
    ],
)
def test_options_that_cannot_work_are_refused(states, options, cause):
    with pytest.raises(InputError, match=cause):
        published(states[:, 0], **options)


def test_decays_must_share_a_sample_rate(states):
    with pytest.raises(InputError, match="one sample rate"):
        published([Decay(states, FS), Decay(states[::2], FS / 2)], fs=None)


def test_a_channel_of_loud_noise_is_refused_and_not_fitted(states):
    noise = np.random.default_rng(0).normal(size=len(states))
    with pytest.raises(InputError, match="noisy channels"):
        published(np.column_stack([states[:, 0], noise]))


def test_stronger_modes_in_other_channels_do_not_pass_unnoticed():
    modes = np.exp(np.outer(TIME, [-0.02 + 1j, -0.01 + 1.25j, -0.01 + 2.2j])).real * [1, 8, 8]
    assert "poor-fit" in [warning.code for warning in published(modes).warnings]
