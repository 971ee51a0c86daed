"""The decay procedure: ring up, cut the drive, record."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..acquisition._store import DecayWriter, RunWriter
from ..drivers import InstrumentError
from ._plan import DecayStep, Settling
from ._progress import Report
from ._rig import UNIT, Rig
from ._settle import respond
from ._station import Station

if TYPE_CHECKING:
    from numpy.typing import NDArray

SUPERSEDED = "superseded"  # flags a record whose step was measured again
_LEAD_IN = 1.0  # seconds recorded ahead of the cut, so that the decay's very start is in the record
_LONGEST_BLOCK = 1.0  # seconds: the most that a kill can lose
_LARGEST_BLOCK = 10_000  # samples: a fifth of the smallest digitizer memory
_MOST_EMPTY_BLOCKS = 10  # in a row, before the digitizer counts as stalled
_LASER_POLL = 0.25  # seconds; the vibrometer keeps no record of a drop in its signal level
_CLIPPED = 0.99  # of the vibrometer's output limit, which is only nominal
_ROUNDING = 1e-6  # samples; the last digit of a rate must not add one
_REPEATS = 2  # of a record with a fault


def prepare_decay(rig: Rig, step: DecayStep) -> tuple[float, int]:
    """Set the digitizer up. Returns the sample rate in force and the record's length."""
    return prepare_record(rig, step.fs, _LEAD_IN + step.duration)


def prepare_record(rig: Rig, fs: float, seconds: float) -> tuple[float, int]:
    """The length follows from the rate in force, which may be well above the one asked for."""
    samples = math.ceil(seconds * rig.digitizer.prepare_record(fs, math.ceil(seconds * fs)) - _ROUNDING)
    return rig.digitizer.prepare_record(fs, samples), samples


def measure_decay(
    station: Station, step: DecayStep, settling: Settling, store: RunWriter, report: Report
) -> None:
    """Record until a decay has no fault, or a few times. Every try stays in the store."""
    records: list[DecayWriter] = []
    faults: set[str] = set()

    def attempt(rig: Rig) -> set[str]:
        if faults:
            rig.remedy(faults, "The decay")
            faults.clear()
        fs, samples = prepare_decay(rig, step)
        state = respond(rig, step.freq, step.drive, settling)
        report(0.0, rig.amplitude_of(state.phasor))
        record = store.add_decay(
            fs=fs,
            channels=["velocity"],
            units=[UNIT],
            delays=step.delays,
            lag=step.lag,
            freq=state.freq,
            drive=state.drive,
            instruments=rig.describe(),
        )
        records.append(record)
        try:
            return _record(rig, record, fs, samples, report)
        except InstrumentError:
            _flag(record, "incomplete")
            raise

    for _ in range(1 + _REPEATS):
        faults |= station.persist(attempt)
        while len(records) > 1:
            _flag(records.pop(0), SUPERSEDED)
        if not faults:
            break


def read_block(rig: Rig) -> tuple[NDArray[np.float64], set[str]]:
    """The velocities that the digitizer holds, and their faults."""
    volts, flags = rig.digitizer.read_record()
    if _peak(volts) >= _CLIPPED * rig.vibrometer.output_limit():
        flags.add("clipped")
    return rig.sensitivity * volts, flags


def _record(rig: Rig, record: DecayWriter, fs: float, samples: int, report: Report) -> set[str]:
    """Record across the cut, and return the faults seen."""
    faults: set[str] = set()

    def store_block(wait: float) -> float:
        looks = math.ceil(wait / _LASER_POLL)
        for _ in range(looks):
            rig.clock.sleep(wait / looks)
            faults.update(rig.laser_faults())
        velocity, flags = read_block(rig)
        faults.update(flags)
        record.append(velocity[:, None], faults)
        return _peak(velocity)

    interval = max(min(_LONGEST_BLOCK, _LARGEST_BLOCK / fs), 1 / fs)
    rig.digitizer.start_record()
    lead_blocks = math.ceil(_LEAD_IN / interval)
    for _ in range(lead_blocks):
        store_block(_LEAD_IN / lead_blocks)
    rig.piezo.cut()
    store_block(0.0)
    if len(record) >= samples:
        raise InstrumentError("the record ended before the drive was cut; give the decay a longer duration")
    record.mark_drive_stop(len(record) + 1)  # one more sample may have been under way

    empty_blocks = 0
    while (stored := len(record)) < samples:
        peak = store_block(interval)
        report(len(record) / samples, peak)
        empty_blocks = empty_blocks + 1 if len(record) == stored else 0
        if empty_blocks > _MOST_EMPTY_BLOCKS:
            raise InstrumentError(
                f"the digitizer stopped after {stored} of {samples} samples; "
                "check that nothing else controls it"
            )
    rig.digitizer.stop_record()
    return faults


def _flag(record: DecayWriter, flag: str) -> None:
    record.append(np.empty((0, 1)), {flag})


def _peak(values: NDArray[np.float64]) -> float:
    return float(np.nanmax(np.abs(values), initial=0.0))
