"""A saved model comes back exactly, and a damaged file is refused with its cause."""

import json
import os
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from known_models import beam_model, beam_sweep

from benchmarks.scan import build
from ssmrig.acquisition import Decay, InputError
from ssmrig.reduction import Model, compare, fit
from ssmrig.simulators import shaw_pierre

TIME = np.linspace(0, 200, 2500)
DECAY = Decay(shaw_pierre().decay(TIME)[:, :2], 1 / TIME[1], channels=("ξ", "y2"), units=("mm", "mm"))


@pytest.fixture(scope="module", params=["auto", "published"])
def fitted(request):
    return fit(DECAY, method=request.param)


@pytest.fixture
def saved(tmp_path):
    beam_model().save(tmp_path / "model.json")
    return tmp_path / "model.json"


def leaves(value, path=""):
    """Every number and text inside a model, by its path."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if hasattr(value, "items") or isinstance(value, list | tuple):
        for key, item in value.items() if hasattr(value, "items") else enumerate(value):
            yield from leaves(item, f"{path}/{key}")
    else:
        yield path, value


def places(data, path=()):
    """The way to every key of JSON data, and to the first item of every list."""
    keys = data if isinstance(data, dict) else range(min(len(data), 1)) if isinstance(data, list) else ()
    for key in keys:
        yield (*path, key)
        yield from places(data[key], (*path, key))


def rewrite(path, text, place, value):
    """Write `text` with one value replaced, or removed if it is `...`."""
    parent = data = json.loads(text)
    for key in place[:-1]:
        parent = parent[key]
    if value is ...:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value
    path.write_text(json.dumps(data))


def test_every_part_of_a_model_comes_back_bit_for_bit(fitted, tmp_path):
    fitted.save(tmp_path)
    loaded = Model.load(tmp_path)
    np.testing.assert_equal(dict(leaves(loaded)), dict(leaves(fitted)))
    assert str(loaded) == str(fitted)
    assert np.array_equal(loaded.predict(DECAY, 20).signal, fitted.predict(DECAY, 20).signal)
    assert np.array_equal(loaded.forced_response(0.02).freq, fitted.forced_response(0.02).freq)
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "model.json").read_bytes()


@pytest.mark.parametrize("family", ["stop", "coulomb", "close_modes"])
def test_splines_friction_and_neighbours_come_back_bit_for_bit(family, tmp_path):
    model = fit(build(family).decay)
    model.save(tmp_path)
    np.testing.assert_equal(dict(leaves(Model.load(tmp_path))), dict(leaves(model)))


def test_the_stored_settings_repeat_the_fit(fitted, tmp_path):
    fitted.save(tmp_path)
    again = fit(DECAY, **Model.load(tmp_path).settings)
    assert again.backbone().freq == pytest.approx(fitted.backbone().freq, rel=1e-9)


def test_the_backbone_can_be_read_without_ssmrig(saved):
    data = json.loads(saved.read_text(), parse_constant=pytest.fail)
    backbone = data["backbone"]
    assert data["natural_freq"] == pytest.approx(268.965 / (2 * np.pi))
    assert np.interp(100, backbone["amplitude"], backbone["decay_rate"]) == pytest.approx(0.244, rel=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_loads(saved, encoding):
    saved.write_text(json.dumps(json.loads(saved.read_text()), indent=2), encoding, newline="\r\n")
    assert Model.load(saved).natural_freq == beam_model().natural_freq


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("format",), "other", "not an ssmrig model"),
        (("format_version",), 3, "newer than this ssmrig's 2; upgrade"),
        (("format_version",), "1", "no valid format_version"),
        (("dynamics",), ..., "dynamics: Field required"),
        (("dynamics", "terms", 0, "coefficient"), [0.0, float("nan")], "finite number"),
        (("dynamics", "terms", 0, "coefficient"), [-1.0, -5.0], "no oscillation"),
        (("dynamics", "terms", 0, "power"), [10**9], "less than or equal to 64"),
        (("dynamics", "terms", 0, "equation"), 3, "one equation a coordinate"),
        (("dynamics", "terms", 0, "spline"), [[0, 1, 0, 0, 0], [-1, 1, 0, 0, 0]], "must rise from 0"),
        (("dynamics", "terms", 0, "spline"), [[0, 1]], "at least 5 items"),
        (("dynamics", "terms", 1, "spline"), [[0, 1, 0, 0, 0]], "has no powers"),
        (("dynamics", "fading"), [[[0, 0]]], "fading must be"),
        (("frictions",), [0.1, 0.1], "one friction a mode"),
        (("manifold", "offset"), [0.0, 0.0], "one coefficient a channel"),
        (("modes",), 2, "each mode needs"),
    ],
)
def test_damage_is_named(saved, place, value, message):
    rewrite(saved, saved.read_text(), place, value)
    with pytest.raises(InputError, match=message):
        Model.load(saved)


@pytest.mark.parametrize("content", [b"", b"[1, 2]", b"\x80\x04\x95", b"[" * 100_000, b'{"format": "ssmrig'])
def test_other_files_are_refused(saved, content):
    saved.write_bytes(content)
    with pytest.raises(InputError, match="fit again"):
        Model.load(saved)


def test_a_folder_without_a_model_is_refused(tmp_path):
    with pytest.raises(InputError, match="there is no model at"):
        Model.load(tmp_path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [..., None, "text", [], 0, -1])
def test_any_changed_value_is_refused_or_leaves_a_model_that_works(saved, value):
    text, sweep, refused = saved.read_text(), beam_sweep([0.3]), 0
    for place in places(json.loads(text)):
        rewrite(saved, text, place, value)
        try:
            model = Model.load(saved)
        except InputError:
            refused += 1
            continue
        assert np.isfinite(model.backbone().freq).all(), place
        if place[0] in ("dynamics", "manifold", "spreads"):
            assert np.isfinite(compare(model, sweep).amplitude_error), place
    assert refused > 30


def test_a_failed_save_keeps_the_old_file(saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*model\.json"):
        beam_model(high=60).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
