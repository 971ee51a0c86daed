"""A fault on a link gives the right answer or an error, and never keeps the drive from being cut."""

import logging
import sys
from contextlib import closing

import numpy as np
import pytest
from benches import SERIAL_TIMEOUT, TIMEOUT, simulated_rig, visa_bench

from ssmrig.drivers import InstrumentError, connect
from ssmrig.drivers._errors import LinkError, SamplesLostError
from ssmrig.drivers._piezo import Piezo
from ssmrig.drivers._wire_log import WireLog

ONE_REPLY = ["late-reply", "lost-reply", "truncated-reply", "garbled-reply", "dropped-link"]
SERIAL = () if sys.platform == "win32" else ("lockin", "vibrometer")


@pytest.fixture
def bench():
    with visa_bench(TIMEOUT) as (rig, drivers):
        drivers["generator"].set_freq(42.75)
        drivers["generator"].set_amplitude(0.3)
        drivers["generator"].switch_on()
        yield rig, drivers


@pytest.mark.parametrize("fault", ONE_REPLY)
def test_harmless_exchanges_are_repeated_on_sockets_and_serial_ports(fault):
    with visa_bench(SERIAL_TIMEOUT, lockin="srs-sr830", serial=SERIAL) as (rig, drivers):
        for role, on in (("generator", "FREQ?"), ("lockin", "SNAP"), ("vibrometer", "Get,VeloDec")):
            rig.inject(fault, role=role, on=on)
        assert drivers["generator"].set_freq(43.21) == 43.21
        rig.sleep(0.1)
        assert drivers["lockin"].reference_freq() == 43.21
        assert drivers["vibrometer"].set_sensitivity(20) == 20
        assert drivers["lockin"].settling_time() == pytest.approx(1.306)
        assert not rig._faults.scheduled


@pytest.mark.parametrize("fault", ONE_REPLY)
def test_a_lost_block_ends_the_record_but_not_the_next(bench, fault):
    rig, drivers = bench
    digitizer = drivers["digitizer"]
    digitizer.prepare_record(1000, 2000)
    digitizer.start_record()
    rig.sleep(0.5)
    rig.inject(fault, role="digitizer", on="R? ")
    with pytest.raises(LinkError, match=r"R\? 500"):
        digitizer.read_record()
    with pytest.raises(SamplesLostError):
        digitizer.read_record()
    fs = digitizer.prepare_record(1000, 500)
    digitizer.start_record()
    rig.sleep(1)
    truth = rig.truth.recorded(np.arange(500) / fs + 150e-6)  # at the middle of each aperture
    np.testing.assert_allclose(1000 * digitizer.read_record()[0], truth, atol=0.3)  # the offset is 0.2
    assert truth.max() > 10


def test_a_lost_status_is_not_replaced_by_a_clean_one(bench):
    rig, drivers = bench
    rig.inject("overload", duration=0.1)
    rig.sleep(1)
    rig.inject("lost-reply", role="lockin", on="LIAS?")
    with pytest.raises(LinkError, match="LIAS"):
        drivers["lockin"].read_faults()


def test_a_late_identity_does_not_leave_the_link_one_behind(bench):
    rig, drivers = bench
    rig.inject("late-reply", role="generator", on="FREQ?")
    rig.inject("late-reply", role="generator", on="*IDN?")
    with pytest.raises(LinkError):
        drivers["generator"].set_freq(41)
    assert [drivers["generator"].set_freq(freq) for freq in (42, 43)] == [42, 43]


def test_a_refusal_names_the_command_and_the_reply(bench):
    rig, drivers = bench
    rig.inject("refused-command", role="generator")
    with pytest.raises(InstrumentError, match=r"refused 'SOUR1:FREQ 43': -113"):
        drivers["generator"].set_freq(43)


def test_a_restarted_generator_is_never_driven_at_twice_the_voltage(bench):
    rig, drivers = bench
    generator = drivers["generator"]
    rig.inject("power-cycle", role="generator")
    for attempt in (lambda: generator.set_amplitude(0.4), generator.switch_on):
        with pytest.raises(InstrumentError, match="restarted"):
            attempt()
    generator.switch_off()
    with pytest.raises(InstrumentError, match="restarted"):
        generator.switch_on()
    assert rig.truth.drive == 0


