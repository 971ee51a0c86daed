"""The report's figures and tables, with the words that explain them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ...acquisition._records import Decay, Run
from .._forced._comparison import Comparison
from .._model import Model
from .._plots._response import level_name
from ._decay_figures import draw_decay, draw_spectrum
from ._model_figures import draw_backbone, draw_comparison, draw_manifold, draw_projections
from ._picture import Picture, picture
from ._replay import Replay, paired, replay
from ._resonances import Resonances, resonances_in
from ._verdict import percent

Rows = Sequence[dict[str, str]]


@dataclass(frozen=True)
class Section:
    title: str
    pictures: Sequence[Picture]
    text: str = ""
    rows: Rows = ()


def sections(model: Model, decays: Sequence[Decay], comparison: Comparison | None, run: Run) -> list[Section]:
    pairs = paired(model, decays)
    # The worst decay is the one to judge a fit by, and one keeps the report quick.
    shown = replay(model, *max(pairs, key=lambda pair: pair[0].nmte)) if pairs else None
    found = [_decay(model, shown), _backbone(model, shown)]
    if resonances := resonances_in(run, model):
        found.append(_resonances(resonances))
    return [*found, _sweep(comparison)] if comparison else found


def _decay(model: Model, shown: Replay | None) -> Section:
    rows = [
        {
            "Decay": w.name,
            "Fitted window": f"{w.start:.5g} to {w.stop:.5g} s",
            "NMTE": percent(w.nmte),
        }
        for w in model._windows
    ]
    if shown is None:
        return Section("Free decay", [], "This report was made without the decays' samples.", rows)
    text = f"The figures show {shown.decay.name}, which fits least well." if len(rows) > 1 else ""
    pictures = [
        picture(
            "Decay and residual",
            "The residual is the measurement less the model, which runs freely through the fitted window.",
            partial(draw_decay, model, shown),
        ),
        picture(
            "Spectrum",
            "Of the fitted window. A peak that stays in the residual is something that the model lacks.",
            partial(draw_spectrum, model, shown),
        ),
    ]
    return Section("Free decay", pictures, text, rows)


def _backbone(model: Model, shown: Replay | None) -> Section:
    check = model._check
    caption = (
        "The first decay's backbone by peak finding and fitting (PFF). The oblique projection is "
        f"{check.angle_deg:.1f}° from the normal one, and removes {max(check.oscillation_removed, 0):.0%} "
        "of the oscillation." + " No linear regime was found." * (check.linear_limit is None)
    )
    pictures = [picture("Normal and oblique projection", caption, partial(draw_projections, model))]
    band = "The band is two standard deviations to each side."
    for mode in range(model.modes):
        of = f" of mode {mode}" * (model.modes > 1)
        for name, damping in (("Frequency", False), ("Damping", True)):
            draw = partial(draw_backbone, model, mode, damping)
            pictures.append(picture(f"{name}{of} against amplitude", band, draw))
    caption = (
        "In three delayed copies of the signal, turned so that a linear decay lies flat. "
        "Harmonics bend the surface; noise and other modes scatter the measurement about it."
    )
    pictures.append(picture("Manifold", caption, partial(draw_manifold, model, shown), "3d"))
    return Section("Backbone and manifold", pictures)


def _resonances(measured: Resonances) -> Section:
    caption = "Markers are measured under drive, and the line is predicted from the decays."
    pictures = [picture("Phase resonance and backbone", caption, measured.draw)]
    return Section("Measured backbone", pictures, "Nothing was fitted to these points.", measured.rows())


def _sweep(comparison: Comparison) -> Section:
    caption = "Markers are measured and lines predicted, with bands from the backbone's uncertainty."
    pictures = [picture("Amplitude response", caption, partial(draw_comparison, comparison, False))]
    if comparison.phase_shift_deg is not None:
        caption = (
            f"Displacement against force: {comparison.phase_shift_deg:g}° was subtracted from the measured "
            f"phase. The mean offset from the prediction is then {comparison.phase_offset_deg:+.1f}°."
        )
        pictures.append(picture("Phase response", caption, partial(draw_comparison, comparison, True)))
    return Section("Forced response", pictures, " ".join(comparison.notes), level_rows(comparison))


def level_rows(comparison: Comparison) -> Rows:
    return [
        {
            "Drive": level_name(comparison, level),
            "Fitted force": f"{curve.force:.4g} {curve.force_unit}".strip(),
            "Amplitude error": percent(comparison.level_error[level]),
        }
        for level, curve in enumerate(comparison.curves)
    ]
