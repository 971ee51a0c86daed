"""Sweeps across several modes and through resonances of any ratio, against masses integrated in time."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from coupled_masses import TAU, Masses, up_and_down

from ssmrig.acquisition import Sweep
from ssmrig.reduction import compare, write_report


def wire(split):
    """Two planes of a stretched wire, which exchange energy at 1:1."""
    return Masses((1, 1 + split), (0.004, 0.004), ((0.015, (4, 0)), (0.015, (0, 4)), (0.03, (2, 2))))


THREE = Masses((1, 1.04, 1.1), (0.004, 0.006, 0.004), ((0.012, (4, 0, 0)), (-0.008, (0, 0, 4))))
ONE_TO_TWO = Masses((1, 2.005), (0.005, 0.008), ((0.05, (2, 1)),))
# The masses, the force on each, and the angular frequencies.
ACROSS = {
    "close pair": (
        Masses((1, 1.03), (0.004, 0.005), ((0.01, (4, 0)),)),
        (0.007, 0.004),
        up_and_down(0.98, 1.06, 25),
    ),
    "three, opposite signs": (THREE, (0.008, -0.006, 0.006), up_and_down(0.97, 1.13, 35)),
    "1:1": (wire(0.008), (0.007, 0.003), up_and_down(0.98, 1.05, 25)),
    "1:1, opposite signs": (wire(0.012), (0.008, -0.005), up_and_down(0.98, 1.05, 25)),
    "1:2": (ONE_TO_TWO, (0.009, -0.016), np.r_[np.linspace(0.95, 1.05, 20), np.linspace(1.95, 2.06, 20)]),
}
# The same with one mode driven, which the others join.
RESONANCES = {
    "1:1": (wire(0.004), (0.009, 0), np.linspace(0.98, 1.015, 20)),
    "1:3": (
        Masses((1, 3.03), (0.004, 0.004), ((0.015, (4, 0)), (0.04, (3, 1)))),
        (0.008, 0),
        np.linspace(0.98, 1.02, 20),
    ),
    "2:3": (Masses((1, 1.5), (0.004, 0.002), ((0.08, (3, 2)),)), (0.008, 0), np.linspace(0.985, 1.015, 15)),
    "1:2:4": (
        Masses((1, 2.005, 4), (0.004, 0.006, 0.008), ((0.04, (2, 1, 0)), (0.1, (0, 2, 1)))),
        (0.008, 0, 0),
        np.linspace(0.96, 1.04, 20),
    ),
    "sum of two": (
        Masses((1, 1.6, 2.605), (0.004, 0.006, 0.008), ((0.12, (1, 1, 1)),)),
        (0, 0, 0.03),
        np.linspace(2.57, 2.64, 15),
    ),
}


@cache
def sweep_across(name, drive=1.0):
    masses, force, omega = ACROSS[name]
    return masses.sweep(force, omega, drive=drive)


def codes(comparison):
    return [each.code for each in comparison.warnings]


def distance_from_stable(curve, sweep, spared=0):
    """Of the furthest point but those `spared`, against the sweep's width and peak."""
    across = (curve.freq - sweep.freq[:, None]) / np.ptp(sweep.freq)
    up = (curve.amplitude - sweep.amplitude[:, None]) / sweep.amplitude.max()
    return np.sort(np.hypot(across, up)[:, curve.stable].min(axis=1))[-1 - spared]


@pytest.mark.parametrize("name", ACROSS)
def test_each_mode_that_a_sweep_crosses_gets_its_force(name):
    masses, force, _ = ACROSS[name]
    comparison = compare(masses.model(), sweep_across(name))
    assert TAU * comparison.mode_freq == pytest.approx(masses.omega, rel=1e-4)
    assert comparison.mode_force[0] == pytest.approx(force, rel=0.03)  # averaging is right to first order
    assert comparison.amplitude_error < 0.02
    assert comparison.phase_error_deg < 3
    # A point just past a fold may not have left it yet.
    assert distance_from_stable(comparison.curves[0], sweep_across(name), 1) < 0.02


@pytest.mark.parametrize("name", ["three, opposite signs", "1:1, opposite signs"])
def test_amplitudes_alone_tell_the_forces_but_for_one_sign(name):
    masses, force, _ = ACROSS[name]
    found = compare(masses.model(), replace(sweep_across(name), phase_deg=None)).mode_force[0]
    assert found * np.sign(found[0]) == pytest.approx(force, rel=0.02)


