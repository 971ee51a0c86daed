"""What a run needs of each kind of step: to check it, to prepare for it, and to carry it out."""

from __future__ import annotations

from ..acquisition import InputError
from ._backbone import measure_backbone
from ._decay import measure_decays, prepare_decay
from ._find import find, prepare_find
from ._job import Job
from ._plan import BackboneStep, DecayStep, FindStep, Plan, Step, SweepStep
from ._rig import UNIT, Rig
from ._rig_file import RigFile
from ._sweep import measure_sweep

_HEADROOM = 0.95  # of max_velocity, so that a small overshoot does not end the run


def check_limits(plan: Plan, rig: RigFile) -> None:
    """Refuse a drive or a velocity that the rig file does not allow."""
    piezo, fastest = rig.piezo, _HEADROOM * rig.vibrometer.max_velocity
    for number, step in enumerate(plan.steps, 1):
        if (drive := max(_drives(step), default=0.0)) > piezo.max_drive:
            raise InputError(
                f"step {number} drives at {drive:g} V, which puts {drive * piezo.amplifier_gain:g} V "
                f"on a piezo limited to {piezo.max_voltage:g} V; keep the drive within {piezo.max_drive:g} V"
            )
        if (velocity := max(_values(step, "velocity", "velocities"), default=0.0)) > fastest:
            raise InputError(
                f"step {number} asks for {velocity:g} {UNIT}, and a run stops at the rig's max_velocity of "
                f"{rig.vibrometer.max_velocity:g}; keep the velocity within {fastest:g} {UNIT}"
            )


def prepare(plan: Plan, rig: Rig) -> None:
    """Try each step's settings, so that a refusal comes now and not hours later."""
    for index, step in enumerate(plan.steps):
        for drive in _drives(step):
            rig.piezo.check_drive(drive)
        for freq in _values(step, "band", "freq", "freq_start", "freq_stop"):
            rig.piezo.tune(freq)
        if isinstance(step, FindStep):
            prepare_find(rig, step)
        elif isinstance(step, DecayStep) and (near := step.freq or plan.freq_before(index)):
            prepare_decay(rig, step, near)


def carry_out(step: Step, job: Job) -> None:
    """Measure whatever of the step is not yet in the store, and leave the drive off."""
    match step:
        case FindStep():
            find(step, job)
        case DecayStep():
            measure_decays(step, job)
        case SweepStep():
            measure_sweep(step, job)
        case BackboneStep():
            measure_backbone(step, job)


def _drives(step: Step) -> list[float]:
    return _values(step, "drive", "drives", "max_drive")


def _values(step: Step, *keys: str) -> list[float]:
    """All numbers that the step holds under any of these keys."""
    given = filter(None, (getattr(step, key, None) for key in keys))
    return [number for value in given for number in (value if isinstance(value, list | tuple) else [value])]
