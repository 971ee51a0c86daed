"""What each step of a plan will ask of the rig, as far as the two files tell."""

from __future__ import annotations

from dataclasses import dataclass

from ..drivers._roles import FOUR_POLE_SETTLING
from ._decay import LEAD_IN
from ._find import DRIVE_SHARE, TRIES, find_seconds
from ._plan import BackboneStep, DecayStep, FindStep, Plan, Settling, Step, SweepStep
from ._rig import UNIT
from ._rig_file import RigFile

# Settling and fading depend on the structure. These are the simulated beam's, with the default settling.
_HOLDS_PER_POINT, _HOLDS_PER_RING_UP = 4, 6
_FADING_SECONDS = 280.0


@dataclass(frozen=True)
class Forecast:
    """`peak_drive` is the most that the step may use. `max_seconds` holds if nothing goes wrong."""

    summary: str
    peak_drive: float
    seconds: float
    max_seconds: float


def forecast(plan: Plan, rig: RigFile) -> list[Forecast]:
    return [_forecast(step, plan.settling, rig.piezo.max_drive) for step in plan.steps]


def _forecast(step: Step, settling: Settling, limit: float) -> Forecast:
    filter_seconds = FOUR_POLE_SETTLING * settling.time_constant
    hold = max(settling.hold, filter_seconds)
    timeout = max(settling.timeout, hold)
    point, ring_up = (min(holds * hold, timeout) for holds in (_HOLDS_PER_POINT, _HOLDS_PER_RING_UP))
    match step:
        case FindStep(band=(low, high)):
            seconds = find_seconds(step, filter_seconds)
            return Forecast(
                f"{low:g} to {high:g} Hz", step.drive or DRIVE_SHARE * limit, seconds, TRIES * seconds
            )
        case DecayStep():
            start = f"from {step.velocity:g} {UNIT}" if step.velocity else f"at {step.freq:g} Hz"
            end = f"for {step.duration:g} s" if step.duration else "down to the noise"
            return Forecast(
                f"{start}, {end}" + (f", {step.repeats} times" if step.repeats > 1 else ""),
                step.drive or step.max_drive or limit,
                step.repeats * (ring_up + LEAD_IN + (step.duration or min(_FADING_SECONDS, step.longest))),
                step.repeats * (timeout + LEAD_IN + step.longest),
            )
        case SweepStep(total_points=count):
            span = (
                f"{step.freq_start:g} to {step.freq_stop:g} Hz" if step.freq_start else "planned by the model"
            )
            drive = max(step.drives or [step.max_drive or limit])
            return Forecast(f"{count} points, {span}", drive, count * point, count * timeout)
        case BackboneStep(velocities=velocities):
            count, listed = len(velocities), ", ".join(f"{each:g}" for each in velocities)
            return Forecast(f"at {listed} {UNIT}", step.max_drive or limit, count * ring_up, count * timeout)
    raise AssertionError(step)
