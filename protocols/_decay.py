"""The decay procedure: ring up, cut the drive, record."""

from __future__ import annotations

import math

import numpy as np

from ..acquisition._store import DecayWriter, RunWriter
from ..drivers import InstrumentError
from ._plan import DecayStep, Settling
from ._progress import Report
from ._rig import UNIT, Rig
from ._settle import settle

_LEAD_IN = 1.0  # seconds recorded ahead of the cut, so that the decay's very start is in the record
_LONGEST_BLOCK = 1.0  # seconds: the most that a kill can lose
_LARGEST_BLOCK = 10_000  # samples: a fifth of the smallest digitizer memory
_MOST_EMPTY_BLOCKS = 10  # in a row, before the digitizer counts as stalled
_CLIPPED = 0.99  # of the vibrometer's output limit, which is only nominal


def prepare_decay(rig: Rig, step: DecayStep) -> tuple[float, int]:
    """Set the digitizer up. Returns the sample rate in force and the record's length."""
    samples = math.ceil((_LEAD_IN + step.duration) * step.fs)
    return rig.digitizer.prepare_record(step.fs, samples), samples


def measure_decay(rig: Rig, step: DecayStep, settling: Settling, store: RunWriter, report: Report) -> None:
    fs, samples = prepare_decay(rig, step)
    freq, drive = rig.piezo.excite(step.freq, step.drive)
    report(0.0, rig.amplitude_of(settle(rig, settling).phasor))
    record = store.add_decay(
        fs=fs,
        channels=["velocity"],
        units=[UNIT],
        delays=step.delays,
        lag=step.lag,
        freq=freq,
        drive=drive,
        instruments=rig.describe(),
    )
    interval = max(min(_LONGEST_BLOCK, _LARGEST_BLOCK / fs), 1 / fs)
    rig.digitizer.start_record()
    lead_blocks = math.ceil(_LEAD_IN / interval)
    for _ in range(lead_blocks):
        rig.clock.sleep(_LEAD_IN / lead_blocks)
        _store_block(rig, record)
    rig.piezo.cut()
    _store_block(rig, record)
    if len(record) >= samples:
        raise InstrumentError("the record ended before the drive was cut; give the decay a longer duration")
    record.mark_drive_stop(len(record) + 1)  # one more sample may have been under way

    empty_blocks = 0
    while (stored := len(record)) < samples:
        rig.clock.sleep(interval)
        peak = _store_block(rig, record)
        report(len(record) / samples, peak)
        empty_blocks = empty_blocks + 1 if len(record) == stored else 0
        if empty_blocks > _MOST_EMPTY_BLOCKS:
            raise InstrumentError(
                f"the digitizer stopped after {stored} of {samples} samples; "
                "check that nothing else controls it"
            )
    rig.digitizer.stop_record()


def _store_block(rig: Rig, record: DecayWriter) -> float:
    """Move what the digitizer holds into the store, and return its peak velocity."""
    volts, flags = rig.digitizer.read_record()
    peak = float(np.nanmax(np.abs(volts), initial=0.0))
    if peak >= _CLIPPED * rig.vibrometer.output_limit():
        flags.add("clipped")
    record.append(rig.sensitivity * volts[:, None], flags)
    return rig.sensitivity * peak
