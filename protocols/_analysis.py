"""The fit, comparison and report that follow a measurement."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..acquisition import InputError, Run
from ..reduction import Comparison, Model, compare, fit, write_report
from ._decay import SUPERSEDED


def analyze(run: Run, folder: Path) -> tuple[dict[str, Any], str]:
    """Write `model.json` and `report.html`, and return the results as JSON data and as text."""
    seconds = sum(step["seconds"] for step in run.metadata["steps"] if step["kind"] == "sweep")
    summary: dict[str, Any] = {"fit": None, "comparison": None, "sweep_seconds": seconds}
    summary["events"] = run.metadata.get("events", [])
    run = replace(run, decays=tuple(decay for decay in run.decays if SUPERSEDED not in decay.flags))
    if not run.decays:
        return summary, "The plan has no decay, so no model was fitted."
    try:
        model, comparison = _fit_and_compare(run, folder)
    except InputError as error:
        raise InputError(f"the measurement is safe in {folder}, but its analysis failed: {error}") from error
    summary["fit"] = model.summary()
    if comparison is None:
        return summary, str(model)
    return summary | {"comparison": comparison.summary()}, f"{model}\n\n{comparison}"


def _fit_and_compare(run: Run, folder: Path) -> tuple[Model, Comparison | None]:
    model, comparison = fit(run.decays), None
    model.save(folder / "model.json")
    try:
        if run.sweeps:
            comparison = compare(model, run.sweeps)
    finally:  # a sweep that is of no use does not cost the model its report
        write_report(folder / "report.html", model, decays=run.decays, comparison=comparison, run=run)
    return model, comparison
