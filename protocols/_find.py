"""The find procedure: a chirp shows roughly where the resonance is, and three dwells identify it.

A search by steady states could step over a resonance 0.03 Hz wide. A chirp cannot: it sets the mode
ringing as it passes.
"""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from ..acquisition import InputError
from ._job import Job
from ._plan import FindStep
from ._progress import Report
from ._record import peak_of, prepare_record, read_block
from ._resonance import Dwell, Resonance, identify
from ._rig import REMEDIES, Rig

if TYPE_CHECKING:
    from numpy.typing import NDArray

DRIVE_SHARE = 0.1  # of the piezo's limit, by default
_POLL, _POLL_CYCLES = 0.25, 5  # the least seconds and cycles between two readings or changes of frequency
_CHIRP_STEPS = 80  # at least; each is then small enough for a lock-in's reference to follow
_TAIL_STEPS = 16  # recorded after the chirp, so that a mode at its end rings too
_SAMPLES_PER_CYCLE = 8  # the largest sample is then within 8 % of the peak, which the limit watches
_DWELL_READINGS = 12  # in each of three dwells: far more than the three unknowns
_DWELL_SHARE = 0.02  # of max_velocity: the chirp's peak is scaled to this, and dwells reach a few times more
TRIES = 3  # sets of dwells: a first, one centred by it, and a spare for a fault


def find(step: FindStep, job: Job) -> None:
    resonance = job.station.persist(lambda rig: _search(rig, step, job.report))
    job.keep(resonance=asdict(resonance))
    job.report(1.0, 0.0)


def prepare_find(rig: Rig, step: FindStep) -> float:
    """Set the digitizer up, and return the sample rate in force."""
    # Far longer than the chirp, since the instruments' replies take time too.
    return prepare_record(rig, _SAMPLES_PER_CYCLE * step.near, 100 * find_seconds(step, 0.0))[0]


def find_seconds(step: FindStep, filter_seconds: float) -> float:
    """How long one try takes, with a lock-in that settles in `filter_seconds`."""
    polls = len(_chirp_freqs(step)) + _TAIL_STEPS + 3 * _DWELL_READINGS
    return polls * _poll(step) + 3 * filter_seconds


def _poll(step: FindStep) -> float:
    return max(_POLL, _POLL_CYCLES / step.near)


def _chirp_freqs(step: FindStep) -> list[float]:
    """Steps closer than half the bandwidth of each, so that the spectrum has no gap."""
    low, high = step.band
    count = max(_CHIRP_STEPS, math.ceil(2 * (high - low) * _poll(step)))
    return [low + (high - low) * index / count for index in range(count + 1)]


def _search(rig: Rig, step: FindStep, report: Report) -> Resonance:
    low, high = step.band
    drive = step.drive or max(DRIVE_SHARE * rig.piezo.max_drive, rig.piezo.least_drive)
    signal, fs, faults = _chirp(rig, step, drive, report)
    if faults:
        rig.remedy(faults, "The chirp")
        signal, fs, faults = _chirp(rig, step, drive, report)
    freq, width = _strongest(signal, fs, low, high)
    if (peak := peak_of(signal - signal.mean())) > _DWELL_SHARE * rig.max_velocity:
        drive = max(drive * _DWELL_SHARE * rig.max_velocity / peak, rig.piezo.least_drive)
    for _ in range(TRIES):
        # Detuned enough to turn the phase: by the resonance's half-width, or by a radian in a dwell.
        offset = max(width, 1 / (math.tau * _DWELL_READINGS * _poll(step)))
        seen: set[str] = set()
        dwells = [_dwell(rig, freq + side * offset, drive, _poll(step), seen, report) for side in (0, 1, -1)]
        if seen := seen | rig.inspect():
            faults |= seen
            rig.remedy(seen, "The resonance")
        elif (found := identify(dwells)) and low <= found.freq <= high:
            if abs(found.freq - freq) < 2 * offset:  # from further off, its gain and phase are unsure
                rig.piezo.ramp_down(rig.watch)
                return found
            freq, width = found.freq, min(found.decay_rate / math.tau, (high - low) / 2)
    remedy = "; ".join(REMEDIES[fault] for fault in sorted(faults))
    raise InputError(
        f"no resonance was found between {low:.5g} and {high:.5g} Hz; "
        + (remedy or "change near, widen span or raise drive, and test the wiring with `ssmrig check`")
    )


def _chirp(
    rig: Rig, step: FindStep, drive: float, report: Report
) -> tuple[NDArray[np.float64], float, set[str]]:
    """The velocity during a chirp and after it, its sample rate, and its faults."""
    fs, freqs, blocks, faults = prepare_find(rig, step), _chirp_freqs(step), [], set()
    rig.excite(freqs[0], rig.piezo.least_drive)
    rig.digitizer.start_record()
    for freq, level in [(freq, drive) for freq in freqs] + [(freqs[-1], rig.piezo.least_drive)] * _TAIL_STEPS:
        rig.excite(freq, level)
        faults |= rig.wait(_poll(step))[1]
        block, flags = read_block(rig)
        blocks.append(np.nan_to_num(block))
        faults |= flags
        rig.limit_velocity(peak_of(block))  # the lock-in misses a mode that the chirp has left behind
        report(0.0, peak_of(block))
    rig.digitizer.stop_record()
    return np.concatenate(blocks), fs, faults


def _strongest(signal: NDArray[np.float64], fs: float, low: float, high: float) -> tuple[float, float]:
    """The frequency of the band's highest peak, and half its width at half power."""
    size = 4 * len(signal)  # padded, to place the peak between two lines
    freqs = np.fft.rfftfreq(size, 1 / fs)
    inside = (low <= freqs) & (freqs <= high)
    power = np.abs(np.fft.rfft(signal - signal.mean(), size)[inside]) ** 2
    return float(freqs[inside][power.argmax()]), float(np.sum(power > power.max() / 2)) * fs / size / 2


def _dwell(rig: Rig, freq: float, drive: float, poll: float, faults: set[str], report: Report) -> Dwell:
    dwell = Dwell(*rig.excite(freq, drive), [], [])
    rig.wait(rig.lockin.settling_time())
    rig.inspect()  # faults up to here do not touch the readings
    for _ in range(_DWELL_READINGS):
        phasor, found = rig.wait(poll)
        dwell.times.append(rig.read_at)
        dwell.phasors.append(rig.velocity_of(phasor))
        faults |= found
    faults |= rig.inspect()
    report(0.0, abs(dwell.phasors[-1]))
    return dwell
