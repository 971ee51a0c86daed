"""A Keysight 33500B at wire level, feeding a high-impedance amplifier."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import ClassVar

from ._faults import Faults
from ._scpi import ScpiError, ScpiInstrument, parse_number

_SOURCE_OHMS = 50.0
_INFINITY = 9.9e37
_OPEN_CIRCUIT_VPP = (2e-3, 20.0)
_FREQ_RANGE = (1e-6, 20e6)


class SimulatedGenerator(ScpiInstrument):
    """Makes a sine whose phase stays continuous, and a Sync signal that runs with the output off too."""

    identity = "Agilent Technologies,33511B,SIMULATED,3.03-1.19-2.00-52-00"
    defaults: ClassVar = {
        "FUNC": "SIN",
        "FREQ": 1e3,
        "VOLT": 0.1,
        "VOLT:UNIT": "VPP",
        "VOLT:OFFS": 0.0,
        "VOLT:LIM:HIGH": 5.0,
        "VOLT:LIM:LOW": -5.0,
        "VOLT:LIM:STAT": False,
        "OUTP": False,
        "OUTP:LOAD": _SOURCE_OHMS,
        "OUTP:SYNC": True,
    }
    choices: ClassVar = {"FUNC": ("SIN",), "VOLT:UNIT": ("VPP",)}

    def __init__(self, quirks: Collection[str] = (), faults: Faults | None = None) -> None:
        super().__init__(quirks)
        self._faults = faults or Faults()
        self.phase = 0.0
        self.commands |= {
            "FREQ": self._set_freq,
            "OUTP": self._switch,
            "VOLT": self._set_amplitude,
            "OUTP:LOAD": self._set_load,
        }

    @property
    def amplitude(self) -> float:
        """Peak volts at the connector, which are twice those shown if the load is set to 50 Ω."""
        return self.number("VOLT") / 2 / self._shown_share() if self.settings["OUTP"] else 0.0

    @property
    def omega(self) -> float:
        return math.tau * self.number("FREQ")

    @property
    def has_sync(self) -> bool:
        return bool(self.settings["OUTP:SYNC"] and (self.settings["OUTP"] or "sync-stops" not in self.quirks))

    def leave_on(self) -> None:
        """As a crashed program would: 0.5 V near resonance."""
        self.settings |= {"FREQ": 42.75, "VOLT": self._shown_share(), "OUTP": True}

    def assume_50_ohms(self) -> None:
        """As a hand on the panel would, which has to lift the limits first."""
        self.settings["VOLT:LIM:STAT"] = False
        self._set_load("50")

    def advance(self, seconds: float) -> None:
        self.phase = (self.phase + self.omega * seconds) % math.tau

    def _shown_share(self) -> float:
        return self.number("OUTP:LOAD") / (self.number("OUTP:LOAD") + _SOURCE_OHMS)

    def _switch(self, argument: str) -> None:
        if not self._faults.active("stuck-output"):
            self.store("OUTP", argument)

    def _set_freq(self, argument: str) -> None:
        self.store_clamped("FREQ", argument, *_FREQ_RANGE)
        if "phase-jumps" in self.quirks:
            self.phase = 0.0

    def _set_amplitude(self, argument: str) -> None:
        least, most = (vpp * self._shown_share() for vpp in _OPEN_CIRCUIT_VPP)
        if "least-1mvpp" in self.quirks:
            least /= 2
        if self.settings["VOLT:LIM:STAT"]:
            offset = self.number("VOLT:OFFS")
            most = min(
                most, 2 * (self.number("VOLT:LIM:HIGH") - offset), 2 * (offset - self.number("VOLT:LIM:LOW"))
            )
            if (
                "limit-refuses" in self.quirks
                and argument not in ("MIN", "MAX")
                and parse_number(argument) > most
            ):
                raise ScpiError(-221)
        self.store_clamped("VOLT", argument, least, most)

    def _set_load(self, argument: str) -> None:
        if self.settings["VOLT:LIM:STAT"]:
            raise ScpiError(-221)
        ohms = _INFINITY if argument == "INF" else parse_number(argument)
        if ohms < 1:
            raise ScpiError(-222)
        before = self._shown_share()
        self.settings["OUTP:LOAD"] = ohms
        for header in ("VOLT", "VOLT:OFFS"):  # the numbers change, and the signal does not
            self.settings[header] = self.number(header) * self._shown_share() / before
