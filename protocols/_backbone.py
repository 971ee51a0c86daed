"""The backbone procedure, a direct check of a model: hold phase resonance at several velocities."""

from __future__ import annotations

from functools import partial

from ._job import Job
from ._plan import BackboneStep
from ._points import Points
from ._track import tracker_for


def measure_backbone(step: BackboneStep, job: Job) -> None:
    total = len(step.velocities)
    points = Points(job, "backbone", total)
    tracker = tracker_for(job, step.max_drive, lambda amplitude: job.report(len(points) / total, amplitude))
    for level in range(len(points), total):
        points.add(job.station.persist(partial(tracker.hold, velocity=step.velocities[level])), level)
    job.station.persist(lambda rig: rig.piezo.ramp_down(rig.watch))
