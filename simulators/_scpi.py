"""The SCPI grammar and error queue that the Keysight simulators share."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from typing import ClassVar

_QUEUE_LENGTH = 20
_ERRORS = {
    0: "No error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -213: "INIT ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
}
_SWITCH = {"ON": True, "1": True, "OFF": False, "0": False}

Reply = str | bytes | None


class ScpiError(Exception):
    """Abandons a command, and queues the error of this code."""


class ScpiInstrument:
    """Parses lines, and keeps the settings named in `defaults` and the handlers in `commands`.

    A setting needs a handler only if setting it does more than store the value.
    """

    identity: str
    defaults: ClassVar[dict[str, bool | float | str]]
    choices: ClassVar[dict[str, tuple[str, ...]]]
    greeting = b""

    def __init__(self, quirks: Collection[str] = ()) -> None:
        self.quirks = quirks
        self._is_resetting = False
        self.errors: list[int] = []
        self.settings = dict(self.defaults)
        self.commands: dict[str, Callable[[str], Reply]] = {
            "*IDN?": lambda _: self.identity,
            "*OPC?": self._finish,
            "*RST": self._begin_reset,
            "*CLS": lambda _: self.errors.clear(),
            "SYST:ERR?": lambda _: self._next_error(),
        }

    def respond(self, line: str) -> bytes:
        replies = []
        for command in line.upper().split(";"):
            header, _, argument = command.strip().partition(" ")
            try:
                reply = self._execute(_short_form(header), argument.strip())
            except ScpiError as error:
                self.complain(error.args[0])
                break
            if reply is not None:
                replies.append(reply.encode() if isinstance(reply, str) else reply)
        return b";".join(replies) + b"\n" if replies else b""

    def reset(self) -> None:
        self.settings = dict(self.defaults)

    def complain(self, code: int) -> None:
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def number(self, header: str) -> float:
        return float(self.settings[header])

    def store(self, header: str, argument: str) -> None:
        """Parse the argument as the kind of value that the setting holds."""
        default = self.defaults[header]
        if not argument:
            raise ScpiError(-109)
        if isinstance(default, float):
            self.settings[header] = parse_number(argument)
        elif isinstance(default, bool) and argument in _SWITCH:
            self.settings[header] = _SWITCH[argument]
        elif argument in self.choices.get(header, ()):
            self.settings[header] = argument
        else:
            raise ScpiError(-224)

    def store_clamped(self, header: str, argument: str, least: float, most: float) -> None:
        """A value out of range is clamped and applied, with an error."""
        value = (
            {"MIN": least, "MAX": most}[argument] if argument in ("MIN", "MAX") else parse_number(argument)
        )
        self.settings[header] = min(max(value, least), most)
        if not math.isclose(value, self.number(header)):
            self.complain(-222)

    def _begin_reset(self, _: str) -> None:
        self._is_resetting = True
        if "slow-reset" not in self.quirks:
            self._finish("")

    def _finish(self, _: str) -> str:
        if self._is_resetting:
            self._is_resetting = False
            self.reset()
        return "1"

    def _execute(self, header: str, argument: str) -> Reply:
        if header in self.commands:
            return self.commands[header](argument)
        if header in self.settings:
            self.store(header, argument)
            return None
        if header.endswith("?") and header[:-1] in self.settings:
            return _format(self.settings[header[:-1]])
        raise ScpiError(-113)

    def _next_error(self) -> str:
        code = self.errors.pop(0) if self.errors else 0
        return f'{code:+d},"{_ERRORS[code]}"'


def parse_number(argument: str) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d{1,2})?", argument):
        raise ScpiError(-224 if argument else -109)
    return float(argument)


def _format(value: bool | float | str) -> str:
    if isinstance(value, str):
        return value
    return f"{value:d}" if isinstance(value, bool) else f"{value:+.13E}"


def _short_form(header: str) -> str:
    """SCPI shortens a word to four letters, or to three if the fourth is a vowel. Channel 1 is implied."""
    header = re.sub(r"[A-Z]{5,}", lambda word: word[0][: 3 if word[0][3] in "AEIOU" else 4], header)
    return re.sub(r"(?<=[A-Z])1\b", "", header).removeprefix(":").removeprefix("SOUR:")
