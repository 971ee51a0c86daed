"""Tests each instrument, and then the wiring at a low drive."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..acquisition import InputError
from ..drivers import InstrumentError
from ._clock import Clock, WallClock
from ._probe import TIME_CONSTANT, Probe, probe
from ._rig import REMEDIES, UNIT, Rig
from ._rig_file import RigFile, read_rig_file
from ._station import Station, take_rig

_LOW_DRIVE = 0.1  # of the largest that the piezo may take
# Any structure responds a little away from its resonances. These keep clear of mains hum and its harmonics.
_FREQS = (37.0, 83.0, 17.0, 173.0)
_SHORT_WAIT, _LONG_WAIT = 15.0, 180.0  # seconds to settle: away from a resonance, and perhaps on one
_AGREEMENT = 0.05  # well above the instruments' errors, and well below a wrong load's or divider's


@dataclass(frozen=True)
class Finding:
    """The outcome of one test. `ok` is None if it could not be made; a failure's message has a remedy."""

    name: str
    ok: bool | None
    message: str


def check(
    path: Path, *, freq: float | None = None, drive: float | None = None, clock: Clock | None = None
) -> list[Finding]:
    file, _ = read_rig_file(path)
    if freq is not None and not 0 < freq < math.inf:
        raise InputError(f"--freq must be a positive number of Hz, not {freq:g}")
    if drive is not None and not 0 < drive <= file.piezo.max_drive:
        raise InputError(f"--drive must be above 0 and within the piezo's limit, {file.piezo.max_drive:g} V")
    with take_rig(file, clock or WallClock(file.speed), TIME_CONSTANT) as station:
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
        rig.piezo.ramp_down(rig.watch)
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
        return probe(rig, freq, drive, _LONG_WAIT)
    probes = []
    for each in _FREQS:
        probes.append(latest := probe(rig, each, drive, _SHORT_WAIT))
        if latest.lockin and latest.digitizer:
            break
    return max(probes, key=lambda each: bool(each.lockin) + bool(each.digitizer))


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
                "let the structure come to rest, or give --freq near a resonance or a larger --drive"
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
