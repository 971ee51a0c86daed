"""The run store under kills, and on storage that is full, slow or gone."""

import errno
import os
import shutil
import signal
import threading
import time
import tracemalloc
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

from ssmrig.acquisition._store import RunWriter, read_run, write_queue
from ssmrig.acquisition._store.disk import Disk

DECAY = {"fs": 100.0, "channels": ["velocity"], "units": ["mm/s"], "delays": 3, "lag": 2}
SWEEP = {"scale": 1.0, "unit": "mm/s", "quantity": "velocity"}
BLOCK = 6001
PATIENCE = 600  # seconds: only so that a failing test ends


def block(number, size=BLOCK):
    """Sample k has the value k + 1, so a false one shows."""
    return np.arange(number * size + 1.0, (number + 1) * size + 1)[:, None]


def add_point(sweep, number):
    sweep.append(freq=number + 1, drive=1, level=0, phasor=1, scatter=0, time=0)


def true_lengths(path):
    """Checks every value, as ssmrig and as plain Zarr read it. Returns the samples and points held."""
    run, samples, points = read_run(path), 0, 0
    assert not any("damaged" in note for note in run.notes)
    for decay in run.decays:
        samples = len(decay.signal)
        np.testing.assert_array_equal(decay.signal, block(0, samples))
        rows = zarr.open_array(path / decay.name / "embedding", mode="r")[:]
        np.testing.assert_array_equal(rows, block(0, len(rows)) + np.array([0, 2, 4]))
    for sweep in run.sweeps:
        points = len(sweep.freq)
        np.testing.assert_array_equal(sweep.freq, np.arange(points) + 1)
    return samples, points


