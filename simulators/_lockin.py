"""The SRS SR860 and SR830 at wire level, demodulating in time."""

from __future__ import annotations

import cmath
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ._beam import STEP
from ._demodulator import demodulate

_UNLOCKED = 1 << 3  # in LIAS?
_OUT_OF_RANGE, _UNKNOWN_COMMAND = 1 << 4, 1 << 5  # in *ESR?


class SrsLockIn(ABC):
    """Clips, mixes with the reference, and filters through RC stages. It locks only to an external TTL."""

    identity: str
    greeting = b""
    indices: ClassVar[dict[str, tuple[int, int]]]  # the value after a reset, and the largest
    to_lock: ClassVar[dict[str, int]]  # the settings that the generator's Sync needs
    codes: ClassVar[dict[str, str]]  # of OUTP? and SNAP?
    shortest_time_constant: ClassVar[float]
    overload_bit: ClassVar[int]

    def __init__(self, quirks: Collection[str] = ()) -> None:
        self._quirks = quirks
        self._stages = np.zeros(4, dtype=np.complex128)
        self._latched = {"LIAS?": 0, "*ESR?": 0}
        self._freq = 0.0
        self.reset()

    def reset(self) -> None:
        self.settings: dict[str, float] = {name: reset for name, (reset, _) in self.indices.items()}
        self.settings["PHAS"] = 0

    def observe(self, volts: NDArray[np.float64], sync: tuple[float, float] | None) -> None:
        """Take in a stretch of input. `sync` is the reference's phase at its start, and its rad/s."""
        setting = self.settings
        if sync is None or not self.to_lock.items() <= setting.items():
            self._latched["LIAS?"] |= _UNLOCKED
            sync, volts = (0.0, 0.0), np.zeros_like(volts)
        self._freq = sync[1] / math.tau
        limit = self._input_range() * (math.sqrt(2) if "rms-range" in self._quirks else 1)
        decade, is_three = divmod(int(setting["OFLT"]), 2)
        time_constant = (3 if is_three else 1) * 10**decade * self.shortest_time_constant
        phase = setting["HARM"] * sync[0] + math.radians(setting["PHAS"])
        smoothing = -math.expm1(-STEP / time_constant)
        if demodulate(volts, limit, phase, setting["HARM"] * sync[1], smoothing, self._stages):
            self._latched["LIAS?"] |= 1 << self.overload_bit

    def respond(self, line: str) -> bytes:
        replies = []
        for command in line.upper().split(";"):
            header, arguments = self._split(command.strip())
            try:
                if (reply := self._execute(header, arguments.replace(" ", "").split(","))) is not None:
                    replies.append(reply)
            except KeyError:
                self._latched["*ESR?"] |= _UNKNOWN_COMMAND
            except (IndexError, ValueError):
                self._latched["*ESR?"] |= _OUT_OF_RANGE
        return self._join(replies).encode() if replies else b""

    @abstractmethod
    def _input_range(self) -> float: ...

    @abstractmethod
    def _split(self, command: str) -> tuple[str, str]: ...

    @abstractmethod
    def _join(self, replies: list[str]) -> str: ...

    def _execute(self, header: str, arguments: list[str]) -> str | None:
        match header, arguments:
            case "*IDN?", _:
                return self.identity
            case "LIAS?" | "*ESR?", _:
                bits, self._latched[header] = self._latched[header], 0
                return str(bits)
            case ("OUTP?", [_]) | ("SNAP?", [_, _] | [_, _, _]) if set(arguments) <= set(self.codes):
                z = complex(self._stages[int(self.settings["OFSL"])])
                theta = math.degrees(cmath.phase(z))
                values = {"X": z.real, "Y": z.imag, "R": abs(z), "θ": theta, "f": self._freq}
                return ",".join(f"{values[self.codes[code]]:.8g}" for code in arguments)
            case "OUTP?" | "SNAP?", _:
                raise ValueError(arguments)
            case "PHAS", [degrees]:
                self.settings[header] = (float(degrees) + 180) % 360 - 180
            case _, [""] if header.endswith("?"):
                return f"{self.settings[header[:-1]]:g}"
            case _:
                if self.indices[header][1] < int(arguments[0]) or int(arguments[0]) < 0:
                    raise ValueError(arguments)
                self.settings[header] = int(arguments[0])
        return None


