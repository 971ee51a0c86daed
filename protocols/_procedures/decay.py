"""The decay procedure: ring up, cut the drive, record."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...acquisition._store import SUPERSEDED, DecayWriter
from ...drivers import InstrumentError
from ...reduction._arrays import Reals
from ...reduction._signal.ridges import spectrogram
from .._rig.phase_lock import PhaseLock, Resonance
from .._rig.rig import RETRIES, UNIT, Rig, peak_of
from .._rig.settle import HOLDS_PER_RING_UP, Settling, SteadyState, respond
from .._toml.quantities import Duration, Frequency, Velocity, Voltage
from .find import latest_find
from .procedure import Demands, Forecast, Job, Procedure, Report, given

_LEAST_SAMPLES_PER_CYCLE = 3  # a fit needs a margin over Nyquist's two
_SAMPLES_PER_CYCLE = 20  # by default: the ninth harmonic is not aliased
_LEAD_IN = 1.0  # seconds recorded ahead of the cut, so that the decay's very start is in the record
_LONGEST_BLOCK = 1.0  # seconds: the most that a kill can lose
_LARGEST_BLOCK = 10_000  # samples: a fifth of the smallest digitizer memory
_MOST_EMPTY_BLOCKS = 10  # in a row, before the digitizer counts as stalled
_LASER_POLL = 0.25  # seconds; the vibrometer keeps no record of a drop in its signal level
_FADING_SECONDS = 280.0  # for a forecast: what the simulated beam takes to meet the noise
_WINDOW_SECONDS, _WINDOW_CYCLES = 1.0, 32  # at least: enough lines for the median to be the noise's
_CLEAR = 3  # times the noise's rms: below it, the motion no longer shows in a plot of the record
_PATIENCE, _LEAST_PATIENCE = 0.2, 10  # share of the windows so far, and their least number, with no new low
_log = logging.getLogger(__name__)


class DecayStep(Procedure):
    """Ring up, cut the drive, and record."""

    kind: Literal["decay"]
    velocity: Velocity | None = None
    max_drive: Voltage | None = None
    freq: Frequency | None = None
    drive: Voltage | None = None
    # The upper bounds are beyond any rig, and catch a slip of the finger.
    duration: Annotated[Duration, Field(le=1e7)] | None = None
    max_duration: Annotated[Duration, Field(le=1e7)] = 1800.0
    fs: Annotated[Frequency, Field(le=1e8)] | None = None
    repeats: int = Field(default=1, ge=1, le=1000)
    delays: int = Field(default=6, ge=1, le=1000)  # the defaults are the paper's embedding
    lag: int = Field(default=1, ge=1, le=10_000)

    @property
    def longest(self) -> float:
        return self.duration or self.max_duration

    def fs_at(self, freq: float) -> float:
        return self.fs or _SAMPLES_PER_CYCLE * freq

    def _require_resolved(self, freq: float) -> None:
        if self.fs_at(freq) < _LEAST_SAMPLES_PER_CYCLE * freq:
            raise ValueError(f"fs must be at least {_LEAST_SAMPLES_PER_CYCLE} times freq, {freq:g} Hz")
        if (self.delays - 1) * self.lag >= self.longest * self.fs_at(freq):
            raise ValueError("the embedding is longer than the record; lower delays or lag")

    @model_validator(mode="after")
    def _rings_up_one_way(self) -> Self:
        given = self.model_fields_set & {"velocity", "max_drive", "freq", "drive"}
        if given not in ({"velocity"}, {"velocity", "max_drive"}, {"freq", "drive"}):
            raise ValueError("give either velocity (and max_drive, if you wish), or freq and drive")
        if {"duration", "max_duration"} <= self.model_fields_set:
            raise ValueError("give duration or max_duration, not both")
        if self.freq:
            self._require_resolved(self.freq)
        return self

    def check_order(self, before: Sequence[Procedure]) -> None:
        if self.velocity:
            self._require_resolved(latest_find(before).near)

    def demands(self) -> Demands:
        return Demands(given(self.drive, self.max_drive), given(self.velocity), given(self.freq))

    def forecast(self, settling: Settling, max_drive: float) -> Forecast:
        start = f"from {self.velocity:g} {UNIT}" if self.velocity else f"at {self.freq:g} Hz"
        end = f"for {self.duration:g} s" if self.duration else "down to the noise"
        ring_up, longest_ring_up = settling.forecast(HOLDS_PER_RING_UP)
        return Forecast(
            f"{start}, {end}" + (f", {self.repeats} times" if self.repeats > 1 else ""),
            self.drive or self.max_drive or max_drive,
            self.repeats * (ring_up + _LEAD_IN + (self.duration or min(_FADING_SECONDS, self.longest))),
            self.repeats * (longest_ring_up + _LEAD_IN + self.longest),
        )

    def try_settings(self, rig: Rig, before: Sequence[Procedure]) -> None:
        _prepare_record(rig, self, self.freq or latest_find(before).near)

    def run(self, job: Job) -> None:
        stored = [record for record in job.store.decays() if SUPERSEDED not in record.flags]
        cut_short = [record for record in stored if not record.attrs.get("complete")]
        for record in cut_short:
            record.flag("incomplete")
        for done in range(len(stored) - len(cut_short), self.repeats):

            def report(fraction: float, amplitude: float, done: int = done) -> None:
                job.report((done + fraction) / self.repeats, amplitude)

            _measure_one(self, job, cut_short, report)


def _prepare_record(rig: Rig, step: DecayStep, freq: float) -> tuple[float, int]:
    """Set the digitizer up. Returns the sample rate in force and the record's greatest length."""
    return rig.prepare_record(step.fs_at(freq), _LEAD_IN + step.longest)


