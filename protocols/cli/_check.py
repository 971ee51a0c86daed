"""The command that tests a rig."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ._log import VerboseFlag
from ._output import JsonFlag, console, emit

_VERDICTS = {True: "ok", False: "FAILED", None: "skipped"}


def check(
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The rig file.")],
    freq: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Frequency at which to drive.", show_default="tries up to four"),
    ] = None,
    drive: Annotated[
        float | None,
        typer.Option(metavar="V", help="Peak volts at the generator.", show_default="a tenth of the limit"),
    ] = None,
    as_json: JsonFlag = False,
    verbose: VerboseFlag = False,
) -> None:
    """Test each instrument, then the wiring at a low drive."""
    from .._rig import wiring_check

    with console.status("Checking"):
        findings = wiring_check.check(rig, freq=freq, drive=drive)
    ok = all(finding.ok is not False for finding in findings)
    lines = [f"{_VERDICTS[each.ok]:8}{each.name:12}{each.message}" for each in findings]
    verdict = "The rig is ready." if ok else "The rig is not ready."
    emit(as_json, {"ok": ok, "checks": [asdict(each) for each in findings]}, "\n".join([*lines, "", verdict]))
    if not ok:
        raise typer.Exit(1)
