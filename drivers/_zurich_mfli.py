"""Zurich Instruments MFLI, as generator, lock-in and digitizer in one."""

from __future__ import annotations

import cmath
import logging
import math
import re
from typing import Literal

from ._errors import InstrumentError, LinkError
from ._roles import FOUR_POLE_SETTLING
from ._zurich_mfli_link import NodeLink
from ._zurich_mfli_overload import OverloadWatch
from ._zurich_mfli_recorder import STREAM, StreamRecorder

_logger = logging.getLogger(__name__)

_OUTPUT, _FREQ, _TIME_CONSTANT = "sigouts/0/on", "oscs/0/freq", "demods/0/timeconstant"
_SETUP = {
    "extrefs/0/enable": 0,  # one oscillator makes the drive and the reference
    "sigouts/0/imp50": 0,  # at 50 Ω, an amplifier's input would get twice the voltage asked for
    "sigouts/0/autorange": 0,
    "sigouts/0/diff": 0,
    "sigouts/0/add": 0,
    "sigouts/0/offset": 0.0,
    "sigins/0/ac": 0,  # AC coupling shifts the phase at low frequencies
    "sigins/0/imp50": 0,
    "sigins/0/diff": 0,
    "sigins/0/float": 0,
    "sigins/0/scaling": 1.0,
    "auxins/0/averaging": 0,  # a block average would not keep step with the demodulator's samples
    "demods/0/adcselect": 0,  # the voltage input
    "demods/0/oscselect": 0,
    "demods/0/harmonic": 1,
    "demods/0/phaseshift": 0.0,
    "demods/0/order": 4,
    "demods/0/sinc": 0,  # plain RC stages, whose settling time is known
    "demods/0/trigger": 0,  # continuous
    "demods/0/enable": 1,
}
# Nodes that a unit may lack. Each could move the drive, add to it or spoil the reading.
_SETUP_IF_PRESENT = {
    "imps/0/enable": 0,
    "mods/0/enable": 0,
    **{f"pids/{index}/enable": 0 for index in range(4)},
    **{f"sigouts/0/enables/{index}": 0 for index in range(4)},
    "demods/1/oscselect": 0,
    "demods/1/harmonic": 1,
    "demods/1/phaseshift": 0.0,
    "demods/0/bypass": 0,
    "sigins/0/on": 1,
}
_INPUT_RANGE = 3.0  # peak volts, the largest
_LEAST_AMPLITUDE = 1e-3  # peak volts at which a ramp begins; the device itself goes down to 0
_LARGEST_AMPLITUDE = 10.0  # the largest output range
_FIRST_LIMIT = 1.0  # peak volts, until the caller sets a limit
_FIRST_RATE = 1674.0  # samples a second, so that a reading is fresh
_ROUNDING = 1e-3  # far narrower than a clamp or a doubling
_AMPLITUDE_STEP = 2.0**-15  # of the output range, should the amplitude have only 16 bits
_FILTER_MARGIN = 1.02  # the device may round a time constant down


