"""The export command, on synthetic records and models with known answers."""

import csv
import json
import re
import tracemalloc
from dataclasses import fields, replace
from pathlib import Path

import command_line
import numpy as np
import pytest
import xarray
from known_models import BEAM_DECAY_RATE, BEAM_OMEGA, beam_model, beam_sweep
from scipy.io import loadmat

from ssmrig.acquisition import Decay, Run, Sweep, load
from ssmrig.acquisition._store import RunWriter, write_copy
from ssmrig.reduction._ssm.dynamics import Dynamics
from ssmrig.reduction._ssm.manifold import Manifold
from ssmrig.reduction._ssm.terms import Terms

TEXTS = ["v", "=1+1", "a,=b", "x;@y", '"\t+1', "-z\r\n=q", "ξ 速度", "time", "100% [a]", "a&b=c d", "＝x"]


@pytest.fixture
def ssmrig(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        outcome = command_line.ssmrig(*line.split())
        assert outcome.status == status, outcome.err
        return outcome.err if status else outcome.out

    return run


def random_run(seed):
    rng = np.random.default_rng(seed)

    def text():
        return str(rng.choice([*TEXTS, ""]))

    def perhaps(value):
        return value if rng.random() < 0.6 else None

    signal = rng.normal(size=(40, 3)) * 10.0 ** rng.integers(-30, 30, 3)
    signal[3] = np.nan, np.inf, -np.inf
    decay = Decay(
        signal, rng.uniform(1, 1e6), channels=rng.choice(TEXTS, 3, replace=False).tolist(),
        units=("mm/s", "", text()), start_time=rng.normal(), drive_stop=perhaps(7), flags=("timing", "=a"),
    )  # fmt: skip
    sweep = Sweep(
        rng.uniform(1, 99, 3), rng.random(3), drive=perhaps(rng.random(3)), level=perhaps([0, 0, 1]),
        phase_deg=perhaps(rng.normal(0, 400, 3)), unit=text(), drive_unit=text(),
        quantity=perhaps("velocity"), phase_shift_deg=perhaps(0.1), flags=("", "-a b,overload", "unsettled"),
    )  # fmt: skip
    return Run((decay, Decay(signal[:, 0], 1 / 0.0006)), (sweep, Sweep([1.0], [0.0])))


def assert_same(runs, original):
    again = [record for run in runs for record in (*run.decays, *run.sweeps)]
    for new, old in zip(again, (*original.decays, *original.sweeps), strict=True):
        for name in {field.name for field in fields(old)} - {"name"}:
            np.testing.assert_equal(getattr(new, name), getattr(old, name), name)


def columns(path):
    with Path(path).open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows, float).T, strict=False))


def measured_store(samples=50):
    with RunWriter(Path("run.zarr")) as writer:
        decay = writer.add_decay(fs=1 / 0.0006, channels=["v"], units=["mm/s"], delays=1, lag=1)
        decay.append(np.sin(np.arange(samples))[:, None], ["overload"])
        for kind in ("sweep", "backbone"):
            sweep = writer.add_sweep(scale=25.0, unit="mm/s", quantity="velocity", kind=kind)
            sweep.append(freq=42.8, drive=0.1, level=0, phasor=0.3 - 0.1j, scatter=0, time=1)


@pytest.mark.parametrize("seed", range(6))
def test_records_survive_every_format_and_hold_no_formula(ssmrig, seed):
    run = random_run(seed)
    write_copy(Path("a.zarr"), run, ["sweep"] * 2, "synthetic")
    ssmrig("export a.zarr --out b.mat")
    ssmrig("export b.mat --out c.zarr")
    files = [file["path"] for file in json.loads(ssmrig("export c.zarr --out d.csv --json"))["files"]]
    assert files == ["d.csv", "d-decay_001.csv", "d-sweep_000.csv", "d-sweep_001.csv"]
    for paths in (["b.mat"], ["c.zarr"], files):
        assert_same(map(load, paths), run)
    for file in files:
        for cell in re.split(r'[,;\t\r\n"]', Path(file).read_text(encoding="utf-8")):
            assert not cell.strip().startswith(tuple("=+-@＝")) or re.fullmatch(r"-[\d.]+(e[+-]?\d+)?", cell)


