"""Whether a run may begin, or continue, at a path."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...acquisition import InputError
from ...acquisition._store import read_header
from .._toml.table import parse_table
from .plan import Plan


def earlier_run(store: Path, plan: Plan, resume: bool) -> dict[str, Any]:
    """The root attributes of the run to be resumed; none for a new run. Changes nothing."""
    exists = store.exists() or store.is_symlink()
    if exists and not resume:
        raise InputError(
            f"{store} exists, and a run is never overwritten; "
            "choose another output folder, or continue that run with `resume=True`"
        )
    if not resume:
        return {}
    if not exists:  # starting afresh would turn a misspelt folder into hours of measuring
        raise InputError(
            f"there is no run to resume at {store}; check the folder, or leave out `resume=True`"
        )
    header = read_header(store)
    if not isinstance(header.get("plan"), str):
        raise InputError(f"{store} holds no plan, so it cannot be resumed; choose another output folder")
    begun = parse_table(header["plan"], Plan, f"the plan kept in {store}")
    if changes := "".join(f"\n  {change}" for change in _changes(begun, plan)):
        raise InputError(
            f"the plan has changed since {store} was begun; undo this, or use another folder:{changes}"
        )
    return header


def finished_steps(header: Mapping[str, Any]) -> int:
    return sum("seconds" in step for step in header.get("steps", ()))


def _changes(old: Plan, new: Plan) -> Iterator[str]:
    """In what is measured. Comments, layout and the choice of units do not count."""
    if len(old.steps) != len(new.steps):
        yield f"it had {len(old.steps)} step(s), and has {len(new.steps)}"
        return
    names = ["settling", *(f"step {number}" for number in range(1, len(old.steps) + 1))]
    for name, *tables in zip(names, [old.settling, *old.steps], [new.settling, *new.steps], strict=True):
        before, after = (table.model_dump() for table in tables)
        for key in before if before.get("kind") == after.get("kind") else ["kind"]:
            if before[key] != after[key]:
                yield f"{name}, {key}: was {_shown(before[key])}, is {_shown(after[key])}"


def _shown(value: object) -> str:
    return "not given" if value is None else str(value)
