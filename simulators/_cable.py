"""The way between a client and a simulated instrument, where link faults strike."""

from __future__ import annotations

from typing import Protocol

from ._faults import Faults


class WireInstrument(Protocol):
    """An instrument as its cable sees it."""

    greeting: bytes

    def respond(self, line: str) -> bytes:
        """Carry out one line, and return the reply with its line end; empty if there is none."""


class Resettable(WireInstrument, Protocol):
    def reset(self) -> None:
        """Return to the settings of power-on."""


class Cable:
    """Passes lines on, but for the faults of its role. Raises ConnectionError to drop the connection."""

    def __init__(self, instrument: Resettable, role: str, faults: Faults) -> None:
        self.greeting = instrument.greeting
        self._instrument, self._role, self._faults = instrument, role, faults
        self._held = b""

    def respond(self, line: str) -> bytes:
        def strikes(name: str) -> bool:
            return self._faults.take(name, self._role, line)

        if self._faults.active("dead", self._role, line):
            return b""
        if strikes("power-cycle"):
            self._instrument.reset()
            raise ConnectionResetError
        is_query = "?" in line or line.startswith("Get")
        if not is_query and strikes("refused-command"):
            line = f"X{line}"  # no instrument knows this
        reply = self._instrument.respond(line)
        if strikes("dropped-link"):
            raise ConnectionResetError
        if not reply or self._faults.active("mute", self._role, line) or strikes("lost-reply"):
            return b""
        if strikes("late-reply"):
            self._held += reply
            return b""
        if strikes("truncated-reply"):
            reply = reply[: len(reply.rstrip(b"\r\n")) // 2]
        elif strikes("garbled-reply"):
            reply = b"\xfe~\xa7" + reply[len(reply.rstrip(b"\r\n")) :]
        held, self._held = self._held, b""
        return held + reply