def test_other_programs_open_the_exports(ssmrig):
    Path("in.csv").write_text("t [s],a [mm],b [V]\n1,-1.5,4\n1.5,2,5\n2,3,-6\n")
    for ending in ("csv", "mat", "zarr"):
        ssmrig(f"export in.csv --out out.{ending}")
    expected = [[1, 1.5, 2], [-1.5, 2, 3], [4, 5, -6]]
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1).T.tolist() == expected
    [(time, signal)] = loadmat("out.mat")["xData"]
    assert (time.tolist(), signal.tolist()) == (expected[:1], expected[1:])
    stored = xarray.open_datatree("out.zarr")["decay_000/signal"]
    assert [stored.time.values.tolist(), *stored.values.T.tolist()] == expected


@pytest.mark.parametrize("out", ["out.mat", "out.zarr"])
def test_a_measured_backbone_is_not_compared_as_a_sweep(ssmrig, out):
    measured_store()
    ssmrig(f"export run.zarr --out {out}")
    assert_same([load(out)], load("run.zarr"))
    beam_model().save("model.json")
    assert len(json.loads(ssmrig(f"compare model.json {out} --json"))["points"]["freq"]) == 1


def test_an_edited_export_is_read_as_it_now_is(ssmrig):
    measured_store()
    ssmrig("export run.zarr --out out.csv")
    assert load("out.csv", fs=10).decays[0].flags == ("overload",)
    assert load("out.csv", units={"v": "m/s"}).decays[0].unit == "m/s"
    lines = Path("out.csv").read_text().splitlines(keepends=True)
    Path("unit.csv").write_text("".join(lines).replace("[mm/s]", "[um/s]"))
    Path("thinned.csv").write_text("".join(lines[::2]))
    assert load("unit.csv").decays[0].unit == "um/s"
    assert load("thinned.csv").decays[0].fs == pytest.approx(1 / 0.0012)
    assert "was changed" in load("thinned.csv").notes[0]


def test_a_store_streams_to_csv(ssmrig, monkeypatch):
    measured_store(samples := 120_000)
    ssmrig("export run.zarr --out copy.zarr")  # so that no import is counted
    monkeypatch.setattr("ssmrig.acquisition._exports.csv_file._BLOCK", 1000)
    monkeypatch.setattr("ssmrig.acquisition._store.reader._SCANNED_ROWS", 1000)
    tracemalloc.start()
    try:
        ssmrig("export run.zarr --out out.csv")
        assert tracemalloc.get_traced_memory()[1] < 8 * samples
    finally:
        tracemalloc.stop()
    assert np.array_equal(load("out.csv").decays[0].signal[:, 0], np.sin(np.arange(samples)))


def test_backbone_and_response_match_the_models_polynomials(ssmrig):
    beam_model().save("model.json")
    for ending in ("csv", "mat") * 2:  # the second time replaces the first
        ssmrig(f"export . --out backbone.{ending}")
    table = columns("backbone.csv")
    inside = table["extrapolated"] == 0
    omega = np.polyval(BEAM_OMEGA[::-1], table["amplitude [mm/s]"][inside])
    assert table["freq [Hz]"][inside] == pytest.approx(omega / 2 / np.pi)
    assert table["freq_std [Hz]"][inside] == pytest.approx(2e-4)
    struct = loadmat("backbone.mat", simplify_cells=True)["backbone"]
    assert np.array_equal(struct["decay_rate"], table["decay_rate [1/s]"])
    assert struct["units"]["amplitude"] == "mm/s"

    ssmrig("export model.json --modal-force 10 --modal-force 40 --out response.csv")
    table = columns("response.csv")
    for force in (10, 40):  # at the peak, the force balances the damping
        peak = table["amplitude [mm/s]"][table["force [mm/s^2]"] == force].max()
        assert 2 * peak * np.polyval(BEAM_DECAY_RATE[::-1], peak) == pytest.approx(force, rel=0.01)
    assert {"stable", "branch", "mode"} <= set(table)


