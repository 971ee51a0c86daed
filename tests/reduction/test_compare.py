"""Comparisons with sweeps that were computed without the model, and with measured ones."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from known_models import beam_model, beam_sweep, known_model
from scipy.io import loadmat

from ssmrig.acquisition import InputError, Run, Sweep, load
from ssmrig.reduction import compare
from ssmrig.reduction._comparison.levels import curves_in

TAU = 2 * np.pi
DRIVES = np.array([0.1, 0.2, 0.3, 0.45])
MODEL, SWEEP = beam_model(), beam_sweep()


def warnings_of(comparison):
    return {notice.code: notice.message for notice in comparison.warnings}


def linear_sweep(freq, drive):
    """q'' + 0.2 q' + 100.01 q = 3 drive cos(Ωt)."""
    phasor = 3 * drive / (100.01 - (TAU * freq) ** 2 + 0.2j * TAU * freq)
    return Sweep(freq, np.abs(phasor), drive=drive, phase_deg=np.angle(phasor, deg=True), unit="m")


def test_the_beams_forces_amplitudes_and_phases_are_recovered():
    result = compare(MODEL, SWEEP)
    assert result.amplitude_error < 1e-3
    assert result.phase_error_deg < 0.1
    assert result.phase_deg == pytest.approx(SWEEP.phase_deg - 90)
    assert [curve.force for curve in result.curves] == pytest.approx(
        82 * DRIVES * (1 + 0.39 * DRIVES), rel=3e-3
    )
    assert result.level_drive == pytest.approx(DRIVES)
    assert result.warnings == ()
    assert "4 in all" in str(result)


def test_one_gain_shows_that_the_piezo_is_not_linear():
    result = compare(MODEL, SWEEP, calibrate="gain")
    assert np.ptp([curve.force for curve in result.curves] / DRIVES) < 1e-9
    assert 0.01 < result.amplitude_error < 0.04


@pytest.mark.parametrize("lead", [-90, 0, 90, 180])
def test_an_unstated_quantity_is_inferred_and_said_to_be(lead):
    sweep = replace(SWEEP, unit="", quantity=None, phase_deg=SWEEP.phase_deg - 90 + lead + 360)
    result = compare(beam_model(unit=""), sweep)
    assert result.phase_shift_deg == lead
    assert result.phase_error_deg < 0.3
    assert "inferred" in " ".join(result.notes)


def test_a_phase_offset_is_measured_and_its_remedy_works():
    sweep = replace(SWEEP, phase_deg=SWEEP.phase_deg - 3.2)
    result = compare(MODEL, sweep)
    assert list(warnings_of(result)) == ["phase-offset"]
    assert result.phase_offset_deg == pytest.approx(-3.2, abs=0.1)
    shift = float(re.search(r"`phase_shift_deg=(\S+)`", result.warnings[0].message)[1])
    assert compare(MODEL, sweep, phase_shift_deg=shift).phase_error_deg < 0.1


def test_a_reversed_sensor_and_a_reversed_phase_are_told_apart():
    flipped = warnings_of(compare(MODEL, replace(SWEEP, phase_deg=SWEEP.phase_deg + 180)))
    assert list(flipped) == ["phase-offset"]
    assert "sign of the sensor" in flipped["phase-offset"]
    assert (
        "count as positive"
        in warnings_of(compare(MODEL, replace(SWEEP, phase_deg=-SWEEP.phase_deg)))["poor-match"]
    )


@pytest.mark.parametrize("offset", [0.004, -0.03, 1.5])
def test_a_frequency_offset_is_measured(offset):
    found = warnings_of(compare(MODEL, replace(SWEEP, freq=SWEEP.freq + offset)))
    size, side = re.search(r"lies (\S+) Hz (\w+)", found["frequency-offset"]).groups()
    assert float(size) == pytest.approx(abs(offset), rel=0.02)
    assert side == ("above" if offset > 0 else "below")
    assert not {"phase-offset", "poor-match"} & set(found)


def test_a_wrong_damping_is_a_poor_match():
    assert "poor-match" in warnings_of(compare(known_model([0.02], [268.965, -4.34e-3], 900), SWEEP))


