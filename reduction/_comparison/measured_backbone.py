"""The phase resonances that a run's backbone steps measured, beside the model's backbone."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...acquisition._records import Run, is_backbone
from .._arrays import Reals, rms
from .._backbone import Backbone
from .._model import Model

# Of the natural frequency. The rig tracks a resonance no further, so a backbone beyond is another mode's.
_SAME_MODE = 0.5
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class MeasuredBackbone:
    """The measured frequencies, and the model's backbone at the same amplitudes. Nothing is fitted."""

    freq: Reals
    flags: tuple[str, ...]
    predicted: Backbone

    @property
    def freq_error(self) -> float | None:
        """The rms difference in Hz, over the points without a flag."""
        misses = (self.freq - self.predicted.freq)[[not flag for flag in self.flags]]
        return rms(misses) if len(misses) else None

    def points(self) -> list[tuple[float, float, float, str]]:
        """Amplitude, measured frequency, predicted frequency, and remarks."""
        remarks = [
            ", ".join(filter(None, [flags, "extrapolated" * bool(is_beyond)]))
            for flags, is_beyond in zip(self.flags, self.predicted.extrapolated, strict=True)
        ]
        return list(zip(self.predicted.amplitude, self.freq, self.predicted.freq, remarks, strict=True))

    def summary(self) -> dict[str, Any]:
        points = {
            "amplitude": self.predicted.amplitude.tolist(),
            "freq": self.freq.tolist(),
            "predicted_freq": self.predicted.freq.tolist(),
            "extrapolated": self.predicted.extrapolated.tolist(),
            "flags": list(self.flags),
        }
        return {"freq_error": self.freq_error, "points": points}

    def __str__(self) -> str:
        error, unit = self.freq_error, self.predicted.unit
        verdict = "every point is flagged" if error is None else f"{error:.2g} Hz rms from the model"
        lines = [
            f"  {amplitude:8.4g} {unit}  {freq:.7g} Hz, predicted {predicted:.7g}  {remarks}".rstrip()
            for amplitude, freq, predicted, remarks in self.points()
        ]
        return "\n".join([f"Backbone at phase resonance: {verdict}", *lines])


def measured_backbone(model: Model, run: Run) -> MeasuredBackbone | None:
    """None if the run has no backbone of what the model describes."""
    is_as_measured = model.modes == 1 and model.settings.get("scale") in (None, 1)
    sweeps = []
    for sweep in run.sweeps:
        if not is_backbone(sweep, run):
            continue
        is_near = np.any(np.abs(sweep.freq / model.natural_freq - 1) <= _SAME_MODE)
        if is_as_measured and is_near and sweep.unit == model.unit:
            sweeps.append(sweep)
        else:
            _log.info("The backbone %s is left out: its mode, unit or scale is not the model's.", sweep.name)
    if not sweeps:
        return None
    return MeasuredBackbone(
        np.concatenate([sweep.freq for sweep in sweeps]),
        tuple(flags for sweep in sweeps for flags in sweep.flags),
        model.backbone(np.concatenate([sweep.amplitude for sweep in sweeps])),
    )
