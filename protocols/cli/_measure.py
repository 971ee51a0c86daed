"""The commands that work with a rig: demo, init, simulate and run."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._flags import where_flags_apply, write_report_with_flags
from ._log import VerboseFlag
from ._output import JsonFlag, console, emit
from ._writing import check_outputs

if TYPE_CHECKING:
    from .._rig.clock import Clock

_OUT_HELP = "Folder for run.zarr, model.json and report.html."
_STORE = "run.zarr"
_QuickFlag = Annotated[
    bool,
    typer.Option("--quick", help="Use the quick plan: find the resonance, one decay, a dozen check points."),
]


def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=_OUT_HELP, show_default="a new folder, ssmrig-demo")
    ] = None,
    quick: _QuickFlag = False,
    as_json: JsonFlag = False,
    verbose: VerboseFlag = False,
) -> None:
    """Run the example plan on a simulated beam: measure, fit, compare."""
    from tempfile import TemporaryDirectory

    from ...simulators import SimulatedRig
    from .._plans.examples import example_plan, simulated_rig_file

    names = (Path("ssmrig-demo" if number == 1 else f"ssmrig-demo-{number}") for number in count(1))
    out = out or next(name for name in names if not name.exists())
    console.print("The beam and its instruments are simulated, so all data of this run is synthetic.")
    with TemporaryDirectory() as scratch, SimulatedRig() as simulated:
        plan, rig = Path(scratch, "plan.toml"), Path(scratch, "rig.toml")
        plan.write_text(example_plan(quick), encoding="utf-8")
        rig.write_text(simulated_rig_file(simulated.addresses), encoding="utf-8")
        _measure_and_analyze(plan, rig, out, as_json, clock=simulated)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder for the two files.")],
    quick: _QuickFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a commented rig.toml and plan.toml to start from."""
    from ...acquisition import InputError
    from .._plans.examples import example, example_plan

    rig, plan = folder / "rig.toml", folder / "plan.toml"
    for path in (rig, plan):
        if path.exists():
            raise InputError(f"{path} exists; move it away or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    rig.write_text(example("rig.toml"), encoding="utf-8")
    plan.write_text(example_plan(quick), encoding="utf-8")
    text = f"Wrote {rig} and {plan}. Enter your addresses and limits, and adapt the plan to your structure."
    emit(as_json, {"rig": str(rig), "plan": str(plan)}, text)


def simulate(
    rig_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the rig file.")],
    speed: Annotated[
        float, typer.Option(metavar="N", help="Let rig time pass N times faster, at most 500.")
    ] = 1.0,
) -> None:
    """Serve the simulated instruments on loopback until stopped."""
    from ...acquisition import InputError
    from ...acquisition._shared.atomic_write import replacing_all
    from ...simulators import SimulatedRig
    from .._plans.examples import SIMULATED_HEADER, simulated_rig_file
    from .._rig.signals import interruptible

    if rig_out.exists() and not rig_out.read_bytes().startswith(SIMULATED_HEADER.encode()):
        raise InputError(f"{rig_out} exists and is not a simulated rig's file; choose another name")
    try:
        simulated = SimulatedRig(speed=speed)
    except ValueError as error:
        raise InputError(str(error)) from None
    with interruptible(), simulated:
        with replacing_all([rig_out]) as (draft,):  # a script that waits for it never reads half of it
            draft.write_text(simulated_rig_file(simulated.addresses, speed), encoding="utf-8")
        console.print(f"Serving the rig of {rig_out}. Stop with Ctrl-C.")
        while True:
            simulated.sleep(speed)


def run(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")],
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The rig file.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT_HELP)] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in DIR. If it is finished, analyse it again.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print the steps, the peak drive and the expected time.")
    ] = False,
    as_json: JsonFlag = False,
    verbose: VerboseFlag = False,
) -> None:
    """Carry out a plan on a rig: measure, fit, compare."""
    if out is None and (resume or not dry_run):
        raise typer.BadParameter("give a folder for the results", param_hint="--out")
    if out is not None and not dry_run:
        _measure_and_analyze(plan, rig, out, as_json, resume=resume)
        return
    from .._plans.preview import preview

    if out is not None:
        _check_folder(out, resume)
    data, text = preview(plan, rig, out and out / _STORE, resume)
    emit(as_json, data, f"{text}\nThis was a dry run: no instrument was touched, and nothing was written.")


def _measure_and_analyze(
    plan: Path, rig: Path, out: Path, as_json: bool, *, resume: bool = False, clock: Clock | None = None
) -> None:
    from .._measure import measure, resume_advice
    from ._display import despite_lost_output, showing_progress

    _check_folder(out, resume)
    try:
        with showing_progress() as progress:
            measured = measure(plan, rig, out / _STORE, resume=resume, clock=clock, progress=progress)
    except BaseException as error:
        if clock is not None:  # a demo's rig is gone, so the advice to resume does not hold
            advice = resume_advice(out / _STORE)
            error.__notes__ = [note for note in getattr(error, "__notes__", ()) if note != advice]
        if isinstance(error, KeyboardInterrupt):
            with despite_lost_output():
                console.print("\n".join(["Stopped.", *getattr(error, "__notes__", ())]))
        raise
    from .._analyze import analyze

    with console.status("Fitting"):
        analysis = analyze(measured, out, write_report_with_flags)
    text = f"{analysis.text}\n\nThe results are in {out}.{where_flags_apply(analysis.text)}"
    emit(as_json, analysis.summary, text)
    if analysis.failure:
        raise analysis.failure


def _check_folder(out: Path, resume: bool) -> None:
    """Refuse now what would otherwise fail, or cost an earlier result, only after the measurement."""
    from ...acquisition import InputError

    further = [*out.glob("model-[2-9].json"), *out.glob("report-[2-9].html")]  # those of further modes
    results = [out / "model.json", out / "report.html", *further]
    check_outputs(results, [])
    for path in () if resume or (out / _STORE).exists() else results:
        if path.exists():
            raise InputError(f"{path} exists, and this run would replace it; choose another --out")
