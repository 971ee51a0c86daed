"""Tests each instrument, and then the wiring at a low drive."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...acquisition import InputError
from ...drivers import InstrumentError
from ...reduction._arrays import TAU, Reals
from ...reduction._signal.demodulate import demodulate, hann
from .clock import Clock, WallClock
from .rig import REMEDIES, UNIT, Rig
from .rig_file import RigFile, read_rig_file
from .settle import Settling, settle
from .station import Station, take_rig

_LOW_DRIVE = 0.1  # of the largest that the piezo may take
# Any structure responds a little away from its resonances. These keep clear of mains hum and its harmonics.
_FREQS = (37.0, 83.0, 17.0, 173.0)
_SHORT_WAIT, _LONG_WAIT = 15.0, 180.0  # seconds to settle: away from a resonance, and perhaps on one
_AGREEMENT = 0.05  # well above the instruments' errors, and well below a wrong load's or divider's
_TIME_CONSTANT = 0.3  # seconds: lowers a mode that still rings 5 Hz away to a ten-thousandth
_SECONDS, _CYCLES = 4.0, 20  # the shortest record
_READINGS = 16  # of the lock-in during it
_LEAST_FS, _SAMPLES_PER_CYCLE = 1000.0, 5
_CLEAR = 30  # times the noise, which then cannot explain a disagreement
_NEIGHBOURS = (-6, -5, -4, -3, 3, 4, 5, 6)  # spectral lines just outside the window's main lobe


@dataclass(frozen=True)
class Finding:
    """The outcome of one test. `ok` is None if it could not be made; a failure's message has a remedy."""

    name: str
    ok: bool | None
    message: str


@dataclass(frozen=True)
class Probe:
    """The amplitude in mm/s that each instrument sees; None if it does not stand clear of the noise."""

    freq: float
    drive: float
    lockin: float | None
    digitizer: float | None
    flags: set[str]


def check(
    path: Path, *, freq: float | None = None, drive: float | None = None, clock: Clock | None = None
) -> list[Finding]:
    file, _ = read_rig_file(path)
    if freq is not None and not 0 < freq < math.inf:
        raise InputError(f"`freq` must be a positive number of Hz, not {freq:g}")
    if drive is not None and not 0 < drive <= file.piezo.max_drive:
        raise InputError(f"`drive` must be above 0 and within the piezo's limit, {file.piezo.max_drive:g} V")
    with take_rig(file, clock or WallClock(file.speed), _TIME_CONSTANT) as station:
        findings: list[Finding] = []
        try:
            with station.driving():
                findings += [_instrument(station, file, role) for role in file.instruments]
                if all(finding.ok for finding in findings):
                    findings += _wiring(station, freq, drive or _LOW_DRIVE * file.piezo.max_drive)
                else:
                    findings.append(Finding("wiring", None, "not tested until every instrument works"))
        except InstrumentError as error:  # all else has become a finding
            return [*findings, Finding("drive", False, str(error))]
    if not findings[0].ok:
        return [*findings, Finding("drive", None, "not confirmed off; look at the generator's panel")]
    return [*findings, Finding("drive", True, "confirmed off")]


def _instrument(station: Station, file: RigFile, role: str) -> Finding:
    earlier = len(station.events)
    try:
        driver = station.instrument(role)
        if role == "vibrometer":
            driver.set_sensitivity(file.vibrometer.sensitivity)
    except InstrumentError as error:
        return Finding(role, False, str(error))
    identity = driver.describe().get("identity", file.instruments[role].model)
    return Finding(role, True, ". ".join([identity, *(each["message"] for each in station.events[earlier:])]))


def _wiring(station: Station, freq: float | None, drive: float) -> Iterator[Finding]:
    """Each test needs those before it, so an error ends them, and counts against the one under way."""
    name = "limits"
    try:
        station.set_up()
        rig = station.rig
        rig.piezo.check_drive(drive)
        rig.piezo.tune(freq or _FREQS[0])
        yield Finding(name, True, f"the velocity limit, {rig.max_velocity:g} {UNIT}, is within range")
        name = "laser"
        yield _laser(rig)
        name = "reference"
        yield _reference(rig, freq or _FREQS[0])
        name = "signal"
        yield from _judge(_best_probe(rig, freq, drive))
        rig.ramp_down()
    except (InputError, InstrumentError) as error:
        yield Finding(name, False, str(error))


