"""The find procedure: a chirp shows roughly where the resonance is, and three dwells identify it.

A search by steady states could step over a resonance 0.03 Hz wide. A chirp cannot: it sets the mode
ringing as it passes.
"""

from __future__ import annotations

import cmath
import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.integrate import cumulative_trapezoid

from ...acquisition import InputError
from ...reduction._arrays import Reals
from .._rig.phase_lock import Resonance
from .._rig.rig import REMEDIES, Rig, peak_of
from .._rig.settle import Settling
from .._toml.quantities import Frequency, Voltage
from .procedure import Demands, Forecast, Job, Procedure, Report, given

_SPAN = 0.2  # of `near`, by default: a guess from beam theory is rarely 10 % off
_DRIVE_SHARE = 0.1  # of the piezo's limit, by default
_POLL, _POLL_CYCLES = 0.25, 5  # the least seconds and cycles between two readings or changes of frequency
_CHIRP_STEPS = 80  # at least; each is then small enough for a lock-in's reference to follow
_TAIL_STEPS = 16  # recorded after the chirp, so that a mode at its end rings too
_SAMPLES_PER_CYCLE = 8  # the largest sample is then within 8 % of the peak, which the limit watches
_DWELL_READINGS = 12  # in each of three dwells: far more than the three unknowns
_DWELL_SHARE = 0.02  # of max_velocity: the chirp's peak is scaled to this, and dwells reach a few times more
_TRIES = 3  # sets of dwells: a first, one centred by it, and a spare for a fault
_LARGEST_MISFIT = 0.1  # noise leaves several times as much unexplained, and one mode far less
_log = logging.getLogger(__name__)


class FindStep(Procedure):
    """Find the resonance that later steps track."""

    kind: Literal["find"]
    near: Frequency
    span: Frequency | None = None
    drive: Voltage | None = None

    @property
    def band(self) -> tuple[float, float]:
        half = (self.span or _SPAN * self.near) / 2
        return self.near - half, self.near + half

    @model_validator(mode="after")
    def _is_near(self) -> Self:
        if self.span and self.span > self.near:
            raise ValueError("span may be at most as large as near")
        return self

    def demands(self) -> Demands:
        return Demands(drives=given(self.drive), freqs=self.band)

    def forecast(self, settling: Settling, max_drive: float) -> Forecast:
        (low, high), seconds = self.band, _polling_seconds(self) + 3 * settling.filter_seconds
        drive = self.drive or _DRIVE_SHARE * max_drive
        return Forecast(f"{low:g} to {high:g} Hz", drive, seconds, _TRIES * seconds)

    def try_settings(self, rig: Rig, before: Sequence[Procedure]) -> None:
        _prepare_record(rig, self)

    def run(self, job: Job) -> None:
        resonance = job.station.persist(lambda rig: _search(rig, self, job.report))
        job.keep(resonance=asdict(resonance))
        job.report(1.0, 0.0)


def latest_find(before: Sequence[Procedure]) -> FindStep:
    """The step whose resonance the next one would track."""
    for step in reversed(before):
        if isinstance(step, FindStep):
            return step
    raise ValueError("put a find step before it, to give it a resonance to track")


@dataclass(frozen=True)
class Dwell:
    """Velocity phasors in mm/s, read at one frequency and drive once the filter had settled."""

    freq: float
    drive: float
    times: list[float]
    phasors: list[complex]


def _search(rig: Rig, step: FindStep, report: Report) -> Resonance:
    low, high = step.band
    drive = step.drive or max(_DRIVE_SHARE * rig.piezo.max_drive, rig.piezo.least_drive)
    signal, fs, faults = _chirp(rig, step, drive, report)
    if faults:
        rig.remedy(faults, "The chirp")
        signal, fs, faults = _chirp(rig, step, drive, report)
    if faults:
        _log.info("The chirp is used in spite of its faults (%s).", ", ".join(sorted(faults)))
    freq, width = _strongest(signal, fs, low, high)
    if (peak := peak_of(signal - signal.mean())) > _DWELL_SHARE * rig.max_velocity:
        drive = max(drive * _DWELL_SHARE * rig.max_velocity / peak, rig.piezo.least_drive)
    for _ in range(_TRIES):
        # Detuned enough to turn the phase: by the resonance's half-width, or by a radian in a dwell.
        offset = max(width, 1 / (math.tau * _DWELL_READINGS * _poll(step)))
        seen: set[str] = set()
        dwells = [_dwell(rig, freq + side * offset, drive, _poll(step), seen, report) for side in (0, 1, -1)]
        if seen := seen | rig.inspect():
            faults |= seen
            rig.remedy(seen, "The resonance")
        elif (found := _identify(dwells)) and low <= found.freq <= high:
            if abs(found.freq - freq) < 2 * offset:  # from further off, its gain and phase are unsure
                rig.ramp_down()
                return found
            _log.info("The dwells at %.6g Hz point to %.6g Hz, and move there.", freq, found.freq)
            freq, width = found.freq, min(found.decay_rate / math.tau, (high - low) / 2)
        else:
            _log.info("No mode within the span explains the dwells at %.6g Hz.", freq)
    remedy = "; ".join(REMEDIES[fault] for fault in sorted(faults))
    raise InputError(
        f"no resonance was found between {low:.5g} and {high:.5g} Hz; "
        + (remedy or "change near, widen span or raise drive, and test the wiring with `ssmrig check`")
    )


