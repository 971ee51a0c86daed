"""The beam against a general-purpose integrator, and against the fit that its constants come from."""

import numpy as np
import pytest
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ssmrig.simulators import _beam
from ssmrig.simulators._beam import STEP, Beam, Motion


def test_kernel_agrees_with_a_general_integrator() -> None:
    omega, decay_rate, share, start = _beam._MODES.T
    drive, drive_omega = 2.0, 268.0

    def slope(t: float, state: NDArray[np.float64]) -> NDArray[np.float64]:
        q, v = state.reshape(2, -1)
        volts = drive * np.sin(drive_omega * (t - _beam._PIEZO_DELAY))
        force = _beam._PIEZO_GAIN * volts * (1 + _beam._PIEZO_GAIN_RISE * abs(volts))
        a = share * force - 2 * decay_rate * v - omega**2 * q
        a[0] += _beam._SOFTENING * q[0] * abs(q[0])
        a[0] -= _beam._DRAG * v[0] * abs(v[0]) - _beam._DRAG_RELIEF * v[0] ** 3
        return np.concatenate([v, a])

    t = STEP * np.arange(2000)
    states = solve_ivp(slope, (0, t[-1]), np.r_[0 * start, start], "DOP853", t, rtol=1e-8, atol=1e-10).y
    expected = states[len(start) :].sum(axis=0)
    assert (
        np.abs(Motion(Beam()).advance(len(t), drive, 0.0, drive_omega) - expected).max()
        < 5e-4 * expected.max()
    )


@pytest.mark.parametrize(("freq", "drive"), [(42.78, 0.1), (42.74, 0.45), (42.82, 0.3)])
def test_steady_state_is_that_of_the_fit_to_the_real_sweep(freq: float, drive: float) -> None:
    omega, force = 2 * np.pi * freq, 41.0 * drive * (1 + 0.39 * drive)

    def impedance(a: float) -> complex:
        return complex(0.025 + 2.49e-3 * a - 3e-6 * a**2, omega - 268.965 + 4.34e-3 * a)

    amplitude = brentq(lambda a: a * abs(impedance(a)) - force, 0, 200)
    t = STEP * np.arange(400_000)
    velocity = Motion(Beam()).advance(len(t), drive, 0.0, omega)
    basis = np.c_[np.sin(omega * t), np.cos(omega * t)]
    phasor = complex(*np.linalg.lstsq(basis[-10_000:], velocity[-10_000:])[0])
    assert abs(phasor) == pytest.approx(amplitude, rel=2e-3)
    # The fit is first order in the softening; the second order shifts the resonance by 1e-3 rad/s.
    assert np.angle(phasor * impedance(amplitude)) == pytest.approx(-0.056, abs=0.006)


def test_motion_does_not_depend_on_how_time_is_divided() -> None:
    beam = Motion(Beam())
    pieces = [beam.advance(300, 1.0, 0.0, 269.0), beam.advance(700, 1.0, 269.0 * 300 * STEP, 269.0)]
    np.testing.assert_allclose(
        np.concatenate(pieces), Motion(Beam()).advance(1000, 1.0, 0.0, 269.0), atol=1e-9
    )
