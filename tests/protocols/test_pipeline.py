"""From the example plan, through the simulated instruments and the store, to the comparison."""

from dataclasses import replace

import numpy as np
import pytest
from command_line import ask
from known_models import BEAM_DECAY_RATE, BEAM_OMEGA

from ssmrig.acquisition import InputError, load
from ssmrig.protocols._analyze import analyze
from ssmrig.reduction import Model

# The simulated piezo lags its voltage by this much.
LAG_DEG = np.degrees(0.056)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipeline") / "out"
    return folder, ask("demo", "--out", folder)


def test_the_demo_leaves_a_store_a_model_and_a_report(demo):
    folder, result = demo
    assert sorted(path.name for path in folder.iterdir()) == ["model.json", "report.html", "run.zarr"]
    assert load(folder / "run.zarr").status == "finished"
    assert 160 * 10 < result["sweep_seconds"] < 2.3 * 3600


def test_one_decay_gives_back_the_simulated_beam(demo):
    amplitude = np.linspace(2, 120, 30)
    backbone = Model.load(demo[0]).backbone(amplitude)
    assert backbone.freq == pytest.approx(np.polyval(BEAM_OMEGA[::-1], amplitude) / (2 * np.pi), abs=5e-4)
    assert backbone.decay_rate == pytest.approx(np.polyval(BEAM_DECAY_RATE[::-1], amplitude), rel=5e-3)
    assert demo[1]["fit"]["warnings"] == []


def test_one_decay_predicts_the_sweep(demo):
    comparison = demo[1]["comparison"]
    points = {key: np.reshape(values, (4, 40)) for key, values in comparison["points"].items()}
    peaks = points["amplitude"].max(axis=1, keepdims=True)
    assert np.abs((points["predicted_amplitude"] - points["amplitude"]) / peaks).max() < 0.005
    assert np.abs(points["phase_deg"] + LAG_DEG - points["predicted_phase_deg"]).max() < 1
    assert not points["extrapolated"].any()
    assert comparison["phase_shift_deg"] == 90
    assert comparison["phase_offset_deg"] == pytest.approx(-LAG_DEG, abs=0.2)
    assert [warning["code"] for warning in comparison["warnings"]] == ["phase-offset"]


def test_the_saved_model_and_the_store_repeat_the_comparison(demo):
    folder, result = demo
    assert ask("compare", folder, folder / "run.zarr") == result["comparison"]


def test_a_decay_that_cannot_be_fitted_says_that_the_data_is_safe(demo, tmp_path):
    run = load(demo[0] / "run.zarr")
    noise = replace(run.decays[0], signal=np.random.default_rng(0).normal(size=5000), drive_stop=None)
    with pytest.raises(InputError, match="The measurement is safe"):
        analyze(replace(run, decays=(noise,)), tmp_path)


def test_a_sweep_that_cannot_be_compared_still_leaves_the_model_and_its_report(demo, tmp_path):
    run = load(demo[0] / "run.zarr")
    with pytest.raises(InputError, match=r"no point with.*\nThe measurement is safe"):
        analyze(replace(run, sweeps=(replace(run.sweeps[0], amplitude=np.nan),)), tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.json", "report.html"]
