"""The library logs its choices and the errors that it survives, and `--verbose` shows them."""

import json
import logging
import subprocess
from pathlib import Path

import numpy as np
import pytest
from command_line import SSMRIG, ssmrig

from ssmrig import acquisition
from ssmrig.protocols.cli._output import console

LIBRARY = logging.getLogger("ssmrig")


@pytest.fixture(autouse=True)
def decay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t = np.arange(1200) / 200
    signal = np.exp(-0.8 * t) * np.cos(2 * np.pi * 12 * t) + np.random.default_rng(0).normal(0, 1e-4, len(t))
    np.savetxt("hit.csv", np.c_[t, signal], delimiter=";", header="t [s];v [mm/s]", encoding="utf-16")


@pytest.fixture
def logging_load(monkeypatch):
    load = acquisition.load

    def log_and_load(*arguments, **options):
        for level in (logging.DEBUG, logging.INFO, logging.WARNING):
            logging.getLogger("ssmrig.some.module").log(level, "[b]level %d; try `modes=2`", level)
        return load(*arguments, **options)

    monkeypatch.setattr(acquisition, "load", log_and_load)


def test_reading_logs_its_choices(caplog):
    with caplog.at_level(logging.INFO, "ssmrig"):
        acquisition.load("hit.csv")
    assert all(choice in caplog.text for choice in ("utf-16", "semicolons", "Time is column 1"))
    assert {record.levelno for record in caplog.records} == {logging.INFO}
    assert not LIBRARY.handlers


def test_verbose_shows_choices_beside_clean_json_and_leaves_nothing_behind():
    status, out, err = ssmrig("fit", "hit.csv", "--out", "out", "--no-report", "--json", "--verbose")
    assert (status, json.loads(out)["unit"]) == (0, "mm/s")
    assert "hit.csv: The text is decoded as utf-16." in err.splitlines()
    assert (LIBRARY.handlers, LIBRARY.level) == ([], logging.NOTSET)
    assert ssmrig("info", "hit.csv").err == ""


def test_levels_and_flags(logging_load):
    warning = "Warning: [b]level 30; try --modes 2"
    assert ssmrig("info", "hit.csv").err.splitlines() == [warning]
    assert ssmrig("info", "hit.csv", "--verbose").err.splitlines()[:2] == [
        "[b]level 20; try --modes 2",
        warning,
    ]


@pytest.mark.parametrize("error", [BrokenPipeError, OSError])
def test_a_log_that_cannot_be_shown_does_not_end_the_command(logging_load, monkeypatch, error):
    class Gone:
        def write(self, _):
            raise error

        def flush(self):
            pass

    monkeypatch.setattr(console, "_file", Gone())
    monkeypatch.setattr(console, "quiet", False)  # so that it is restored
    status, out, _ = ssmrig("info", "hit.csv", "--verbose")
    del console._buffer[:]  # what could not be written would appear in the next test
    assert (status, "1200 samples" in out) == (0, True)


def test_workers_name_their_file_on_each_line():
    Path("flawed.csv").write_text("t [s],v\n0,1\n0.1,n/a\n0.2,3\n")
    line = "fit --each hit.csv flawed.csv --out out --no-report --json --jobs 1 --verbose"
    done = subprocess.run([*SSMRIG, *line.split()], capture_output=True, text=True, check=False)
    assert json.loads(done.stdout)["fitted"] == 1
    assert "hit.csv: The text is decoded as utf-16." in done.stderr.splitlines()
    assert "flawed.csv: A block from line 2 on is read cell by cell" in done.stderr
