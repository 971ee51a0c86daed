"""What a run would do, from its files alone."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._rig.clock import spoken
from .._rig.rig_file import read_rig_file
from .._toml.table import read_table
from .plan import Plan
from .resume import earlier_run, finished_steps


def preview(plan: Path, rig: Path, store: Path | None, resume: bool) -> tuple[dict[str, Any], str]:
    """The steps, peak drive and time, as JSON data and as text. Refuses what the files alone rule out."""
    content, _ = read_table(plan, Plan, "plan")
    done = finished_steps(earlier_run(store, content, resume)) if store else 0
    rig_file, _ = read_rig_file(rig, connecting=False)
    content.check_limits(rig_file)
    piezo = rig_file.piezo
    steps = [
        {"kind": step.kind, **asdict(step.forecast(content.settling, piezo.max_drive)), "done": index < done}
        for index, step in enumerate(content.steps)
    ]
    peak = max((step["peak_drive"] for step in steps[done:]), default=0.0)
    seconds, max_seconds = (sum(step[key] for step in steps[done:]) for key in ("seconds", "max_seconds"))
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
