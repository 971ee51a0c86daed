"""The sweep procedure: step through the frequencies at each drive level."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ._design import design
from ._job import Job
from ._plan import Settling, SweepStep
from ._points import Points
from ._rig import Rig
from ._settle import SteadyState, respond, settle

_ROUGH = 0.02  # a tolerance that is enough to stay on a branch
_SAME_BRANCH = 0.15  # of the amplitude: above a rough point's error, and below any jump worth the name


def measure_sweep(step: SweepStep, job: Job) -> None:
    if "levels" not in job.own:  # a resumed sweep keeps the points that were planned
        job.keep(levels=design(step, job))
    points = Points(job, "sweep", step.total_points)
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
    job.station.persist(lambda rig: rig.piezo.ramp_down(rig.watch))


def _regain_branch(rig: Rig, drive: float, behind: list[float], amplitude: float, settling: Settling) -> None:
    """Return to the last point's response: directly if that works, or else by the way that led to it."""
    rough = settling.model_copy(update={"tolerance": max(settling.tolerance, _ROUGH)})
    for way in (behind[-1:], behind):
        for freq in way:
            state = settle(rig, freq, drive, rough)
        if math.isclose(rig.amplitude_of(state.phasor), amplitude, rel_tol=_SAME_BRANCH):
            return
    rig.note(
        f"The response at {behind[-1]:.8g} Hz was not regained; the sweep may go on along another branch."
    )
