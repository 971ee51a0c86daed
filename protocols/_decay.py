"""The decay procedure: ring up, cut the drive, record."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..acquisition._store import SUPERSEDED, DecayWriter
from ..drivers import InstrumentError
from ._fading import Fading
from ._job import Job
from ._plan import DecayStep
from ._progress import Report
from ._record import peak_of, prepare_record, read_block
from ._rig import RETRIES, UNIT, Rig
from ._settle import SteadyState, respond
from ._track import tracker_for

if TYPE_CHECKING:
    from numpy.typing import NDArray

LEAD_IN = 1.0  # seconds recorded ahead of the cut, so that the decay's very start is in the record
_LONGEST_BLOCK = 1.0  # seconds: the most that a kill can lose
_LARGEST_BLOCK = 10_000  # samples: a fifth of the smallest digitizer memory
_MOST_EMPTY_BLOCKS = 10  # in a row, before the digitizer counts as stalled
_LASER_POLL = 0.25  # seconds; the vibrometer keeps no record of a drop in its signal level


def prepare_decay(rig: Rig, step: DecayStep, freq: float) -> tuple[float, int]:
    """Set the digitizer up. Returns the sample rate in force and the record's greatest length."""
    return prepare_record(rig, step.fs_at(freq), LEAD_IN + step.longest)


def measure_decays(step: DecayStep, job: Job) -> None:
    """Record the repeats that the store does not hold yet."""
    stored = [record for record in job.store.decays() if SUPERSEDED not in record.flags]
    cut_short = [record for record in stored if not record.attrs.get("complete")]
    for record in cut_short:
        record.flag("incomplete")
    for done in range(len(stored) - len(cut_short), step.repeats):

        def report(fraction: float, amplitude: float, done: int = done) -> None:
            job.report((done + fraction) / step.repeats, amplitude)

        _measure_one(step, job, cut_short, report)


def _measure_one(step: DecayStep, job: Job, tries: list[DecayWriter], report: Report) -> None:
    """Record until a decay has no fault, or a few times. Every try stays in the store."""
    faults: set[str] = set()

    def attempt(rig: Rig) -> set[str]:
        if faults:
            rig.remedy(faults, "The decay")
            faults.clear()
        fs, samples = prepare_decay(rig, step, step.freq or job.latest("resonance")["freq"])
        state = _ring_up(rig, step, job, report)
        velocity = rig.amplitude_of(state.phasor)
        job.keep(ring_up={"freq": state.freq, "drive": state.drive, "velocity": velocity})
        report(0.0, velocity)
        record = job.store.add_decay(
            fs=fs,
            channels=["velocity"],
            units=[UNIT],
            delays=step.delays,
            lag=step.lag,
            freq=state.freq,
            drive=state.drive,
            instruments=rig.describe(),
        )
        tries.append(record)
        fading = None if step.duration else Fading(state.freq, fs)
        try:
            return _record(rig, record, fs, samples, fading, report)
        except InstrumentError:
            record.flag("incomplete")
            raise

    for _ in range(1 + RETRIES):
        faults |= job.station.persist(attempt)
        while len(tries) > 1:
            tries.pop(0).flag(SUPERSEDED)
        if not faults:
            break
    tries.pop().annotate(complete=True)


def _ring_up(rig: Rig, step: DecayStep, job: Job, report: Report) -> SteadyState:
    if step.freq and step.drive:
        return respond(rig, step.freq, step.drive, job.settling)
    assert step.velocity
    return tracker_for(job, step.max_drive, lambda amplitude: report(0.0, amplitude)).hold(rig, step.velocity)


def _record(
    rig: Rig, record: DecayWriter, fs: float, samples: int, fading: Fading | None, report: Report
) -> set[str]:
    """Record across the cut, and return the faults seen."""
    faults: set[str] = set()

    def store_block(wait: float) -> NDArray[np.float64]:
        looks = math.ceil(wait / _LASER_POLL)
        for _ in range(looks):
            rig.clock.sleep(wait / looks)
            faults.update(rig.laser_faults())
        velocity, flags = read_block(rig)
        faults.update(flags)
        record.append(velocity[:, None], faults)
        return velocity

    interval = max(min(_LONGEST_BLOCK, _LARGEST_BLOCK / fs), 1 / fs)
    rig.digitizer.start_record()
    lead_blocks = math.ceil(LEAD_IN / interval)
    for _ in range(lead_blocks):
        store_block(LEAD_IN / lead_blocks)
    rig.piezo.cut()
    store_block(0.0)
    if len(record) >= samples:
        raise InstrumentError("the record ended before the drive was cut; give the decay a longer duration")
    record.mark_drive_stop(len(record) + 1)  # one more sample may have been under way

    empty_blocks = 0
    while len(record) < samples:
        block = store_block(interval)
        faded = fading.follow(block) if fading else 0.0
        report(max(len(record) / samples, faded), peak_of(block))
        if faded >= 1:
            break
        empty_blocks = 0 if len(block) else empty_blocks + 1
        if empty_blocks > _MOST_EMPTY_BLOCKS:
            raise InstrumentError(
                f"the digitizer stopped after {len(record)} of {samples} samples; "
                "check that nothing else controls it"
            )
    rig.digitizer.stop_record()
    return faults
