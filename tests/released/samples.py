"""Writes samples of the present file formats: `python tests/released/samples.py tests/released/format-N`.

Run it once, for the release that brings model format N, or a run store of that format. A released folder is
never written again, since users hold files like it. All data are synthetic.
"""

import hashlib
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.integrate import cumulative_simpson

from ssmrig.acquisition import load
from ssmrig.acquisition._store.layout import FORMAT_VERSION
from ssmrig.protocols import measure
from ssmrig.protocols._plans.examples import simulated_rig_file
from ssmrig.reduction import Model, fit
from ssmrig.simulators import SimulatedRig

PLAN = """\
[[step]]
kind = "find"
near = 43

[[step]]
kind = "decay"
freq = 42.74
drive = 0.45
duration = 1
fs = 200
delays = 3
lag = 2

[[step]]
kind = "sweep"
freq_start = 42.8
freq_stop = 42.74
points = 3
drives = [0.1, 0.45]

[[step]]
kind = "backbone"
velocities = [20, 60]
"""
FS = 8.0
TIME = np.arange(0, 300, 1 / FS)
SLOW_RATE, FAST_RATE, FAST_OMEGA, HARDENING = 0.02, 0.05, 4.4, 0.05
# Of the joint: the amplitude that friction takes each second, and that above which it slips and softens.
FRICTION, SLIP = 0.001, 0.25
AMPLITUDES = np.array([0.1, 0.2, 0.3])


def decay(pull):
    """A slow mode at 1 + HARDENING·a² rad/s, which a fast mode w shifts by pull·|w|²."""
    slow, fast = np.exp(-SLOW_RATE * TIME), 0.4 * np.exp(-FAST_RATE * TIME)
    lead = HARDENING * (1 - slow**2) / (2 * SLOW_RATE) + pull * (fast[0] ** 2 - fast**2) / (2 * FAST_RATE)
    z = slow * np.exp(1j * (TIME + lead))
    return (z + 0.02 * z**3 + fast * np.exp(1j * FAST_OMEGA * TIME)).real


def joint_omega(amplitude):
    return 1 - 0.1 * np.maximum(amplitude - SLIP, 0) ** 1.5


def joint():
    amplitude = np.maximum((1 + FRICTION / SLOW_RATE) * np.exp(-SLOW_RATE * TIME) - FRICTION / SLOW_RATE, 0)
    return amplitude * np.cos(cumulative_simpson(joint_omega(amplitude), x=TIME, initial=0))


# For each model file of a format, the signal and the options of the fit.
MODELS = {
    1: {
        "oblique": (decay(0.0), {"projection": "oblique"}),
        "nonlinear": (decay(0.1), {"projection": "nonlinear"}),
        "two-modes": (decay(0.1), {"modes": 2}),
    },
    2: {
        "joint": (joint(), {}),
        "close-modes": (decay(0.0) + 0.4 * np.exp(-0.025 * TIME) * np.cos(0.92 * TIME), {}),
    },
}


def digest(array):
    return hashlib.sha256(np.ascontiguousarray(array, "<f8")).hexdigest()


def values_of_run(run):
    decay_keys = "name fs channels units start_time drive_stop flags"
    sweep_keys = "name freq amplitude drive phase_deg level unit drive_unit quantity phase_shift_deg flags"
    return {
        "status": run.status,
        "decays": [
            _pick(each, decay_keys) | {"shape": each.signal.shape, "digest": digest(each.signal)}
            for each in run.decays
        ],
        "sweeps": [_pick(each, sweep_keys) for each in run.sweeps],
    }


def values_of_model(model, signal):
    keys = "channels units modes natural_freq decay_rate damping_ratio quality_factor nmte other_freqs"
    modes = range(model.modes)
    backbones = [model.backbone(AMPLITUDES, mode=mode) for mode in modes]
    return _pick(model, keys) | {
        "friction": model.friction,
        "settings": dict(model.settings),
        "warnings": [notice.code for notice in model.warnings],
        "backbones": [_pick(each, "freq decay_rate freq_std decay_rate_std") for each in backbones],
        "prediction": model.predict(signal[:200], 100, fs=FS).signal[::80, 0],
        "responses": [_landmarks(model.forced_response(0.01, mode=mode)) for mode in modes],
    }


def _landmarks(response):
    """The curve at set phases, so that a release is free to place its points elsewhere."""
    order = np.argsort(response.phase_deg)
    return {
        key: np.interp([-135, -90, -45], response.phase_deg[order], getattr(response, key)[order])
        for key in ("freq", "amplitude")
    }


def _pick(record, keys):
    return {key: getattr(record, key) for key in keys.split()}


def as_json(values):
    return json.dumps(values, indent=1, default=lambda array: array.tolist(), allow_nan=False) + "\n"


def write_store(store):
    with SimulatedRig() as rig, TemporaryDirectory() as scratch:
        plan_file, rig_file = Path(scratch, "plan.toml"), Path(scratch, "rig.toml")
        plan_file.write_text(PLAN, encoding="utf-8")
        rig_file.write_text(simulated_rig_file(rig.addresses, models=rig.models), encoding="utf-8")
        measure(plan_file, rig_file, store, clock=rig)


def write_samples(folder):
    folder.mkdir()
    version, values = int(folder.name.removeprefix("format-")), {}
    if version == FORMAT_VERSION:
        write_store(folder / "run.zarr")
        values["run"] = values_of_run(load(folder / "run.zarr"))
    for name, (signal, options) in MODELS[version].items():
        noise = 1e-4 * np.random.default_rng(0).normal(size=TIME.size)
        fit(signal + noise, fs=FS, **options).save(folder / f"{name}.json")
        values[name] = values_of_model(Model.load(folder / f"{name}.json"), signal)
    (folder / "values.json").write_text(as_json(values), encoding="utf-8")


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