class SimulatedSR860(SrsLockIn):
    """An SR860 on its TCP port."""

    identity = "Stanford_Research_Systems,SR860,SIMULATED,v1.47"
    greeting = b"Simulated lock-in amplifier\r\n"  # the real banner's text is not known
    indices: ClassVar = {
        **dict.fromkeys(("REFZ", "IVMD", "ISRC", "ICPL", "IGND", "SYNC"), (0, 1)),
        "RSRC": (0, 3),
        "RTRG": (0, 2),
        "HARM": (1, 99),
        "IRNG": (0, 4),
        "SCAL": (0, 27),
        "OFLT": (10, 21),
        "OFSL": (0, 3),
        "ADVFILT": (1, 1),
    }
    to_lock: ClassVar = {"RSRC": 1, "RTRG": 1, "REFZ": 1}  # Sync reaches TTL levels only into 1 MΩ
    codes: ClassVar = {"0": "X", "1": "Y", "2": "R", "3": "θ", "16": "f"}
    shortest_time_constant = 1e-6
    overload_bit = 4

    def _input_range(self) -> float:
        return (1.0, 0.3, 0.1, 0.03, 0.01)[int(self.settings["IRNG"])]

    def _split(self, command: str) -> tuple[str, str]:
        header, _, arguments = command.partition(" ")
        return header, arguments

    def _join(self, replies: list[str]) -> str:
        end = "\r" if "cr-replies" in self._quirks else "\r\n" if "crlf-replies" in self._quirks else "\n"
        return ";".join(replies) + end

    def _execute(self, header: str, arguments: list[str]) -> str | None:
        match header, arguments:
            case "FREQEXT?", _:
                return f"{self._freq:.8g}"
            case "COFA" | "CRAT", ["0" | "1" | "2", "0"]:
                return None  # offsets and ratios are never on here
        return super()._execute(header, arguments)


class SimulatedSR830(SrsLockIn):
    """An SR830 on its RS-232 port. It starts with its replies sent to GPIB, so it seems dead."""

    identity = "Stanford_Research_Systems,SR830,s/n00000,ver1.07 "
    indices: ClassVar = {
        **dict.fromkeys(("ICPL", "IGND", "SYNC"), (0, 1)),
        "OUTX": (1, 1),
        "FMOD": (1, 1),
        "RSLP": (0, 2),
        "HARM": (1, 19999),
        "ISRC": (0, 3),
        "ILIN": (0, 3),
        "RMOD": (2, 2),
        "SENS": (26, 26),
        "OFLT": (8, 19),
        "OFSL": (1, 3),
    }
    to_lock: ClassVar = {"FMOD": 0, "RSLP": 1}
    codes: ClassVar = {"1": "X", "2": "Y", "3": "R", "4": "θ", "9": "f"}
    shortest_time_constant = 1e-5
    overload_bit = 0

    def reset(self) -> None:
        super().reset()
        self.settings["SLVL"] = 1.0

    def _input_range(self) -> float:
        decade, step = divmod(int(self.settings["SENS"]), 3)
        return (2e-9, 5e-9, 10e-9)[step] * 10.0**decade

    def _split(self, command: str) -> tuple[str, str]:
        match = re.fullmatch(r"([*A-Z]*\??)(.*)", command.replace(" ", ""), re.DOTALL)
        assert match
        return match[1], match[2]

    def _join(self, replies: list[str]) -> str:
        return "" if self.settings["OUTX"] else "".join(f"{reply}\r" for reply in replies)

    def _execute(self, header: str, arguments: list[str]) -> str | None:
        match header, arguments:
            case "SLVL", [volts] if 0.004 <= float(volts) <= 5:
                self.settings[header] = float(volts)
                return None
            case "OEXP", ["1" | "2" | "3", "0", "0"]:
                return None  # offsets and expansion are never on here
        return super()._execute(header, arguments)
