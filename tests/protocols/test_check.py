"""`check` passes a sound rig, and names what is wrong with any other."""

import math

import pytest

from ssmrig.acquisition import InputError


def failures(findings):
    return {name: finding.message for name, finding in findings.items() if finding.ok is False}


@pytest.mark.parametrize("lockin", ["srs-sr860", "srs-sr830"])
@pytest.mark.parametrize("freq", [None, 42.79, 42.9, 5.0, 190.0])
def test_a_sound_rig_passes_on_or_off_resonance(open_bench, lockin, freq):
    with open_bench(lockin=lockin, quirks=["sync-stops"]) as bench:
        findings = bench.check(freq=freq)
        assert failures(findings) == {}
        assert all(findings[name].ok for name in ("laser", "reference", "signal", "agreement", "drive"))
        assert (bench.rig.truth.largest_drive, bench.is_driven) == (pytest.approx(0.1), False)


def test_the_signal_is_the_true_response(bench):
    omega = math.tau * 37
    modes = [(268.965, 1.0), (math.tau * 118, 0.3), (math.tau * 231, -1.0)]
    expected = 82 * 0.1 * 1.039 * omega * sum(share / (mode**2 - omega**2) for mode, share in modes)
    assert float(bench.check()["signal"].message.split()[-2]) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("fault", "name", "remedy"),
    [
        ("lost-reference", "reference", "Sync"),
        ("wrong-reference", "reference", "Sync"),
        ("weak-laser", "laser", "focus"),
        ("overload", "quality", "sensitivity"),
        ("timing-fault", "quality", "nothing else controls"),
        ("drive-unplugged", "signal", "amplifier"),
        ("lockin-unplugged", "signal", "output to the lock-in's input"),
        ("digitizer-unplugged", "signal", "output to the digitizer's input"),
        ("lockin-terminated", "agreement", "filter at the lock-in's input"),
        ("digitizer-terminated", "agreement", "filter at the digitizer's input"),
    ],
)
def test_a_wiring_fault_is_named_with_its_remedy(bench, fault, name, remedy):
    bench.rig.inject(fault)
    assert remedy in failures(bench.check())[name]
    assert not bench.is_driven


def test_every_silent_instrument_is_reported_and_nothing_is_driven(bench):
    bench.set_timeouts()
    for role in ("vibrometer", "lockin"):
        bench.rig.inject("dead", role=role)
    findings = bench.check()
    assert failures(findings).keys() == {"vibrometer", "lockin"}
    assert (findings["digitizer"].ok, findings["wiring"].ok, bench.is_untouched) == (True, None, True)


def test_a_drive_left_on_is_stopped_and_the_ringing_beam_is_no_fault(bench):
    bench.rig.inject("drive-left-on")
    bench.rig.sleep(30)
    findings = bench.check()
    assert "found on" in findings["generator"].message
    assert (failures(findings), bench.is_driven) == ({}, False)


def test_a_drive_that_will_not_stop_fails_loudly(bench):
    bench.rig.inject("stuck-output", after=3)
    assert "MAY STILL BE ON" in failures(bench.check())["drive"]


def test_a_vibrometer_without_a_link_passes(bench):
    bench.unlink_vibrometer()
    findings = bench.check()
    assert (failures(findings), findings["laser"].ok, findings["agreement"].ok) == ({}, None, True)


@pytest.mark.parametrize("option", [{"freq": 0.0}, {"freq": math.nan}, {"drive": 1.5}, {"drive": -1.0}])
def test_a_bad_argument_is_refused(bench, option):
    with pytest.raises(InputError, match=f"`{next(iter(option))}`"):
        bench.check(**option)
    assert bench.is_untouched


def test_one_key_logs_every_link(bench):
    log = bench.folder / "wire.log"
    bench.rig_text = f"wire_log = '{log}'\n{bench.rig_text}"
    bench.check()
    assert all(command in log.read_text() for command in ("OUTP1 OFF", "SNAP?", "R? ", "SignalLevel"))
