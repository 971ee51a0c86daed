"""The run store: what is written is read back, and nothing else is."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import xarray
import zarr

from ssmrig.acquisition import InputError
from ssmrig.acquisition._store import RunWriter, read_run

SIGNAL = np.random.default_rng(0).normal(size=(20_000, 1))  # longer than a chunk
DECAY = {"fs": 100.0, "channels": ["velocity"], "units": ["mm/s"], "delays": 3, "lag": 2}
SWEEP = {"scale": 200.0, "unit": "mm/s", "quantity": "velocity"}


def write(path: Path) -> Path:
    with RunWriter(path, plan="text") as run:
        decay = run.add_decay(**DECAY)
        decay.append(SIGNAL[:3])
        decay.mark_drive_stop(3)
        decay.append(SIGNAL[3:], {"clipped"})
        sweep = run.add_sweep(**SWEEP)
        for level, flags in enumerate([{"unsettled"}, set(), {"overload", "unsettled"}]):
            sweep.append(
                freq=43, drive=0.1, level=level, phasor=0.1 - 0.1j, scatter=0, time=level, flags=flags
            )
    return path


@pytest.fixture
def store(tmp_path: Path) -> Path:
    return write(tmp_path / "run.zarr")


def test_round_trip(store: Path) -> None:
    run = read_run(store)
    (decay,), (sweep,) = run.decays, run.sweeps
    assert (run.status, run.metadata["plan"]) == ("finished", "text")
    np.testing.assert_array_equal(decay.signal, SIGNAL)
    assert (decay.fs, decay.unit, decay.drive_stop, decay.flags) == (100, "mm/s", 3, ("clipped",))
    assert sweep.amplitude == pytest.approx([40] * 3)
    assert sweep.phase_deg == pytest.approx([-45] * 3)
    assert sweep.flags == ("unsettled", "", "unsettled,overload")


@pytest.mark.filterwarnings("error")
def test_xarray_opens_it_with_coordinates_and_units(store):
    tree = xarray.open_datatree(store)
    signal, embedding, sweep = tree["decay_000/signal"], tree["decay_000/embedding"], tree["sweep_000"]
    np.testing.assert_array_equal(signal.sel(channel="velocity"), SIGNAL[:, 0])
    np.testing.assert_array_equal(signal.coords["time"], np.arange(len(SIGNAL)) / 100)
    np.testing.assert_array_equal(embedding, np.c_[SIGNAL[:-4], SIGNAL[2:-2], SIGNAL[4:]])
    np.testing.assert_array_equal(embedding.coords["delay"], [0, 0.02, 0.04])
    assert (signal.units, signal.time.units, embedding.delay.units) == ("mm/s", "s", "s")
    y, amplitude = sweep["points"].sel(column="y"), sweep["amplitude"]
    assert (list(y.values), y.coords["unit"].item()) == ([-0.1] * 3, "V")
    assert (amplitude.values, sweep["phase"].values) == (pytest.approx([40] * 3), pytest.approx([-45] * 3))
    assert (amplitude.units, amplitude.coords["freq"].units, amplitude.freq[0]) == ("mm/s", "Hz", 43)


def add_points(sweep, freqs, flags=()):
    for freq in freqs:
        sweep.append(freq=freq, drive=0.1, level=0, phasor=1j, scatter=0, time=0, flags=flags, direction=-1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("before", [0, 5, 32, 45])
def test_a_resumed_run_continues_its_sweep(tmp_path, before):
    path, freqs = tmp_path / "run.zarr", np.arange(1.0, 71)
    with suppress(KeyboardInterrupt), RunWriter(path) as run:
        run.add_decay(**DECAY).append(SIGNAL)
        run.step = 2
        add_points(run.add_sweep(**SWEEP, planned=freqs), freqs[:before], {"unsettled"})
        raise KeyboardInterrupt
    with RunWriter.resume(path) as run:
        (decay,) = run.decays()
        with pytest.raises(ValueError, match="gap"):
            decay.append(SIGNAL)
        decay.flag("superseded")
        run.add_decay(**DECAY).append(SIGNAL[:9])
        run.step = 2
        (sweep,) = run.sweeps()
        add_points(sweep, sweep.attrs["planned"][len(sweep) :], {"overload"})
        assert (len(decay), list(sweep.points["direction"])) == (len(SIGNAL), [-1] * 70)
        run.flush()
        assert xarray.open_datatree(path, consolidated=False)["sweep_000"].sizes["point"] == 70
    run = read_run(path)
    np.testing.assert_array_equal(run.sweeps[0].freq, freqs)
    np.testing.assert_array_equal(xarray.open_datatree(path)["sweep_000/freq"], freqs)
    assert run.sweeps[0].flags == ("unsettled",) * before + ("overload",) * (70 - before)
    assert [decay.name for decay in run.decays] == ["decay_001"]
    assert "decay_000 is left out" in run.notes[0]
    assert (run.status, run.metadata["resumed"][0]["status"]) == ("finished", "aborted")
    assert "error" not in run.metadata


def test_only_an_unfinished_run_that_nobody_writes_is_resumed(tmp_path):
    path = tmp_path / "run.zarr"
    with pytest.raises(InputError, match="not a run store"):
        RunWriter.resume(path)
    with RunWriter(path), pytest.raises(InputError, match="another ssmrig"):
        RunWriter.resume(path)
    with pytest.raises(InputError, match="finished"):
        RunWriter.resume(path)
    assert list(tmp_path.iterdir()) == [path]


def test_attributes_are_strict_json_as_they_were_at_the_call(tmp_path):
    with RunWriter(tmp_path / "run.zarr") as run:
        values = [np.int64(1), np.float32(0.5), np.nan]
        run.annotate(values=values)
        values.clear()
    assert read_run(tmp_path / "run.zarr").metadata["values"] == [1, 0.5, None]


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, "aborted"), (ZeroDivisionError, "failed")])
def test_the_outcome_is_recorded(tmp_path: Path, error: type[BaseException], status: str) -> None:
    writer = RunWriter(tmp_path / "run.zarr")
    assert read_run(tmp_path / "run.zarr").status == "running"
    with pytest.raises(error), writer:
        raise error
    run = read_run(tmp_path / "run.zarr")
    assert run.status == status
    assert error.__name__ in run.metadata["error"]


def test_a_run_is_never_overwritten(store: Path) -> None:
    with pytest.raises(InputError, match="never overwritten"):
        RunWriter(store)
    assert read_run(store).status == "finished"


def test_a_copy_in_another_encoding_reads_the_same(store):
    zarr.create_array(
        store / "decay_000/signal", data=SIGNAL, chunks=(700, 1), compressors=None, overwrite=True
    )
    np.testing.assert_array_equal(read_run(store).decays[0].signal, SIGNAL)


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


HARMS = [flip, Path.unlink, lambda file: file.write_bytes(b""), lambda file: os.truncate(file, 40)]


@pytest.mark.parametrize("harm", HARMS)
def test_a_bad_chunk_is_reported_and_the_rest_is_read(tmp_path, harm):
    with RunWriter(path := tmp_path / "run.zarr") as run:
        run.add_decay(**DECAY).append(SIGNAL)
        add_points(run.add_sweep(**SWEEP), range(1, 71))
    harm(path / "decay_000/signal/c/0/0")
    harm(path / "sweep_000/points/c/1/0")
    run = read_run(path)
    (decay,), (sweep,) = run.decays, run.sweeps
    np.testing.assert_array_equal(decay.signal, np.r_[np.full((16_384, 1), np.nan), SIGNAL[16_384:]])
    assert (decay.flags, list(sweep.freq)) == (("damaged",), [*range(1, 33), *range(65, 71)])
    assert "samples 0 to 16383" in run.notes[0]
    assert "points 32 to 63" in run.notes[1]


@pytest.mark.parametrize("part", ["decay_000", "decay_000/zarr.json", "decay_000/signal/zarr.json"])
def test_a_lost_record_is_reported(store, part):
    (store / part).rename(store.parent / "elsewhere")
    run = read_run(store)
    assert (len(run.decays), len(run.sweeps)) == (0, 1)
    assert "decay_000 is damaged or missing" in run.notes[0]
    flip(store / "sweep_000/points/c/0/0")
    with pytest.raises(InputError, match="damaged"):
        read_run(store)


def test_overloaded_samples_are_not_taken_for_damage_and_the_embedding_is_not_read(tmp_path):
    with RunWriter(path := tmp_path / "run.zarr") as run:
        run.add_decay(**DECAY).append(SIGNAL * np.nan)
    shutil.rmtree(path / "decay_000/embedding")
    run = read_run(path)
    assert (len(run.decays[0].signal), run.notes) == (len(SIGNAL), ())


@pytest.mark.parametrize(("attrs", "message"), [({}, "not a run"), ({"format_version": 2}, "upgrade")])
def test_other_zarr_groups_are_refused(tmp_path: Path, attrs: dict[str, Any], message: str) -> None:
    zarr.create_group(tmp_path / "other.zarr", attributes=attrs)
    with pytest.raises(InputError, match=message):
        read_run(tmp_path / "other.zarr")
