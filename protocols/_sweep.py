"""The sweep procedure: step through the frequencies at each drive level."""

from __future__ import annotations

from itertools import product

from ..acquisition._store import RunWriter
from ._plan import Settling, SweepStep
from ._progress import Report
from ._rig import UNIT, Rig
from ._settle import settle


def measure_sweep(rig: Rig, step: SweepStep, settling: Settling, store: RunWriter, report: Report) -> None:
    record = store.add_sweep(
        scale=rig.sensitivity, unit=UNIT, quantity="velocity", instruments=rig.describe()
    )
    points = list(product(range(len(step.drives)), step.freqs))
    start = rig.clock.now()
    for done, (level, planned_freq) in enumerate(points, 1):
        freq, drive = rig.piezo.excite(planned_freq, step.drives[level])
        state = settle(rig, settling)
        record.append(
            freq=freq,
            drive=drive,
            level=level,
            phasor=state.phasor,
            scatter=state.scatter,
            time=rig.clock.now() - start,
            flags=state.flags,
        )
        report(done / len(points), rig.amplitude_of(state.phasor))
    rig.piezo.ramp_down()