def _chirp(rig: Rig, step: FindStep, drive: float, report: Report) -> tuple[Reals, float, set[str]]:
    """The velocity during a chirp and after it, its sample rate, and its faults."""
    fs, freqs, blocks, faults = _prepare_record(rig, step), _chirp_freqs(step), [], set()
    rig.excite(freqs[0], rig.piezo.least_drive)
    rig.digitizer.start_record()
    for freq, level in [(freq, drive) for freq in freqs] + [(freqs[-1], rig.piezo.least_drive)] * _TAIL_STEPS:
        rig.excite(freq, level)
        faults |= rig.wait(_poll(step))[1]
        block, flags = rig.read_block()
        blocks.append(np.nan_to_num(block))
        faults |= flags
        rig.limit_velocity(peak_of(block))  # the lock-in misses a mode that the chirp has left behind
        report(0.0, peak_of(block))
    rig.digitizer.stop_record()
    return np.concatenate(blocks), fs, faults


def _strongest(signal: Reals, fs: float, low: float, high: float) -> tuple[float, float]:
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


def _identify(dwells: Sequence[Dwell]) -> Resonance | None:
    """The one mode that explains the readings, if there is one.

    Driven by u volts at Ω rad/s, the velocity's phasor z obeys dz/dt = (λ + μ|z| − iΩ) z + g u. That is
    linear in λ, μ and g, and holds before the response has settled. The angle of g is the phase at
    resonance, with whatever lag and sign the amplifier, the piezo and the vibrometer add.
    """
    centre, rows, targets = dwells[0].freq, [], []
    for dwell in dwells:
        z, times = np.array(dwell.phasors), np.array(dwell.times)
        terms = np.column_stack([z, np.abs(z) * z, np.full_like(z, dwell.drive)])
        # Integrated, since differences of readings would be mostly noise.
        integrals = cumulative_trapezoid(terms, times, axis=0, initial=0)
        target = z + 1j * math.tau * (dwell.freq - centre) * integrals[:, 0]
        rows.append(integrals - integrals.mean(axis=0))
        targets.append(target - target.mean())
    design, observed = np.concatenate(rows), np.concatenate(targets)
    solution = np.linalg.lstsq(design, observed)[0]
    rate, bend, gain = solution
    misfit, driven = np.linalg.norm(design @ solution - observed), np.linalg.norm(gain * design[:, 2])
    if not misfit < _LARGEST_MISFIT * driven:
        return None
    rate += bend * np.mean(np.abs(np.concatenate([dwell.phasors for dwell in dwells])))
    return Resonance(
        freq=float(centre + rate.imag / math.tau),
        decay_rate=max(float(-rate.real), 0.0),  # a very light damping can be lost in the noise
        gain=float(abs(gain)),
        phase_deg=math.degrees(cmath.phase(gain)),
    )


def _prepare_record(rig: Rig, step: FindStep) -> float:
    """Set the digitizer up, and return the sample rate in force."""
    # Far longer than the chirp, since the instruments' replies take time too.
    return rig.prepare_record(_SAMPLES_PER_CYCLE * step.near, 100 * _polling_seconds(step))[0]


def _polling_seconds(step: FindStep) -> float:
    """How long a chirp and one set of dwells take, without the waits for the lock-in's filter."""
    return (len(_chirp_freqs(step)) + _TAIL_STEPS + 3 * _DWELL_READINGS) * _poll(step)


def _poll(step: FindStep) -> float:
    return max(_POLL, _POLL_CYCLES / step.near)


def _chirp_freqs(step: FindStep) -> list[float]:
    """Steps closer than half the bandwidth of each, so that the spectrum has no gap."""
    low, high = step.band
    count = max(_CHIRP_STEPS, math.ceil(2 * (high - low) * _poll(step)))
    return [low + (high - low) * index / count for index in range(count + 1)]
