"""Each driver against its simulator, through pyvisa."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import pytest
from benches import TIMEOUT, simulated_rig

from ssmrig.drivers import InstrumentError, connect
from ssmrig.drivers._piezo import Piezo
from ssmrig.simulators import SimulatedRig

Opener = Callable[..., Any]


@pytest.fixture
def rig() -> Iterator[SimulatedRig]:
    with simulated_rig() as rig:
        yield rig


@pytest.fixture
def driver(rig: SimulatedRig) -> Iterator[Opener]:
    with ExitStack() as stack:
        yield lambda role, **options: stack.enter_context(
            closing(connect(rig.models[role], rig.addresses[role], **options))
        )


def test_connecting_stops_a_drive_left_on(rig: SimulatedRig, driver: Opener) -> None:
    rig._generator.respond("VOLT 2;:VOLT:LIM:STAT ON;:OUTP ON")
    assert rig._generator.amplitude > 0
    assert driver("generator").was_left_on()
    assert rig._generator.amplitude == 0


def test_generator_gives_peak_volts_and_holds_its_limit(rig: SimulatedRig, driver: Opener) -> None:
    generator = driver("generator")
    generator.set_limit(0.5)
    generator.set_amplitude(0.3)
    generator.switch_on()
    assert rig._generator.amplitude == pytest.approx(0.3)
    rig._generator.respond("VOLT 1.6")  # from the panel, or from another program
    assert rig._generator.amplitude == pytest.approx(0.5)


def test_a_setting_that_does_not_take_is_an_error(rig: SimulatedRig, driver: Opener) -> None:
    generator = driver("generator")
    rig._generator.commands["FREQ"] = lambda _: None
    with pytest.raises(InstrumentError, match=r"reads back .* after 'SOUR1:FREQ 43'"):
        generator.set_freq(43)


def test_piezo_ramps_both_ways_within_its_rate(rig: SimulatedRig, driver: Opener) -> None:
    waits: list[tuple[float, float]] = []
    piezo = Piezo(
        driver("generator"),
        max_drive=1,
        ramp_rate=2,
        sleep=lambda s: waits.append((s, rig._generator.amplitude)),
    )
    assert piezo.excite(42.123456, 0.75) == pytest.approx((42.123456, 0.75), rel=1e-9)
    with pytest.raises(InstrumentError, match=r"1\.5 V"):
        piezo.excite(42, 1.5)
    piezo.ramp_down()
    seconds, volts = np.transpose(waits)
    assert volts.max() == pytest.approx(0.75)
    assert np.all(np.abs(np.diff(volts, prepend=0, append=0)) <= 2 * seconds[0])
    assert rig._generator.amplitude == 0


def test_cut_survives_a_dropped_link(rig: SimulatedRig, driver: Opener) -> None:
    piezo = Piezo(driver("generator", timeout=TIMEOUT), max_drive=1, ramp_rate=10, sleep=rig.sleep)
    piezo.excite(43, 0.1)
    with rig._server.lock:
        rig._server._clients.popitem()[0].close()
    piezo.cut()
    assert rig._generator.amplitude == 0


def test_an_unconfirmed_cut_is_loud(rig: SimulatedRig, driver: Opener) -> None:
    piezo = Piezo(driver("generator"), max_drive=1, ramp_rate=10, sleep=rig.sleep)
    piezo.excite(43, 0.1)
    rig._generator.commands["OUTP"] = lambda _: None
    with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
        piezo.cut()


def test_vibrometer_ranges_despite_echo(rig: SimulatedRig, driver: Opener) -> None:
    rig._vibrometer.values |= {"interface,0,echo": "On", "interface,0,acknowledge": "On"}
    vibrometer = driver("vibrometer")
    for sensitivity, spelling in [(50, "50mm/s/V"), (1000, "1m/s/V")]:
        assert vibrometer.set_sensitivity(sensitivity) == sensitivity
        assert rig._vibrometer.values["velodec,0,range"] == spelling
    with pytest.raises(InstrumentError, match="one of 5, 10, 20, 50, 100, 200, 500, 1000"):
        vibrometer.set_sensitivity(40)


def test_an_empty_decoder_slot_is_named(driver: Opener) -> None:
    with pytest.raises(InstrumentError, match="no decoder in that slot"):
        driver("vibrometer", decoder=1)


def test_lockin_and_digitizer_agree(rig: SimulatedRig, driver: Opener) -> None:
    driver("vibrometer").set_sensitivity(100)
    lockin, digitizer = driver("lockin"), driver("digitizer")
    lockin.set_filter(0.05)
    assert lockin.settling_time() == pytest.approx(1.306)  # the next one up is 100 ms
    Piezo(driver("generator"), max_drive=1, ramp_rate=10, sleep=rig.sleep).excite(42.75, 0.4)
    fs = digitizer.prepare_record(1700, 5000)
    assert fs == pytest.approx(1 / 588e-6)
    rig.sleep(100)
    digitizer.start_record()
    assert len(digitizer.read_record()[0]) == 0
    rig.sleep(4)
    volts, flags = digitizer.read_record()
    angle = 2 * np.pi * 42.75 * np.arange(5000) / fs
    peak = np.hypot(*np.linalg.lstsq(np.c_[np.sin(angle), np.cos(angle)], volts)[0])
    assert peak == pytest.approx(np.sqrt(2) * abs(lockin.read_phasor()), rel=5e-4)
    assert peak > 0.5
    assert flags == lockin.read_faults() == set()


def test_faults_are_flagged(rig: SimulatedRig, driver: Opener) -> None:
    driver("vibrometer").set_sensitivity(5)
    lockin, digitizer = driver("lockin"), driver("digitizer")
    Piezo(driver("generator"), max_drive=1, ramp_rate=10, sleep=rig.sleep).excite(42.75, 0.4)
    digitizer.prepare_record(1000, 2000)
    digitizer.start_record()
    rig._digitizer.settings["VOLT:DC:RANG"] = 1.0
    rig.sleep(2)
    volts, flags = digitizer.read_record()
    assert flags == lockin.read_faults() == {"overload"}
    assert np.isnan(volts).any()
    assert np.nanmax(np.abs(volts)) <= 1.2
    rig._generator.respond("OUTP:SYNC OFF")
    rig.sleep(1)
    assert lockin.read_faults() == {"unlocked"}


def test_missed_ticks_are_flagged_in_their_block_only(rig: SimulatedRig, driver: Opener) -> None:
    digitizer = driver("digitizer")
    digitizer.prepare_record(1000, 5000)
    digitizer.start_record()
    rig.inject("timing-fault", after=1.2, duration=0.5)
    assert [rig.sleep(1) or digitizer.read_record()[1] for _ in range(3)] == [set(), {"timing"}, set()]


def test_lost_samples_are_an_error(rig: SimulatedRig, driver: Opener) -> None:
    rig._digitizer.memory = 500
    digitizer = driver("digitizer")
    digitizer.prepare_record(1000, 5000)
    digitizer.start_record()
    rig.sleep(1)
    with pytest.raises(InstrumentError, match="lost samples"):
        digitizer.read_record()
