"""The phase resonances that a run's backbone steps measured, beside the model's backbone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...acquisition._records import Run
from .._arrays import Reals
from .._model import Model
from .._plots._style import RED, with_unit
from ._model_figures import draw_backbone

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Resonances:
    model: Model
    freq: Reals
    amplitude: Reals
    flags: tuple[str, ...]

    def rows(self) -> list[dict[str, str]]:
        curve = self.model.backbone(self.amplitude)
        return [
            {
                with_unit("Amplitude", self.model.unit): f"{amplitude:.4g}",
                "Measured [Hz]": f"{freq:.7g}",
                "Predicted [Hz]": f"{predicted:.7g}",
                "Difference [mHz]": f"{1e3 * (freq - predicted):+.2f}",
                "Remarks": ", ".join(filter(None, [flags, "extrapolated" * bool(beyond)])),
            }
            for amplitude, freq, predicted, beyond, flags in zip(
                self.amplitude, self.freq, curve.freq, curve.extrapolated, self.flags, strict=True
            )
        ]

    def draw(self, ax: Axes) -> None:
        ax.plot(self.freq, self.amplitude, "o", color=RED, ms=4, zorder=3, label="measured")
        draw_backbone(self.model, 0, False, ax)
        (left, right), margin = ax.get_xlim(), 0.05 * np.ptp(ax.get_xlim())
        ax.set_xlim(min(left, self.freq.min() - margin), max(right, self.freq.max() + margin))
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * self.amplitude.max()))


def resonances_in(run: Run, model: Model) -> Resonances | None:
    """None also if the model was scaled or has several modes, and so is not of what was tracked."""
    records = run.metadata.get("records", {})
    sweeps = [
        sweep
        for sweep in run.sweeps
        if records.get(sweep.name, {}).get("kind") == "backbone" and sweep.unit == model.unit
    ]
    if not sweeps or model.modes > 1 or model.settings.get("scale") not in (None, 1):
        return None
    return Resonances(
        model,
        np.concatenate([sweep.freq for sweep in sweeps]),
        np.concatenate([sweep.amplitude for sweep in sweeps]),
        tuple(flags for sweep in sweeps for flags in sweep.flags),
    )
