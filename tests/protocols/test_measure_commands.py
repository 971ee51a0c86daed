"""The commands that work with a rig, each in its own process."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np

from ssmrig.acquisition._store import read_run

SSMRIG = [sys.executable, "-c", "from ssmrig.protocols.cli import main; main()"]


def ssmrig(folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([*SSMRIG, *arguments], cwd=folder, capture_output=True, text=True, timeout=600)


def test_init_writes_the_examples_once(tmp_path: Path) -> None:
    assert ssmrig(tmp_path, "init", "lab").returncode == 0
    plan = tmp_path / "lab/plan.toml"
    assert [step["kind"] for step in tomllib.loads(plan.read_text())["step"]] == ["decay", "sweep"]
    plan.write_text("mine")
    again = ssmrig(tmp_path, "init", "lab")
    assert (again.returncode, plan.read_text()) == (1, "mine")
    assert "exists" in again.stderr


def test_run_measures_on_a_rig_served_by_another_process(tmp_path: Path) -> None:
    plan = '[[step]]\nkind = "sweep"\nfreq_start = 42.74\nfreq_stop = 42.82\npoints = 2\ndrives = [0.45]\n'
    (tmp_path / "plan.toml").write_text(plan)
    command = [*SSMRIG, "simulate", "--rig-out", "rig.toml", "--speed", "100"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr is not None
            assert any("Serving" in line for line in server.stderr)
            done = ssmrig(tmp_path, "run", "plan.toml", "--rig", "rig.toml", "--out", "out", "--json")
        finally:
            server.terminate()
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["fit"] is None
    (sweep,) = read_run(tmp_path / "out/run.zarr").sweeps
    np.testing.assert_allclose(sweep.amplitude, [93, 59], rtol=0.03)  # as on the real beam


def test_simulate_keeps_a_real_rig_file(tmp_path: Path) -> None:
    (tmp_path / "rig.toml").write_text("mine")
    assert ssmrig(tmp_path, "simulate", "--rig-out", "rig.toml").returncode == 1
    assert (tmp_path / "rig.toml").read_text() == "mine"
