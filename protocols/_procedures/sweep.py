"""The sweep procedure: step through the frequencies at each drive level.

Drives and frequencies that the plan leaves out are chosen by a model of the latest decay's mode.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ... import reduction
from ...acquisition import InputError
from ...reduction._response.balance import Oscillator, oscillator_of
from .._modes import modes_in
from .._rig.rig import UNIT, Rig
from .._rig.settle import HOLDS_PER_POINT, Settling, SteadyState, respond, settle
from .._toml.quantities import Frequency, Velocity, Voltage
from .decay import DecayStep
from .points import Points
from .procedure import Demands, Forecast, Job, Procedure, given

Level = tuple[float, list[float]]  # a drive, and its frequencies in the order to measure them

_ROUGH = 0.02  # a tolerance that is enough to stay on a branch
_SAME_BRANCH = 0.15  # of the amplitude: above a rough point's error, and below any jump worth the name
_PEAK_SHARE = 0.8  # of the ring-up's velocity, by default: the model then need not extrapolate
_WIDEST_PHASE = math.radians(70)  # to either side of resonance, where the force does a third of its work
_GRID = 2000  # drives at which the force is tabulated, up to ten times the ring-up's
_log = logging.getLogger(__name__)


class SweepStep(Procedure):
    """Step through frequencies at each drive. What is left out is planned from the decays so far."""

    kind: Literal["sweep"]
    freq_start: Frequency | None = None
    freq_stop: Frequency | None = None
    points: int = Field(default=12, ge=2, le=100_000)  # the most would take weeks
    direction: Literal["up", "down", "both"] | None = None
    drives: Annotated[list[Voltage], Field(min_length=1)] | None = None
    velocities: Annotated[list[Velocity], Field(min_length=1)] | None = None
    max_drive: Voltage | None = None

    @property
    def needs_model(self) -> bool:
        return not (self.freq_start and self.drives)

    @property
    def total_points(self) -> int:
        one_level = 2 * self.points - 1 if self.direction == "both" else self.points
        return one_level * len(self.drives or self.velocities or [None])

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.freq_start is None) != (self.freq_stop is None):
            raise ValueError("give both freq_start and freq_stop, or neither")
        if self.drives and (self.velocities or self.max_drive):
            raise ValueError("with drives, give neither velocities nor max_drive")
        return self

    def check_order(self, before: Sequence[Procedure]) -> None:
        if self.needs_model and not any(isinstance(step, DecayStep) for step in before):
            raise ValueError("give freq_start, freq_stop and drives, or put a decay before it")

    def demands(self) -> Demands:
        drives = self.drives or given(self.max_drive)
        return Demands(drives, self.velocities or (), given(self.freq_start, self.freq_stop))

    def forecast(self, settling: Settling, max_drive: float) -> Forecast:
        span = f"{self.freq_start:g} to {self.freq_stop:g} Hz" if self.freq_start else "planned by the model"
        count, drive = self.total_points, max(self.demands().drives, default=max_drive)
        usual, longest = settling.forecast(HOLDS_PER_POINT)
        return Forecast(f"{count} points, {span}", drive, count * usual, count * longest)

    def run(self, job: Job) -> None:
        if "levels" not in job.own:  # a resumed sweep keeps the points that were planned
            job.keep(levels=_plan_levels(self, job))
        points = Points(job, "sweep", self.total_points)
        route = [
            (level, drive, freqs, index)
            for level, (drive, freqs) in enumerate(job.own["levels"])
            for index in range(len(freqs))
        ]

        def measure_point(rig: Rig, drive: float, freqs: list[float], index: int) -> SteadyState:
            if index and not rig.piezo.is_on:
                _regain_branch(rig, drive, freqs[:index], points.last_amplitude(), job.settling)
            state = respond(rig, freqs[index], drive, job.settling)
            rig.piezo.tune(freqs[index])  # raises if a hand changed the drive while the point was measured
            return state

        for level, drive, freqs, index in route[len(points) :]:
            state = job.station.persist(partial(measure_point, drive=drive, freqs=freqs, index=index))
            arrival = max(index, 1)
            points.add(state, level, int(np.sign(freqs[arrival] - freqs[arrival - 1])))
        job.station.persist(Rig.ramp_down)


def _regain_branch(rig: Rig, drive: float, behind: list[float], amplitude: float, settling: Settling) -> None:
    """Return to the last point's response: directly if that works, or else by the way that led to it."""
    rough = settling.model_copy(update={"tolerance": max(settling.tolerance, _ROUGH)})
    for way in (behind[-1:], behind):
        for freq in way:
            state = settle(rig, freq, drive, rough)
        if math.isclose(rig.amplitude_of(state.phasor), amplitude, rel_tol=_SAME_BRANCH):
            return
        _log.info("Retracing %d point(s) did not regain the response at %.8g Hz.", len(way), way[-1])
    rig.note(
        f"The response at {behind[-1]:.8g} Hz was not regained; the sweep may go on along another branch."
    )


