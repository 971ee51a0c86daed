"""The simulated instruments keep the real ones' traps, so that a careless driver fails here too."""

import socket

import numpy as np
import pytest

from ssmrig.simulators import SimulatedRig
from ssmrig.simulators._beam import STEP
from ssmrig.simulators._digitizer import SimulatedDigitizer
from ssmrig.simulators._generator import SimulatedGenerator
from ssmrig.simulators._lockin import SimulatedSR860
from ssmrig.simulators._vibrometer import SimulatedVibrometer


def test_generator_doubles_at_its_default_load() -> None:
    generator = SimulatedGenerator()
    generator.respond("SOURce1:VOLTage 1;:OUTPut ON")
    assert generator.amplitude == pytest.approx(1.0)  # 2 Vpp
    assert float(generator.respond("OUTP1:LOAD INF;:VOLT?")) == pytest.approx(2.0)
    assert generator.amplitude == pytest.approx(1.0)


def test_generator_clamps_to_its_limits_and_queues_errors() -> None:
    generator = SimulatedGenerator()
    for line in ("VOLT:LIM:HIGH 0.5", "VOLT:LIM:STAT ON", "VOLT 3", "OUTP:LOAD INF", "VOLUME 3"):
        assert generator.respond(line) == b""
    assert float(generator.respond("VOLT?")) == 1.0
    assert [generator.respond("SYST:ERR?").split(b",")[0] for _ in range(4)] == [
        b"-222",
        b"-221",
        b"-113",
        b"+0",
    ]


def test_digitizer_averages_over_its_aperture_across_blocks() -> None:
    digitizer = SimulatedDigitizer()
    digitizer.respond("VOLT:DC:ZERO:AUTO OFF;:VOLT:DC:APER 2E-3;:SAMP:SOUR TIM;:SAMP:TIM 2E-3;:SAMP:COUN 400")
    assert digitizer.respond("SYST:ERR?").startswith(b"-221")
    digitizer.respond("INIT")
    for block in np.split(np.sin(269 * STEP * np.arange(2500)), [1, 3, 40, 41, 1000]):
        digitizer.observe(block)
    reply = digitizer.respond("R?")
    assert reply.startswith(b"#46399")
    middles = 2.001e-3 * np.arange(400) + 1e-3
    expected = np.sin(269 * middles) * np.sin(0.269) / 0.269
    np.testing.assert_allclose(np.array(reply[6:].split(b","), float), expected, atol=2e-6)


def test_lockin_gives_rms_and_phase_through_four_poles() -> None:
    lockin = SimulatedSR860()
    lockin.respond("RSRC 1;RTRG 1;REFZ 1;OFSL 3;OFLT 12;PHAS 10")
    t = STEP * np.arange(round(6.68 / STEP))  # four poles of 1 s reach 90 % by then
    lockin.observe(0.5 * np.sin(269 * t + 0.3 - np.radians(40)), (0.3, 269.0))
    r, theta = map(float, lockin.respond("SNAP? 2,3").split(b","))
    assert r == pytest.approx(0.9 * 0.5 / np.sqrt(2), rel=1e-3)
    assert theta == pytest.approx(-50, abs=0.05)
    assert lockin.respond("LIAS?") == b"0\n"


@pytest.mark.parametrize(("line", "status"), [("OFLT 22", b"16\n"), ("SNAP?", b"16\n"), ("SENS 3", b"32\n")])
def test_lockin_refuses_silently(line: str, status: bytes) -> None:
    lockin = SimulatedSR860()
    assert [lockin.respond(each) for each in (line, "*ESR?", "*ESR?")] == [b"", status, b"0\n"]


def test_vibrometer_ignores_a_bad_range_and_clips() -> None:
    vibrometer = SimulatedVibrometer(seed=0)
    vibrometer.respond("Set,VeloDec,0,Range,5mm/s/V")
    vibrometer.respond("Set,VeloDec,0,Range,7mm/s/V")
    np.testing.assert_allclose(vibrometer.convert(np.array([10.0, -80.0])), [2, -10], atol=3e-3)


def test_a_command_sent_before_a_virtual_wait_acts_before_it() -> None:
    with SimulatedRig() as rig:
        port = int(rig.addresses["digitizer"].split("::")[2])
        with (
            socket.create_connection(("127.0.0.1", port), timeout=600) as client,
            client.makefile("rb") as replies,
        ):
            client.sendall(b"SAMP:SOUR TIM;:SAMP:COUN 99;*OPC?\n")
            replies.readline()
            with rig._server.lock:  # keeps the server's own thread from getting there first
                client.sendall(b"INIT\n")
                rig.sleep(9.5)
            client.sendall(b"DATA:POIN?\n")
            assert replies.readline() == b"+10\n"
