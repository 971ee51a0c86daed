"""Files of format 1, which every later release must read as the first one did. Never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from released import samples

from ssmrig.acquisition import load
from ssmrig.reduction import Model

FOLDER = Path(__file__).parent / "format-1"
STORE = FOLDER / "run.zarr"
RECORDED = json.loads((FOLDER / "values.json").read_bytes())
# What is integrated or interpolated may move a little with the method; the rest only with rounding.
TOLERANCES = {"prediction": {"abs": 1e-5}, "responses": {"rel": 2e-4}}


def assert_holds(found, recorded, place="", tolerance=None):
    """`found` may have keys that were added later."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(found[key], value, f"{place}/{key}", TOLERANCES.get(key, tolerance))
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), place
        for index, pair in enumerate(zip(found, recorded, strict=True)):
            assert_holds(*pair, f"{place}/{index}", tolerance)
    elif isinstance(recorded, float):
        assert found == pytest.approx(recorded, **(tolerance or {"rel": 1e-7})), place
    else:
        assert found == recorded, place


def stored_attributes(group=""):
    return json.loads((STORE / group / "zarr.json").read_bytes())["attributes"]


@pytest.fixture(scope="module")
def tree():
    with xarray.open_datatree(STORE) as opened:
        yield opened


def test_the_store_opens_whole_with_its_recorded_values():
    run = load(STORE)
    assert run.notes == ()
    assert_holds(samples.values_of_run(run), RECORDED["run"])


def test_the_store_keeps_its_attributes(tree):
    metadata = load(STORE).metadata
    assert (metadata["format_version"], metadata["software"]) == (1, "ssmrig 1.0.0")
    assert [step["kind"] for step in metadata["steps"]] == ["find", "decay", "sweep", "backbone"]
    assert [metadata["records"][name]["kind"] for name in metadata["groups"]] == [
        "decay",
        "sweep",
        "backbone",
    ]
    assert "SIMULATED" in metadata["instruments"]["digitizer"]["identity"]
    for name, attributes in {"": metadata, **metadata["records"]}.items():
        assert_holds(attributes, stored_attributes(name))
        assert_holds(tree[f"/{name}"].attrs, stored_attributes(name))


def test_xarray_reads_the_decay_and_its_embedding(tree):
    (recorded,), decay = RECORDED["run"]["decays"], tree["decay_000"]
    assert samples.digest(decay["signal"]) == recorded["digest"]
    signal = decay["signal"].sel(channel="velocity")
    assert signal.attrs["units"] == "mm/s"
    np.testing.assert_allclose(signal["time"], np.arange(len(signal)) / recorded["fs"])
    np.testing.assert_array_equal(decay["embedding"].T, [signal[:-4], signal[2:-2], signal[4:]])
    np.testing.assert_allclose(decay["delay"], np.array([0, 2, 4]) / recorded["fs"])


@pytest.mark.parametrize("recorded", RECORDED["run"]["sweeps"], ids=["sweep", "backbone"])
def test_xarray_reads_the_points(tree, recorded):
    sweep = tree[recorded["name"]]
    for name in ("freq", "drive", "amplitude"):
        np.testing.assert_allclose(sweep[name], recorded[name])
    np.testing.assert_allclose(sweep["phase"], recorded["phase_deg"])
    x, y, level = (sweep["points"].sel(column=name).values for name in ("x", "y", "level"))
    np.testing.assert_allclose(sweep.attrs["scale"] * np.sqrt(2) * np.hypot(x, y), recorded["amplitude"])
    np.testing.assert_array_equal(level, recorded["level"])


@pytest.mark.parametrize("name", samples.MODELS)
def test_a_model_gives_its_recorded_values_also_when_saved_again(name, tmp_path):
    model, (pull, options) = Model.load(FOLDER / f"{name}.json"), samples.MODELS[name]
    assert options.items() <= model.settings.items()
    model.save(tmp_path)
    for each in (model, Model.load(tmp_path)):
        assert_holds(samples.values_of_model(each, pull), RECORDED[name])


@pytest.mark.parametrize("name", samples.MODELS)
def test_a_model_describes_the_system_that_made_its_decay(name):
    backbone = Model.load(FOLDER / f"{name}.json").backbone(samples.AMPLITUDES)
    omega = 1 + samples.HARDENING * samples.AMPLITUDES**2
    np.testing.assert_allclose(2 * np.pi * backbone.freq, omega, rtol=1e-4)
    np.testing.assert_allclose(backbone.decay_rate, samples.SLOW_RATE, rtol=1e-3)