def test_points_above_the_decays_are_marked():
    result = compare(beam_model(high=60), SWEEP)
    assert np.array_equal(result.extrapolated, result.predicted_amplitude > 60)
    assert "extrapolated" in warnings_of(result)


def test_up_and_down_sweeps_with_jumps_share_one_force():
    omega, state, amplitudes = np.linspace(99.8, 101, 40), 0j, []
    for drive in np.r_[omega, omega[::-1]]:
        for _ in range(12_000):
            state = (state + 0.02 * 0.04) / (1 + 0.02 * (0.05 + 1j * (drive - 100 - abs(state) ** 2)))
        amplitudes.append(abs(state))
    up, down = (
        Sweep(omega / TAU, amplitudes[:40], drive=1.0),
        Sweep(omega[::-1] / TAU, amplitudes[40:], drive=1.0),
    )
    assert np.abs(up.amplitude - down.amplitude[::-1]).max() > 0.5
    result = compare(known_model([0.05], [100, 0, 1], 1, method="published"), [up, down])
    assert [curve.force for curve in result.curves] == pytest.approx([8], rel=2e-3)
    assert result.amplitude_error < 1e-3
    assert result.phase_error_deg is result.phase_shift_deg is None


@pytest.mark.parametrize("calibrate", ["level", "gain"])
def test_a_force_that_drops_at_resonance_keeps_its_levels(calibrate):
    freq = np.tile(np.linspace(1.5, 1.7, 41), 3)
    drive = np.repeat([1, 1.3, 3], 41) * (1 - 0.4 * np.exp(-(((freq - 1.59) / 0.02) ** 2)))
    result = compare(known_model([0.1], [10], 9), linear_sweep(freq, drive), calibrate=calibrate)
    assert np.array_equal(result.level, np.repeat([0, 1, 2], 41))
    assert result.amplitude_error < 1e-4
    assert [curve.force for curve in result.curves] == pytest.approx(3 * result.level_drive, rel=1e-4)


@pytest.mark.parametrize("decimals", [2, 9])
def test_a_drive_that_wanders_is_one_level(decimals):
    freq, generator = np.linspace(1.5, 1.7, 41), np.random.default_rng(0)
    for _ in range(300):
        drive = np.exp(np.cumsum(generator.normal(0, 0.025, 41))).round(decimals)
        assert curves_in(freq, drive).max() == 0


@pytest.mark.parametrize(
    ("drives", "counts"), [([1, 1.05, 1.1], [9, 9, 9]), ([0.3, 0.4, 0.45], [9, 9, 1]), ([1, 1.3], [4, 5])]
)
def test_held_drives_are_levels_in_any_order(drives, counts):
    level = np.random.default_rng(0).permutation(np.repeat(range(len(drives)), counts))
    assert np.array_equal(curves_in(np.linspace(1, 2, len(level)), np.array(drives, float)[level]), level)


def test_a_sweep_that_holds_the_amplitude_finds_its_quantity_and_its_offset():
    freq = np.linspace(1.2, 1.7, 81)
    held = linear_sweep(freq, np.linspace(1.01, 1, 81) / linear_sweep(freq, 1.0).amplitude)
    result = compare(known_model([0.1], [10], 9), replace(held, freq=freq + 0.01, unit="", quantity=None))
    assert (len(result.curves), result.phase_shift_deg) == (1, 0)
    size = re.search(r"lies (\S+) Hz above", warnings_of(result)["frequency-offset"])[1]
    assert float(size) == pytest.approx(0.01, rel=0.02)


def test_a_stray_point_is_named():
    amplitude = SWEEP.amplitude * np.where(np.arange(160) == 133, 0.6, 1)
    found = warnings_of(compare(MODEL, replace(SWEEP, amplitude=amplitude)))
    assert list(found) == ["stray-points"]
    assert f"1 of 160 points: number 134 at {SWEEP.freq[133]:.7g} Hz" in found["stray-points"]


def test_scattered_amplitudes_get_no_false_explanation():
    generator = np.random.default_rng(0)
    for _ in range(3):
        result = compare(MODEL, replace(SWEEP, amplitude=SWEEP.amplitude * generator.normal(1, 0.03, 160)))
        assert result.amplitude_error > 0.01
        assert result.warnings == ()


