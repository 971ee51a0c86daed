"""The scan's true backbones agree with closed forms, and its verdicts are the ones deserved."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ellipk

from benchmarks.scan import FAMILIES, HIDDEN, build, errors, judge
from ssmrig.reduction import fit


def true_curve(family, **parameters):
    """Amplitudes of displacement, with their frequencies in rad/s and their decay rates."""
    truth = build(family, quantity="displacement", **parameters).truth
    assert truth.sure.mean() > 0.95
    return truth.amplitude[truth.sure], 2 * np.pi * truth.freq[truth.sure], truth.decay_rate[truth.sure]


@pytest.mark.parametrize("zeta", [0.003, 0.2])
@pytest.mark.parametrize("quantity", ["displacement", "velocity", "acceleration"])
def test_a_linear_system_has_its_eigenvalue_at_every_amplitude(zeta, quantity):
    truth = build("linear", zeta=zeta, quantity=quantity).truth
    np.testing.assert_allclose(2 * np.pi * truth.freq, np.sqrt(1 - zeta**2), atol=0.01 * zeta)
    np.testing.assert_allclose(truth.decay_rate, zeta, rtol=0.01)
    assert truth.amplitude[-1] == pytest.approx(1 / np.sqrt(1 - zeta**2), rel=0.005)


def test_a_strong_duffing_spring_follows_the_elliptic_cosine():
    amplitude, omega, rate = true_curve("duffing", cubic=5, zeta=0.002)
    crest = np.linspace(0.01, 1.1, 2000)
    m = 5 * crest**2 / (2 + 10 * crest**2)
    quarter = ellipk(m)
    harmonic = np.pi * crest / (quarter * np.sqrt(m) * np.cosh(np.pi * ellipk(1 - m) / (2 * quarter)))
    exact = np.pi * np.sqrt(1 + 5 * crest**2) / (2 * quarter)
    assert np.max(abs(omega - np.interp(amplitude, harmonic, exact)) / rate) < 0.02


def test_dry_friction_and_drag_damp_as_their_work_in_a_cycle_says():
    amplitude, _, rate = true_curve("coulomb", friction=0.002, zeta=0.001)
    np.testing.assert_allclose(rate, 0.001 + 2 * 0.002 / (np.pi * amplitude), rtol=0.01)
    amplitude, _, rate = true_curve("drag", drag=0.02, zeta=0.002)
    np.testing.assert_allclose(rate, 0.002 + 4 * 0.02 * amplitude / (3 * np.pi), rtol=0.01)


def test_microslip_loses_energy_by_a_power_of_the_amplitude():
    amplitude, omega, rate = true_curve("microslip", stiffness=0.05, power=0.5, zeta=0.001)
    # A slider that gives way at the stretch s loses 4 s (amplitude − s) of its stiffness in a cycle.
    loss = 4 * 0.05 * 0.5 * amplitude**2.5 / (2**0.5 * 1.5 * 2.5)
    np.testing.assert_allclose(rate, 0.001 + loss / (2 * np.pi * omega * amplitude**2), rtol=0.02)


def test_a_given_parameter_leaves_the_others_as_the_seed_drew_them():
    drawn, given = build("stop", 4), build("stop", 4, gap=0.3)
    assert given.parameters == drawn.parameters | {"gap": 0.3}
    np.testing.assert_array_equal(build("stop", 4, **drawn.parameters).signal, drawn.signal)
    with pytest.raises(ValueError, match="stop has no parameter gaps"):
        build("stop", gaps=0.3)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_a_record_and_a_truth(family):
    case = build(family)
    assert np.isfinite(case.signal).all()
    assert case.truth.sure.mean() > 0.8
    assert np.all(np.diff(case.truth.amplitude) > 0)


@pytest.fixture(scope="module")
def plain():
    return build("linear", zeta=0.01, noise=0.003, quantity="displacement")


def test_errors_are_in_half_widths_and_percent(plain):
    model, truth = fit(plain.decay), plain.truth
    shifted = replace(truth, freq=truth.freq + 0.02 / (2 * np.pi))
    np.testing.assert_allclose(errors(model, replace(plain, truth=shifted)).freq, 2, atol=0.05)
    doubled = replace(truth, decay_rate=2 * truth.decay_rate)
    np.testing.assert_allclose(errors(model, replace(plain, truth=doubled)).damping, 50, atol=1)


def test_each_verdict(plain):
    truth, noise = plain.truth, np.random.default_rng(0).normal(size=plain.signal.shape)
    cases = {
        "right": plain,
        "wrong": replace(plain, truth=replace(truth, decay_rate=1.5 * truth.decay_rate)),
        "vague": replace(plain, truth=replace(truth, amplitude=3 * truth.amplitude)),
        "refused": replace(plain, signal=noise),
    }
    assert [judge(case).verdict for case in cases.values()] == list(cases)


def test_a_warning_that_is_not_mild_is_the_verdict():
    assert judge(build("duffing", cubic=2, zeta=0.01, noise=0.001), order=1).verdict == "warned"


def test_the_command_keeps_hidden_families_out_of_the_rates():
    assert "frequency_drift" in HIDDEN
    command = [sys.executable, "-X", "utf8", "-m", "benchmarks.scan", "--each=1", "frequency_drift", "linear"]
    text = subprocess.check_output(command, cwd=Path(__file__).parents[1], encoding="utf-8")
    rows = [[cell.strip() for cell in line.split("|")[1:4]] for line in text.splitlines() if "% |" in line]
    assert [row[0] for row in rows] == ["linear", "all", "frequency_drift", "all"]
    assert rows[1] == ["all", "1", "100.0 %"]
    assert "`frequency_drift --seed 0 --each 1`" in text
