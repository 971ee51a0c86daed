"""Keysight 33500B and 33600A waveform generators, channel 1."""

from __future__ import annotations

from ._errors import InstrumentError
from ._link import Dialect
from ._visa_instrument import ScpiInstrument

_LEAST_AMPLITUDE = 1e-3  # 2 mVpp into a high impedance
_LARGEST_AMPLITUDE = 10.0  # 20 Vpp into a high impedance
_INFINITY = 9.9e37  # how SCPI writes it


class Keysight33500B(ScpiInstrument):
    """Fills the generator role. Its Sync output is the lock-in's reference."""

    dialect = Dialect("Keysight 33500B", r"(Agilent|Keysight)[^,]*,33[56]\d\d[AB],")

    def _initialize(self) -> None:
        self._was_left_on = self._link.query("OUTP1?") != "0"
        self.switch_off()
        self._reset()
        # At the default of 50 Ω, an amplifier's input would get twice the voltage asked for.
        # The load cannot change while limits are on, and changing it rescales the amplitude.
        self._set("SOUR1:VOLT:LIM:STAT", 0)
        self._set("OUTP1:LOAD", "INF", reads=_INFINITY)
        self._set("SOUR1:FUNC", "SIN")
        self._set("SOUR1:VOLT:UNIT", "VPP")
        self.set_amplitude(_LEAST_AMPLITUDE)
        self._set("SOUR1:VOLT:OFFS", 0)
        self._set("OUTP:SYNC", 1)

    def was_left_on(self) -> bool:
        return self._was_left_on

    def set_limit(self, amplitude: float) -> None:
        limit = min(amplitude, _LARGEST_AMPLITUDE)
        self._set("SOUR1:VOLT:LIM:HIGH", limit)
        self._set("SOUR1:VOLT:LIM:LOW", -limit)
        self._set("SOUR1:VOLT:LIM:STAT", 1)

    def least_amplitude(self) -> float:
        return _LEAST_AMPLITUDE

    def set_frequency(self, freq: float) -> float:
        return float(self._set("SOUR1:FREQ", round(freq, 6)))  # it steps by 1 µHz

    def set_amplitude(self, amplitude: float) -> float:
        return float(self._set("SOUR1:VOLT", 2 * amplitude)) / 2

    def switch_on(self) -> None:
        self._set("OUTP1", 1)

    def switch_off(self) -> None:
        # One write, so that no failed check can come between. The least amplitude goes first
        # because the relay glitches when it opens on a live signal.
        state = self._link.query("OUTP1?", after=["SOUR1:VOLT MIN", "OUTP1 OFF"])
        self._settings["OUTP1"] = state
        if state != "0":
            raise InstrumentError(f"{self._link.name} reads back {state!r} after 'OUTP1 OFF'")