def test_interleaved_levels_with_a_noisy_drive_are_sorted_out():
    drive = np.tile([1.0, 2.0], 30) * np.random.default_rng(0).normal(1, 0.005, 60)
    result = compare(known_model([0.1], [10], 9), linear_sweep(np.linspace(1.5, 1.7, 30).repeat(2), drive))
    assert np.array_equal(result.level, np.tile([0, 1], 30))


def test_flagged_and_missing_points_stay_listed_but_do_not_count():
    amplitude, freq, phase = SWEEP.amplitude.copy(), SWEEP.freq.copy(), SWEEP.phase_deg.copy()
    amplitude[3], amplitude[50], freq[90], phase[100] = 900, np.nan, np.nan, np.nan
    flags = tuple("overload" * (i == 3) for i in range(160))
    result = compare(MODEL, replace(SWEEP, freq=freq, amplitude=amplitude, phase_deg=phase, flags=flags))
    assert np.flatnonzero(~result.used).tolist() == [3, 50, 90]
    assert result.amplitude_error < 1e-3
    assert result.predicted_amplitude[3] == pytest.approx(SWEEP.amplitude[3], rel=3e-3)
    assert set(warnings_of(result)) == {"flagged-points", "incomplete-points"}
    points = json.loads(json.dumps(result.summary(), allow_nan=False))["points"]
    assert points["amplitude"][50] is points["predicted_amplitude"][90] is None


def test_a_single_flagged_point_without_a_drive_is_compared_with_warnings():
    result = compare(MODEL, Sweep([42.8], [20.0], flags=("unsettled",)))
    assert set(warnings_of(result)) == {"flagged-points", "few-points"}
    assert json.loads(json.dumps(result.summary(), allow_nan=False))["levels"][0]["drive"] is None


@pytest.mark.parametrize(
    ("unit", "factor", "scale"), [("m/s", 1e-3, None), ("V", 1 / 40, 40), ("mV", 25, 40)]
)
def test_sweeps_are_converted_to_the_models_unit(unit, factor, scale):
    result = compare(MODEL, replace(SWEEP, amplitude=SWEEP.amplitude * factor, unit=unit), scale=scale)
    assert result.amplitude == pytest.approx(SWEEP.amplitude)
    assert result.unit == "mm/s"


@pytest.mark.parametrize(
    ("sweeps", "options", "message"),
    [
        (replace(SWEEP, unit="mm", quantity=None), {}, "is displacement, but the model"),
        (replace(SWEEP, unit="V"), {}, "give `scale`"),
        (replace(SWEEP, unit="N"), {}, "does not convert"),
        (replace(SWEEP, drive=None), {"calibrate": "gain"}, "needs every point's drive"),
        (replace(SWEEP, drive=0.0), {}, "no point with"),
        ([SWEEP, replace(SWEEP, drive_unit="N")], {}, "one by one"),
        (SWEEP, {"scale": 40}, "already in mm/s"),
        (SWEEP, {"scale": -1}, "positive number"),
        (SWEEP, {"phase_shift_deg": np.nan}, "number of degrees"),
        (SWEEP, {"quantity": "strain"}, "must be one of"),
        (SWEEP, {"calibrate": "peak"}, "level or gain"),
        ([Sweep([], [])], {}, "no sweep"),
        (Run(), {}, "no sweep"),
        ("sweep.csv", {}, "Sweep records"),
    ],
)
def test_bad_input_is_refused_with_its_cause(sweeps, options, message):
    with pytest.raises(InputError, match=message):
        compare(MODEL, sweeps, **options)


def test_the_measured_tungsten_sweep_matches_the_beams_backbone(shared_data):
    result = compare(MODEL, load(shared_data / "tungsten-beam/sweep.csv"), scale=40)
    assert result.amplitude_error < 0.01
    assert result.phase_offset_deg == pytest.approx(-np.degrees(0.056), abs=0.3)
    assert result.phase_scatter_deg < 1.1


@pytest.mark.parametrize("control", ["ForceControl", "ResponseControl"])
def test_each_measured_sweep_of_the_jointed_beam_is_one_curve(shared_data, control):
    data = loadmat(shared_data / "jointed-beam/ForcedFrequencyResponses.mat", simplify_cells=True)
    for sweep in data["FRdata"][control]:
        assert curves_in(sweep["frequency"], sweep["force"]).max() == 0
