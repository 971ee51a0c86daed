"""A Polytec OFV-5000 with one VD-09 decoder, at wire level."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from ._beam import STEP
from ._faults import Faults

_RANGES = {f"{value}mm/s/V": float(value) for value in (5, 10, 20, 50, 100, 200, 500)} | {"1m/s/V": 1000.0}
_RANGES |= {f"{name} LP": value for name, value in _RANGES.items() if value >= 20}
_OUTPUT_LIMIT = 10.0  # volts
_NOISE = 0.003  # mm/s rms, as the scatter of the published backbone suggests
_LIGHT, _WEAK_LIGHT = 0.94, 0.04  # of full scale
_SPIKE, _SPIKE_SHARE = 20.0, 0.002  # mm/s rms, and the share of steps that have one in weak light; assumed
# Assumed, and typical of a cable across a lab.
_OFFSET = 2e-4  # volts
_HUM = 2e-5 * np.sin(2 * np.pi * np.linspace(0, 1, round(1 / (50 * STEP)), endpoint=False))  # a 50 Hz cycle


class SimulatedVibrometer:
    """Turns velocity into volts, with noise, hum and an offset. It ignores what it does not understand."""

    greeting = b""

    def __init__(self, seed: int, quirks: Collection[str] = (), faults: Faults | None = None) -> None:
        self._quirks, self._faults = quirks, faults or Faults()
        self._random = np.random.default_rng(seed)
        self._steps = 0
        self.reset()

    def reset(self) -> None:
        chatty = "On" if "echo-on" in self._quirks else "Off"
        self.values = {
            "controller,0,name": "OFV-5000 Vibrometer Controller",
            "controller,0,version": "SIMULATED",
            "interface,0,echo": chatty,
            "interface,0,acknowledge": chatty,
            "velodec,0,name": "VD-09",
            "velodec,0,range": "1m/s/V",
            "velodec,1,name": "not Installed",
            "velodec,1,range": "Not Available",
        }
        self._allowed = {
            "interface,0,echo": ["On", "Off"],
            "interface,0,acknowledge": ["On", "Off"],
            "velodec,0,range": list(_RANGES),
        }

    def convert(self, velocity: NDArray[np.float64]) -> NDArray[np.float64]:
        """The output for the next stretch of velocity."""
        count, start = len(velocity), self._steps % len(_HUM)
        self._steps += count
        if self._faults.active("weak-laser"):
            spikes = self._random.normal(0, _SPIKE, count)
            velocity = velocity + spikes * (self._random.random(count) < _SPIKE_SHARE)
        sensitivity = _RANGES[self.values["velodec,0,range"]]
        volts = (velocity + _NOISE * self._random.standard_normal(count)) / sensitivity
        volts += np.tile(_OFFSET + _HUM, count // len(_HUM) + 2)[start : start + count]
        return np.clip(volts, -_OUTPUT_LIMIT, _OUTPUT_LIMIT, out=volts)

    def respond(self, line: str) -> bytes:
        replies = [line] if self.values["interface,0,echo"] == "On" else []
        verb, *fields = line.split(",")
        key, value = ",".join(fields[:3]).lower(), ",".join(fields[3:])
        value = re.sub(r" (?=m?m/s)", "", value)
        if (verb, key) == ("Get", "signallevel,0,value"):
            light = _WEAK_LIGHT if self._faults.active("weak-laser") else _LIGHT
            replies.append(str(round(light * (775 if "level-775" in self._quirks else 512))))
        elif verb == "GetDevInfo" and key in self._allowed:
            replies.append(",".join(self._allowed[key]))
        elif verb in ("Get", "GetDevInfo") and key in self.values:
            replies.append(self.values[key])
        elif verb == "Set":
            if self.values["interface,0,acknowledge"] == "On":
                replies.append("OK")  # the real text is not known
            if value in self._allowed.get(key, ()):
                self.values[key] = value
        if "spaced-units" in self._quirks:
            replies = [re.sub(r"(?<=\d)(?=m?m/s)", " ", reply) for reply in replies]
        return "".join(f"{reply}\n" for reply in replies).encode("latin-1")