def test_each_of_two_modes_is_exported(ssmrig):
    model, edges = beam_model(), (np.full(2, 0.01), np.ones(2))
    terms = Terms.of([((1, 0), (0, 0)), ((0, 1), (0, 0))], *edges)
    dynamics = Dynamics.of(terms, np.arange(2), -0.1 + 2j * np.pi * np.array([7, 17])).with_extrapolation()
    manifold = Manifold.flat(np.full((2, 1), 10 + 0j), *edges)
    ssm = replace(model._ssm, dynamics=dynamics, manifold=manifold, modes=2)
    replace(model, _ssm=ssm, _spreads=model._spreads * 2).save("model.json")
    ssmrig("export model.json --out backbone.csv")
    ssmrig("export model.json --modal-force 1 --out response.csv")
    for table in map(columns, ("backbone.csv", "response.csv")):
        middle = [np.median(table["freq [Hz]"][table["mode"] == mode]) for mode in (0, 1)]
        assert middle == pytest.approx([7, 17], abs=0.01)


def test_a_comparison_gives_points_and_curves(ssmrig, monkeypatch):
    monkeypatch.setattr("ssmrig.reduction.write_report", lambda *_, **__: None)  # slow, and tested elsewhere
    beam_model().save("model.json")
    sweep = beam_sweep((0.1, 0.3))
    write_copy(Path("run.zarr"), Run(sweeps=(replace(sweep, name="s"),)), ["sweep"], "synthetic")
    forces = [level["force"] for level in json.loads(ssmrig("compare . run.zarr --out c --json"))["levels"]]
    ssmrig("export c --out c.csv")
    points, curves = columns("c.csv"), columns("c-curves.csv")
    assert np.array_equal(points["amplitude [mm/s]"], sweep.amplitude)
    assert points["predicted_amplitude [mm/s]"] == pytest.approx(sweep.amplitude, rel=0.02)
    assert np.unique(curves["force [mm/s^2]"]).tolist() == forces


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("data.csv --out data.csv", "would change the input"),
        ("run.zarr --out data.csv", "may hold measurements"),
        ("model.json --out data.csv", "may hold measurements"),
        ("model.json --out data.mat", "may hold measurements"),
        ("run.zarr --out x.csv", "x-sweep_001.csv exists"),
        ("data.csv --out run.zarr", "would change the store"),
        ("model.json --out run.zarr/b.csv", "would change the store"),
        ("data.csv --out a.xlsx", "names no format"),
        ("model.json --out a.zarr", "measurements only"),
        ("model.json --modal-force -1 --out a.csv", "positive number"),
        ("none.csv --out a.csv", "does not exist"),
        ("comparison.json --out a.csv", "is incomplete"),
    ],
)
def test_bad_input_is_named_and_changes_no_file(ssmrig, line, message):
    measured_store()
    beam_model().save("model.json")
    for name in ("data.csv", "data.mat", "x-sweep_001.csv"):
        Path(name).write_text("t [s],v\n0,1\n1,-1\n")
    Path("comparison.json").write_text('{"amplitude_error": 1}')
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    assert message in ssmrig(f"export {line}", status=1)
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_a_full_disk_leaves_no_file(ssmrig, monkeypatch):
    def write_sweep(*_, **__):
        raise OSError(28, "No space left on device")

    measured_store()
    monkeypatch.setattr("ssmrig.acquisition._exports.csv_file.write_sweep", write_sweep)
    assert "out.csv: No space" in ssmrig("export run.zarr --out out.csv", status=1)
    assert [path.name for path in Path().iterdir()] == ["run.zarr"]
