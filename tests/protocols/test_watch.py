"""Watching a run while it is written."""

import json
import re
import subprocess
import time

import numpy as np
import pytest
from command_line import SSMRIG, ssmrig
from matplotlib.figure import Figure

from ssmrig.acquisition._store import LiveRun, RunWriter
from ssmrig.protocols._live_plot import draw

DECAY = {"fs": 1000.0, "channels": ["velocity"], "units": ["mm/s"], "delays": 2, "lag": 1, "freq": 43.0}
SWEEP = {"scale": 1 / np.sqrt(2), "unit": "mm/s", "quantity": "velocity"}


def test_the_picture_follows_the_envelope_and_the_points(tmp_path):
    seconds = np.arange(400_000) / 1000
    signal = 100 * np.exp(-0.01 * seconds) * np.sin(2 * np.pi * 43 * seconds)
    live, figure = LiveRun(tmp_path / "run.zarr"), Figure()
    with RunWriter(tmp_path / "run.zarr") as run:
        decay = run.add_decay(**DECAY)
        for piece in np.split(signal, [0, 10, 7001, 90_000, 130_003]):
            decay.append(piece[:, None])
            run.flush()
            live.update()
            draw(figure, live, "run")
        run.add_sweep(**SWEEP).append(freq=43, drive=0.1, level=0, phasor=5j, scatter=0, time=0)
    live.update()
    draw(figure, live, "run")
    (time_, peaks), amplitude, phase = (ax.lines[0].get_data() for ax in figure.axes)
    assert (len(peaks) <= 2000, time_[-1]) == (True, pytest.approx(400, abs=1))
    assert peaks == pytest.approx(100 * np.exp(-0.01 * time_), rel=0.01)
    assert np.ravel([amplitude, phase]) == pytest.approx([43, 5, 43, 90])
    assert figure.get_suptitle() == "run: finished"


def new_picture(watcher, path, old):
    while not path.exists() or (picture := path.read_bytes()) == old:
        assert watcher.poll() is None, watcher.stderr.read()
        time.sleep(0.05)
    return picture


def test_another_process_waits_for_the_run_redraws_and_ends_with_it(tmp_path):
    out = tmp_path / "live.png"
    command = [*SSMRIG, "watch", tmp_path / "out", "--out", out, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as watcher:
        try:
            assert any("Waiting" in line for line in watcher.stderr)
            with RunWriter(tmp_path / "out/run.zarr") as run:
                first = new_picture(watcher, out, None)
                run.add_sweep(**SWEEP).append(freq=43, drive=0.1, level=0, phasor=1, scatter=0, time=0)
                assert new_picture(watcher, out, first).startswith(b"\x89PNG")
            result, errors = watcher.communicate()
        finally:
            watcher.kill()
    assert (watcher.returncode, errors) == (0, "")
    assert json.loads(result) == {"status": "finished", "points": 1, "picture": str(out)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["run"], "no display.*--out"), (["run", "--out", "a.csv"], r"\.png"), ([__file__], "is a file")],
)
def test_what_cannot_be_watched_is_refused_at_once(monkeypatch, arguments, message):
    monkeypatch.setattr("matplotlib.pyplot.figure", lambda *_, **__: Figure())  # as with no display
    status, _, err = ssmrig("watch", *arguments)
    assert status == 1
    assert re.search(message, err)
