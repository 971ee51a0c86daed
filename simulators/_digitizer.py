"""A Keysight 34465A at wire level, sampling on its timer."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ._beam import STEP
from ._faults import Faults
from ._scpi import ScpiError, ScpiInstrument, parse_number

_DEAD_TIME = 1e-6  # between readings
_OVERRANGE = 1.2
_OVERLOAD = 9.9e37
_OVERLOADED, _TIMING_VIOLATED, _READINGS_LOST = 1 << 0, 1 << 2, 1 << 14
_SPLINE_MARGIN = 4  # input points kept before the next reading, so that it is not at the spline's edge


class SimulatedDigitizer(ScpiInstrument):
    """Averages its input over each aperture. When `memory` is full, the oldest readings are lost."""

    identity = "Keysight Technologies,34465A,SIMULATED,A.03.00-02.40-03.00-00.52-04-01"
    defaults: ClassVar = {
        "VOLT:DC:RANG": 10.0,
        "VOLT:DC:ZERO:AUTO": True,
        "VOLT:DC:APER": 0.1,
        "TRIG:SOUR": "IMM",
        "TRIG:COUN": 1.0,
        "TRIG:DEL": 0.0,
        "SAMP:SOUR": "IMM",
        "SAMP:COUN": 1.0,
        "SAMP:TIM": 1.0,
        "FORM:DATA": "ASC",
        "FORM:BORD": "NORM",
    }
    choices: ClassVar = {
        "TRIG:SOUR": ("IMM",),
        "SAMP:SOUR": ("IMM", "TIM"),
        "FORM:DATA": ("ASC", "REAL,64"),
        "FORM:BORD": ("NORM", "SWAP"),
    }

    def __init__(self, quirks: Collection[str] = (), faults: Faults | None = None) -> None:
        super().__init__(quirks)
        self._faults = faults or Faults()
        self.memory = 50_000 if "small-memory" in quirks else 2_000_000
        options = [name for name, lack in (("DIG", "no-dig"), ("MEM", "small-memory")) if lack not in quirks]
        apertures = (300e-6 if "no-dig" in quirks else 20e-6, 1.0)
        if "no-dig" in quirks:  # later firmware always has it
            self.identity = self.identity.replace("A.03.00", "A.02.14")
        self._events = 0
        self._arm(0)
        self.commands |= {
            "*OPT?": lambda _: ",".join(options) or "0",
            "CONF:VOLT:DC": self._configure,
            "VOLT:DC:APER": lambda argument: self.store_clamped("VOLT:DC:APER", argument, *apertures),
            "SAMP:COUN": lambda argument: self.store_clamped("SAMP:COUN", argument, 1.0, 1e9),
            "SAMP:TIM": self._set_timer,
            "INIT": self._initiate,
            "ABOR": self._abort,
            "DATA:POIN?": lambda _: f"{len(self._readings):+d}",
            "R?": self._remove,
            "STAT:QUES:COND?": lambda _: f"{self._condition:+d}",
            "STAT:QUES:EVEN?": self._take_events,
        }

    def _arm(self, count: int) -> None:
        self._remaining = count
        self._ticks, self.has_input = 0, False
        self._readings: NDArray[np.float64] = np.empty(0)
        self._input: NDArray[np.float64] = np.empty(0)
        self._next_start = 0.0  # seconds after the first point of the input that is kept
        self._condition = 0

    @property
    def is_recording(self) -> bool:
        return self._remaining > 0

    def respond(self, line: str) -> bytes:
        reply = super().respond(line)
        return reply[:-1] if reply.startswith(b"#") and "bare-blocks" in self.quirks else reply

    def reset(self) -> None:
        super().reset()
        self._arm(0)

    def observe(self, volts: NDArray[np.float64]) -> None:
        """Take the readings whose apertures end within this stretch of input."""
        if not self._remaining:
            return
        self.has_input = True
        self._input = np.concatenate([self._input, volts])
        aperture = self.number("VOLT:DC:APER")
        timed = self.settings["SAMP:SOUR"] == "TIM"
        interval = max(self.number("SAMP:TIM") if timed else 0.0, self._least_interval())
        times = STEP * np.arange(len(self._input))
        count = math.floor((times[-1] - aperture - self._next_start) / interval) + 1
        if count <= 0:
            return
        starts = self._next_start + interval * np.arange(count)
        if self._faults.active("timing-fault"):
            starts = starts[(self._ticks + np.arange(count)) % 10 > 0]
            self._events |= _TIMING_VIOLATED
        starts = starts[: self._remaining]
        integral = CubicSpline(times, self._input).antiderivative()
        self._keep((integral(starts + aperture) - integral(starts)) / aperture)
        self._remaining -= len(starts)
        self._ticks += count
        self._next_start += count * interval
        used = min(max(int(self._next_start / STEP) - _SPLINE_MARGIN, 0), len(self._input))
        self._input, self._next_start = self._input[used:], self._next_start - used * STEP

    def _keep(self, readings: NDArray[np.float64]) -> None:
        overloaded = np.abs(readings) > _OVERRANGE * self.number("VOLT:DC:RANG")
        if overloaded.any():
            self._events |= _OVERLOADED
        readings = np.where(overloaded, np.copysign(_OVERLOAD, readings), readings)
        self._readings = np.concatenate([self._readings, readings])
        room = len(self._readings) // 2 if self._faults.take("digitizer-overflow") else self.memory
        if len(self._readings) > room:
            self._readings = self._readings[len(self._readings) - room :]
            self._condition |= _READINGS_LOST
            self._events |= _READINGS_LOST

    def _least_interval(self) -> float:
        return self.number("VOLT:DC:APER") * (2 if self.settings["VOLT:DC:ZERO:AUTO"] else 1) + _DEAD_TIME

    def _configure(self, argument: str) -> None:
        self.reset()
        self.store("VOLT:DC:RANG", argument)

    def _set_timer(self, argument: str) -> None:
        interval = round(parse_number(argument), 6)
        self.settings["SAMP:TIM"] = max(interval, self._least_interval())
        if interval < self._least_interval():
            self.complain(-221)

    def _initiate(self, _: str) -> None:
        if self._remaining:
            raise ScpiError(-213)
        self._arm(int(self.number("SAMP:COUN")))

    def _abort(self, _: str) -> None:
        self._remaining = 0

    def _remove(self, argument: str) -> bytes:
        if not len(self._readings) and "empty-blocks" not in self.quirks:
            raise ScpiError(-230)
        count = int(parse_number(argument)) if argument else len(self._readings)
        taken, self._readings = self._readings[:count], self._readings[count:]
        if self.settings["FORM:DATA"] == "ASC":
            data = ",".join(f"{value:+.8E}" for value in taken).encode()
        else:
            data = taken.astype(">f8" if self.settings["FORM:BORD"] == "NORM" else "<f8").tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data

    def _take_events(self, _: str) -> str:
        events, self._events = self._events, 0
        return f"{events:+d}"