@pytest.mark.parametrize(("derivative", "unit"), [(0, "mm"), (1, "mm/s"), (2, "mm/s^2")])
def test_six_linear_modes_add_as_their_transfer_functions(derivative, unit):
    masses = Masses((1, 7.1, 1.01, 2.9, 4.4, 4.5), (1e-3, 2e-4, 2e-3, 1e-4, 0.01, 0.02))
    force = np.array([-1e-3, 5e-5, 2e-3, -1e-4, 3e-3, 4e-3])
    natural, damping = np.array(masses.omega), np.array(masses.damping)
    omega = np.sort(natural + np.linspace(-4, 4, 12)[:, None] * damping, axis=None)[:, None]
    response = np.sum((1j * omega) ** derivative * force / (natural**2 - omega**2 + 2j * damping * omega), 1)
    sweep = Sweep(omega[:, 0] / TAU, np.abs(response), phase_deg=np.angle(response, deg=True), unit=unit)
    comparison = compare(masses.model(unit=unit), sweep)
    assert comparison.mode_force[0] == pytest.approx(force[np.argsort(natural)], rel=0.005)
    assert comparison.phase_error_deg < 0.2
    assert distance_from_stable(comparison.curves[0], sweep) < 0.01


def test_one_gain_for_each_mode_serves_all_levels():
    masses, force, _ = ACROSS["close pair"]
    sweeps = [sweep_across("close pair", drive) for drive in (0.5, 1.0)]
    comparison = compare(masses.model(), sweeps, calibrate="gain")
    assert comparison.mode_force == pytest.approx(np.outer([0.5, 1], force), rel=0.01)


def test_a_level_has_no_force_on_a_mode_that_it_does_not_reach():
    sweeps = [
        THREE.sweep((0.004, 0, 0), np.linspace(0.98, 1.02, 15)),
        THREE.sweep((0, 0, 0.002), np.linspace(1.08, 1.12, 15), drive=2.0),
    ]
    summary = compare(THREE.model(), sweeps).summary()
    assert summary["mode_freq"] == pytest.approx([1 / TAU, 1.04 / TAU, 1.1 / TAU], rel=1e-4)
    # Both sweeps reach the middle mode's skirt, and find no force on it.
    force, none = pytest.approx(0.004, rel=0.02), pytest.approx(0, abs=2e-4)
    assert [level["mode_force"] for level in summary["levels"]] == [[force, none, None], [None, none, force]]


@pytest.mark.parametrize("offset", [0.002, -0.012])
def test_a_frequency_offset_is_found_across_modes(offset):
    sweep = sweep_across("close pair")
    comparison = compare(ACROSS["close pair"][0].model(), replace(sweep, freq=sweep.freq + offset / TAU))
    (message,) = (each.message for each in comparison.warnings if each.code == "frequency-offset")
    assert float(message.split()[4]) == pytest.approx(abs(offset) / TAU, rel=0.05)
    assert ("above" if offset > 0 else "below") in message


def test_text_json_and_report_show_each_force(tmp_path):
    model = THREE.model()
    comparison = compare(model, sweep_across("three, opposite signs"))
    summary = json.loads(json.dumps(comparison.summary()))
    (level,) = summary["levels"]
    assert level["force"] == level["mode_force"][0]
    for force, freq in zip(level["mode_force"], summary["mode_freq"], strict=True):
        assert f"{force:.4g} mm/s^2 at {freq:.6g} Hz" in str(comparison)
    write_report(tmp_path / "report.html", model, comparison=comparison)
    assert f"{level['mode_force'][1]:.4g} mm/s" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", RESONANCES)
def test_the_resonant_terms_tell_which_modes_join_in(name):
    masses, force, omega = RESONANCES[name]
    mode, sweep = int(np.argmax(force)), masses.sweep(force, omega, lifetimes=25)
    # Just past a bifurcation, the masses take longer to leave the unstable state than the sweep waits.
    assert distance_from_stable(masses.model().forced_response(max(force), mode=mode), sweep, 1) < 0.02
    alone = replace(masses, potential=[term for term in masses.potential if np.count_nonzero(term[1]) == 1])
    assert distance_from_stable(alone.model().forced_response(max(force), mode=mode), sweep) > 0.03


@pytest.mark.parametrize("name", ["1:1", "1:2:4"])
def test_a_carried_coordinate_joins_in_but_gets_no_force(name):
    masses, force, omega = RESONANCES[name]
    comparison = compare(masses.model(modes=1), masses.sweep(force, omega, lifetimes=25))
    assert comparison.mode_force.tolist() == [[pytest.approx(force[0], rel=0.01)]]
    assert comparison.amplitude_error < 0.01


def test_carried_coordinates_that_nothing_couples_change_nothing():
    alone = Masses((1,), (0.004,), ((0.012, (4,)),))
    curves = [masses.model(modes=1).forced_response(0.008) for masses in (alone, THREE)]
    assert curves[1].freq == pytest.approx(curves[0].freq)
    assert curves[1].amplitude == pytest.approx(curves[0].amplitude)
    assert curves[1].band
