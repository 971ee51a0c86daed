"""The drivers on buses that mark the end of a message (GPIB, USB, VXI-11), through a stand-in library."""

import numpy as np
import pytest
import pyvisa

from ssmrig.drivers import InstrumentError, connect
from ssmrig.simulators._digitizer import SimulatedDigitizer
from ssmrig.simulators._lockin import SimulatedSR830


class Bus:
    """Reads stop at the termination or at the message's end, and a write fails on an unread reply."""

    def __init__(self, instrument):
        self.instrument, self.unread = instrument, b""

    def open_resource(self, address, *, open_timeout, timeout, read_termination):
        self.resource_name, self.read_termination = address, read_termination
        return self

    def write_raw(self, data):
        assert not self.unread, "query interrupted"
        self.unread = b"".join(self.instrument.respond(line) for line in data.decode().splitlines())

    def read_raw(self):
        if not self.unread:
            raise pyvisa.VisaIOError(pyvisa.constants.VI_ERROR_TMO)
        head, end, self.unread = self.unread.partition(self.read_termination.encode() or b"no such ending")
        return head + end

    def close(self):
        self.unread = b""


@pytest.mark.parametrize("quirks", [(), ("bare-blocks",)])
def test_blocks_leave_nothing_unread(monkeypatch, quirks):
    meter = SimulatedDigitizer(quirks)
    monkeypatch.setattr(pyvisa, "ResourceManager", {"@ivi": Bus(meter)}.get)
    digitizer = connect("keysight-34465a", "USB0::0x2A8D::0x0101::SIMULATED::INSTR", visa="@ivi")
    digitizer.prepare_record(1000, 900)
    digitizer.start_record()
    meter.observe(np.sin(np.arange(2500) / 10))
    held = meter._readings.tobytes()
    assert b"\n" in held
    assert digitizer.read_record()[0].tobytes() == held


def test_an_sr830_on_gpib_is_told_to_reply_there(monkeypatch):
    class OnGpib(SimulatedSR830):
        def _join(self, replies):
            return "".join(f"{reply}\n" for reply in replies) if self.settings["OUTX"] else ""

    instrument = OnGpib()
    instrument.respond("OUTX 0")
    monkeypatch.setattr(pyvisa, "ResourceManager", {"@ivi": Bus(instrument)}.get)
    assert connect("srs-sr830", "GPIB0::8::INSTR", visa="@ivi").settling_time() == pytest.approx(1.306)


def test_a_missing_library_is_an_instrument_error(tmp_path):
    with pytest.raises(InstrumentError, match=r"cannot be opened.*absent"):
        connect("srs-sr830", "GPIB0::8::INSTR", visa=str(tmp_path / "absent.so"))
