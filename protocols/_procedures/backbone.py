"""The backbone procedure, a direct check of a model: hold phase resonance at several velocities."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Literal

from pydantic import Field

from .._rig.phase_lock import PhaseLock, Resonance
from .._rig.rig import UNIT, Rig
from .._rig.settle import HOLDS_PER_RING_UP, Settling
from .._toml.quantities import Velocity, Voltage
from .find import latest_find
from .points import Points
from .procedure import Demands, Forecast, Job, Procedure, given


class BackboneStep(Procedure):
    """Hold phase resonance at each velocity."""

    kind: Literal["backbone"]
    velocities: list[Velocity] = Field(min_length=1)
    max_drive: Voltage | None = None

    def check_order(self, before: Sequence[Procedure]) -> None:
        latest_find(before)

    def demands(self) -> Demands:
        return Demands(given(self.max_drive), self.velocities)

    def forecast(self, settling: Settling, max_drive: float) -> Forecast:
        count, listed = len(self.velocities), ", ".join(f"{each:g}" for each in self.velocities)
        usual, longest = settling.forecast(HOLDS_PER_RING_UP)
        return Forecast(f"at {listed} {UNIT}", self.max_drive or max_drive, count * usual, count * longest)

    def run(self, job: Job) -> None:
        points = Points(job, "backbone", len(self.velocities))
        lock = PhaseLock(Resonance(**job.latest("resonance")), job.settling, self.max_drive, points.report)
        for level in range(len(points), len(self.velocities)):
            points.add(job.station.persist(partial(lock.hold, velocity=self.velocities[level])), level)
        job.station.persist(Rig.ramp_down)