def write_until_killed(path, pipe):
    try:
        with RunWriter(path) as run:
            os.write(pipe, b".")
            decay, sweep = run.add_decay(**DECAY), run.add_sweep(**SWEEP)
            for number in range(1000):
                decay.append(block(number))
                add_point(sweep, number)
                run.flush()
                os.write(pipe, b".")
            time.sleep(PATIENCE)  # the kill may come late
    finally:
        os._exit(1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_fifty_kills_lose_no_acknowledged_block(tmp_path):
    random = np.random.default_rng(0)
    for kill in range(50):
        path, (acks, pipe) = tmp_path / f"{kill}.zarr", os.pipe()
        if (child := os.fork()) == 0:
            write_until_killed(path, pipe)
        os.close(pipe)
        with os.fdopen(acks, "rb") as stream:
            heard = stream.read(1 + kill % 4)
            time.sleep(random.uniform(0, 0.02))
            os.kill(child, signal.SIGKILL)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
            acknowledged = len(heard + stream.read()) - 1
        samples, points = true_lengths(path)
        assert min(samples // BLOCK, points) >= acknowledged
    run = read_run(path)
    assert (run.status, run.metadata["status"]) == ("aborted", "running")
    assert "died" in run.notes[0]
    with RunWriter.resume(path) as writer:
        add_point(writer.sweeps()[0], points)
    assert true_lengths(path) == (samples, points + 1)


@pytest.mark.filterwarnings("error")
def test_every_state_that_a_kill_can_leave_is_true(tmp_path, monkeypatch):
    """A store changes only by renames, so a copy after each is every such state."""
    path, states, rename = tmp_path / "run.zarr", [], Path.replace

    def rename_and_copy(old, new):
        rename(old, new)
        if new.is_relative_to(path):
            states.append(shutil.copytree(path, tmp_path / str(len(states))))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", rename_and_copy)
        with RunWriter(path) as run:
            decay = run.add_decay(**DECAY)
            decay.append(block(0, 9000))
            decay.append(block(1, 9000), {"clipped"})
            add_point(run.add_sweep(**SWEEP), 0)
    lengths = set()
    for state in states:
        samples, points = true_lengths(state)
        assert samples <= 9000 or read_run(state).decays[0].flags == ("clipped",)
        xarray.open_datatree(state, engine="zarr", consolidated=False)
        lengths.add((samples, points))
    assert lengths == {(0, 0), (9000, 0), (18_000, 0), (18_000, 1)}


@pytest.mark.skipif(os.name != "posix", reason="only POSIX syncs folders")
def test_data_is_synced_unasked_and_ahead_of_its_length(tmp_path, monkeypatch):
    path, log, published = tmp_path / "run.zarr", [], threading.Event()
    rename, fsync = Path.replace, os.fsync

    def logged_rename(old, new):
        log.append((old.stat().st_ino, new))
        rename(old, new)
        if new == path / "decay_000/embedding/zarr.json":
            published.set()

    with RunWriter(path) as run:
        decay = run.add_decay(**DECAY)
        run.flush()
        monkeypatch.setattr(Path, "replace", logged_rename)
        monkeypatch.setattr(os, "fsync", lambda file: (log.append(os.fstat(file).st_ino), fsync(file)))
        decay.append(block(0))
        assert published.wait(PATIENCE)
        monkeypatch.undo()
    chunk, length = path / "decay_000/signal/c/0/0", path / "decay_000/signal/zarr.json"
    at = {entry[1]: index for index, entry in enumerate(log) if isinstance(entry, tuple)}
    assert all(log[at[file] - 1] == log[at[file]][0] for file in (chunk, length))
    assert chunk.parent.stat().st_ino in log[at[chunk] : at[length]]
    assert log[at[length] + 1] == length.parent.stat().st_ino


@pytest.fixture
def gate(monkeypatch):
    """Storage that answers only while the gate is set."""
    gate, put = threading.Event(), Disk.put
    gate.set()
    monkeypatch.setattr(Disk, "put", lambda *arguments: gate.wait() and put(*arguments))
    yield gate
    gate.set()


def test_slow_storage_holds_up_no_block_and_a_burst_shares_its_syncs(tmp_path, gate, monkeypatch):
    syncs, fsync = count(), os.fsync
    monkeypatch.setattr(write_queue, "_LONGEST_UNPUBLISHED", PATIENCE)  # a slow machine would add syncs
    with RunWriter(path := tmp_path / "run.zarr") as run:
        decay = run.add_decay(**DECAY)
        run.flush()
        gate.clear()
        monkeypatch.setattr(os, "fsync", lambda file: (next(syncs), fsync(file)))
        for number in range(200):
            decay.append(block(number, 10))
        assert true_lengths(path) == (0, 0)
        gate.set()
        run.flush()
        assert next(syncs) < 100
    assert true_lengths(path) == (2000, 0)


def test_the_backlog_is_bounded_and_silent_storage_is_an_error(tmp_path, gate, monkeypatch):
    monkeypatch.setattr(write_queue, "_CAPACITY", 10 * block(0).nbytes)

    def stream():
        with RunWriter(tmp_path / "run.zarr") as run:
            decay = run.add_decay(**DECAY)
            decay.append(block(0))
            run.flush()
            gate.clear()
            monkeypatch.setattr(write_queue, "_PATIENCE", 0.3)
            for number in range(1, 20):
                decay.append(block(number))
            pytest.fail("the queue took more than it may hold")

    with pytest.raises(OSError, match="no answer"):
        stream()
    assert true_lengths(tmp_path / "run.zarr") == (BLOCK, 0)


def test_a_disk_that_fills_at_the_last_block_fails_the_run(tmp_path, monkeypatch):
    put = Disk.put

    def put_while_there_is_room(disk, *arguments):
        if list(tmp_path.rglob("reserve")):
            raise OSError(errno.ENOSPC, "No space left on device")
        put(disk, *arguments)

    def stream():
        with RunWriter(tmp_path / "run.zarr") as run:
            decay = run.add_decay(**DECAY)
            decay.append(block(0))
            run.flush()
            monkeypatch.setattr(Disk, "put", put_while_there_is_room)
            decay.append(block(1))
            run.annotate(steps=["done"])

    with pytest.raises(OSError, match="the disk is full"):
        stream()
    run = read_run(tmp_path / "run.zarr")
    assert (run.status, "steps" in run.metadata) == ("failed", False)
    assert true_lengths(tmp_path / "run.zarr") == (BLOCK, 0)


def test_memory_stays_flat(tmp_path, monkeypatch):
    monkeypatch.setattr(write_queue, "_CAPACITY", 2**19)
    tracemalloc.start()
    try:
        with RunWriter(tmp_path / "run.zarr") as run:
            decay = run.add_decay(**DECAY)
            for number in range(200):
                decay.append(block(number, 10_000))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(decay) / 2
