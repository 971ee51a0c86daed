"""What a run does about each kind of fault."""

import numpy as np
import pytest

from ssmrig.acquisition._store import read_run
from ssmrig.drivers import InstrumentError

DECAY = '[[step]]\nkind = "decay"\nfreq = 42.74\ndrive = 0.45\nduration = 4\nfs = 1000\n'
SWEEP = '[[step]]\nkind = "sweep"\nfreq_start = 42.74\nfreq_stop = 42.82\npoints = 2\ndrives = [0.45]\n'


@pytest.fixture(scope="module")
def clean(open_bench):
    with open_bench() as bench:
        return bench.measure(SWEEP).sweeps[0].amplitude


def midway(bench, fault, role=None, **when):
    """A progress callback that injects the fault once, after the first point or into the decay."""
    waiting = [fault]
    return lambda _, done, __: (
        bench.rig.inject(waiting.pop(), role=role, **when) if done and waiting else None
    )


def events(run):
    return " ".join(event["message"] for event in run.metadata["events"])


def test_a_drive_found_on_is_stopped_and_reported(bench, caplog):
    bench.rig.inject("drive-left-on")
    at_start = []
    run = bench.measure(DECAY, lambda *_: at_start.append(bench.is_driven))
    assert (at_start[0], "found on" in events(run), "found on" in caplog.text) == (False, True, True)


def test_the_drive_is_ramped_both_ways(bench):
    bench.edit("ramp_rate = 1", "ramp_rate = 0.2")
    bench.measure(SWEEP)
    drives = [0, *(drive for _, drive, _, _ in bench.rig.truth.history), bench.rig.truth.drive]
    assert max(drives) == pytest.approx(0.45)
    assert np.abs(np.diff(drives)).max() < 0.2 * 0.06


def test_the_velocity_limit_holds_during_a_slow_ramp(bench):
    bench.edit("ramp_rate = 1", "ramp_rate = 0.01")
    bench.edit("max_velocity = 180", "max_velocity = 40")
    with pytest.raises(InstrumentError, match="max_velocity"):
        bench.measure(DECAY)
    assert (bench.rig.truth.largest_amplitude < 44, bench.is_driven) == (True, False)


@pytest.mark.parametrize("fault", ["lost-reference", "wrong-reference"])
def test_the_rig_is_not_driven_without_a_reference(bench, fault):
    bench.rig.inject(fault)
    with pytest.raises(InstrumentError, match="Sync"):
        bench.measure(SWEEP)
    assert (bench.rig.truth.largest_drive, bench.is_driven) == (pytest.approx(0.001), False)
    assert not read_run(bench.store).sweeps


@pytest.mark.parametrize(
    ("fault", "duration"),
    [
        (("lost-reference",), 30),
        (("weak-laser",), 25),
        (("dead", "lockin"), 30),
        (("dead", "generator"), 8),
        (("power-cycle", "generator"), 99),
        (("power-cycle", "lockin"), 99),
        (("50-ohm-load",), 99),
    ],
)
def test_a_sweep_outlasts_a_passing_fault(bench, clean, fault, duration):
    bench.set_timeouts()
    (sweep,) = bench.measure(SWEEP, midway(bench, *fault, duration=duration)).sweeps
    assert (sweep.flags, sweep.amplitude) == (("", ""), pytest.approx(clean, rel=0.005))
    assert (bench.rig.truth.largest_drive, bench.is_driven) == (pytest.approx(0.45), False)


def test_one_lost_reply_leaves_the_drive_on(bench):
    bench.set_timeouts()
    run = bench.measure(SWEEP, midway(bench, "lost-reply", "lockin", on="LIAS?"))
    driven = [drive > 0 for _, drive, _, _ in bench.rig.truth.history]
    assert "Trying again" in events(run)
    assert all(driven[driven.index(True) :])


def test_an_overload_widens_the_range_and_keeps_the_scale(bench, clean):
    convert = bench.rig._vibrometer.convert
    bench.rig._vibrometer.convert = lambda velocity: convert(velocity + 120)  # slow motion fills the range
    run = bench.measure(SWEEP)
    assert "range is now 500" in events(run)
    assert (run.sweeps[0].flags, run.sweeps[0].amplitude) == (("", ""), pytest.approx(clean, rel=0.005))


def test_a_range_whose_change_goes_unconfirmed_is_set_anew(bench, clean):
    vibrometer = bench.rig._vibrometer
    convert, respond, noise = vibrometer.convert, vibrometer.respond, [b"~\n"] * 2

    def garble_the_new_range(line):
        reply = respond(line)
        return noise.pop() if reply == b"500mm/s/V\n" and noise else reply

    vibrometer.convert, vibrometer.respond = lambda velocity: convert(velocity + 120), garble_the_new_range
    (sweep,) = bench.measure(SWEEP).sweeps
    assert (noise, sweep.flags, sweep.amplitude) == ([], ("", ""), pytest.approx(clean, rel=0.005))


@pytest.mark.parametrize("command", ["VOLT 0.6", "FREQ 42.76"])
def test_a_point_whose_drive_a_hand_changed_is_measured_again(bench, clean, monkeypatch, command):
    sleep, waiting = bench.rig.sleep, [command]

    def sleep_and_meddle(seconds):
        sleep(seconds)
        if waiting and bench.rig.now() > 8:
            bench.rig._generator.respond(waiting.pop())

    monkeypatch.setattr(bench.rig, "sleep", sleep_and_meddle)
    run = bench.measure(SWEEP)
    assert "changed by hand" in events(run)
    assert run.sweeps[0].amplitude == pytest.approx(clean, rel=0.005)


def test_an_overload_that_no_range_can_cure_is_flagged(bench):
    bench.unlink_vibrometer()
    bench.rig.inject("overload")
    (sweep,) = bench.measure(f"[settling]\ntimeout = 20\n{SWEEP}").sweeps
    assert all("overload" in flags for flags in sweep.flags)


@pytest.mark.parametrize(
    ("fault", "flag"),
    [("digitizer-overflow", "incomplete"), ("timing-fault", "timing"), ("weak-laser", "weak-signal")],
)
def test_a_spoilt_decay_is_kept_and_measured_again(bench, fault, flag):
    run = bench.measure(DECAY, midway(bench, fault, duration=1.5))
    (decay,) = run.decays
    assert (decay.name, decay.flags, len(decay.signal)) == ("decay_001", (), 5000)
    assert set(run.metadata["records"]["decay_000"]["flags"]) == {flag, "superseded"}
    assert f"decay_000 ({flag}) is left out" in run.notes[0]


def test_a_lasting_fault_leaves_one_flagged_decay_in_force(bench):
    bench.rig.inject("weak-laser")
    assert [decay.flags for decay in bench.measure(DECAY).decays] == [("weak-signal",)]


def test_an_exception_stops_the_drive(bench):
    with pytest.raises(ZeroDivisionError):
        bench.measure(SWEEP, lambda _, done, __: done and 1 / 0)
    assert (read_run(bench.store).status, bench.is_driven) == ("failed", False)


def test_a_drive_that_will_not_stop_is_reported_loudly(bench, caplog):
    with pytest.raises(InstrumentError, match=r"^THE DRIVE MAY STILL BE ON"):
        bench.measure(SWEEP, midway(bench, "stuck-output"))
    assert "THE DRIVE MAY STILL BE ON" in caplog.text
    assert len(read_run(bench.store).sweeps[0].freq) == 2