class ZurichMFLI(StreamRecorder):
    """Fills the generator, lock-in and digitizer roles. The address is ``serial@host[:port]``."""

    def __init__(
        self,
        address: str,
        *,
        interface: Literal["1GbE", "USB", "PCIe"] = "1GbE",
        allow_version_mismatch: bool = False,
        wire_log: str | None = None,
    ) -> None:
        self._link = NodeLink(address, interface, allow_version_mismatch, wire_log)
        self._overloads = OverloadWatch(NodeLink(address, interface, allow_version_mismatch, wire_log))
        try:
            self._initialize()
        except BaseException:
            self.close()
            raise

    def _initialize(self) -> None:
        link = self._link
        self._was_left_on = bool(link.ask("getInt", _OUTPUT))
        options = link.ask("getString", "features/options")
        mixer = 0 if re.search(r"\bMD\b", options) else 1
        self._amplitude = f"sigouts/0/amplitudes/{mixer}"
        self.switch_off()
        self._identity = {
            "identity": f"Zurich Instruments,MFLI,{link.device},{link.ask('getInt', 'system/fwrevision')}",
            "options": " ".join(options.split()),
        }
        present = {node: value for node, value in _SETUP_IF_PRESENT.items() if link.has(node, value)}
        for node, value in (present | _SETUP | {f"sigouts/0/enables/{mixer}": 1}).items():
            link.set(node, value)
        self._input_range = self._set_rounded("sigins/0/range", _INPUT_RANGE)
        link.set("demods/0/rate", _FIRST_RATE, within=(_FIRST_RATE / 2, _FIRST_RATE * 2))
        self.set_limit(_FIRST_LIMIT)
        self._overloads.take()  # starts to watch

    def describe(self) -> dict[str, str]:
        return self._identity | {node: f"{value:.12g}" for node, value in self._link.settings.items()}

    def close(self) -> None:
        self._overloads.close()
        self._link.close()

    # Generator

    def was_left_on(self) -> bool:
        return self._was_left_on

    def set_limit(self, amplitude: float) -> None:
        # The device has no limit but its range, which it rounds up. The driver holds the exact one.
        self._limit = float(min(amplitude, _LARGEST_AMPLITUDE))
        self._link.set(self._amplitude, 0.0)  # so that a change of range has nothing to rescale
        ranges = (self._limit * (1 - _ROUNDING), math.inf)
        self._output_range = self._link.set("sigouts/0/range", self._limit, within=ranges)

    def least_amplitude(self) -> float:
        return _LEAST_AMPLITUDE

    def set_freq(self, freq: float) -> float:
        return self._set_rounded(_FREQ, freq)

    def set_amplitude(self, amplitude: float) -> float:
        if not 0 <= amplitude <= self._limit:
            raise InstrumentError(f"{self._link.name} is limited to {self._limit:g} V, not {amplitude:g} V")
        return self._set_rounded(self._amplitude, amplitude, _AMPLITUDE_STEP * self._output_range)

    def switch_on(self) -> None:
        self._link.verify()
        self._link.set(_OUTPUT, 1)

    def switch_off(self) -> None:
        try:
            self._link.force(self._amplitude, 0.0)
        except InstrumentError as error:  # the switch is tried in any case, and it alone is the proof
            _logger.info("The output is switched off with its amplitude still set: %s", error)
        if state := self._link.force(_OUTPUT, 0):
            raise InstrumentError(f"{self._link.name} reads back {state} after {_OUTPUT} was set to 0")

    # Lock-in

    def set_filter(self, time_constant: float) -> None:
        self._link.set(_TIME_CONSTANT, time_constant * _FILTER_MARGIN, within=(time_constant, math.inf))

    def settling_time(self) -> float:
        return FOUR_POLE_SETTLING * float(self._link.ask("getDouble", _TIME_CONSTANT))

    def input_limit(self) -> float:
        return self._input_range

    def reference_freq(self) -> float:
        return float(self._link.ask("getDouble", "demods/0/freq"))

    def read_phasor(self) -> complex:
        sample = self._link.ask("getSample", STREAM)
        phasor = complex(sample["x"][0], sample["y"][0])
        if not cmath.isfinite(phasor):
            raise LinkError(f"{self._link.name} sent {phasor} as a reading")
        return phasor

    def read_faults(self) -> set[str]:
        self._link.verify()
        flags = {"overload"} if self._overloads.take() else set()
        # Its reference is its own oscillator, which cannot follow another generator.
        return flags if _FREQ in self._link.settings else flags | {"unlocked"}

    def _set_rounded(self, node: str, value: float, step: float = 0.0) -> float:
        slack = _ROUNDING * abs(value) + step
        return self._link.set(node, float(value), within=(value - slack, value + slack))
