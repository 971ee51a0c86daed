"""The commands that work with a rig."""

import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from command_line import SSMRIG, ask, ssmrig

from ssmrig.acquisition._store import read_run


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_writes_the_examples_once(tmp_path: Path) -> None:
    assert ssmrig("init", "lab").status == 0
    plan = tmp_path / "lab/plan.toml"
    assert [step["kind"] for step in tomllib.loads(plan.read_text())["step"]] == ["decay", "sweep"]
    plan.write_text("mine")
    again = ssmrig("init", "lab")
    assert (again.status, plan.read_text()) == (1, "mine")
    assert "exists" in again.err


def test_a_dry_run_needs_no_rig_and_creates_nothing(tmp_path: Path) -> None:
    assert ssmrig("init", ".", "--quick").status == 0
    plan = tmp_path / "plan.toml"
    assert [step["kind"] for step in tomllib.loads(plan.read_text())["step"]] == ["find", "decay", "sweep"]
    command = "run", "plan.toml", "--rig", "rig.toml", "--out", "out", "--dry-run"
    assert "fill in the address" in ssmrig(*command).out
    decay = '[[step]]\nkind = "decay"\nfreq = 43\ndrive = "600 mVpp"\nduration = "2 h"\n'
    plan.write_text(decay)
    shown = ask(*command)
    assert (shown["peak_drive"], shown["seconds"]) == (0.3, pytest.approx(7200, rel=0.05))
    plan.write_text(decay.replace("mVpp", "V"))
    refused = ssmrig(*command)
    assert (refused.status, "piezo limited" in refused.err) == (1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.toml", "rig.toml"]


def test_a_stopped_demo_does_not_offer_to_resume(monkeypatch) -> None:
    def stop(*_):
        error = KeyboardInterrupt()
        error.add_note("Another note.")
        raise error

    monkeypatch.setattr("ssmrig.protocols.cli._display.LogLines.__call__", stop)
    status, _, err = ssmrig("demo")
    assert (status, "Stopped.\nAnother note." in err, "resume" in err) == (130, True, False)


@pytest.mark.parametrize("name", ["model.json", "model-2.json", "report-2.html"])
def test_a_run_does_not_replace_an_earlier_result(tmp_path: Path, name: str) -> None:
    (tmp_path / name).write_text("mine")
    refused = ssmrig("demo", "--quick", "--out", ".")
    assert (refused.status, "would replace" in refused.err) == (1, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_finished_run_is_analysed_again_with_its_backbone(bench, monkeypatch) -> None:
    monkeypatch.chdir(bench.folder)
    bench.measure(
        '[[step]]\nkind = "find"\nnear = "43 Hz"\n'
        '[[step]]\nkind = "decay"\nvelocity = 100\nduration = "1 min"\n'
        '[[step]]\nkind = "backbone"\nvelocities = [40, 80]\n'
    )
    before = bench.rig.now()
    result = ask("run", "plan.toml", "--rig", "absent.toml", "--out", ".", "--resume")
    assert result["seconds"] == pytest.approx(before, rel=0.01)
    assert (result["comparison"], result["sweep_seconds"]) == (None, 0)
    assert result["backbone_check"]["freq_error"] < 0.002  # Hz; the resonance is 0.03 Hz wide
    compared = ssmrig("compare", "model.json", "run.zarr")
    assert (compared.status, "holds no sweeps" in compared.err) == (1, True)
    report = (bench.folder / "report.html").read_text(encoding="utf-8")
    first, second = result["backbone_check"]["points"]["freq"]
    assert all(text in report for text in ("Measured backbone", f"{first:.7g}", f"{second:.7g}"))


def test_run_measures_on_a_rig_served_by_another_process(tmp_path: Path) -> None:
    plan = '[[step]]\nkind = "sweep"\nfreq_start = 42.74\nfreq_stop = 42.82\npoints = 2\ndrives = [0.45]\n'
    (tmp_path / "plan.toml").write_text(f"[settling]\ntimeout = 1e6\n{plan}")  # out of a busy machine's reach
    command = [*SSMRIG, "simulate", "--rig-out", "rig.toml", "--speed", "100"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr is not None
            assert any("Serving" in line for line in server.stderr)
            rig = tmp_path / "rig.toml"
            rig.write_text(rig.read_text().replace("\nmodel = ", "\noptions = { timeout = 600 }\nmodel = "))
            result = ask("run", "plan.toml", "--rig", "rig.toml", "--out", "out")
        finally:
            server.terminate()
    assert result["fit"] is None
    (sweep,) = read_run(tmp_path / "out/run.zarr").sweeps
    np.testing.assert_allclose(sweep.amplitude, [93, 59], rtol=0.03)  # as on the real beam


def test_simulate_keeps_a_real_rig_file(tmp_path: Path) -> None:
    (tmp_path / "rig.toml").write_text("mine")
    assert ssmrig("simulate", "--rig-out", "rig.toml").status == 1
    assert (tmp_path / "rig.toml").read_text() == "mine"