def _measure_one(step: DecayStep, job: Job, tries: list[DecayWriter], report: Report) -> None:
    """Record until a decay has no fault, or a few times. Every try stays in the store."""
    faults: set[str] = set()

    def attempt(rig: Rig) -> set[str]:
        if faults:
            rig.remedy(faults, "The decay")
            faults.clear()
        fs, samples = _prepare_record(rig, step, step.freq or job.latest("resonance")["freq"])
        state = _ring_up(rig, step, job, report)
        velocity = rig.amplitude_of(state.phasor)
        ring_up = {"freq": state.freq, "drive": state.drive, "velocity": velocity}
        job.keep(ring_up=ring_up, tracked=step.velocity is not None)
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
        state = respond(rig, step.freq, step.drive, job.settling)
        if state.flags:
            _log.info("The decay starts from a flagged ring-up (%s).", ", ".join(sorted(state.flags)))
        return state
    assert step.velocity
    resonance = Resonance(**job.latest("resonance"))
    lock = PhaseLock(resonance, job.settling, step.max_drive, lambda amplitude: report(0.0, amplitude))
    return lock.hold(rig, step.velocity)


def _record(
    rig: Rig, record: DecayWriter, fs: float, samples: int, fading: Fading | None, report: Report
) -> set[str]:
    """Record across the cut, and return the faults seen."""
    faults: set[str] = set()

    def store_block(wait: float) -> Reals:
        looks = math.ceil(wait / _LASER_POLL)
        for _ in range(looks):
            rig.clock.sleep(wait / looks)
            faults.update(rig.laser_faults())
        velocity, flags = rig.read_block()
        faults.update(flags)
        record.append(velocity[:, None], faults)
        return velocity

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


class Fading:
    """Follows a mode until it is lost in the noise, or hum or the room keep it from falling further."""

    def __init__(self, freq: float, fs: float) -> None:
        self._size = size = math.ceil(fs * max(_WINDOW_SECONDS, _WINDOW_CYCLES / freq))
        self._band = np.abs(np.fft.rfftfreq(size, 1 / fs) / freq - 1) < 0.5  # short of the second harmonic
        self._pending: Reals = np.empty(0)
        self._lowest, self._lowest_at, self._count = math.inf, 0, 0
        self._highest = self._done = 0.0

    def follow(self, block: Reals) -> float:
        """Take in the next samples. Returns how far the mode has fallen, in decibels, from 0 to 1."""
        size, self._pending = self._size, np.concatenate([self._pending, block])
        if len(self._pending) < size:
            return self._done
        recent, self._pending = self._pending[-size:], np.empty(0)
        if np.isnan(recent).any():
            return self._done
        lines = spectrogram(recent, size, size, 1.0)[0]
        amplitude = float(lines[self._band].max())
        # The noise's rms, from the median of its Rayleigh-distributed lines under a Hann window.
        noise = float(np.median(lines)) * math.sqrt(size / (6 * math.log(2)))
        noise = max(noise, 1e-12 * amplitude)  # a coarse digitizer may show none
        self._count += 1
        if amplitude < self._lowest:
            self._lowest, self._lowest_at = amplitude, self._count
        has_stalled = self._count - self._lowest_at > max(_PATIENCE * self._count, _LEAST_PATIENCE)
        if has_stalled:
            _log.info("The record ends above the noise: the mode stays at %.3g %s.", amplitude, UNIT)
        if has_stalled or amplitude <= _CLEAR * noise:
            return 1.0
        self._highest = max(self._highest, amplitude)
        fallen = math.log(self._highest / amplitude) / math.log(self._highest / (_CLEAR * noise))
        self._done = max(self._done, fallen)
        return self._done
