"""Carries a plan out on a rig, into a run store."""

from __future__ import annotations

import os
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

from ..acquisition import Run
from ..acquisition._store import RunWriter, read_run
from ._plans.plan import Plan, Step
from ._plans.resume import earlier_run, finished_steps
from ._procedures.procedure import Job
from ._rig.clock import Clock, WallClock
from ._rig.rig_file import read_rig_file
from ._rig.station import Station, take_rig
from ._toml.table import read_table

# Takes the step's name, the fraction of it that is done, and the present velocity amplitude in mm/s.
Progress = Callable[[str, float, float], None]

_TIMEKEEPING = 60.0  # seconds of a step's duration that may go uncounted when a run is cut short


def measure(
    plan: str | os.PathLike[str],
    rig: str | os.PathLike[str],
    store: str | os.PathLike[str],
    *,
    resume: bool = False,
    clock: Clock | None = None,
    progress: Progress | None = None,
) -> Run:
    """Carry out a plan, storing the data as it is measured.

    The files, the limits and every instrument are checked before anything is driven. However the run
    ends, the drive is switched off and the store keeps what was measured.

    Parameters
    ----------
    plan, rig
        The two TOML files.
    store
        Where to create the run store. It must not exist, unless it is resumed.
    resume
        Continue the run in `store` with what it lacks. A finished run is returned as it is.
    clock
        Has ``now()`` and ``sleep(seconds)``. By default real time; a `SimulatedRig` is its own clock.
    progress
        Called with the step's name, the fraction of it that is done, and the amplitude in mm/s.

    Raises
    ------
    InputError
        A file is missing or invalid, the plan exceeds the rig's limits, or it is not the resumed run's.
    InstrumentError
        The rig is in use, a fault did not pass, or the velocity went above its limit.
    OSError
        The store cannot be written, as on a full disk.
    """
    path = Path(store)
    content, plan_text = read_table(Path(plan), Plan, "plan")
    if earlier_run(path, content, resume).get("status") == "finished":
        return read_run(path)
    rig_file, rig_text = read_rig_file(Path(rig))
    content.check_limits(rig_file)
    with take_rig(rig_file, clock or WallClock(rig_file.speed), content.settling.time_constant) as station:
        station.set_up()
        content.try_settings(station.rig)
        setting = {"rig": rig_text, "instruments": station.rig.describe()}
        writer = RunWriter.resume(path) if resume else RunWriter(path, plan=plan_text, steps=[], **setting)
        try:
            with writer, station.driving():  # in this order the drive stops before the store is touched
                _keep_events(station, writer)
                if resume:
                    _note_resumption(station, writer, setting)
                _run_steps(content, station, writer, path, progress or (lambda *_: None))
        except BaseException as error:
            error.add_note(resume_advice(path))
            raise
    return read_run(path)


def resume_advice(store: Path) -> str:
    """The note on any error that ends a run."""
    return f"What was measured is kept in {store}. `resume=True` continues the same plan."


def _keep_events(station: Station, store: RunWriter) -> None:
    earlier = list(store.attrs.get("events", []))
    station.on_event = lambda: store.annotate(events=earlier + station.events)
    station.on_event()


def _note_resumption(station: Station, store: RunWriter, setting: dict[str, Any]) -> None:
    """The rig may differ from the first sitting's, since a new address or range is often the cure."""
    *before, latest = store.attrs["resumed"]
    store.annotate(resumed=[*before, latest | setting])
    changed = " The rig file differs from the one it began with." * (setting["rig"] != store.attrs["rig"])
    station.note(f"The run is resumed after {finished_steps(store.attrs)} finished step(s).{changed}")


def _run_steps(plan: Plan, station: Station, store: RunWriter, path: Path, progress: Progress) -> None:
    learned: list[dict[str, Any]] = deepcopy(store.attrs["steps"])
    clock = station.rig.clock

    def save() -> None:
        store.annotate(steps=learned)

    def read() -> Run:
        store.flush()
        return read_run(path)

    def run(step: Step, name: str, own: dict[str, Any]) -> None:
        start = clock.now() - own.get("elapsed", 0.0)
        shown = 0.0

        def report(fraction: float, amplitude: float) -> None:
            nonlocal shown
            if (elapsed := clock.now() - start) >= own.get("elapsed", 0.0) + _TIMEKEEPING:
                own["elapsed"] = elapsed
                save()
            shown = fraction
            progress(name, fraction, amplitude)

        report(0.0, 0.0)
        job = Job(
            station=station,
            settling=plan.settling,
            store=store,
            report=report,
            learned=learned,
            save=save,
            read=read,
        )
        step.run(job)
        own.pop("elapsed", None)
        own["seconds"] = clock.now() - start
        save()
        if shown < 1:  # a search, or a decay that met the noise, cannot tell its end beforehand
            progress(name, 1.0, 0.0)

    for index in range(finished_steps(store.attrs), len(plan.steps)):
        step, store.step = plan.steps[index], index + 1
        if index == len(learned):
            learned.append({"kind": step.kind})
        run(step, f"{index + 1}/{len(plan.steps)} {step.kind}", learned[index])
    station.persist(lambda _: station.stop())  # so that a passing fault cannot fail a finished run
