"""Troubles that users of these instruments have reported in public. Each test names its report."""

import sys
from contextlib import closing
from importlib.metadata import requires

import pytest
import pyvisa
from benches import SERIAL_TIMEOUT, TIMEOUT, simulated_rig, visa_bench

from ssmrig.drivers import InstrumentError, connect
from ssmrig.drivers._errors import LinkError
from ssmrig.drivers._piezo import Piezo

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


def overhear(instrument):
    heard, respond = [], instrument.respond
    instrument.respond = lambda line: heard.append(line) or respond(line)
    return heard


def test_a_late_reply_answers_no_later_query():
    """pyvisa-py 376"""
    with visa_bench(TIMEOUT) as (rig, drivers):
        rig.inject("late-reply", role="lockin", on="LIAS?")
        with pytest.raises(LinkError):
            drivers["lockin"].read_faults()
        assert drivers["lockin"].settling_time() == pytest.approx(1.306)


@pytest.mark.parametrize("quirks", [(), ("cr-replies",), ("crlf-replies",)])
def test_a_socket_needs_no_terminator_from_the_user(quirks):
    """pyvisa 98"""
    with visa_bench(quirks=quirks) as (_, drivers):
        assert drivers["lockin"].describe()["identity"] == "Stanford_Research_Systems,SR860,SIMULATED,v1.47"


@pytest.mark.parametrize("quirks", [(), ("bare-blocks",)])
def test_a_block_may_hold_line_ends_and_need_not_end_with_one(quirks):
    """pyvisa 348 and 267"""
    with visa_bench(quirks=quirks) as (rig, drivers):
        digitizer = drivers["digitizer"]
        digitizer.prepare_record(2000, 8000)
        digitizer.start_record()
        for _ in range(2):
            rig.sleep(2)
            held = rig._digitizer._readings.tobytes()
            assert b"\n" in held
            assert digitizer.read_record()[0].tobytes() == held


def test_reopening_is_bounded_and_may_succeed_later():
    """pyvisa 596"""
    with visa_bench(TIMEOUT) as (rig, drivers):
        rig.inject("dead", role="generator", duration=1)
        with pytest.raises(LinkError, match="power"):
            drivers["generator"].set_freq(43)
        rig.sleep(2)
        assert drivers["generator"].set_freq(43) == 43


def test_an_empty_reply_is_no_answer():
    """pyvisa-py 83"""
    assert "pyvisa-py>=0.8" in requires("ssmrig")
    with visa_bench() as (rig, drivers):
        rig._generator.commands["OUTP?"] = lambda _: ""
        with pytest.raises(LinkError, match="it answered ''"):
            drivers["generator"].switch_off()


@needs_pty
def test_an_sr830_is_told_where_to_reply_and_its_silence_is_explained():
    """pyvisa 621 and 638"""
    with simulated_rig(lockin="srs-sr830", serial=["lockin"]) as rig:
        heard = overhear(rig._lockin)
        connect("srs-sr830", rig.addresses["lockin"]).close()
        assert heard[:2] == ["OUTX 0", "*IDN?"]
        with pytest.raises(LinkError, match=r"cable.*9600 baud.*parity.*one interface"):
            connect("srs-sr830", rig.addresses["lockin"], interface="gpib", timeout=TIMEOUT)


def test_a_refused_query_is_told_from_a_dead_link():
    """pyvisa 412"""
    with visa_bench(TIMEOUT, lockin="srs-sr830") as (rig, drivers):
        rig._lockin.codes = {}
        with pytest.raises(InstrumentError, match=r"refused 'SNAP\? 1,2': out of range"):
            drivers["lockin"].read_phasor()


def test_old_lockin_firmware_is_recorded_and_needs_no_capture_commands():
    """Qcodes 1112. The simulator knows no capture command, so one would be refused."""

    def age(rig):
        rig._lockin.identity = "Stanford_Research_Systems,SR865,000001,V1.18"

    with visa_bench(prepare=age) as (_, drivers):
        assert drivers["lockin"].describe()["identity"].endswith("V1.18")
        assert drivers["lockin"].read_phasor() == 0


@pytest.mark.parametrize(("present", "named"), [("srs-sr860", "srs-sr830"), ("srs-sr830", "srs-sr860")])
def test_the_other_lockin_is_refused_before_anything_is_set(present, named):
    """Qcodes 840"""
    with simulated_rig(lockin=present) as rig:
        rig._lockin.respond("OUTX 0")
        before = dict(rig._lockin.settings)
        with pytest.raises(InstrumentError, match=f"expected SRS {named[4:].upper()}.*{present[4:].upper()}"):
            connect(named, rig.addresses["lockin"], timeout=TIMEOUT)
        assert rig._lockin.settings == before


def test_a_reset_is_waited_for():
    """Qcodes 1750"""
    with simulated_rig(quirks=["slow-reset"]) as rig:
        rig._generator.respond("FREQ 5")
        connect("keysight-33500b", rig.addresses["generator"]).close()
        assert rig._generator.number("FREQ") == 1000


def test_a_meter_without_fast_digitizing_is_asked_for_nothing_that_it_lacks():
    """Qcodes 693"""
    with visa_bench(quirks=["no-dig"]) as (rig, drivers):
        assert drivers["digitizer"].prepare_record(2500, 10) == pytest.approx(2500)
        heard = overhear(rig._digitizer)
        with pytest.raises(InstrumentError, match="up to 2500 Hz without the DIG option"):
            drivers["digitizer"].prepare_record(5000, 10)
        assert heard == []


@needs_pty
def test_the_vibrometer_is_drained_without_clear(monkeypatch):
    """Qcodes 564 and pyvisa 535"""
    for name in ("clear", "flush"):
        monkeypatch.setattr(pyvisa.resources.SerialInstrument, name, lambda *_: pytest.fail("not on serial"))
    with simulated_rig(serial=["vibrometer"], quirks=["echo-on"]) as rig:
        heard = overhear(rig._vibrometer)
        address = rig.addresses["vibrometer"]
        with closing(connect("polytec-ofv5000", address, timeout=SERIAL_TIMEOUT)) as vibrometer:
            rig.inject("late-reply", role="vibrometer")
            assert vibrometer.set_sensitivity(50) == 50
        assert all(line.startswith(("Get", "Set")) for line in heard)


def test_a_port_that_will_not_reopen_gives_a_loud_message(monkeypatch):
    """pyvisa-py 371"""

    def pipe_error(*_, **__):
        raise OSError(32, "Pipe error")

    with visa_bench(TIMEOUT) as (rig, drivers):
        monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", pipe_error)
        piezo = Piezo(drivers["generator"], max_drive=1, ramp_rate=10, sleep=rig.sleep)
        piezo.excite(43, 0.1)  # one connection serves throughout
        rig.inject("dropped-link", role="generator")
        with pytest.raises(InstrumentError, match=r"MAY STILL BE ON.*Pipe error"):
            piezo.cut()
