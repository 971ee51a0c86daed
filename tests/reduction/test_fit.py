"""The automatic fit on synthetic decays with known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_models import BEAM_DECAY_RATE, BEAM_OMEGA
from random_decays import TAU, random_case, ring_down

from ssmrig.acquisition import Decay, InputError
from ssmrig.reduction import fit
from ssmrig.simulators import shaw_pierre

FS = 600.0
TIME = np.arange(30_000) / FS
AMPLITUDES = np.linspace(15, 85, 8)


def decay_rate(amplitude):
    return np.polyval(BEAM_DECAY_RATE[::-1], amplitude)


def omega(amplitude):
    return np.polyval(BEAM_OMEGA[::-1], amplitude)


def beam(time=TIME, noise=0.02, seed=0, start=110):
    amplitude, phase = ring_down(decay_rate, omega, time, start)
    return amplitude * np.cos(phase) + noise * np.random.default_rng(seed).normal(size=time.size)


def assert_is_the_beam(model, size=1.0, speed=1.0):
    backbone = model.backbone(AMPLITUDES * size)
    np.testing.assert_allclose(backbone.freq / speed, omega(AMPLITUDES) / TAU, atol=1e-4)
    np.testing.assert_allclose(backbone.decay_rate / speed, decay_rate(AMPLITUDES), rtol=3e-3)


SIGNAL = beam()


@pytest.fixture(scope="module")
def model():
    return fit(Decay(SIGNAL, FS, channels=("tip",), units=("mm/s",)))


def test_a_hysteretic_beam_needs_no_settings(model):
    assert_is_the_beam(model)
    assert model.warnings == ()
    assert model.natural_freq == pytest.approx(BEAM_OMEGA[0] / TAU, abs=1e-4)
    assert model.quality_factor == pytest.approx(BEAM_OMEGA[0] / 2 / BEAM_DECAY_RATE[0], rel=0.02)


def test_the_printed_equations_are_in_physical_units(model):
    lines = {line.split(" = ")[0]: line.split() for line in str(model).splitlines()}
    assert float(lines["c(a)"][2]) == pytest.approx(BEAM_DECAY_RATE[0], rel=0.02)
    assert float(lines["c(a)"][4]) == pytest.approx(BEAM_DECAY_RATE[1], rel=0.01)
    assert float(lines["ω(a)"][4]) == pytest.approx(-BEAM_OMEGA[1], rel=0.01)
    assert "mm/s" in lines["tip"]


def test_the_settings_repeat_the_fit_exactly(model):
    again = fit(Decay(SIGNAL, FS, channels=("tip",), units=("mm/s",)), **model.settings)
    np.testing.assert_array_equal(again.backbone().freq, model.backbone().freq)


def test_amplitudes_beyond_the_decay_are_marked_and_less_certain(model):
    backbone = model.backbone([60, 130, 1e4])
    assert backbone.extrapolated.tolist() == [False, True, True]
    assert backbone.freq_std[1] > 10 * backbone.freq_std[0]
    assert np.all(backbone.decay_rate > 0)


@settings(max_examples=8)
@given(st.floats(-12, 12), st.floats(-4, 6), st.sampled_from([-1, 1]), st.floats(-1e3, 1e3))
def test_units_sign_and_offset_leave_the_physics_unchanged(size, speed, sign, offset):
    size, speed = 10**size, 10**speed
    assert_is_the_beam(fit(size * (sign * SIGNAL + offset), fs=speed * FS), size, speed)


@settings(max_examples=8)
@given(st.integers(0, 400), st.integers(20_000, 30_000))
def test_cropping_leaves_the_physics_unchanged(first, last):
    assert_is_the_beam(fit(SIGNAL[first:last], fs=FS))


@pytest.mark.parametrize("samples_a_cycle", [3.1, 1000])
def test_any_sample_rate_will_do(samples_a_cycle):
    time = np.arange(0, 150, 1 / samples_a_cycle)
    amplitude, phase = ring_down(lambda a: 0.02 + 0.02 * a, lambda a: TAU + 0.1 * a**2, time)
    backbone = fit(amplitude * np.cos(phase), fs=samples_a_cycle).backbone([0.2, 0.8])
    np.testing.assert_allclose(TAU * backbone.freq, TAU + 0.1 * backbone.amplitude**2, atol=1e-4)
    np.testing.assert_allclose(backbone.decay_rate, 0.02 + 0.02 * backbone.amplitude, rtol=1e-3)


def test_a_frequency_that_halves():
    time = np.arange(8000) / 30
    amplitude, phase = ring_down(lambda a: 0.015, lambda a: TAU * np.sqrt(1 + 3 * a**2), time)
    backbone = fit(amplitude * np.cos(phase), fs=30).backbone(np.linspace(0.1, 0.9, 9))
    np.testing.assert_allclose(backbone.freq, np.sqrt(1 + 3 * backbone.amplitude**2), rtol=1e-3)


def test_dry_friction_that_stops_the_motion():
    noise = 1e-3 * np.random.default_rng(0).normal(size=TIME.size)
    backbone = fit(np.maximum(1 - TIME / 30, 0) * np.cos(200 * TIME) + noise, fs=FS).backbone([0.1, 0.5, 0.9])
    np.testing.assert_allclose(backbone.decay_rate, 1 / 30 / backbone.amplitude, rtol=2e-3)


def test_the_free_decay_is_found_among_drive_drift_hum_and_spikes():
    time = TIME - 6.0
    record = beam(time) + 5 + 0.02 * time + 0.3 * np.cos(TAU * 50 * time) + 0.5 * np.cos(TAU * 1.1 * time)
    record[[9000, 15_000]] += 300
    model = fit(record, fs=FS)
    assert_is_the_beam(model)
    assert 6.0 <= model.settings["start"][0] < 6.6
    assert [warning.code for warning in model.warnings] == ["dropouts"]


def test_the_lasting_mode_is_fitted_and_the_other_listed_or_chosen():
    record = SIGNAL + 200 * np.exp(-1.5 * TIME) * np.sin(TAU * 118 * TIME)
    lasting, chosen = fit(record, fs=FS), fit(record, fs=FS, freq=120)
    assert_is_the_beam(lasting)
    assert lasting.other_freqs[0] == pytest.approx(118, abs=0.2)
    assert lasting.summary()["projection"]["oscillation_removed"] > 0.8
    assert (chosen.natural_freq, chosen.decay_rate) == pytest.approx((118, 1.5), abs=0.01)


def with_a_stiff_tail(below):
    time = np.arange(2400) / 30
    amplitude, phase = ring_down(lambda a: 0.065, lambda a: 7.8 + 0.4 / (1 + (a / below) ** 4), time)
    return amplitude * np.cos(phase) + 1e-4 * np.random.default_rng(0).normal(size=time.size)


def test_a_tail_that_stiffens_is_followed():
    model, amplitude = fit(with_a_stiff_tail(0.03), fs=30), np.array([0.015, 0.05, 0.3, 0.9])
    omega = 7.8 + 0.4 / (1 + (amplitude / 0.03) ** 4)
    np.testing.assert_allclose(TAU * model.backbone(amplitude).freq, omega, atol=0.02)


def test_tails_that_do_not_follow_one_backbone_are_left_out():
    model = fit([with_a_stiff_tail(0.04), with_a_stiff_tail(0.015)], fs=30)
    assert max(model.settings["stop"]) < 55
    np.testing.assert_allclose(TAU * model.backbone([0.3, 0.9]).freq, 7.8, atol=5e-3)
    assert model.backbone([0.02]).extrapolated[0]


def test_random_systems_are_right_within_their_error_bars():
    errors, scores = [], []
    for seed in range(20):
        case = random_case(seed, most_samples=20_000)
        backbone = fit(case.signal, fs=case.fs).backbone(case.amplitude)
        freq, rate = backbone.freq - case.freq, backbone.decay_rate - case.decay_rate
        errors.append(np.max(np.hypot(TAU * freq, rate) / case.decay_rate))
        scores.append(np.sqrt(np.mean(np.r_[freq / backbone.freq_std, rate / backbone.decay_rate_std] ** 2)))
    assert np.median(errors) < 0.005
    assert max(errors) < 0.2
    assert 0.5 < np.median(scores) < 1.5
    assert max(scores) < 5


def test_two_cycles_predict_another_decay(model):
    other = beam(TIME[:12_000] + 0.01, seed=1, start=80)
    predicted = model.predict(other[:28], (len(other) - 1) / FS, fs=FS)
    assert predicted.units == ("mm/s",)
    assert np.abs(predicted.signal[:, 0] - other).max() < 0.5


def test_several_channels_are_predicted_together():
    time = np.arange(3000) / 10
    system = shaw_pierre()
    signal = system.decay(time, fast=1)
    model = fit(signal, fs=10)
    predicted = model.predict(signal[1000:1200], 150, fs=10).signal
    assert np.abs(predicted - signal[1000:2501]).max() < 0.01 * np.abs(signal[1000:]).max()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs its sample rate"),
        ({"fs": FS, "order": 0}, "order must be"),
        ({"fs": FS, "freq": 400}, "above half the sample rate"),
        ({"fs": FS, "freq": 100}, "modes were seen at 42.8"),
        ({"fs": FS, "start": 60}, "leave nothing"),
        ({"fs": FS, "channels": "y"}, "no channel 'y'"),
        ({"fs": FS, "lag": 9}, "too coarse"),
        ({"fs": FS, "projection": "skew"}, "projection must be"),
    ],
)
def test_a_bad_option_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(SIGNAL, **options)


def test_damping_that_falls_fiftyfold_keeps_the_top_of_the_decay():
    time = np.arange(0, 3000, 1 / 12)
    amplitude, phase = ring_down(lambda a: 5e-4 + 0.025 * a**2, lambda a: TAU, time)
    model = fit(amplitude * np.cos(phase), fs=12)
    assert model.settings["start"][0] < 10
    assert model.backbone([0.7]).decay_rate[0] == pytest.approx(5e-4 + 0.025 * 0.49, rel=1e-3)


def test_a_start_at_another_frequency_is_flagged(model):
    assert model.predict(SIGNAL[:100], 1, fs=FS).flags == ()
    assert model.predict(50 * np.cos(TAU * 11 * TIME[:200]), 1, fs=FS).flags == ("unlike-the-model",)
