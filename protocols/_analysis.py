"""The fit, comparison and report that follow a measurement. They only read the store."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..acquisition import InputError, Run
from ..reduction import compare, fit, write_report
from ._backbone_check import check_backbone, split_backbones


def analyze(run: Run, folder: Path, report: Callable[..., None] = write_report) -> tuple[dict[str, Any], str]:
    """Write `model.json` and `report.html`, and return the results as JSON data and as text."""
    steps = run.metadata["steps"]
    summary: dict[str, Any] = {
        "fit": None,
        "comparison": None,
        "backbone_check": None,
        "sweep_seconds": sum(step["seconds"] for step in steps if step["kind"] == "sweep"),
        "seconds": sum(step["seconds"] for step in steps),
        "steps": [{"kind": step["kind"], "seconds": step["seconds"]} for step in steps],
        "events": run.metadata.get("events", []),
    }
    if not run.decays:
        return summary, "\n".join([*run.notes, "The run has no decay, so no model was fitted."])
    with _reassuring(folder):
        model, comparison = fit(run.decays), None
        model.save(folder / "model.json")
        summary["fit"], texts = model.summary(), [*run.notes, str(model)]
        swept, resonances = split_backbones(run)
        try:
            if swept.sweeps:
                comparison = compare(model, swept.sweeps)
                summary["comparison"] = comparison.summary()
                texts.append(str(comparison))
            if resonances:
                summary["backbone_check"], text = check_backbone(model, resonances)
                texts.append(text)
        finally:  # a sweep that is of no use does not cost the model its report
            report(folder / "report.html", model, decays=run.decays, comparison=comparison, run=run)
    return summary, "\n\n".join(texts)


@contextmanager
def _reassuring(folder: Path) -> Iterator[None]:
    try:
        try:
            yield
        except InputError as error:
            raise InputError(f"the analysis failed: {error}") from error
    except Exception as error:
        error.add_note(
            f"The measurement is safe in {folder}. --resume repeats only the analysis, "
            "and `ssmrig fit` lets you choose its settings."
        )
        raise
