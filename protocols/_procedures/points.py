"""Stores the steady states of a sweep or a backbone, after any that an earlier sitting stored."""

from __future__ import annotations

import math
from typing import Any, Literal

from .._rig.rig import UNIT
from .._rig.settle import SteadyState
from .procedure import Job


class Points:
    """This step's record. `attrs` go into a new one."""

    def __init__(self, job: Job, kind: Literal["sweep", "backbone"], total: int, **attrs: Any) -> None:
        self._job, self._total, rig = job, total, job.station.rig
        self._record = next(iter(job.store.sweeps()), None) or job.store.add_sweep(
            scale=rig.sensitivity,
            unit=UNIT,
            quantity="velocity",
            kind=kind,
            instruments=rig.describe(),
            **attrs,
        )
        self._scale = float(self._record.attrs["scale"])
        self._last_at = rig.clock.now()
        self._start = self._last_at - max(self._record.points["time"], default=0.0)

    def __len__(self) -> int:
        return len(self._record)

    def last_amplitude(self) -> float:
        points = self._record.points
        return self._scale * math.sqrt(2) * math.hypot(points["x"][-1], points["y"][-1])

    def add(self, state: SteadyState, level: int, direction: int = 0) -> None:
        rig = self._job.station.rig
        now = rig.clock.now()
        widening = rig.sensitivity / self._scale  # a record has one scale, even if the range has changed
        self._record.append(
            freq=state.freq,
            drive=state.drive,
            level=level,
            phasor=state.phasor * widening,
            scatter=state.scatter * widening,
            time=now - self._start,
            flags=state.flags,
            direction=direction,
            dwell=now - self._last_at,
        )
        self._last_at = now
        self.report(rig.amplitude_of(state.phasor))

    def report(self, amplitude: float) -> None:
        self._job.report(len(self) / self._total, amplitude)
