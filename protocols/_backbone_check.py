"""Finds a run's measured backbones among its sweeps, and sets them against a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..acquisition import Run, Sweep

if TYPE_CHECKING:
    from ..reduction import Model


def is_backbone(sweep: Sweep, run: Run) -> bool:
    return bool(run.metadata.get("records", {}).get(sweep.name, {}).get("kind") == "backbone")


def split_backbones(run: Run) -> tuple[Run, tuple[Sweep, ...]]:
    """The run without its backbone records, and those."""
    backbones = tuple(each for each in run.sweeps if is_backbone(each, run))
    return replace(run, sweeps=tuple(each for each in run.sweeps if each not in backbones)), backbones


def check_backbone(model: Model, backbones: Sequence[Sweep]) -> tuple[dict[str, Any], str]:
    """Measured against predicted frequencies, as JSON data and as text. Nothing is fitted to them."""
    amplitude = np.concatenate([each.to_unit(model.unit).amplitude for each in backbones])
    freq = np.concatenate([each.freq for each in backbones])
    flags = [flag for each in backbones for flag in each.flags]
    predicted = model.backbone(amplitude)
    misses = (freq - predicted.freq)[[not flag for flag in flags]]
    error = float(np.sqrt(np.mean(misses**2))) if len(misses) else None
    points = {
        "amplitude": amplitude.tolist(),
        "freq": freq.tolist(),
        "predicted_freq": predicted.freq.tolist(),
        "extrapolated": predicted.extrapolated.tolist(),
        "flags": flags,
    }
    verdict = "every point is flagged" if error is None else f"{error:.2g} Hz rms from the model"
    lines = [f"Backbone at phase resonance: {verdict}"]
    for size, measured, expected, is_beyond, flag in zip(*points.values(), strict=True):
        remarks = f"{'extrapolated' if is_beyond else ''} {flag}".strip()
        lines.append(
            f"  {size:8.4g} {model.unit}  {measured:.7g} Hz, predicted {expected:.7g}  {remarks}".rstrip()
        )
    return {"freq_error": error, "points": points}, "\n".join(lines)
