"""The benchmarks' known answers are right, and their command still runs. Nothing here is timed."""

import subprocess
import sys
from pathlib import Path
from runpy import run_path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
Beam = run_path(ROOT / "benchmarks" / "_beam.py")["Beam"]


@pytest.mark.parametrize("samples", [200_000, 41_943_040])
def test_the_decay_follows_its_backbone_and_lasts_the_whole_record(samples):
    beam, time = Beam(samples), np.linspace(0, samples * 0.6e-3, 100_001)
    amplitude, phase = beam.motion(time)
    decay_rate, omega = np.gradient([-np.log(amplitude), phase], time, axis=1, edge_order=2)
    np.testing.assert_allclose(decay_rate, beam.decay_rate(amplitude), rtol=1e-6)
    np.testing.assert_allclose(omega / (2 * np.pi), beam.freq(amplitude), rtol=1e-8)
    assert amplitude[[0, -1]] == pytest.approx([100, 0.476], rel=1e-2)


def test_the_command_prints_a_line_for_each_contender():
    command = [sys.executable, "-m", "benchmarks", "stream-2m"]
    table = subprocess.check_output(command, cwd=ROOT, text=True)
    lines = [line.split("|") for line in table.splitlines() if line.startswith("| stream-2m")]
    assert [cells[2].strip() for cells in lines] == ["ssmrig", "baseline"]
    assert all("reads back exactly" in cells[6] for cells in lines)
