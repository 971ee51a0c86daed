"""Tests of a real rig. They drive it at a tenth of the piezo's limit, and run only on request:

SSMRIG_HARDWARE=lab/rig.toml SSMRIG_HARDWARE_FREQ=42.8 pytest tests/hardware
"""

import os
from pathlib import Path

import numpy as np
import pytest

from ssmrig.protocols import measure
from ssmrig.protocols._rig.rig_file import read_rig_file
from ssmrig.protocols._rig.wiring_check import check


def setting(name, meaning):
    if not os.environ.get(name):
        pytest.skip(f"drives a real rig; set {name} to {meaning}")
    return os.environ[name]


@pytest.fixture
def rig_file():
    path = Path(setting("SSMRIG_HARDWARE", "its rig file"))
    if "PYTEST_XDIST_WORKER" in os.environ:
        pytest.skip("one rig cannot serve parallel tests; run without -n")
    return path


def test_the_instruments_and_the_wiring_pass(rig_file):
    assert [finding for finding in check(rig_file) if finding.ok is False] == []


def test_a_decay_starts_from_the_lock_ins_amplitude_and_the_drive_ends_off(rig_file, tmp_path):
    freq = float(setting("SSMRIG_HARDWARE_FREQ", "a resonance in Hz"))
    drive = 0.1 * read_rig_file(rig_file)[0].piezo.max_drive
    (tmp_path / "plan.toml").write_text(
        f'[[step]]\nkind = "sweep"\nfreq_start = {freq}\nfreq_stop = {freq}\npoints = 2\ndrives = [{drive}]\n'
        f'[[step]]\nkind = "decay"\nfreq = {freq}\ndrive = {drive}\nduration = 20\n'
        f"fs = {max(1000, 5 * freq)}\n"
    )
    run = measure(tmp_path / "plan.toml", rig_file, tmp_path / "run.zarr")
    (sweep,), decay = run.sweeps, run.decays[-1]
    assert (sweep.flags, decay.flags) == (("", ""), ())
    assert sweep.amplitude[0] == pytest.approx(sweep.amplitude[1], rel=0.02)
    count = int(0.9 * decay.fs)  # the cut comes after a second
    driven, last = (np.sqrt(2) * part.std() for part in (decay.signal[:count], decay.signal[-count:]))
    assert driven == pytest.approx(sweep.amplitude[1], rel=0.05)
    assert last < 0.9 * driven
    assert "found on" not in check(rig_file)[0].message