def _plan_levels(step: SweepStep, job: Job) -> list[Level]:
    if step.drives and not step.needs_model:
        return [(drive, _ordered(_even(step), step)) for drive in step.drives]
    rig, run = job.station.rig, job.read()
    try:
        mode = next(mode for mode in modes_in(run) if run.decays[-1] in mode.decays)
        oscillator = oscillator_of(reduction.fit(mode.decays, freq=mode.hint), 0, "velocity")
    except Exception as error:  # no fault of a fit may cost an unattended run its later steps
        _log.info("The fit that was to plan a sweep failed.", exc_info=True)
        rig.note(
            f"The sweep is left out, since the decay that plans it could not be fitted: {error}. "
            "To measure it in another run, give it freq_start, freq_stop and drives."
        )
        return []
    ring_up = job.latest("ring_up")
    planner = _Planner(oscillator, ring_up, mode.gain, rig.max_velocity)
    limit = step.max_drive or rig.piezo.max_drive
    velocities = step.velocities or [_PEAK_SHARE * ring_up["velocity"]]
    drives = step.drives or [max(planner.drive_for(each), rig.piezo.least_drive) for each in velocities]
    if max(drives) > limit:
        rig.note(f"The sweep would need {max(drives):.3g} V, and is held to the limit of {limit:g} V.")
        drives = [min(drive, limit) for drive in drives]
    return [(each, _ordered(_even(step) or planner.freqs(each, step.points), step)) for each in drives]


def _even(step: SweepStep) -> list[float]:
    if not (step.freq_start and step.freq_stop):
        return []
    return [float(freq) for freq in np.linspace(step.freq_start, step.freq_stop, step.points)]


def _ordered(freqs: list[float], step: SweepStep) -> list[float]:
    if step.direction == "both":
        return freqs + freqs[-2::-1]
    return sorted(freqs, reverse=step.direction == "down") if step.direction else freqs


class _Planner:
    """The model's steady states by drive. `found_gain` is that of the mode's `Resonance`, if it has one."""

    def __init__(
        self, oscillator: Oscillator, ring_up: dict[str, float], found_gain: float | None, max_velocity: float
    ) -> None:
        self._oscillator, self._max_velocity = oscillator, max_velocity
        # A decay cannot tell the force. Its ring-up does, and the find tells how the gain varies with drive.
        force = oscillator.force_for(np.array([ring_up["freq"]]), np.array([ring_up["velocity"]]))[0]
        per_volt = force / ring_up["drive"]
        at_rest = 2 * found_gain if found_gain else per_volt  # a force grows the envelope at half its size
        self._drives = np.linspace(0, 10 * ring_up["drive"], _GRID)
        forces = self._drives * np.interp(self._drives, [0, ring_up["drive"]], [at_rest, per_volt])
        self._forces = np.maximum.accumulate(forces)

    def drive_for(self, velocity: float) -> float:
        """The drive whose response peaks at that velocity."""
        return float(f"{np.interp(self._resonant_force(velocity), self._forces, self._drives):.3g}")

    def freqs(self, drive: float, points: int) -> list[float]:
        """Evenly spaced in phase, so densest at the peak, and in the direction that the peak leans."""
        force = float(np.interp(drive, self._drives, self._forces))
        if force > self._resonant_force(self._max_velocity):
            raise InputError(
                f"by the model, a drive of {drive:g} V would pass the rig's max_velocity of "
                f"{self._max_velocity:g} {UNIT}; lower the drive"
            )
        freqs = [self._freq_at(force, lag) for lag in np.linspace(-_WIDEST_PHASE, _WIDEST_PHASE, points)]
        # Only a sweep towards the lean climbs to the peak of a bistable response.
        peak, flank = (self._freq_at(force * share, 0.0) for share in (1.0, math.cos(_WIDEST_PHASE)))
        return sorted(freqs, reverse=peak < flank)

    def _resonant_force(self, velocity: float) -> float:
        forces = np.maximum.accumulate(self._oscillator.at_phase(0.0)[1])
        return float(np.interp(velocity, self._oscillator.free, forces))

    def _freq_at(self, force: float, lag: float) -> float:
        """Of the smallest response that lags phase resonance by `lag` radians."""
        freqs, forces = self._oscillator.at_phase(lag)
        return float(np.interp(force, np.maximum.accumulate(forces), freqs))
