"""Forced responses against direct integration and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_models import beam_model, known_model
from matplotlib.path import Path
from scipy.integrate import solve_ivp
from scipy.optimize import root

from ssmrig.acquisition import InputError
from ssmrig.reduction._response.balance import oscillator_of

TAU = 2 * np.pi
DAMPING, CUBIC = 0.01, 0.1


def duffing_model(derivative=0):
    """The first harmonic's backbone of q'' + 2 DAMPING q' + q + CUBIC q³ = 0, for q or a derivative of it."""
    q = np.linspace(0, 1.3, 200)
    omega = np.sqrt(1 + 0.75 * CUBIC * q**2)
    slope = 0.75 * CUBIC * q**2 / omega**2
    a, rate = q * omega**derivative, DAMPING * (1 + derivative * slope) / (1 + slope / 2)
    polyfit = np.polynomial.polynomial.polyfit
    return known_model(polyfit(a, rate, 6), polyfit(a, np.sqrt(omega**2 - rate**2), 6), a[-1])


def duffing_orbit(freq, force, guess):
    """By shooting: the first harmonic of the periodic orbit near `guess`, and its Floquet multipliers."""
    time = np.linspace(0, 1 / freq, 65)

    def slope(t, x):
        jacobian = np.array([[0, 1], [-1 - 3 * CUBIC * x[0] ** 2, -2 * DAMPING]])
        push = force * np.cos(TAU * freq * t) - 2 * DAMPING * x[1] - x[0] - CUBIC * x[0] ** 3
        return [x[1], push, *(jacobian @ x[2:].reshape(2, 2)).ravel()]

    def orbit(start):
        return solve_ivp(slope, time[[0, -1]], [*start, 1, 0, 0, 1], "DOP853", time, rtol=1e-9, atol=1e-11).y

    def miss(start):
        end = orbit(start)[:, -1]
        return end[:2] - start, end[2:].reshape(2, 2) - np.eye(2)

    path = orbit(root(miss, [guess.real, -TAU * freq * guess.imag], jac=True).x)
    harmonic = 2 * np.mean(path[0, :-1] * np.exp(-1j * TAU * freq * time[:-1]))
    return harmonic, np.linalg.eigvals(path[2:, -1].reshape(2, 2))


@pytest.mark.parametrize(
    ("derivative", "quantity"), list(enumerate(["displacement", "velocity", "acceleration"]))
)
def test_duffing_states_and_stability_match_shooting(derivative, quantity):
    curve = duffing_model(derivative).forced_response(0.024, quantity=quantity)
    unstable = np.flatnonzero(~curve.stable)
    for i in [20, 120, 200, 230, unstable[len(unstable) // 2], unstable[-20], unstable[-1] + 20, 580]:
        size = curve.amplitude[i] / (TAU * curve.freq[i]) ** derivative
        predicted = size * np.exp(1j * np.radians(curve.phase_deg[i]))
        harmonic, multipliers = duffing_orbit(curve.freq[i], 0.024, predicted)
        assert abs(harmonic) == pytest.approx(size, rel=5e-3)
        assert abs(np.angle(harmonic / predicted, deg=True)) < 0.5
        assert curve.stable[i] == (np.abs(multipliers).max() < 1)


@pytest.mark.parametrize(("derivative", "unit"), list(enumerate(["m", "m/s", "m/s^2"])))
def test_a_heavily_damped_linear_oscillator_is_exact(derivative, unit):
    curve = known_model([0.5], [4.0], 10, unit=unit).forced_response(3.0)
    omega = TAU * curve.freq
    exact = 3 / (16.25 - omega**2 + 1j * omega)
    assert curve.amplitude == pytest.approx(np.abs(exact) * omega**derivative, rel=1e-6)
    assert curve.phase_deg == pytest.approx(np.angle(exact, deg=True), abs=1e-4)
    assert curve.stable.all()
    assert curve.force_unit == "m/s^2"


@given(st.floats(1e-3, 0.05), st.floats(-0.1, 0.1), st.floats(0.1, 0.95), st.floats(0.85, 1.15))
def test_published_states_are_the_roots_of_the_papers_cubic(damping, bend, peak, omega):
    model = known_model([damping], [1, 0, bend], 3.0, method="published")
    f, detuning = damping * peak, 1 - omega
    roots = np.roots(
        [bend**2, 2 * bend * detuning, damping**2 + detuning**2, -(f**2)]
        if abs(bend) > 1e-9
        else [damping**2 + detuning**2, -(f**2)]
    )
    exact = np.sort(np.sqrt(roots[np.abs(roots.imag) < 1e-12].real))
    states = oscillator_of(model, 0, "displacement").steady_states(np.array([omega / TAU]), np.array([2 * f]))
    assert np.unique(states.amplitude.round(9)) == pytest.approx(exact, rel=5e-3)


def test_an_isola_is_found_with_the_stability_of_the_jacobian():
    """The damping dips at large amplitude, so the force holds a second range of amplitudes."""
    rate, omega = (
        np.polynomial.Polynomial([0.05, 0, -0.09, 0, 0.045]),
        np.polynomial.Polynomial([10, 0, 0.02]),
    )
    model = known_model(rate.coef, omega.coef, 1.4, method="published")
    curve = model.forced_response(2 * 10 * 0.008)
    a, detuning = curve.amplitude, omega(curve.amplitude) - TAU * curve.freq
    assert a * np.hypot(rate(a), detuning) == pytest.approx(0.008, rel=2e-3)
    loop = curve.branch == 1
    assert set(curve.branch) == {0, 1}
    assert a[loop].min() > 2 * a[~loop].max()
    assert curve.freq[loop][0] == pytest.approx(curve.freq[loop][-1])
    jacobians = [[-rate(a) - a * rate.deriv()(a), -a * detuning], [omega.deriv()(a) + detuning / a, -rate(a)]]
    growth = np.linalg.eigvals(np.moveaxis(jacobians, -1, 0)).real.max(axis=1)
    clear = np.abs(growth) > 3e-4
    assert np.array_equal(curve.stable[clear], growth[clear] < 0)
    assert 0 < curve.stable[loop].mean() < 1


@pytest.mark.parametrize(("sigmas", "covered"), [(1.3, True), (-1.3, True), (4, False), (-4, False)])
def test_the_band_covers_backbones_within_two_deviations(sigmas, covered):
    band = known_model([0.02], [10, 0, 0.3], 2, freq_std=1e-3, decay_std=1e-3).forced_response(0.4).band
    other = known_model([0.02 + sigmas * 1e-3], [10 + sigmas * TAU * 1e-3, 0, 0.3], 2).forced_response(0.4)
    points = np.column_stack([other.freq, other.amplitude])[other.amplitude > 0.15]
    assert np.any([Path(polygon).contains_points(points) for polygon in band], axis=0).all() == covered


def test_amplitudes_beyond_the_decays_are_marked():
    curve = beam_model(high=60).forced_response(40)
    assert curve.extrapolated[curve.amplitude > 60.5].all()
    assert not curve.extrapolated[curve.amplitude < 59.5].any()
    assert curve.amplitude.max() > 80


@given(st.floats(-6, 6), st.sampled_from(["auto", "published"]), st.floats(-0.2, 0.2))
def test_any_force_gives_a_finite_read_only_curve(exponent, method, bend):
    curve = known_model([0.01], [1, 0, bend], 1, method=method, unit="m/s").forced_response(10**exponent)
    assert len(curve.freq) > 100
    assert np.isfinite([curve.freq, curve.amplitude, curve.phase_deg]).all()
    assert not curve.amplitude.flags.writeable


@pytest.mark.parametrize("force", [0, -1, np.nan, np.inf, [1, 2], "1"])
def test_a_bad_force_is_refused(force):
    with pytest.raises(InputError, match="one positive number"):
        beam_model().forced_response(force)


def test_a_quantity_against_the_unit_is_refused():
    with pytest.raises(InputError, match="velocity, not displacement"):
        beam_model().forced_response(1, quantity="displacement")


@pytest.mark.parametrize("lag_deg", [-70, 0, 40])
@pytest.mark.parametrize("method", ["auto", "published"])
def test_the_states_at_a_phase_are_steady_states(method, lag_deg):
    """So heavily damped that only the exact balance gives the phase."""
    oscillator = oscillator_of(known_model([0.8, 0.1], [4.0, 0, 0.02], 2, method=method), 0, "velocity")
    freq, force = (values[100:500:100] for values in oscillator.at_phase(np.radians(lag_deg)))
    assert oscillator.steady_states(freq, force).phase_deg == pytest.approx(-90 - lag_deg, abs=1e-3)
