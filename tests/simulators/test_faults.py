"""Faults strike when and where they are asked to."""

import numpy as np
import pytest
from benches import visa_bench

from ssmrig.simulators import SimulatedRig
from ssmrig.simulators._digitizer import SimulatedDigitizer
from ssmrig.simulators._generator import SimulatedGenerator
from ssmrig.simulators._vibrometer import SimulatedVibrometer


def test_a_fault_starts_in_the_middle_of_a_wait():
    with SimulatedRig() as rig:
        rig.inject("drive-left-on", after=3)
        rig.sleep(3.1)
        # From rest, velocity grows by the forcing of 41 u (1 + 0.39 u) mm/s² each second.
        assert (rig.truth.drive, rig.truth.amplitude) == pytest.approx((0.5, 2.45), rel=0.05)


@pytest.mark.parametrize(
    ("fault", "at_lockin", "at_digitizer"),
    [
        ("lockin-unplugged", 0, 1),
        ("digitizer-unplugged", 1, 0),
        ("lockin-terminated", 0.5, 1),
        ("digitizer-terminated", 1, 0.5),
        ("lost-reference", 0, 1),
        ("wrong-reference", 0, 1),
    ],
)
def test_miswiring_changes_only_what_its_instrument_sees(fault, at_lockin, at_digitizer):
    with visa_bench() as (rig, drivers):
        drivers["lockin"].set_filter(0.1)
        rig.inject("drive-left-on")
        rig.inject(fault)
        rig.sleep(100)
        drivers["digitizer"].prepare_record(1000, 1000)
        drivers["digitizer"].start_record()
        rig.sleep(1.1)
        rms = abs(drivers["lockin"].read_phasor()), np.std(drivers["digitizer"].read_record()[0])
        shares = 1000 * np.sqrt(2) * np.array(rms) / rig.truth.amplitude
        np.testing.assert_allclose(shares, [at_lockin, at_digitizer], atol=0.02)


def test_a_record_with_missed_ticks_still_ends():
    with visa_bench() as (rig, drivers):
        rig.inject("timing-fault")
        drivers["digitizer"].prepare_record(1000, 1000)
        drivers["digitizer"].start_record()
        counts = [rig.sleep(1) or len(drivers["digitizer"].read_record()[0]) for _ in range(2)]
        assert counts == [900, 100]


def test_quirks_play_the_other_side():
    generator = SimulatedGenerator(["sync-stops", "phase-jumps", "limit-refuses", "slow-reset"])
    generator.advance(1e-4)
    generator.respond("FREQ 5;:VOLT:LIM:HIGH 0.5;:VOLT:LIM:STAT ON;:VOLT 3")
    assert (generator.has_sync, generator.phase, generator.number("VOLT")) == (False, 0, 0.1)
    assert [float(generator.respond(line).split(b";")[-1]) for line in ("*RST;FREQ?", "*OPC?;FREQ?")] == [
        5,
        1000,
    ]
    assert SimulatedDigitizer(["empty-blocks", "bare-blocks"]).respond("R?") == b"#10"
    assert SimulatedVibrometer(0, ["spaced-units"]).respond("Get,VeloDec,0,Range") == b"1 m/s/V\n"


def test_a_misnamed_fault_or_quirk_is_refused():
    with pytest.raises(ValueError, match=r"unknown quirk 'odd'.*sync-stops"):
        SimulatedRig(quirks=["odd"])
    with SimulatedRig() as rig:
        for fault, role, cause in [
            ("odd", None, "unknown"),
            ("dead", None, "needs a role"),
            ("overload", "lockin", "neither"),
        ]:
            with pytest.raises(ValueError, match=cause):
                rig.inject(fault, role=role)