def _laser(rig: Rig) -> Finding:
    if (level := rig.vibrometer.signal_level()) is None:
        return Finding("laser", None, "the vibrometer does not tell; read the signal level on its panel")
    if rig.laser_faults():
        return Finding("laser", False, f"the signal level is only {level:.0%}; {REMEDIES['weak-signal']}")
    return Finding("laser", True, f"the signal level is {level:.0%}")


def _reference(rig: Rig, freq: float) -> Finding:
    freq, _ = rig.excite(freq, rig.piezo.least_drive)  # raises unless it locks
    return Finding("reference", True, f"the lock-in follows the drive at {freq:g} Hz")


def _best_probe(rig: Rig, freq: float | None, drive: float) -> Probe:
    if freq is not None:
        return _probe(rig, freq, drive, _LONG_WAIT)
    probes = []
    for each in _FREQS:
        probes.append(latest := _probe(rig, each, drive, _SHORT_WAIT))
        if latest.lockin and latest.digitizer:
            break
    return max(probes, key=lambda each: bool(each.lockin) + bool(each.digitizer))


def _probe(rig: Rig, freq: float, drive: float, timeout: float) -> Probe:
    """Measure one response with the lock-in and the digitizer at the same time."""
    seconds = max(_SECONDS, _CYCLES / freq)
    fs, _ = rig.prepare_record(max(_LEAST_FS, _SAMPLES_PER_CYCLE * freq), seconds)
    state = settle(rig, freq, drive, Settling(tolerance=0.02, hold=_SECONDS, timeout=timeout))
    phasors, blocks, flags = [], [], set()
    rig.digitizer.start_record()
    for _ in range(_READINGS):
        rig.clock.sleep(seconds / _READINGS)
        phasor, lockin_flags = rig.watch()
        block, digitizer_flags = rig.read_block()
        phasors.append(phasor)
        blocks.append(block)
        flags |= lockin_flags | digitizer_flags
    flags |= rig.inspect()
    rig.digitizer.stop_record()
    mean = complex(np.mean(phasors))
    lockin = rig.amplitude_of(mean) if abs(mean) > _CLEAR * np.std(phasors) else None
    return Probe(state.freq, state.drive, lockin, _tone(np.concatenate(blocks), state.freq / fs), flags)


def _tone(signal: Reals, cycles_per_sample: float) -> float | None:
    """The amplitude at one frequency, if it stands clear of those beside it."""
    count = len(signal)
    if count * cycles_per_sample < _CYCLES / 2:  # the digitizer has stalled
        return None
    phases = TAU * np.outer(cycles_per_sample + np.array([0, *_NEIGHBOURS]) / count, np.arange(count))
    amplitude, *beside = np.abs(demodulate(signal - signal.mean(), phases, hann(count))[:, 0])
    return float(amplitude) if amplitude > _CLEAR * np.median(beside) else None


def _judge(found: Probe) -> Iterator[Finding]:
    where = f"{found.drive:g} V at {found.freq:g} Hz"
    if faults := sorted(found.flags & REMEDIES.keys() - {"weak-signal"}):  # the laser has its own finding
        yield Finding("quality", False, ". ".join(f"{fault}: {REMEDIES[fault]}" for fault in faults))
    if not (found.lockin and found.digitizer):
        if found.lockin or found.digitizer:
            blind = "digitizer" if found.lockin else "lock-in"
            remedy = f"connect the vibrometer's output to the {blind}'s input"
            yield Finding("signal", False, f"the {blind} alone sees no steady response to {where}; {remedy}")
        else:
            remedy = (
                "check the amplifier and the cables to the piezo and from the vibrometer, "
                "let the structure come to rest, or give `freq` near a resonance or a larger `drive`"
            )
            yield Finding("signal", False, f"there is no steady response to {where}; {remedy}")
        return
    yield Finding("signal", True, f"{where} moves the structure at {found.lockin:.3g} {UNIT}")
    readings = f"the lock-in reads {found.lockin:.4g} and the digitizer {found.digitizer:.4g} {UNIT}"
    if math.isclose(found.lockin, found.digitizer, rel_tol=_AGREEMENT):
        yield Finding("agreement", True, readings)
    else:
        lower = "lock-in" if found.lockin < found.digitizer else "digitizer"
        remedy = f"remove any 50 Ω terminator, divider or filter at the {lower}'s input"
        yield Finding("agreement", False, f"{readings}; {remedy}")
