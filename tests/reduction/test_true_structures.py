"""Joints, stops, friction and other modes, on synthetic ring-downs of their true equations of motion."""

import numpy as np
import pytest

from benchmarks.scan import build, errors, judge
from ssmrig.reduction import fit

SEEDS = range(100, 103)


def codes(model):
    return [warning.code for warning in model.warnings]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", ["jenkins", "iwan", "stop", "one_sided_stop", "clearance"])
def test_a_joint_or_a_stop_is_followed_through_its_kink(family, seed):
    case = build(family, seed)
    model = fit(case.decay)
    found = errors(model, case)
    assert found.cover > 0.85
    assert np.median(found.freq) < 0.1
    assert np.median(found.damping) < 3
    assert np.mean(np.maximum(found.freq_in_stds, found.damping_in_stds) > 4) < 0.02  # at the very corner
    assert (codes(model), model.friction) == ([], 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mildly_hard_spring_keeps_its_short_equations(seed):
    *_, damping, frequency = fit(build("duffing", seed, cubic=0.03).decay).summary()["equations"]
    assert "spline" not in damping + frequency
    assert (damping + frequency).count(" a") <= 3


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", ["duffing", "quadratic", "pendulum", "drag"])
def test_no_friction_appears_where_there_is_none(family, seed):
    case = build(family, seed)
    model = fit(case.decay)
    assert (model.friction, model.summary()["friction"], "dry-friction" in codes(model)) == (0, 0, False)
    assert model.decay_rate == pytest.approx(case.parameters["zeta"], rel=0.06)


@pytest.mark.parametrize("seed", SEEDS)
def test_dry_friction_is_stated_beside_the_viscous_part(seed):
    model = fit(build("coulomb", seed, friction=0.003, zeta=0.002, quantity="displacement").decay)
    friction, amplitude = 2 * 0.003 / np.pi, np.array([0.2, 0.8])  # it takes 4 times its force each cycle
    assert model.friction == pytest.approx(friction, rel=0.03)
    assert (model.decay_rate, model.quality_factor) == pytest.approx((0.002, 250), rel=0.05)
    assert model.backbone(amplitude).decay_rate == pytest.approx(0.002 + friction / amplitude, rel=0.02)
    assert "dry-friction" in codes(model)
    assert (model.summary()["friction"], model.summary()["decay_rate"]) == (model.friction, model.decay_rate)


def test_friction_alone_leaves_q_unknown():
    time = np.arange(4000) / 4
    noise = 2e-3 * np.random.default_rng(0).normal(size=time.size)
    model = fit(np.maximum(1 - time / 900, 0) * np.cos(time) + noise, fs=4)
    assert model.friction == pytest.approx(1 / 900, rel=0.01)
    assert 0 < model.decay_rate < 1e-5
    assert "Q is unknown" in model.warnings[-1].message


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("split", [0.004, 0.015, 0.09])
def test_a_close_neighbour_is_carried_and_named(split, seed):
    case = build("close_modes", seed, split=split, second=0.5)
    model = fit(case.decay)
    found = errors(model, case)
    assert (codes(model), model.modes) == (["close-modes"], 1)
    assert found.cover > 0.9
    assert found.freq.max() < 0.25
    assert found.damping.max() < 8


def test_decays_with_and_without_the_neighbour_make_one_model_that_predicts_a_third():
    given = {"split": 0.01, "zeta": 0.002, "cubic": 0.02, "second_damping": 1.2, "quantity": "displacement"}
    shares = 0.6, 1e-6, 0.3
    first, alone, third = (build("close_modes", k, second=share, **given) for k, share in enumerate(shares))
    model = fit([first.decay, alone.decay])
    assert codes(model) == ["close-modes"]
    assert errors(model, first).damping.max() < 3
    predicted = model.predict(third.decay, 1000)
    assert predicted.flags == ()
    assert np.std(predicted.signal - third.signal[: len(predicted.signal)]) < 0.02
    assert model.predict(third.signal[:150], 1000, fs=third.fs).flags == ("not-converged",)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_planes_of_a_wire_exchange_energy(seed):
    case = build("wire", seed, split=0.008, tilt=0.5, cubic=0.05, zeta=0.002, noise=0.003)
    model = fit(case.decay)
    assert "exchanges energy" in model.warnings[0].message
    found = errors(model, case)
    assert np.median(found.freq) < 0.2
    assert not found.is_confidently_wrong


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("projection", [None, "oblique"])
@pytest.mark.parametrize("family", ["pulled", "two_mass_chain"])
def test_the_pull_of_a_fast_mode_lies_within_the_error_bars(family, projection, seed):
    found = judge(build(family, seed), projection=projection).errors
    assert found.freq_in_stds.max() < 4
    assert not found.is_confidently_wrong


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("ratio", [0.7, 1.35])
def test_a_strong_mode_nearby_is_kept_out_of_a_fast_decay(ratio, seed):
    case = build("fast_mode", seed, ratio=ratio, zeta=0.01, cubic=0.15)
    judgement = judge(case)
    assert judgement.verdict == "right"
    assert np.median(judgement.errors.damping) < 5


@pytest.mark.parametrize("seed", SEEDS)
def test_a_weak_first_channel_has_honest_error_bars(seed):
    judgement = judge(build("weak_first_channel", seed, first=0.1))
    assert judgement.verdict == "right"
    assert max(judgement.errors.freq_in_stds.max(), judgement.errors.damping_in_stds.max()) < 4


@pytest.mark.parametrize("count", [3, 6])
def test_up_to_six_modes_are_found_with_a_close_pair_among_them(count):
    time, freqs = np.arange(9000) / 600, np.array([11, 29.5, 30.4, 47, 83, 112])[:count]
    rates = 0.2 + 0.006 * freqs
    envelopes = np.exp(-rates * time[:, None])
    signal = np.sum(envelopes * np.cos(2 * np.pi * freqs * time[:, None] + freqs - 2 * envelopes**2), axis=1)
    model = fit(signal + 0.003 * np.random.default_rng(0).normal(size=time.size), fs=600, modes=count)
    rests = [model.backbone([0], mode=mode) for mode in range(count)]
    found = np.array(sorted((rest.freq[0], rest.decay_rate[0]) for rest in rests))
    assert found[:, 0] == pytest.approx(freqs, abs=0.003)
    assert found[:, 1] == pytest.approx(rates, rel=0.02)
    assert f"dz{count - 1}/dt" in str(model)


@pytest.mark.parametrize("seed", SEEDS)
def test_two_modes_combine_with_the_nonlinear_projection(seed):
    case = build("three_mass_chain", seed, second=0.3, third=0.3)
    model = fit(case.decay, modes=2, projection="nonlinear")
    assert (model.modes, model.settings["projection"]) == (2, "nonlinear")
    assert not errors(model, case).is_confidently_wrong


@pytest.mark.parametrize("seed", range(100, 106))
def test_friction_that_noise_may_hide_widens_the_viscous_rate(seed):
    case = build("coulomb", seed, friction=0.002, zeta=0.003, noise=0.05, quantity="displacement")
    summary = fit(case.decay).summary()
    assert abs(summary["decay_rate"] - 0.003) < 4 * summary["decay_rate_std"]


def test_dry_friction_shapes_the_response_below_the_decay_too():
    model = fit(build("coulomb", 100, friction=0.003, zeta=0.002, quantity="displacement").decay)
    curve = model.forced_response(0.005)
    omega, low = 2 * np.pi * curve.freq, curve.amplitude < model.summary()["measured_amplitudes"][0]
    # The balance of the first harmonic, in which friction is a force of 4/π times its own.
    needed = np.hypot((1 - omega**2) * curve.amplitude, 0.004 * omega * curve.amplitude + 0.012 / np.pi)
    assert low.any()
    assert needed[low] == pytest.approx(0.005, rel=0.05)
