"""Model files of each format, which every later release must read as the one that wrote them did."""

import json
from pathlib import Path

import numpy as np
import pytest
from released import samples
from released.recorded import assert_holds

from ssmrig.reduction import Model


def path_of(version, name):
    return Path(__file__).parent / f"format-{version}" / f"{name}.json"


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v, own in samples.MODELS.items() for name in own]
)
def test_a_model_gives_its_recorded_values_also_when_saved_again(version, name, tmp_path):
    model, (signal, options) = Model.load(path_of(version, name)), samples.MODELS[version][name]
    assert json.loads(path_of(version, name).read_bytes())["format_version"] == version
    assert options.items() <= model.settings.items()
    model.save(tmp_path)
    recorded = json.loads(path_of(version, "values").read_bytes())[name]
    for each in (model, Model.load(tmp_path)):
        assert_holds(samples.values_of_model(each, signal), recorded)


@pytest.mark.parametrize(
    ("version", "name"), [*((1, name) for name in samples.MODELS[1]), (2, "close-modes")]
)
def test_a_model_describes_the_system_that_made_its_decay(version, name):
    backbone = Model.load(path_of(version, name)).backbone(samples.AMPLITUDES)
    omega = 1 + samples.HARDENING * samples.AMPLITUDES**2
    np.testing.assert_allclose(2 * np.pi * backbone.freq, omega, rtol=1e-4)
    np.testing.assert_allclose(backbone.decay_rate, samples.SLOW_RATE, rtol=1e-3)


def test_the_joint_keeps_its_spline_and_its_friction():
    model, amplitude = Model.load(path_of(2, "joint")), np.linspace(0.1, 0.9, 9)
    assert "a spline" in str(model)
    assert (model.friction, model.decay_rate) == pytest.approx(
        (samples.FRICTION, samples.SLOW_RATE), rel=0.01
    )
    np.testing.assert_allclose(
        2 * np.pi * model.backbone(amplitude).freq, samples.joint_omega(amplitude), atol=1e-3
    )


def test_a_format_1_model_with_friction_keeps_the_decay_rate_that_it_stated(tmp_path):
    data = json.loads(path_of(1, "oblique").read_bytes())
    data["dynamics"]["terms"].append(
        {"harmonic": [1], "power": [-1], "equation": 0, "coefficient": [-1e-4, 0]}
    )
    (tmp_path / "model.json").write_text(json.dumps(data))
    model = Model.load(tmp_path)
    assert (model.friction, model.decay_rate) == (0, model.backbone([0]).decay_rate[0])
