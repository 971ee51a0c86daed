"""Two modes in resonance, against direct integration of two coupled masses."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from scipy.integrate import odeint

from ssmrig.acquisition import Sweep
from ssmrig.reduction import FitError, Model, compare, fit, write_report
from ssmrig.reduction._response.motion import Motion

TAU, FS = 2 * np.pi, 6.0
TIME = np.arange(0, 600, 1 / FS)
DECAY_RATES = (0.006, 0.015)
STARTS = ((0.3, 0.05, 0, 0), (0.2, -0.1, 0, 0.1), (0.1, 0.12, 0.1, 0))


@dataclass(frozen=True)
class Masses:
    """Modal coordinates x and y with frequencies 1 and `ratio`, and the potential coupling * x**power * y."""

    ratio: float
    power: int
    coupling: float

    def motion(self, start, time, force=(0, 0), omega=0.0):
        def slope(state, t):
            x, y, u, v = state
            pull, drive = self.coupling * x ** (self.power - 1), np.cos(omega * t)
            return (
                u,
                v,
                force[0] * drive - x - 2 * DECAY_RATES[0] * u - self.power * pull * y,
                force[1] * drive - self.ratio**2 * y - 2 * DECAY_RATES[1] * v - pull * x,
            )

        return odeint(slope, start, time, rtol=1e-8, atol=1e-10, mxstep=10**6)[:, :2].sum(axis=1)

    def decay(self, start):
        return self.motion(start, TIME) + 1e-4 * np.random.default_rng(0).normal(size=TIME.size)

    def steady_amplitude(self, mode, force, omega):
        time = 1200 + np.arange(120) * TAU / omega / 20
        signal = self.motion((0.02, 0, 0, 0), np.r_[0, time], np.eye(2)[mode] * force, omega)[1:]
        return abs(2 * np.mean(signal * np.exp(-1j * omega * time)))


ONE_TO_TWO, ONE_TO_THREE, APART = Masses(2.01, 2, 0.2), Masses(3.01, 3, 1.0), Masses(2.6, 2, 0.2)


@cache
def model_of(masses):
    return fit([masses.decay(start) for start in STARTS], fs=FS, modes=2)


@pytest.mark.parametrize("masses", [ONE_TO_TWO, ONE_TO_THREE, APART], ids=["1:2", "1:3", "none"])
def test_the_modes_are_found_and_predict_another_decay(masses):
    model = model_of(masses)
    for mode, omega in enumerate((1, masses.ratio)):
        rest = model.backbone([0], mode=mode)
        assert (TAU * rest.freq[0], rest.decay_rate[0]) == pytest.approx((omega, DECAY_RATES[mode]), abs=3e-4)
    assert ("z0* z1" in str(model) or "z0*² z1" in str(model)) == (masses is not APART)
    other = masses.decay((0.22, 0, 0.05, 0.15))
    predicted = model.predict(other[:120], TIME[-1], fs=FS).signal[:, 0]
    assert np.abs(predicted - other).max() < 0.02 * np.abs(other).max()


@pytest.mark.parametrize(("mode", "force"), [(0, 0.005), (1, 0.01)])
def test_the_stable_response_is_that_of_direct_integration(mode, force):
    omega = (1, 2.01)[mode] + np.linspace(-0.03, 0.03, 7)
    measured = np.array([ONE_TO_TWO.steady_amplitude(mode, force, one) for one in omega])
    comparison = compare(model_of(ONE_TO_TWO), Sweep(omega / TAU, measured, quantity="displacement"))
    assert comparison.amplitude_error < 0.02
    assert comparison.curves[0].force == pytest.approx(force, rel=0.02)
    curve = model_of(ONE_TO_TWO).forced_response(force, mode=mode)
    distance = np.hypot((TAU * curve.freq - omega[:, None]) / 0.06, curve.amplitude - measured[:, None])
    assert distance[:, curve.stable].min(axis=1).max() < 0.01


def test_a_point_without_a_coupled_state_is_reported(monkeypatch):
    model = model_of(ONE_TO_TWO)
    sweep = Sweep(np.array([0.9, 0.92, 0.94]) / TAU, 0.1, quantity="displacement")
    assert "not-converged" not in [each.code for each in compare(model, sweep).warnings]
    monkeypatch.setattr(Motion, "solve", lambda _, starts, *__: np.full(starts.shape, np.nan))
    assert "not-converged" in [each.code for each in compare(model, sweep).warnings]


def test_the_upper_mode_alone_is_unstable_where_it_excites_the_lower():
    curve = model_of(ONE_TO_TWO).forced_response(0.01, mode=1)
    top = np.argmax(curve.amplitude)
    assert not curve.stable[top]
    assert ONE_TO_TWO.steady_amplitude(1, 0.01, TAU * curve.freq[top]) < 0.7 * curve.amplitude[top]


def test_a_two_mode_model_is_saved_and_reported(tmp_path):
    model = model_of(ONE_TO_TWO)
    model.save(tmp_path / "model.json")
    assert str(Model.load(tmp_path)) == str(model)
    write_report(tmp_path / "report.html", model)
    assert "0.3198" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_one_mode_cannot_make_two():
    with pytest.raises(FitError, match="no second mode"):
        fit(Masses(2.6, 2, 0).decay((0.3, 0, 0, 0)), fs=FS, modes=2)


def warns(signal):
    return "internal-resonance" in [warning.code for warning in fit(signal, fs=FS).warnings]


@pytest.mark.parametrize("masses", [ONE_TO_TWO, ONE_TO_THREE], ids=["1:2", "1:3"])
@pytest.mark.parametrize("start", [STARTS[0], (0.3, 0, 0, 0)], ids=["both", "lower"])
def test_a_fit_of_one_mode_warns_of_the_resonance(masses, start):
    assert warns(masses.decay(start))


@pytest.mark.parametrize("masses", [APART, Masses(2.01, 2, 0)], ids=["detuned", "uncoupled"])
def test_a_second_mode_that_exchanges_nothing_is_no_resonance(masses):
    assert not warns(masses.decay(STARTS[1]))


@pytest.mark.parametrize("multiple", [2, 3])
@pytest.mark.parametrize("powers", [(1, 1), (2, 3), (3, 5), (1, 3), (0.5, 2)])
def test_an_ordinary_harmonic_is_no_resonance(multiple, powers):
    amplitude = np.exp(-0.006 * TIME)
    phase = TIME - 3 * amplitude**2
    harmonic = (amplitude ** powers[0] + 1j * amplitude ** powers[1]) * np.exp(1j * multiple * phase)
    noise = 1e-4 * np.random.default_rng(0).normal(size=TIME.size)
    assert not warns(amplitude * np.cos(phase) + 0.1 * harmonic.real + noise)


def test_a_single_decay_whose_energy_goes_back_and_forth():
    model = fit(Masses(2.0, 2, 1.0).decay((0.3, 0, 0, 0)), fs=FS, modes=2)
    assert model.warnings == ()
    rates = [model.backbone([0], mode=mode).decay_rate[0] for mode in range(2)]
    assert sorted(rates) == pytest.approx(DECAY_RATES, rel=0.05)