def test_a_load_changed_by_hand_is_noticed_before_it_doubles_the_drive(bench):
    rig, drivers = bench
    rig.inject("50-ohm-load")
    with pytest.raises(InstrumentError, match="LOAD"):
        drivers["generator"].set_amplitude(0.31)
    assert rig.truth.drive == pytest.approx(0.3)


def test_a_range_or_phase_changed_by_hand_is_noticed(bench, monkeypatch):
    monkeypatch.setattr("ssmrig.drivers._visa_instrument._WATCH_INTERVAL", 0)
    rig, drivers = bench
    drivers["vibrometer"].set_sensitivity(100)
    rig._vibrometer.respond("Set,VeloDec,0,Range,50mm/s/V")
    rig._lockin.respond("PHAS 30")
    for reading in (drivers["vibrometer"].signal_level, drivers["lockin"].read_faults):
        with pytest.raises(InstrumentError, match="changed by hand"):
            reading()


def test_a_generator_that_only_listens_is_still_told_to_switch_off(bench):
    rig, drivers = bench
    rig.inject("mute", role="generator")
    with pytest.raises(LinkError):
        drivers["generator"].set_freq(43)
    with pytest.raises(LinkError):
        drivers["generator"].switch_off()
    assert rig.truth.drive == 0


@pytest.mark.parametrize("method", ["write_raw", "read_raw"])
def test_ctrl_c_inside_an_exchange_keeps_the_connection_and_its_order(bench, method, monkeypatch):
    rig, drivers = bench
    generator = drivers["generator"]
    resource = generator._link._port._resource
    write = resource.write_raw

    def interrupt(*data):
        monkeypatch.undo()
        if data:
            write(*data)
        raise KeyboardInterrupt

    monkeypatch.setattr(resource, method, interrupt)
    with pytest.raises(KeyboardInterrupt):
        generator.set_freq(43)  # leaves the "1" of its output state unread
    generator.switch_off()
    assert (rig.truth.drive, generator.set_freq(44)) == (0, 44)
    assert generator._link._port._resource is resource


def test_the_wire_log_holds_both_directions_and_the_failure(tmp_path):
    log = tmp_path / "wire.log"
    with simulated_rig() as rig:
        rig.inject("garbled-reply", role="lockin", on="SNAP")
        with closing(connect("srs-sr860", rig.addresses["lockin"], wire_log=str(log))) as lockin:
            lockin.read_phasor()
        with pytest.raises(InstrumentError, match="cannot write the wire_log"):
            connect("srs-sr860", rig.addresses["lockin"], wire_log=str(tmp_path / "absent" / "wire.log"))
    text = log.read_text(encoding="utf-8")
    assert text.count(r"SRS SR860 > b'SNAP? 0,1\n'") == text.count("! 'opened'") == 2
    assert r"< b'\xfe~\xa7\n'" in text


def test_a_repeated_exchange_is_logged(caplog):
    with simulated_rig() as rig, closing(connect("srs-sr860", rig.addresses["lockin"])) as lockin:
        rig.inject("garbled-reply", role="lockin", on="SNAP")
        with caplog.at_level(logging.INFO, "ssmrig"):
            lockin.read_phasor()
    assert any("once more" in message and "SNAP" in message for message in caplog.messages)


def test_a_wire_log_that_cannot_be_written_warns_once(tmp_path, caplog):
    log = WireLog(str(path := tmp_path / "wire.log"), "the lock-in")
    path.unlink()
    path.mkdir()
    log.note(">", "first")
    log.note(">", "second")
    (warning,) = caplog.messages
    assert "misses lines of the lock-in" in warning


def test_a_second_attempt_to_cut_the_drive_is_told_only_once_it_is_off(caplog):
    told_before = []

    class Generator:
        def set_limit(self, _):
            pass

        def switch_off(self):
            told_before.append(len(caplog.messages))
            if len(told_before) == 1:
                raise LinkError("no reply")

    Piezo(Generator(), max_drive=1, ramp_rate=1, sleep=lambda _: None).cut()
    assert (told_before, caplog.messages) == ([0, 0], ["The drive is off, but only at attempt 2: no reply"])
