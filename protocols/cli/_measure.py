"""The commands that work with a rig: demo, init, simulate and run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._output import JsonFlag, console, emit

if TYPE_CHECKING:
    from .._clock import Clock

_OUT_HELP = "Folder for run.zarr, model.json and report.html."


def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=_OUT_HELP, show_default="a new folder, ssmrig-demo")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the example plan on a simulated beam: measure, fit, compare."""
    from tempfile import TemporaryDirectory

    from ...simulators import SimulatedRig
    from .._examples import example, simulated_rig_file

    names = (Path("ssmrig-demo" if number == 1 else f"ssmrig-demo-{number}") for number in count(1))
    out = out or next(name for name in names if not name.exists())
    console.print("The beam and its instruments are simulated, so all data of this run is synthetic.")
    with TemporaryDirectory() as scratch, SimulatedRig() as simulated:
        plan, rig = Path(scratch, "plan.toml"), Path(scratch, "rig.toml")
        plan.write_text(example("plan.toml"), encoding="utf-8")
        rig.write_text(simulated_rig_file(simulated.addresses), encoding="utf-8")
        _measure_and_analyze(plan, rig, out, as_json, clock=simulated)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder for the two files.")],
    as_json: JsonFlag = False,
) -> None:
    """Write a commented rig.toml and plan.toml to start from."""
    from ...acquisition import InputError
    from .._examples import example

    rig, plan = folder / "rig.toml", folder / "plan.toml"
    for path in (rig, plan):
        if path.exists():
            raise InputError(f"{path} exists; move it away or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path in (rig, plan):
        path.write_text(example(path.name), encoding="utf-8")
    text = f"Wrote {rig} and {plan}. Enter your addresses and limits, and adapt the plan to your structure."
    emit(as_json, {"rig": str(rig), "plan": str(plan)}, text)


def simulate(
    rig_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the rig file.")],
    speed: Annotated[float, typer.Option(metavar="N", help="Let rig time pass N times faster.")] = 1.0,
) -> None:
    """Serve the simulated instruments on loopback until stopped."""
    from ...acquisition import InputError
    from ...simulators import SimulatedRig
    from .._examples import SIMULATED_HEADER, simulated_rig_file
    from .._signals import interruptible

    if rig_out.exists() and not rig_out.read_bytes().startswith(SIMULATED_HEADER.encode()):
        raise InputError(f"{rig_out} exists and is not a simulated rig's file; choose another name")
    try:
        simulated = SimulatedRig(speed=speed)
    except ValueError as error:
        raise InputError(str(error)) from None
    with interruptible(), simulated:
        # Renamed into place, so that a script that waits for the file never reads half of it.
        draft = rig_out.with_name(f"{rig_out.name}.partial")
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(simulated_rig_file(simulated.addresses, speed), encoding="utf-8")
        draft.replace(rig_out)
        console.print(f"Serving the rig of {rig_out}. Stop with Ctrl-C.", markup=False)
        while True:
            simulated.sleep(speed)


def run(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")],
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The rig file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help=_OUT_HELP)],
    as_json: JsonFlag = False,
) -> None:
    """Carry out a plan on a rig: measure, fit, compare."""
    _measure_and_analyze(plan, rig, out, as_json)


def _measure_and_analyze(plan: Path, rig: Path, out: Path, as_json: bool, clock: Clock | None = None) -> None:
    from .._run import measure

    with _progress_bars() as progress:
        measured = measure(plan, rig, out / "run.zarr", clock=clock, progress=progress)
    with console.status("Fitting"):
        from .._analysis import analyze

        summary, text = analyze(measured, out)
    emit(as_json, summary, f"{text}\n\nThe results are in {out}.")


@contextmanager
def _progress_bars() -> Iterator[Callable[[str, float, float], None]]:
    """One bar a step."""
    from rich import progress

    bars = progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        "{task.fields[amplitude]:8.2f} mm/s",
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
    )
    tasks: dict[str, progress.TaskID] = {}

    def show(step: str, fraction: float, amplitude: float) -> None:
        if step not in tasks:
            bars.start()  # only now, so that an error in the input is all that a refused run prints
            tasks[step] = bars.add_task(step, total=1.0, amplitude=amplitude)
        bars.update(tasks[step], completed=fraction, amplitude=amplitude)

    try:
        yield show
    finally:
        if tasks:
            bars.stop()
