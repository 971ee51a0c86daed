"""The fit, comparison and report that follow a measurement, for each mode. They only read the store."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from ..acquisition import InputError, Run
from ..reduction import compare, fit, write_report
from ..reduction._comparison.measured_backbone import measured_backbone
from ._modes import Mode, modes_in, split_backbones

_NO_RESULTS: dict[str, Any] = dict.fromkeys(["fit", "comparison", "backbone_check"])
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Analysis:
    """The results as JSON data and as text. `failure` names the modes, of several, that lack some."""

    summary: dict[str, Any]
    text: str
    failure: InputError | None = None


def analyze(run: Run, folder: Path, report: Callable[..., None] = write_report) -> Analysis:
    """Write `model.json` and `report.html`, then `model-2.json` and so on. Raises if the only mode fails."""
    modes = modes_in(run)
    rung = [mode for mode in modes if mode.decays]
    texts, summaries, failures = list(run.notes), [], []
    for number, mode in enumerate(rung, 1):
        suffix, results = f"-{number}" if number > 1 else "", {}
        model_file, report_file = folder / f"model{suffix}.json", folder / f"report{suffix}.html"
        try:
            for key, result in _results(mode, run, model_file, partial(report, report_file)):
                results[key] = result
        except Exception as error:  # no fault of one mode may cost the others their models
            if len(rung) == 1:
                _raise_reassuring(error, folder)
            _log.info("The analysis of mode %d failed.", number, exc_info=True)
            failures.append(f"the analysis of the mode at {mode.freqs[0]:.5g} Hz failed: {error}")
        if len(rung) > 1:
            written = f"{model_file.name}, {report_file.name}" if results else "no model"
            texts.append(f"Mode {number} of {len(rung)}, at {mode.freqs[0]:.5g} Hz: {written}")
        texts += map(str, results.values())
        summaries.append(_NO_RESULTS | {key: result.summary() for key, result in results.items()})
    texts += map(_no_decay, modes[len(rung) :]) if rung else ["The run has no decay, so no model was fitted."]
    first, *further = summaries or [_NO_RESULTS]
    failure = InputError("\n".join([*failures, _safe_in(folder)])) if failures else None
    return Analysis(first | _timing(run) | {"further_modes": further}, "\n\n".join(texts), failure)


def _results(
    mode: Mode, run: Run, model_file: Path, report: Callable[..., None]
) -> Iterator[tuple[str, Any]]:
    """One mode's results under their JSON keys, one by one, so that a failure keeps those before it."""
    run = replace(run, decays=tuple(mode.decays), sweeps=tuple(mode.sweeps))
    model, comparison = fit(run.decays, freq=mode.hint), None
    model.save(model_file)
    yield "fit", model
    try:
        if sweeps := split_backbones(run)[0].sweeps:
            comparison = compare(model, sweeps)
            yield "comparison", comparison
        if backbone := measured_backbone(model, run):
            yield "backbone_check", backbone
    finally:  # a sweep that is of no use does not cost the model its report
        report(model, decays=run.decays, comparison=comparison, run=run)


def _no_decay(mode: Mode) -> str:
    unused = f" Not compared: {', '.join(sweep.name for sweep in mode.sweeps)}." if mode.sweeps else ""
    return f"The mode at {mode.freqs[0]:.5g} Hz has no decay, and so no model.{unused}"


def _timing(run: Run) -> dict[str, Any]:
    steps = run.metadata["steps"]
    return {
        "sweep_seconds": sum(step["seconds"] for step in steps if step["kind"] == "sweep"),
        "seconds": sum(step["seconds"] for step in steps),
        "steps": [{"kind": step["kind"], "seconds": step["seconds"]} for step in steps],
        "events": run.metadata.get("events", []),
    }


def _raise_reassuring(error: Exception, folder: Path) -> NoReturn:
    if isinstance(error, InputError):
        raise InputError(f"the analysis failed: {error}\n{_safe_in(folder)}") from error
    error.add_note(_safe_in(folder))
    raise error


def _safe_in(folder: Path) -> str:
    return (
        f"The measurement is safe in {folder}. `resume=True` repeats only the analysis, "
        "and `ssmrig fit` lets you choose its settings."
    )
