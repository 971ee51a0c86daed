"""Follow the manual as a reader would: every block in order, in one folder, on a simulated rig."""

import re
import runpy
import shlex
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from command_line import SSMRIG, ssmrig
from matplotlib import pyplot
from scipy.io import savemat

from ssmrig.protocols._plans.examples import simulated_rig_file
from ssmrig.protocols._rig.clock import WallClock
from ssmrig.simulators import SimulatedRig

NOT_RUN_HERE = {
    r"python3 -m (venv|pip) .*|pip install .*": "installs from the network; .ci/run does so",
    r"python -m pytest .*|\.ci/run": "would run these tests again",
    r"SSMRIG_HARDWARE=.*": "needs a real rig",
    r"ssmrig watch \S+": "needs a display",
    r"python -m benchmarks": "takes minutes; test_benchmarks.py runs one row",
    r"python -m benchmarks\.scan .*": "takes minutes; test_scan.py runs two families",
    r"python examples/paper_figures\.py": "test_example.py runs it, and checks its results",
}


def write_table(name, header, *columns):
    Path(name).parent.mkdir(exist_ok=True)
    np.savetxt(name, np.column_stack(columns), "%.8g", ",", header=header, comments="")


def write_the_readers_files():
    """The measurements that the manual takes the reader to have: modes at 12 and 31 Hz."""
    t = np.arange(4000) / 200
    noise = np.random.default_rng(0).normal(0, 0.01, len(t))
    slow, fast = np.exp(np.outer([-0.2 + 2j * np.pi * 12, -0.3 + 2j * np.pi * 31], t)).real
    decays = {"hit-1.csv": 80 * slow + 30 * fast, "hit-2.csv": 40 * slow - 50 * fast}
    decays |= dict.fromkeys(["decay.csv", "monday/hit1.csv", "tuesday/hit1.csv"], 100 * slow)
    for name, velocity in decays.items():
        write_table(name, "time [s],velocity [mm/s]", t, velocity + noise)
    cells = np.empty((1, 2), object)
    cells[0] = [t, slow]
    savemat("xData.mat", {"xData": cells})

    freq = np.linspace(11.9, 12.1, 21)
    phasor = 10 / (0.2 + 2j * np.pi * (freq - 12))
    write_table("sweep.csv", "freq [Hz],amplitude [mm/s],phase [rad]", freq, abs(phasor), np.angle(phasor))
    volts = phasor / 40 / np.sqrt(2)
    write_table("lockin.csv", "freq [Hz],X [V],Y [V]", freq, volts.real, volts.imag)


class Reader:
    """Has a method for each language of block."""

    def __init__(self, root, rig, monkeypatch):
        self.root, self.monkeypatch = root, monkeypatch
        self.rig_text = simulated_rig_file(rig.addresses)
        self.excused = set()

    def text(self, block):
        assert "──" in block, "only a wiring diagram is text; give the block its language"

    def python(self, block):
        exec(block, {"__name__": "manual"})
        pyplot.close("all")

    def toml(self, block):
        tables = tomllib.loads(block)
        if "project" in tables:  # drivers/test_own_driver.py installs this entry point
            return
        plan, rig = Path("lab/plan.toml").read_text(encoding="utf-8"), self.rig_text
        if "step" in tables:
            plan = block
        else:
            rig = re.sub(rf"(?ms)^\[({'|'.join(tables)})\].*?(?=^\[)", "", rig) + block
        Path("trial.plan").write_text(plan, encoding="utf-8")
        Path("trial.rig").write_text(rig, encoding="utf-8")
        succeed("run", "trial.plan", "--rig", "trial.rig", "--dry-run")

    def sh(self, block):
        for command in re.split(r"\n| && ", re.sub(r" +# .*", "", block).strip()):
            command = command.removeprefix(".venv/bin/")
            if excuses := {pattern for pattern in NOT_RUN_HERE if re.fullmatch(pattern, command)}:
                self.excused |= excuses
                continue
            words = [name for word in shlex.split(command) for name in expand(word)]
            match words:
                case ["ssmrig", "simulate", *_]:
                    serve_briefly(words[1:])
                case ["ssmrig", *arguments]:
                    succeed(*arguments)
                case ["python", script, *_]:
                    self.monkeypatch.setattr(sys, "argv", words[1:])
                    runpy.run_path(str(self.root / script), run_name="__main__")
                case _:
                    pytest.fail(f"{command!r} is neither run nor listed in NOT_RUN_HERE")
            self.enter_addresses()

    def enter_addresses(self):
        """What the reader does to a new rig file, so that each one names this test's own simulator."""
        for path in Path().rglob("*.toml"):
            if "piezo" in tomllib.loads(path.read_text(encoding="utf-8")):
                path.write_text(self.rig_text, encoding="utf-8")


def succeed(*arguments):
    status, _, err = ssmrig(*arguments)
    assert status == 0, err
    if "--out" in arguments:
        assert Path(arguments[arguments.index("--out") + 1]).exists(), arguments


def expand(word):
    return sorted(map(str, Path().glob(word))) if "*" in word else [word]


def serve_briefly(arguments):
    """`simulate` never ends, so it is stopped once it has written its rig file."""
    rig_file = Path(arguments[arguments.index("--rig-out") + 1])
    with subprocess.Popen([*SSMRIG, *arguments]) as server:
        try:
            while not rig_file.exists():
                assert server.poll() is None
                time.sleep(0.05)
        finally:
            server.terminate()


def test_every_block_runs(pages, root, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    write_the_readers_files()
    with SimulatedRig() as rig:
        # The commands wait in the simulator's virtual time, so that a plan takes seconds.
        monkeypatch.setattr(WallClock, "now", lambda _: rig.now())
        monkeypatch.setattr(WallClock, "sleep", lambda _, seconds: rig.sleep(seconds))
        reader = Reader(root, rig, monkeypatch)
        for name, page in pages.items():
            for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", page):
                try:
                    getattr(reader, language or "text")(block)
                except BaseException as error:
                    error.add_note(f"in {name}:\n{block}")
                    raise
    assert reader.excused == set(NOT_RUN_HERE), "an excuse is no longer needed"
