"""Finding a resonance and ringing up by its phase, on beams whose properties are known."""

import numpy as np
import pytest
from known_models import BEAM_DECAY_RATE, BEAM_OMEGA

from ssmrig.acquisition import InputError
from ssmrig.drivers import InstrumentError
from ssmrig.protocols._procedures.decay import Fading
from ssmrig.simulators import Beam

TUNGSTEN = {
    "natural_freq": BEAM_OMEGA[0] / (2 * np.pi),
    "freq_slope": BEAM_OMEGA[1] / (2 * np.pi),
    "phase_lag_deg": np.degrees(0.056),
}
FIND = '[[step]]\nkind = "find"\nnear = 43\n'
DECAY = '[[step]]\nkind = "decay"\nvelocity = 100\nduration = 2\n'
SWEEP = '[[step]]\nkind = "sweep"\n'


def events(run):
    return " ".join(event["message"] for event in run.metadata["events"])


@pytest.mark.parametrize(
    ("near", "velocity", "changes"),
    [
        (45, 170, {"decay_rate": 0.025}),  # 5 % off, and as near max_velocity as is allowed
        (12, 100, {"natural_freq": 12.6, "freq_slope": -2e-4}),
        (170, 40, {"natural_freq": 163}),
        (43, 100, {"freq_slope": 0.007}),  # hardens by 17 half-widths
        (43, 2, {"decay_rate": 10}),
        (40.7, 100, {"phase_lag_deg": 130}),
    ],
)
def test_a_rough_frequency_leads_to_phase_resonance(open_bench, near, velocity, changes):
    beam = TUNGSTEN | changes
    plan = FIND.replace("43", str(near)) + DECAY.replace("100", str(velocity))
    with open_bench(beam=Beam(**beam)) as bench:
        bench.edit("amplifier_gain = 50", "amplifier_gain = 40")
        run = bench.measure(plan)
        assert bench.rig.truth.largest_amplitude == pytest.approx(velocity, rel=0.01)
        assert (bench.rig.now() < 200, bench.is_driven, events(run)) == (True, False, "")
    found, decay = run.metadata["steps"]
    assert found["resonance"]["phase_deg"] == pytest.approx(-beam["phase_lag_deg"], abs=1.5)
    assert found["resonance"]["gain"] == pytest.approx(42, rel=0.03)
    half_width = (beam.get("decay_rate", 0) + np.polyval(BEAM_DECAY_RATE[::-1], velocity)) / (2 * np.pi)
    backbone = beam["natural_freq"] + beam["freq_slope"] * velocity
    # The slope holds only to first order in the shift of frequency.
    slack = 0.05 * half_width + 0.02 * abs(beam["freq_slope"] * velocity)
    assert decay["ring_up"]["freq"] == pytest.approx(backbone, abs=slack)
    assert np.abs(run.decays[0].signal).max() == pytest.approx(velocity, rel=0.01, abs=0.1)


@pytest.mark.parametrize(("near", "fault"), [(70, None), (50, None), (43, "drive-unplugged")])
def test_neither_noise_nor_hum_nor_a_flank_is_taken_for_a_resonance(bench, near, fault):
    if fault:
        bench.rig.inject(fault)
    with pytest.raises(InputError, match=f"no resonance was found between {0.9 * near:g} and"):
        bench.measure(FIND.replace("43", str(near)) + DECAY)
    assert (bench.rig.truth.largest_drive, bench.is_driven) == (pytest.approx(0.1), False)


def test_the_chirp_keeps_to_the_velocity_limit(bench):
    bench.edit("max_velocity = 180", "max_velocity = 30")
    with pytest.raises(InstrumentError, match="max_velocity"):
        bench.measure(FIND + "drive = 1\n")
    assert (bench.rig.truth.largest_amplitude < 45, bench.is_driven) == (True, False)


def test_a_velocity_out_of_reach_gets_the_largest_drive_and_a_remark(bench):
    run = bench.measure(FIND + DECAY + "max_drive = 0.2\nrepeats = 2\n")
    assert bench.rig.truth.largest_drive == pytest.approx(0.2)
    assert "At its limit of 0.2 V" in events(run)
    assert [np.abs(decay.signal).max() for decay in run.decays] == pytest.approx([56, 56], rel=0.03)


@pytest.mark.parametrize(  # during the chirp, the dwells, and the ring-up
    ("fault", "after"), [("timing-fault", 10), ("weak-laser", 28), ("lost-reference", 48), ("overload", 48)]
)
def test_a_passing_fault_does_not_mislead_the_loops(bench, fault, after):
    bench.rig.inject(fault, after=after, duration=2)
    run = bench.measure(FIND + DECAY)
    assert run.metadata["steps"][1]["ring_up"]["freq"] == pytest.approx(42.738, abs=1e-3)
    assert bench.rig.truth.largest_amplitude < 103


@pytest.mark.parametrize(("hum", "end"), [(0, np.log(1 / 3e-3) / 0.1), (0.05, 55)])
def test_a_record_ends_at_the_noise_or_where_it_stops_falling(hum, end):
    time = np.arange(200_000) / 1000
    signal = np.exp(-0.1 * time) * np.sin(270 * time) + hum * np.sin(100 * np.pi * time) + np.sin(7 * time)
    signal += np.random.default_rng(0).normal(0, 1e-3, len(time))
    fading = Fading(43, 1000)
    seconds = next(count for count, block in enumerate(signal.reshape(200, -1)) if fading.follow(block) >= 1)
    assert seconds == pytest.approx(end, abs=15 if hum else 3)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (DECAY, "step 1, decay: put a find step before it"),
        ('[[step]]\nkind = "backbone"\nvelocities = [1]\n', "put a find step before it"),
        (FIND + SWEEP, "step 2, sweep: .*put a decay before it"),
        (FIND + DECAY + "freq = 43\n", "either velocity .* or freq and drive"),
        (FIND + DECAY + "max_duration = 9\n", "not both"),
        (FIND + DECAY + "fs = 100\n", "at least 3 times"),
        (FIND + DECAY + "max_drive = 2\n", "step 2 drives at 2 V"),
        (FIND + DECAY.replace("100", "175"), "within 171 mm/s"),
        (FIND + DECAY + SWEEP + "freq_start = 42\n", "both freq_start and freq_stop"),
        (FIND + DECAY + SWEEP + "drives = [0.1]\nvelocities = [9]\n", "neither velocities"),
        (FIND + "span = 90\n", "span may be at most"),
    ],
)
def test_a_step_that_cannot_work_is_refused_before_anything_is_driven(bench, plan, message):
    with pytest.raises(InputError, match=message):
        bench.measure(plan)
    assert bench.is_untouched
