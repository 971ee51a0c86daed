"""The sweep procedure: step through the frequencies at each drive level."""

from __future__ import annotations

from functools import partial
from itertools import product

from ..acquisition._store import RunWriter
from ._plan import Settling, SweepStep
from ._progress import Report
from ._rig import UNIT
from ._settle import respond
from ._station import Station


def measure_sweep(
    station: Station, step: SweepStep, settling: Settling, store: RunWriter, report: Report
) -> None:
    scale = station.rig.sensitivity
    record = store.add_sweep(scale=scale, unit=UNIT, quantity="velocity", instruments=station.rig.describe())
    points = list(product(range(len(step.drives)), step.freqs))
    start = station.rig.clock.now()
    for done, (level, freq) in enumerate(points, 1):
        state = station.persist(partial(respond, freq=freq, drive=step.drives[level], settling=settling))
        rig = station.rig
        widening = rig.sensitivity / scale  # a sweep has one scale, even if the range has changed since
        record.append(
            freq=state.freq,
            drive=state.drive,
            level=level,
            phasor=state.phasor * widening,
            scatter=state.scatter * widening,
            time=rig.clock.now() - start,
            flags=state.flags,
        )
        report(done / len(points), rig.amplitude_of(state.phasor))
    station.persist(lambda rig: rig.piezo.ramp_down(rig.watch))
