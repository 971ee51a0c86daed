"""Keysight 33500B and 33600A waveform generators, channel 1."""

from __future__ import annotations

from ._errors import InstrumentError
from ._link import Dialect
from ._visa_instrument import ScpiInstrument

_LEAST_AMPLITUDE = 1e-3  # 2 mVpp into a high impedance
_LARGEST_AMPLITUDE = 10.0  # 20 Vpp into a high impedance
_HIGHEST_FREQ = 20e6  # of the slowest model
_INFINITY = 9.9e37  # how SCPI writes it


class Keysight33500B(ScpiInstrument):
    """Fills the generator role. Its Sync output is the lock-in's reference."""

    dialect = Dialect("Keysight 33500B", r"(Agilent|Keysight)[^,]*,33[56]\d\d[AB],")
    _was_left_on = False

    def _initialize(self) -> None:
        self._limit = _LARGEST_AMPLITUDE
        self._was_left_on |= self._ask("OUTP1?") != "0"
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
        self._set("OUTP1", 0)

    def was_left_on(self) -> bool:
        return self._was_left_on

    def set_limit(self, amplitude: float) -> None:
        limit = self._limit = min(amplitude, _LARGEST_AMPLITUDE)
        self._set("SOUR1:VOLT:LIM:HIGH", limit)
        self._set("SOUR1:VOLT:LIM:LOW", -limit)
        self._set("SOUR1:VOLT:LIM:STAT", 1)

    def least_amplitude(self) -> float:
        return _LEAST_AMPLITUDE

    def set_freq(self, freq: float) -> float:
        if not 0 < freq <= _HIGHEST_FREQ:  # the instrument would clamp it and carry on
            raise InstrumentError(f"{self._link.name} cannot make {freq:g} Hz")
        self._require_unchanged("OUTP1?", "OUTP1:LOAD?", "SOUR1:VOLT?", "SOUR1:FREQ?")
        return float(self._set("SOUR1:FREQ", round(freq, 6)))  # it steps by 1 µHz

    def set_amplitude(self, amplitude: float) -> float:
        if not 0 < amplitude <= self._limit:  # the instrument may jump to its limit instead
            raise InstrumentError(f"{self._link.name} may make up to {self._limit:g} V, not {amplitude:g} V")
        self._require_unchanged("OUTP1:LOAD?")
        return float(self._set("SOUR1:VOLT", 2 * amplitude)) / 2

    def switch_on(self) -> None:
        self._require_unchanged(*self._expected)
        self._set("OUTP1", 1)

    def switch_off(self) -> None:
        for query in ("OUTP1?", "SOUR1:VOLT?"):
            self._expected.pop(query, None)
        # One write, so that no failed check can come between. The least amplitude goes first
        # because the relay glitches when it opens on a live signal.
        commands = ["SOUR1:VOLT MIN", "OUTP1 OFF"]
        state = self._settings["OUTP1"] = self._link.query("OUTP1?", after=commands, form="[01]", urgent=True)
        if state != "0":
            raise InstrumentError(
                f"{self._link.name} reads back {state!r} after 'OUTP1 OFF': its output is STILL ON"
            )
        self._expected["OUTP1?"] = state
