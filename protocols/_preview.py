"""What a run would do, from its files alone."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ._forecast import forecast
from ._plan import Plan
from ._progress import spoken
from ._resume import earlier_run, finished_steps
from ._rig_file import read_rig_file
from ._steps import check_limits
from ._toml import read_table


def preview(plan: Path, rig: Path, store: Path | None, resume: bool) -> tuple[dict[str, Any], str]:
    """The steps, peak drive and time, as JSON data and as text. Refuses what the files alone rule out."""
    content, _ = read_table(plan, Plan, "plan")
    done = finished_steps(earlier_run(store, content, resume)) if store else 0
    rig_file, _ = read_rig_file(rig, connecting=False)
    check_limits(content, rig_file)
    steps = [
        {"kind": step.kind, **asdict(expected), "done": index < done}
        for index, (step, expected) in enumerate(zip(content.steps, forecast(content, rig_file), strict=True))
    ]
    peak = max((step["peak_drive"] for step in steps[done:]), default=0.0)
    seconds, max_seconds = (sum(step[key] for step in steps[done:]) for key in ("seconds", "max_seconds"))
    piezo = rig_file.piezo
    lines = [
        f"{number}. {step['kind']}: {step['summary']}\n   "
        + ("done" if step["done"] else f"at most {step['peak_drive']:.4g} V, about {spoken(step['seconds'])}")
        for number, step in enumerate(steps, 1)
    ]
    lines += [
        f"\nPeak drive: {peak:.4g} V at the generator, which is {peak * piezo.amplifier_gain:.4g} V "
        f"on a piezo that may take {piezo.max_voltage:g} V.",
        f"Expected time: about {spoken(seconds)}, and {spoken(max_seconds)} if every wait runs to its limit.",
    ]
    if rig_file.blanks:
        lines.append(f"Before a run, fill in the address of: {', '.join(rig_file.blanks)}.")
    data = {"steps": steps, "peak_drive": peak, "seconds": seconds, "max_seconds": max_seconds}
    return data, "\n".join(lines)
