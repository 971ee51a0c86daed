"""Runs that are cut short and continued, on the simulated rig."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from ssmrig.acquisition import InputError, load
from ssmrig.acquisition._store import RunWriter
from ssmrig.protocols import measure
from ssmrig.protocols._analyze import analyze

DECAY = '[[step]]\nkind = "decay"\nfreq = 42.74\ndrive = 0.45\nduration = 8\nfs = 1000\n'
SWEEP = '[[step]]\nkind = "sweep"\nfreq_start = 42.8\nfreq_stop = 42.74\npoints = 3\ndrives = [0.1, 0.45]\n'


def resume(bench, plan=None, progress=None):
    if plan is not None:
        (bench.folder / "plan.toml").write_text(plan)
    files = bench.folder / "plan.toml", bench.rig_file, bench.store
    return measure(*files, resume=True, clock=bench.rig, progress=progress)


def ctrl_c(kind, at):
    def progress(step, fraction, amplitude):
        if step.endswith(kind) and fraction >= at:
            raise KeyboardInterrupt

    return progress


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_points(run, whole):
    ((sweep,), (expected,)) = run.sweeps, whole.sweeps
    assert run.status == "finished"
    for column in ("freq", "drive", "level", "flags"):
        np.testing.assert_array_equal(getattr(sweep, column), getattr(expected, column))
    np.testing.assert_allclose(sweep.amplitude, expected.amplitude, rtol=0.005)


@pytest.fixture(scope="module")
def whole(open_bench):
    with open_bench() as bench:
        return bench.measure(DECAY + SWEEP)


def test_a_run_interrupted_twice_gives_the_points_of_a_whole_one(bench, whole):
    with pytest.raises(KeyboardInterrupt, match="`resume=True`"):
        bench.measure(DECAY + SWEEP, ctrl_c("decay", 0.4))
    with pytest.raises(KeyboardInterrupt):
        resume(bench, progress=ctrl_c("sweep", 0.6))
    (kept,) = load(bench.store).sweeps
    steps = set()
    run = resume(bench, progress=lambda step, *_: steps.add(step))
    assert_same_points(run, whole)
    assert (len(kept.freq), steps) == (4, {"2/2 sweep"})
    np.testing.assert_array_equal(run.sweeps[0].amplitude[:4], kept.amplitude)
    (decay,) = run.decays
    assert (decay.name, decay.signal.shape) == ("decay_001", whole.decays[0].signal.shape)
    assert (bench.store / "decay_000/signal").is_dir()
    assert sum("resumed" in event["message"] for event in run.metadata["events"]) == 2
    assert run.metadata["steps"][1]["seconds"] > 0.75 * whole.metadata["steps"][1]["seconds"]
    assert not bench.is_driven


# Kills itself with the drive on, once its fourth point is on disk.
KILLED_RUN = """
import os, signal, time
from ssmrig.acquisition import load
from ssmrig.acquisition._store import RunWriter
from ssmrig.protocols import measure

def progress(step, fraction, amplitude):
    if fraction > 0.6:
        while sum(len(sweep.freq) for sweep in load("run.zarr").sweeps) < 4:
            time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGKILL)

measure("plan.toml", "rig.toml", "run.zarr", progress=progress)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_a_killed_run_gives_the_points_of_a_whole_one(open_bench, whole, caplog):
    with open_bench(speed=100.0) as bench:
        bench.go_real_time(100.0)
        patient = "[settling]\ntimeout = 1e6\n"  # out of a busy machine's reach
        (bench.folder / "plan.toml").write_text(patient + SWEEP)
        killed = subprocess.run([sys.executable, "-c", KILLED_RUN], cwd=bench.rig_file.parent)
        assert (killed.returncode, bench.is_driven) == (-signal.SIGKILL, True)
        assert len(load(bench.store).sweeps[0].freq) == 4
        assert_same_points(resume(bench), whole)
        assert (bench.is_driven, "found on" in caplog.text) == (False, True)


def test_only_the_same_plan_resumes_and_nothing_is_overwritten(bench):
    with pytest.raises(InputError, match="no run to resume"):
        resume(bench, SWEEP)
    with pytest.raises(KeyboardInterrupt):
        bench.measure(SWEEP, ctrl_c("sweep", 0.8))
    before = contents(bench.store), bench.rig.now()
    with pytest.raises(InputError, match=r"never overwritten.*`resume=True`"):
        bench.measure(SWEEP)
    for plan, change in {
        SWEEP.replace("points = 3", "points = 4"): "step 1, points: was 3, is 4",
        f"[settling]\nhold = 11\n{SWEEP}": "settling, hold: was 10",
        DECAY: "step 1, kind: was sweep, is decay",
        SWEEP + DECAY: "had 1 step",
    }.items():
        with pytest.raises(InputError, match=change):
            resume(bench, plan)
    assert (contents(bench.store), bench.rig.now()) == before

    reworded = "# Second try\n" + SWEEP.replace("0.45", '"450 mV"')
    assert len(resume(bench, reworded).sweeps[0].freq) == 6
    finished = contents(bench.store)
    bench.rig_text = "The rig has been taken apart."
    assert resume(bench).status == "finished"
    assert contents(bench.store) == finished


@pytest.mark.skipif(sys.platform == "win32", reason="the disk is filled through fsync")
def test_a_full_disk_stops_the_drive_and_the_run_continues_later(bench, whole, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill(step, fraction, amplitude):
        reached.append(fraction)
        with suppress(OSError):  # the run must come upon the error itself
            writers[0].flush()  # a thread writes, and may lag by any number of points
        if fraction >= 0.5:
            monkeypatch.setattr(os, "fsync", full)

    writers, reached = [], []
    monkeypatch.setattr(RunWriter, "__enter__", lambda writer: writers.append(writer))
    with pytest.raises(OSError, match=r"(?s)full.*`resume=True`"):
        bench.measure(SWEEP, fill)
    monkeypatch.undo()
    assert not bench.is_driven
    assert (len(load(bench.store).sweeps[0].freq), reached[-1]) == (3, 4 / 6)
    assert_same_points(resume(bench), whole)


@pytest.mark.parametrize("error", [InputError("no mode"), np.linalg.LinAlgError("singular")])
def test_a_failed_fit_says_that_the_measurement_is_safe(whole, tmp_path, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("ssmrig.protocols._analyze.fit", fail)
    with pytest.raises(type(error), match=f"(?s){error}.*measurement is safe"):
        analyze(whole, tmp_path)


def test_a_fit_that_fails_in_mid_run_costs_only_its_sweep(bench, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr("ssmrig.reduction.fit", fail)
    run = bench.measure(f'{DECAY}[[step]]\nkind = "sweep"\n{SWEEP}')
    assert (run.status, len(run.decays), len(run.sweeps[-1].freq), bench.is_driven) == (
        "finished",
        1,
        6,
        False,
    )
    assert any("singular" in event["message"] for event in run.metadata["events"])
