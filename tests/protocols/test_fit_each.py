"""`fit --each` and its workers, on synthetic decays."""

import csv
import json
import multiprocessing
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from command_line import ssmrig

from ssmrig.protocols.cli._each import folder_names
from ssmrig.protocols.cli._workers import Died, run_jobs
from ssmrig.reduction import Model


def test_each_file_gets_its_own_model_and_a_bad_one_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t = np.arange(1200) / 200
    for folder, freq in (("a", 12), ("b", 15)):
        Path(folder).mkdir()
        signal = np.exp(-0.8 * t) * np.cos(2 * np.pi * freq * t)
        signal += np.random.default_rng(0).normal(0, 1e-4, len(t))
        np.savetxt(f"{folder}/hit.csv", np.c_[t, signal], delimiter=",", header="t [s],v [mm/s]")
    Path("=1,=2.csv").write_text("no numbers\n")
    line = "fit --each a/hit.csv =1,=2.csv b/hit.csv --out out --no-report --json --jobs 2"
    status, out, _ = ssmrig(*line.split())
    result = json.loads(out)
    assert (status, result["fitted"], result["failed"]) == (1, 2, 1)
    first, bad, last = csv.DictReader(Path("out/summary.csv").read_text(encoding="utf-8").splitlines())
    assert (bad["file"], bad["status"], bad["natural_freq [Hz]"]) == ("'=1 =2.csv", "failed", "")
    assert "numbers" in bad["error"]
    for row, freq in ((first, 12), (last, 15)):
        assert float(row["natural_freq [Hz]"]) == pytest.approx(freq, abs=0.01)
        assert Model.load(row["folder"]).natural_freq == pytest.approx(freq, abs=0.01)


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ("x/a.csv x/b.csv", "a b"),
        ("x/1/a.csv x/2/a.csv", "1_a 2_a"),
        ("a.csv A.mat a-2.csv a.csv", "a A-2 a-2-2 a-3"),
        ("summary.csv.txt ...csv", "summary.csv-2 model"),
    ],
)
def test_folders_never_collide(paths, names):
    assert folder_names([Path(path) for path in paths.split()]) == names.split()


def test_a_worker_that_dies_costs_only_its_job(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    results = {}
    jobs = [partial(os._exit, 3), partial(os.getenv, "OPENBLAS_NUM_THREADS"), partial(abs, -2)]
    run_jobs(jobs, 1, int, results.__setitem__)
    assert results == {0: Died(3), 1: "1", 2: 2}
    assert os.environ["OPENBLAS_NUM_THREADS"] == "7"


def test_the_warm_up_comes_first_and_an_interruption_ends_the_workers(tmp_path):
    def interrupt(_, is_warm):
        assert is_warm
        raise KeyboardInterrupt

    before, mark = multiprocessing.active_children(), tmp_path / "warm"
    with pytest.raises(KeyboardInterrupt):
        run_jobs([mark.exists, partial(time.sleep, 600)], 2, mark.touch, interrupt)
    assert multiprocessing.active_children() == before
