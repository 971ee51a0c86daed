"""Carries a plan out on a rig, into a run store."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..acquisition import InputError, Run
from ..acquisition._store import RunWriter, read_run, require_unused
from ._clock import Clock, WallClock
from ._decay import measure_decay, prepare_decay
from ._plan import DecayStep, Plan
from ._rig import Rig
from ._rig_file import RigFile, read_rig_file
from ._station import Station, take_rig
from ._sweep import measure_sweep
from ._toml import read_table


def measure(
    plan: str | os.PathLike[str],
    rig: str | os.PathLike[str],
    store: str | os.PathLike[str],
    *,
    clock: Clock | None = None,
    progress: Callable[[str, float, float], None] | None = None,
) -> Run:
    """Carry out a plan, storing the data as it is measured.

    The files, the limits and every instrument are checked before anything is driven. However the run
    ends, the drive is switched off and the store keeps what was measured.

    Parameters
    ----------
    plan, rig
        The two TOML files.
    store
        Where to create the run store. It must not exist.
    clock
        Has ``now()`` and ``sleep(seconds)``. By default real time; a `SimulatedRig` is its own clock.
    progress
        Called with the step's name, the fraction of it that is done, and the amplitude in mm/s.

    Raises
    ------
    InputError
        A file is missing or invalid, or the plan exceeds the rig's limits.
    InstrumentError
        The rig is in use, a fault did not pass, or the velocity went above its limit.
    """
    steps, plan_text = read_table(Path(plan), Plan, "plan")
    rig_file, rig_text = read_rig_file(Path(rig))
    _check_drives(steps, rig_file)
    require_unused(Path(store))
    with take_rig(rig_file, clock or WallClock(rig_file.speed), steps.settling.time_constant) as station:
        station.set_up()
        _prepare(steps, station.rig)
        writer = RunWriter(
            Path(store),
            plan=plan_text,
            rig=rig_text,
            instruments=station.rig.describe(),
            steps=[],
            events=station.events,
        )
        station.on_event = lambda: writer.annotate(events=station.events)
        with writer, station.driving():  # in this order the drive stops before the store is touched
            _run_steps(steps, station, writer, progress or (lambda *_: None))
    return read_run(store)


def _check_drives(plan: Plan, rig: RigFile) -> None:
    for number, step in enumerate(plan.steps, 1):
        if (drive := max(step.drives)) > rig.piezo.max_drive:
            raise InputError(
                f"step {number} drives at {drive:g} V, which puts {drive * rig.piezo.amplifier_gain:g} V "
                f"on a piezo limited to {rig.piezo.max_voltage:g} V; "
                f"keep the drive within {rig.piezo.max_drive:g} V"
            )


def _prepare(plan: Plan, rig: Rig) -> None:
    """Try each step's settings, so that a refusal comes now and not hours later."""
    for step in plan.steps:
        for drive in step.drives:
            rig.piezo.check_drive(drive)
        for freq in (min(step.freqs), max(step.freqs)):
            rig.piezo.tune(freq)
        if isinstance(step, DecayStep):
            prepare_decay(rig, step)


def _run_steps(
    plan: Plan, station: Station, store: RunWriter, progress: Callable[[str, float, float], None]
) -> None:
    finished, clock = [], station.rig.clock
    for number, step in enumerate(plan.steps, 1):
        start = clock.now()
        report = partial(progress, f"{number}/{len(plan.steps)} {step.kind}")
        report(0.0, 0.0)
        if isinstance(step, DecayStep):
            measure_decay(station, step, plan.settling, store, report)
        else:
            measure_sweep(station, step, plan.settling, store, report)
        finished.append({"kind": step.kind, "seconds": clock.now() - start})
        store.annotate(steps=finished)
    station.persist(lambda _: station.stop())  # so that a passing fault cannot fail a finished run
