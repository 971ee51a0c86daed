"""The fit, comparison and report that follow a measurement, for each mode. They only read the store."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..acquisition import InputError, Run
from ..reduction import compare, fit, write_report
from ..reduction._comparison.measured_backbone import measured_backbone
from ._modes import Mode, modes_in, split_backbones

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Analysis:
    """The results as JSON data and as text. `failure` names the modes, of several, that lack some."""

    summary: dict[str, Any]
    text: str
    failure: Exception | None = None


@dataclass
class _Results:
    """One mode's. They are filled in one by one, so that a failure keeps those before it."""

    summary: dict[str, Any] = field(
        default_factory=lambda: dict.fromkeys(["fit", "comparison", "backbone_check"])
    )
    texts: list[str] = field(default_factory=list)

    def add(self, key: str, result: Any) -> None:
        self.summary[key] = result.summary()
        self.texts.append(str(result))


def analyze(run: Run, folder: Path) -> Analysis:
    """Write `model.json` and `report.html`, then `model-2.json` and so on. Raises if the only mode fails."""
    if not run.decays:
        text = "\n".join([*run.notes, "The run has no decay, so no model was fitted."])
        return Analysis(_Results().summary | _timing(run) | {"further_modes": []}, text)
    modes = modes_in(run)
    rung = [mode for mode in modes if mode.decays]
    texts, summaries, failures = list(run.notes), [], []
    for number, mode in enumerate(rung, 1):
        suffix, name = f"-{number}" * (number > 1), f"the mode at {mode.freqs[0]:.5g} Hz"
        model_file, report_file = folder / f"model{suffix}.json", folder / f"report{suffix}.html"
        results = _Results()
        try:
            _analyze_mode(mode, run, model_file, report_file, results)
        except Exception as error:  # no fault of one mode may cost the others their models
            if len(rung) == 1:
                if isinstance(error, InputError):
                    raise _reassuring(InputError(f"the analysis failed: {error}"), folder) from error
                _reassuring(error, folder)
                raise
            _log.info("The analysis of %s failed.", name, exc_info=True)
            failures.append(f"the analysis of {name} failed: {error}")
        if len(rung) > 1:
            written = f"{model_file.name}, {report_file.name}" if results.texts else "no model"
            texts.append(f"Mode {number} of {len(rung)}, at {mode.freqs[0]:.5g} Hz: {written}")
        texts += results.texts
        summaries.append(results.summary)
    for mode in modes[len(rung) :]:
        texts.append(f"The mode at {mode.freqs[0]:.5g} Hz has no decay, and so no model.")
        if mode.sweeps:
            texts[-1] += f" Not compared: {', '.join(sweep.name for sweep in mode.sweeps)}."
    summary = summaries[0] | _timing(run) | {"further_modes": summaries[1:]}
    failure = _reassuring(InputError("\n".join(failures)), folder) if failures else None
    return Analysis(summary, "\n\n".join(texts), failure)


def _analyze_mode(mode: Mode, run: Run, model_file: Path, report_file: Path, results: _Results) -> None:
    run = replace(run, decays=tuple(mode.decays), sweeps=tuple(mode.sweeps))
    model, comparison = fit(run.decays, freq=mode.hint), None
    model.save(model_file)
    results.add("fit", model)
    try:
        if sweeps := split_backbones(run)[0].sweeps:
            comparison = compare(model, sweeps)
            results.add("comparison", comparison)
        if backbone := measured_backbone(model, run):
            results.add("backbone_check", backbone)
    finally:  # a sweep that is of no use does not cost the model its report
        write_report(report_file, model, decays=run.decays, comparison=comparison, run=run)


def _timing(run: Run) -> dict[str, Any]:
    steps = run.metadata["steps"]
    return {
        "sweep_seconds": sum(step["seconds"] for step in steps if step["kind"] == "sweep"),
        "seconds": sum(step["seconds"] for step in steps),
        "steps": [{"kind": step["kind"], "seconds": step["seconds"]} for step in steps],
        "events": run.metadata.get("events", []),
    }


def _reassuring(error: Exception, folder: Path) -> Exception:
    error.add_note(
        f"The measurement is safe in {folder}. `resume=True` repeats only the analysis, "
        "and `ssmrig fit` lets you choose its settings."
    )
    return error
