"""A Polytec OFV-5000 with one VD-09 decoder, at wire level."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ._beam import STEP

_RANGES = {f"{value}mm/s/V": float(value) for value in (5, 10, 20, 50, 100, 200, 500)} | {"1m/s/V": 1000.0}
_RANGES |= {f"{name} LP": value for name, value in _RANGES.items() if value >= 20}
_OUTPUT_LIMIT = 10.0  # volts
_NOISE = 0.003  # mm/s rms, as the scatter of the published backbone suggests
# Assumed, and typical of a cable across a lab.
_OFFSET = 2e-4  # volts
_HUM = 2e-5 * np.sin(2 * np.pi * np.linspace(0, 1, round(1 / (50 * STEP)), endpoint=False))  # a 50 Hz cycle


class SimulatedVibrometer:
    """Turns velocity into volts, with noise, hum and an offset. It ignores what it does not understand."""

    greeting = b""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._steps = 0
        self.values = {
            "controller,0,name": "OFV-5000 Vibrometer Controller",
            "controller,0,version": "SIMULATED",
            "interface,0,echo": "Off",
            "interface,0,acknowledge": "Off",
            "signallevel,0,value": "480",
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
        volts = (velocity + _NOISE * self._random.standard_normal(count)) / _RANGES[
            self.values["velodec,0,range"]
        ]
        volts += np.tile(_OFFSET + _HUM, count // len(_HUM) + 2)[start : start + count]
        return np.clip(volts, -_OUTPUT_LIMIT, _OUTPUT_LIMIT, out=volts)

    def respond(self, line: str) -> bytes:
        replies = [line] if self.values["interface,0,echo"] == "On" else []
        verb, *fields = line.split(",")
        key, value = ",".join(fields[:3]).lower(), ",".join(fields[3:])
        if verb == "GetDevInfo" and key in self._allowed:
            replies.append(",".join(self._allowed[key]))
        elif verb in ("Get", "GetDevInfo") and key in self.values:
            replies.append(self.values[key])
        elif verb == "Set":
            if self.values["interface,0,acknowledge"] == "On":
                replies.append("OK")  # the real text is not known
            if value in self._allowed.get(key, ()):
                self.values[key] = value
        return "".join(f"{reply}\n" for reply in replies).encode("latin-1")
