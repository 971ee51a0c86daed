"""A run that measures several modes gives each its own model."""

import json
import shutil

import numpy as np
import pytest
from command_line import ask, ssmrig

from ssmrig.acquisition import Decay, Run, Sweep, load
from ssmrig.protocols import _analyze
from ssmrig.protocols._modes import modes_in
from ssmrig.reduction import FitError, Model, fit, write_report

PLAN = """step = [
    { kind = "find", near = 43 },
    { kind = "decay", velocity = 100, duration = 30 },
    { kind = "find", near = 118 },
    { kind = "decay", velocity = 20 },
    { kind = "sweep", points = 5 },
    { kind = "backbone", velocities = [15] },
    { kind = "find", near = 42 },
    { kind = "decay", velocity = 70, duration = 30 },
    { kind = "sweep", points = 4 },
    { kind = "backbone", velocities = [30, 60] },
]"""
AGAIN = "run", "plan.toml", "--rig", "rig.toml", "--out", ".", "--resume"


@pytest.fixture(scope="module")
def measured(open_bench):
    with open_bench() as bench:
        bench.measure(PLAN)
        return bench.folder


@pytest.fixture
def folder(measured, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(measured, tmp_path / "out"))
    return tmp_path / "out"


def test_fit_and_compare_take_one_modes_records_and_say_so(folder):
    for flags, freq, decays, points in [((), 42.807, 2, 4), (("--freq", "118"), 118, 1, 5)]:
        status, out, err = ssmrig("fit", "run.zarr", "--out", "again", "--no-report", "--json", *flags)
        found = json.loads(out)
        assert (status, len(found["settings"]["start"]), found["warnings"]) == (0, decays, [])
        assert found["natural_freq"] == pytest.approx(freq, abs=0.005)
        assert "Only the records of that at" in err
        comparison = ask("compare", "again", "run.zarr")
        assert (len(comparison["points"]["freq"]), comparison["amplitude_error"] < 0.01) == (points, True)


def test_each_mode_has_its_own_model_sweeps_backbone_and_report(folder):
    first = ask(*AGAIN)
    (second,) = first["further_modes"]
    for result, suffix, freq, decays, points, resonances in [
        (first, "", 42.807, 2, 4, 2),
        (second, "-2", 118, 1, 5, 1),
    ]:
        assert Model.load(f"model{suffix}.json").natural_freq == result["fit"]["natural_freq"]
        assert result["fit"]["natural_freq"] == pytest.approx(freq, abs=0.005)
        assert (len(result["fit"]["settings"]["start"]), result["fit"]["warnings"]) == (decays, [])
        comparison, backbone = result["comparison"], result["backbone_check"]
        assert (len(comparison["points"]["freq"]), len(backbone["points"]["freq"])) == (points, resonances)
        assert (comparison["amplitude_error"] < 0.01, backbone["freq_error"] < 0.002) == (True, True)
        report = (folder / f"report{suffix}.html").read_text(encoding="utf-8")
        assert f"mode at {freq:.4g} Hz" in report
        assert f"{backbone['points']['freq'][0]:.7g}" in report
    assert max(second["comparison"]["points"]["amplitude"]) == pytest.approx(0.8 * 20, rel=0.03)


@pytest.mark.parametrize(("lost", "kept"), [(43, "model-2.json"), (118, "model.json")])
def test_a_mode_that_cannot_be_fitted_does_not_cost_the_other(folder, monkeypatch, lost, kept):
    def fit_one(decays, freq):
        if round(freq) == lost:
            raise FitError("only noise")
        return fit(decays, freq=freq)

    monkeypatch.setattr(_analyze, "fit", fit_one)
    monkeypatch.setattr("ssmrig.reduction.write_report", lambda *_, **__: None)
    status, out, err = ssmrig(*AGAIN, "--json")
    fits = [each["fit"] for each in (json.loads(out), *json.loads(out)["further_modes"])]
    assert (status, [each is None for each in fits]) == (1, [lost == 43, lost == 118])
    assert [path.name for path in folder.glob("*.json")] == [kept]
    assert all(text in err for text in ("Hz failed: only noise", "The measurement is safe"))
    printed = ssmrig(*AGAIN).out
    assert all(text in printed for text in (kept, "no model", "Natural frequency"))


def test_a_report_of_a_whole_run_leaves_out_another_modes_backbone(folder):
    run = load("run.zarr")
    write_report("report.html", fit(run.decays[0]), run=run)
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert [f"{run.sweeps[index].freq[0]:.7g}" in report for index in (1, 3)] == [False, True]


def sorted_steps(*steps):
    """For each mode of a made-up run, the numbers of the steps whose records it holds."""
    learned, records, decays, sweeps = [], {}, [], []
    for number, (kind, freq) in enumerate(steps, 1):
        learned.append({"tracked": kind == "tracked"})
        records[str(number)] = {"kind": kind, "step": number, "freq": freq}
        if kind == "find":
            learned[-1]["resonance"] = {"freq": freq, "gain": 1.0}
        elif kind in ("tracked", "fixed"):
            decays.append(Decay(np.zeros(9), 1.0, name=str(number)))
        else:
            sweeps.append(Sweep([freq], [1.0], name=str(number)))
    modes = modes_in(Run(decays, sweeps, metadata={"steps": learned, "records": records}))
    return [[int(record.name) for record in mode.decays + mode.sweeps] for mode in modes]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([("find", 43), ("tracked", 43), ("find", 43.2), ("tracked", 43)], [[2, 4]]),
        ([("fixed", 40), ("find", 43), ("tracked", 60), ("sweep", 59)], [[1, 3, 4]]),
        ([("find", 45), ("tracked", 45), ("find", 43), ("tracked", 45), ("backbone", 45)], [[2], [4, 5]]),
        ([("sweep", 117), ("fixed", 43), ("fixed", 118), ("sweep", 44)], [[2, 4], [3, 1]]),
        ([("find", 118), ("backbone", 118), ("find", 43), ("tracked", 43), ("sweep", 118)], [[4], [2, 5]]),
    ],
    ids=["found twice", "steep backbone", "close modes", "no find", "no decay"],
)
def test_records_are_sorted_by_mode(steps, expected):
    assert sorted_steps(*steps) == expected
