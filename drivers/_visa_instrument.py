"""What the VISA drivers share: connecting, and settings that are read back."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from ._errors import InstrumentError
from ._link import Dialect, Link

# Wider than an instrument's rounding to four digits, and far narrower than a clamp or a doubling.
_READ_BACK_TOLERANCE = 1e-3
_ERROR_QUEUE_LENGTH = 20  # of the Keysight instruments


class VisaInstrument(ABC):
    """A driver on one link. The keyword arguments are the `options` of its table in the rig file."""

    dialect: ClassVar[Dialect]

    def __init__(
        self, address: str, *, visa: str = "@py", timeout: float = 5.0, baud_rate: int | None = None
    ) -> None:
        dialect = replace(self.dialect, baud_rate=baud_rate or self.dialect.baud_rate)
        self._link = Link(dialect, address, visa, timeout)
        self._settings: dict[str, str] = {}
        try:
            self._initialize()
        except BaseException:
            self._link.close()
            raise

    def describe(self) -> dict[str, str]:
        return {"identity": self._link.identity, **self._settings}

    def close(self) -> None:
        self._link.close()

    @abstractmethod
    def _initialize(self) -> None:
        """Bring the instrument to a known and safe state."""


class CheckedInstrument(VisaInstrument):
    """An instrument that reports refused commands, and reads a setting back when `?` is appended."""

    @abstractmethod
    def _complaint_about(self, command: str) -> str:
        """Send the command, and return the instrument's objection; empty if it has none."""

    def _send(self, command: str) -> None:
        if complaint := self._complaint_about(command):
            raise InstrumentError(f"{self._link.name} refused {command!r}: {complaint}")

    def _set(self, header: str, value: str | float, *, reads: str | float | None = None) -> str:
        """Set a value, check that it reads back as itself or as `reads`, and return the reply."""
        command = f"{header} {value if isinstance(value, str) else format(value, '.12g')}"
        self._send(command)
        reply = self._settings[header] = self._link.query(f"{header}?")
        if not _agrees(reply, value if reads is None else reads):
            raise InstrumentError(f"{self._link.name} reads back {reply!r} after {command!r}")
        return reply


class ScpiInstrument(CheckedInstrument):
    """An instrument with a SCPI error queue."""

    def _reset(self) -> None:
        # Without the wait, queries can still return the old settings.
        self._link.query("*OPC?", after=["*RST", "*CLS"])

    def _complaint_about(self, command: str) -> str:
        errors: list[str] = []
        reply = self._link.query("SYST:ERR?", after=[command])
        while not _agrees(reply.partition(",")[0], 0) and len(errors) < _ERROR_QUEUE_LENGTH:
            errors.append(reply)
            reply = self._link.query("SYST:ERR?")
        return "; ".join(errors)


def _agrees(reply: str, expected: str | float) -> bool:
    if isinstance(expected, str):
        return reply.upper() == expected.upper()
    with suppress(ValueError):
        return math.isclose(float(reply), expected, rel_tol=_READ_BACK_TOLERANCE)
    return False
