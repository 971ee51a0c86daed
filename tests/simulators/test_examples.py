"""The paper's example systems, against its printed numbers and against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from ssmrig.simulators import ExampleSystem, cart, linear_example, shaw_pierre


@pytest.mark.parametrize(
    ("system", "printed", "last_digit"),
    [
        (linear_example(), [-0.3 + 3j, -0.63 + 8j], 1e-12),
        (shaw_pierre(), [-0.025 + 0.9997j, -0.035 + 2.7656j], 1e-4),
        # The paper prints -0.059 for the last, but the real parts must sum to half the trace, -0.115.
        (cart(), [-0.022 + 0.97j, -0.035 + 2.77j, -0.058 + 5.94j], 1e-2),
    ],
)
def test_eigenvalues_are_the_printed_ones(
    system: ExampleSystem, printed: list[complex], last_digit: float
) -> None:
    upper = system.eigenvalues[::2]
    np.testing.assert_allclose(upper.real, np.real(printed), rtol=0, atol=5e-4)
    np.testing.assert_allclose(upper.imag, np.imag(printed), rtol=0, atol=last_digit / 2)


def test_linear_decay_is_the_matrix_exponential() -> None:
    system, time = linear_example(), np.linspace(0, 5, 11)
    exact = [expm(system.matrix * t) @ [1, 1, 0.8, 0.8] for t in time]
    np.testing.assert_allclose(system.decay(time), exact, atol=1e-8)


def test_fast_scales_the_fast_mode_alone() -> None:
    system, time = linear_example(), np.linspace(0, 5, 50)
    slow, both, tripled = (system.decay(time, fast=fast) for fast in (0, 1, 3))
    np.testing.assert_allclose(slow[:, 2:], 0, atol=1e-12)
    np.testing.assert_allclose(tripled - slow, 3 * (both - slow), atol=1e-8)


def test_shaw_pierre_loses_only_the_energy_that_its_dampers_take() -> None:
    time = np.linspace(0, 20, 8001)
    y1, y2, v1, v2 = shaw_pierre().decay(time, fast=3).T
    kinetic = v1**2 + (v1 + v2) ** 2
    potential = y1**2 + (y1 + y2) ** 2 + 3.325 * y2**2 + 0.5 * y1**4 / 2
    energy = (kinetic + potential) / 2
    lost = np.trapezoid(0.05 * kinetic + 0.01 * v2**2, time)
    assert energy[0] - energy[-1] == pytest.approx(lost, rel=1e-5)


def test_a_weak_force_gives_the_linear_receptance() -> None:
    # Equal forces move the two masses as one: a unit oscillator with damping 0.05.
    omega = np.array([0.9, 1.0])
    response = shaw_pierre().forced_response(omega / (2 * np.pi), 1e-5)
    np.testing.assert_allclose(response, 1e-5 / (1 - omega**2 + 0.05j * omega), rtol=1e-5)


def test_forced_response_matches_independent_periodic_orbits(shared_data: Path) -> None:
    table = np.loadtxt(shared_data / "shaw-pierre/sweep.csv", delimiter=",", skiprows=1)
    freq, _, amplitude, phase = table[table[:, 1] == 0.03][::20].T
    response = shaw_pierre().forced_response(freq, 0.03)
    np.testing.assert_allclose(response, amplitude * np.exp(1j * np.radians(phase)), rtol=1e-5)
