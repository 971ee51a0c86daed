"""Plans carried out on the simulated rig."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from ssmrig.acquisition import InputError
from ssmrig.acquisition._store import read_run
from ssmrig.drivers import InstrumentError
from ssmrig.protocols import measure
from ssmrig.protocols._plans.examples import example, simulated_rig_file

DECAY = '[[step]]\nkind = "decay"\nfreq = 42.74\ndrive = 0.45\nduration = 8\nfs = 1000\n'
SWEEP = '[[step]]\nkind = "sweep"\nfreq_start = 42.8\nfreq_stop = 42.74\npoints = 3\ndrives = [0.1, 0.45]\n'


def test_decay_starts_steady_and_falls_from_the_cut(bench) -> None:
    run = bench.measure(DECAY)
    (decay,) = run.decays
    assert (decay.signal.shape, decay.fs, decay.unit, decay.flags) == ((9000, 1), 1000, "mm/s", ())
    assert decay.drive_stop == pytest.approx(1000, abs=2)
    x = decay.signal[:, 0]
    # Three samples of a sine satisfy this recurrence, so a lost or repeated sample would stand out.
    assert np.abs(x[2:] + x[:-2] - 2 * np.cos(2 * np.pi * 42.75e-3) * x[1:-1]).max() < 0.1
    envelope = np.abs(x).reshape(-1, 250).max(axis=1)
    assert envelope[:4] == pytest.approx(93, rel=0.02)  # the real beam's response there
    assert np.log(envelope[4] / envelope[5]) / 0.25 == pytest.approx(0.22, rel=0.15)
    assert run.metadata["plan"] == DECAY
    assert "34465A" in run.metadata["instruments"]["digitizer"]["identity"]
    assert not bench.is_driven


def test_settled_points_match_a_long_dwell(bench) -> None:
    (sweep,) = bench.measure(SWEEP).sweeps
    bench.store = bench.folder / "slow.zarr"
    (slow,) = bench.measure(f"[settling]\nhold = 150\ntimeout = 900\n{SWEEP}").sweeps
    assert sweep.freq == pytest.approx([42.8, 42.77, 42.74] * 2)
    assert sweep.drive == pytest.approx([0.1] * 3 + [0.45] * 3)
    assert set(sweep.flags) == {""}
    for level in (slice(3), slice(3, 6)):
        peak = slow.amplitude[level].max()
        assert sweep.amplitude[level] == pytest.approx(slow.amplitude[level], abs=2.5e-3 * peak)
    assert not bench.is_driven


def test_a_point_that_does_not_settle_is_flagged(bench) -> None:
    (sweep,) = bench.measure(f"[settling]\ntimeout = 12\n{SWEEP}").sweeps
    assert sweep.flags == ("unsettled",) * 6


def test_the_velocity_limit_stops_the_run_and_keeps_the_data(bench) -> None:
    bench.rig_text = bench.rig_text.replace("max_velocity = 180", "max_velocity = 45")
    with pytest.raises(InstrumentError, match="max_velocity of 45"):
        bench.measure(SWEEP)
    run = read_run(bench.store)
    assert (run.status, len(run.sweeps[0].freq), bench.is_driven) == ("failed", 3, False)


def test_a_record_that_misses_the_cut_is_an_error(bench, monkeypatch: pytest.MonkeyPatch) -> None:
    sleep = bench.rig.sleep
    monkeypatch.setattr(bench.rig, "sleep", lambda seconds: sleep(10 * seconds))  # an overloaded computer
    with pytest.raises(InstrumentError, match="before the drive was cut"):
        bench.measure(DECAY)


def test_a_stalled_digitizer_ends_the_run(bench) -> None:
    with pytest.raises(InstrumentError, match="digitizer stopped"):
        bench.measure(
            DECAY, lambda _, fraction, __: bench.rig._digitizer.respond("ABOR") if fraction else None
        )


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_stop_signal_sent_twice_ends_with_the_drive_off(bench, name: str) -> None:
    number, cleaned_up = signal.Signals[name], []

    def stop(step: str, fraction: float, amplitude: float) -> None:
        if fraction and bench.is_driven:
            try:
                signal.raise_signal(number)
            finally:
                signal.raise_signal(number)
                cleaned_up.append(True)

    previous = signal.signal(number, lambda *_: None)  # the test runner may have inherited SIG_IGN
    try:
        with pytest.raises(KeyboardInterrupt):
            bench.measure(SWEEP, stop)
    finally:
        signal.signal(number, previous)
    assert cleaned_up
    assert (read_run(bench.store).status, bench.is_driven) == ("aborted", False)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("", "step: missing"),
        ("[[step]\n", "not valid TOML.*line 1"),
        (DECAY.replace("duration", "duraton"), "step 1, decay, duraton: unknown key"),
        (DECAY.replace("decay", "chirp"), "unknown kind 'chirp'.*decay, sweep"),
        (DECAY.replace("0.45", "nan"), "drive.*finite"),
        (DECAY.replace("42.74", '"43;OUTP ON"'), "freq.*number"),
        (DECAY.replace("1000", "100"), "at least 3 times freq"),
        (DECAY + SWEEP.replace("0.45", "4.5"), "step 2 .* 225 V on a piezo limited to 50 V"),
        (SWEEP.replace("0.45", "0.0001"), r"use 0\.001 to 1 V"),
        (DECAY + SWEEP.replace("42.74", "42.74e6"), r"cannot make 4\.274e\+07 Hz"),
        (SWEEP + DECAY.replace("1000", "200000"), "lower fs"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_is_driven(bench, plan: str, message: str) -> None:
    with pytest.raises((InputError, InstrumentError), match=message):
        bench.measure(plan)
    assert bench.is_untouched


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("srs-sr860", "keysight-34465a", "lockin, model: .* choose from .*srs-sr860"),
        ("sensitivity = 200", "sensitivity = 50", "clips at 1 V"),
        ("[vibrometer]", '[vibrometer]\noptions = { decoder = "0,Range" }', "option decoder.*integer"),
        ("[lockin]", "[lockin]\noptions = { decoder = 1 }", "unknown option"),
        ("[lockin]", "[lockin]\noptions = { timeout = inf }", "timeout"),
    ],
)
def test_a_bad_rig_file_is_refused_before_anything_is_driven(bench, old: str, new: str, message: str) -> None:
    bench.rig_text = bench.rig_text.replace(old, new)
    with pytest.raises((InputError, InstrumentError), match=message):
        bench.measure(SWEEP)
    assert bench.is_untouched


def test_the_example_rig_file_asks_for_addresses(bench) -> None:
    bench.rig_text = example("rig.toml")
    with pytest.raises(InputError, match="generator, address: replace <host>"):
        bench.measure(SWEEP)


def test_only_a_simulated_rig_may_run_fast(bench) -> None:
    bench.rig_text = simulated_rig_file(bench.rig.addresses | {"lockin": "not an address"}, speed=10.0)
    with pytest.raises(InputError, match="speed"):
        bench.measure(SWEEP)


def test_an_unreachable_instrument_is_named_before_anything_is_driven(bench) -> None:
    bench.rig_text = bench.rig_text.replace(bench.rig.addresses["lockin"], "not an address")
    with pytest.raises(InstrumentError, match="SR860 at not an address cannot be opened"):
        bench.measure(SWEEP)
    assert bench.is_untouched


def test_a_missing_file_is_named(tmp_path: Path) -> None:
    with pytest.raises(InputError, match=r"no plan at .*absent\.toml"):
        measure(tmp_path / "absent.toml", tmp_path / "rig.toml", tmp_path / "run.zarr")
