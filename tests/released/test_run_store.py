"""A run store of format 1, which every later release must read as the first one did."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from released import samples
from released.recorded import assert_holds

from ssmrig.acquisition import load

FOLDER = Path(__file__).parent / "format-1"
STORE = FOLDER / "run.zarr"
RECORDED = json.loads((FOLDER / "values.json").read_bytes())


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
