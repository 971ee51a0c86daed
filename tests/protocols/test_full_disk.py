"""A run on a disk that fills."""

import errno

import pytest

from ssmrig.acquisition import load
from ssmrig.acquisition._store.disk import Disk


@pytest.mark.parametrize(
    "step",
    [
        'kind = "decay"\nfreq = 43.0\ndrive = 0.1\nduration = 100\nfs = 1000',
        'kind = "sweep"\nfreq_start = 42.9\nfreq_stop = 43.1\npoints = 200\ndrives = [0.1]',
    ],
    ids=["decay", "sweep"],
)
def test_a_full_disk_stops_the_drive_and_keeps_the_data(bench, monkeypatch, step):
    put, full = Disk.put, []

    def put_until_full(disk, path, content):
        if full and list(bench.folder.rglob("reserve")):
            raise OSError(errno.ENOSPC, "No space left on device")
        put(disk, path, content)
        if path.match("run.zarr/*/*/zarr.json"):  # the first data is published
            full.append(path)

    monkeypatch.setattr(Disk, "put", put_until_full)
    with pytest.raises(OSError, match="the disk is full"):
        bench.measure(f"[[step]]\n{step}")
    run = load(bench.store)
    assert (bench.is_driven, run.status, run.notes) == (False, "failed", ())
    assert len(run.decays + run.sweeps) == 1
