"""The run store: what is written is read back, and nothing else is."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
import xarray
import zarr
from zarr.storage import LocalStore

from ssmrig.acquisition import InputError
from ssmrig.acquisition._store import RunWriter, read_run

SIGNAL = np.random.default_rng(0).normal(size=(20_000, 1))  # longer than a chunk


def write(path: Path) -> Path:
    with RunWriter(path, plan="text") as run:
        decay = run.add_decay(fs=100.0, channels=["velocity"], units=["mm/s"], delays=3, lag=2)
        decay.append(SIGNAL[:3])
        decay.mark_drive_stop(3)
        decay.append(SIGNAL[3:], {"clipped"})
        sweep = run.add_sweep(scale=200.0, unit="mm/s", quantity="velocity")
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


def test_xarray_opens_it(store: Path) -> None:
    tree = xarray.open_datatree(store, engine="zarr", consolidated=False)
    np.testing.assert_array_equal(tree["decay_000/embedding"], np.c_[SIGNAL[:-4], SIGNAL[2:-2], SIGNAL[4:]])
    assert tree["decay_000/signal"].attrs["units"] == "mm/s"
    np.testing.assert_array_equal(tree["sweep_000/points"].sel(column="y"), [-0.1] * 3)


def test_after_every_file_write_the_store_holds_only_true_data(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    """Files are replaced atomically, so these are all the states that a kill can leave."""
    path, states = tmp_path / "run.zarr", []
    put = LocalStore.set

    async def put_and_remember(*args: Any) -> None:
        await put(*args)
        files = [file for file in path.rglob("*") if file.is_file() and file.suffix != ".partial"]
        states.append({file.relative_to(path): file.read_bytes() for file in files})

    with monkeypatch.context() as patch:
        patch.setattr(LocalStore, "set", put_and_remember)
        write(path)
    lengths = set()
    for number, state in enumerate(states):
        for name, content in state.items():
            (file := tmp_path / str(number) / name).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
        run = read_run(tmp_path / str(number))
        for decay in run.decays:
            np.testing.assert_array_equal(decay.signal, SIGNAL[: len(decay.signal)])
            assert len(decay.signal) == 3 or decay.flags == ("clipped",)
            lengths.add(len(decay.signal))
        assert all(np.all(sweep.freq == 43) for sweep in run.sweeps)
    assert lengths == {3, len(SIGNAL)}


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


def test_a_flipped_bit_is_reported(store: Path) -> None:
    chunk = store / "decay_000/signal/c/0/0"
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_run(store)


@pytest.mark.parametrize(("attrs", "message"), [({}, "not a run"), ({"format_version": 2}, "upgrade")])
def test_other_zarr_groups_are_refused(tmp_path: Path, attrs: dict[str, Any], message: str) -> None:
    zarr.create_group(tmp_path / "other.zarr", attributes=attrs)
    with pytest.raises(InputError, match=message):
        read_run(tmp_path / "other.zarr")
