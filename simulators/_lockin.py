"""An SRS SR860 at wire level, demodulating in time."""

from __future__ import annotations

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ._beam import STEP

# The value after a reset, and the largest, of each setting that takes an index.
_INDICES = {
    "RSRC": (0, 3),
    "RTRG": (0, 2),
    "REFZ": (0, 1),
    "HARM": (1, 99),
    "IVMD": (0, 1),
    "ISRC": (0, 1),
    "ICPL": (0, 1),
    "IGND": (0, 1),
    "IRNG": (0, 4),
    "SCAL": (0, 27),
    "OFLT": (10, 21),
    "OFSL": (0, 3),
    "SYNC": (0, 1),
    "ADVFILT": (1, 1),
}
_INPUT_RANGES = (1.0, 0.3, 0.1, 0.03, 0.01)  # peak volts
_UNLOCKED, _OVERLOAD = 1 << 3, 1 << 4  # in LIAS?
_OUT_OF_RANGE, _UNKNOWN_COMMAND = 1 << 4, 1 << 5  # in *ESR?


class SimulatedLockIn:
    """Clips, mixes with the reference, and filters through RC stages. It locks only to an external TTL."""

    identity = "Stanford_Research_Systems,SR860,SIMULATED,v1.47"
    greeting = b"Simulated lock-in amplifier\r\n"  # the real banner's text is not known

    def __init__(self) -> None:
        self.settings: dict[str, float] = {name: reset for name, (reset, _) in _INDICES.items()} | {"PHAS": 0}
        self.line_end = "\n"  # a panel setting
        self._stages = np.zeros(4, dtype=np.complex128)
        self._latched = {"LIAS?": 0, "*ESR?": 0}

    def observe(self, volts: NDArray[np.float64], sync: tuple[float, float] | None) -> None:
        """Take in a stretch of input. `sync` is the reference's phase at its start, and its rad/s."""
        setting = self.settings
        # The generator's Sync reaches TTL levels only into the high-impedance input.
        if sync is None or (setting["RSRC"], setting["RTRG"], setting["REFZ"]) != (1, 1, 1):
            self._latched["LIAS?"] |= _UNLOCKED
            sync, volts = (0.0, 0.0), np.zeros_like(volts)
        limit = _INPUT_RANGES[int(setting["IRNG"])]
        decade, is_three = divmod(int(setting["OFLT"]), 2)
        time_constant = (3 if is_three else 1) * 10.0 ** (decade - 6)
        phase = setting["HARM"] * sync[0] + math.radians(setting["PHAS"])
        smoothing = -math.expm1(-STEP / time_constant)
        if _demodulate(volts, limit, phase, setting["HARM"] * sync[1], smoothing, self._stages):
            self._latched["LIAS?"] |= _OVERLOAD

    def respond(self, line: str) -> bytes:
        replies = []
        for command in line.upper().split(";"):
            header, _, arguments = command.strip().partition(" ")
            try:
                if (reply := self._execute(header, arguments.replace(" ", "").split(","))) is not None:
                    replies.append(reply)
            except KeyError:
                self._latched["*ESR?"] |= _UNKNOWN_COMMAND
            except (IndexError, ValueError):
                self._latched["*ESR?"] |= _OUT_OF_RANGE
        return (";".join(replies) + self.line_end).encode() if replies else b""

    def _execute(self, header: str, arguments: list[str]) -> str | None:
        match header, arguments:
            case "*IDN?", _:
                return self.identity
            case "LIAS?" | "*ESR?", _:
                bits, self._latched[header] = self._latched[header], 0
                return str(bits)
            case ("OUTP?", [_]) | ("SNAP?", [_, _] | [_, _, _]):
                phasor = complex(self._stages[int(self.settings["OFSL"])])
                values = (phasor.real, phasor.imag, abs(phasor), math.degrees(cmath.phase(phasor)))
                return ",".join(f"{values[int(code)]:.8g}" for code in arguments)
            case "COFA" | "CRAT", ["0" | "1" | "2", "0"]:
                pass  # offsets and ratios are never on here
            case "OUTP?" | "SNAP?" | "COFA" | "CRAT", _:
                raise ValueError(arguments)
            case "PHAS", [degrees]:
                self.settings[header] = (float(degrees) + 180) % 360 - 180
            case _, [""] if header.endswith("?"):
                return f"{self.settings[header[:-1]]:g}"
            case _:
                if _INDICES[header][1] < int(arguments[0]) or int(arguments[0]) < 0:
                    raise ValueError(arguments)
                self.settings[header] = int(arguments[0])
        return None


@njit(cache=True)
def _demodulate(
    volts: NDArray[np.float64],
    limit: float,
    phase: float,
    omega: float,
    smoothing: float,
    stages: NDArray[np.complex128],
) -> bool:
    """Update the filter stages, and tell whether the input clipped. √2·R·sin(phase + θ) gives R·exp(iθ)."""
    reference = math.sqrt(2) * complex(math.sin(phase), math.cos(phase))
    turn = complex(math.cos(omega * STEP), -math.sin(omega * STEP))
    clipped = False
    for sample in volts:
        clipped |= abs(sample) > limit
        value = min(max(sample, -limit), limit) * reference
        reference *= turn
        for i in range(len(stages)):
            value = stages[i] + smoothing * (value - stages[i])
            stages[i] = value
    return clipped
