"""What the VISA drivers share: connecting, and settings that are read back."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace

from ._errors import InstrumentError
from ._link import Dialect, Link

# Wider than an instrument's rounding to four digits, and far narrower than a clamp or a doubling.
_READ_BACK_TOLERANCE = 1e-3
_ERROR_QUEUE_LENGTH = 20  # of the Keysight instruments
_WATCH_INTERVAL = 0.2  # real seconds: about as quick as a hand on a panel
_PRINTABLE = "[ -~]+"  # anything else is noise on the line


class VisaInstrument(ABC):
    """A driver on one link. The keyword arguments are the `options` of its table in the rig file."""

    dialect: Dialect

    def __init__(
        self,
        address: str,
        *,
        visa: str = "@py",
        timeout: float = 5.0,
        baud_rate: int | None = None,
        wire_log: str | None = None,
    ) -> None:
        dialect = replace(self.dialect, baud_rate=baud_rate or self.dialect.baud_rate)
        self._settings: dict[str, str] = {}
        self._expected: dict[str, str] = {}  # the reply that each setting's query must still get
        self._watched_at = -math.inf
        self._link = Link(dialect, address, visa, timeout, wire_log)
        self._link.verify = self._resume
        try:
            self._link.repeating(self._initialize)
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

    def _ask(self, query: str) -> str:
        """For a query that consumes nothing, and so may be repeated."""
        return self._link.repeating(lambda: self._link.query(query, form=_PRINTABLE))

    def _ask_numbers(self, query: str, count: int = 1) -> list[float]:
        return self._link.repeating(lambda: self._link.query_numbers(query, count))

    def _require_unchanged(self, *queries: str) -> None:
        """A hand on the panel does not disturb the link, so the settings that matter most are watched."""
        self._link.repeating(lambda: self._verify(*queries))

    def _watch(self, *queries: str) -> None:
        """The same for a method that is polled, where a check on every call would double the traffic."""
        if time.monotonic() - self._watched_at >= _WATCH_INTERVAL:
            self._require_unchanged(*queries)
            self._watched_at = time.monotonic()

    def _resume(self) -> None:
        """After a break in the link, which may have been a restart."""
        self._verify(*self._expected)

    def _verify(self, *queries: str) -> None:
        for query in filter(self._expected.__contains__, queries):
            if (reply := self._link.query(query, form=_PRINTABLE)) != self._expected[query]:
                raise InstrumentError(
                    f"{self._link.name} now answers {query!r} with {reply!r}, not {self._expected[query]!r}. "
                    "It was restarted, or changed by hand or by another program; start again"
                )


class CheckedInstrument(VisaInstrument):
    """An instrument that reports refused commands, and reads a setting back when `?` is appended."""

    @abstractmethod
    def _complaint_about(self, *commands: str) -> str:
        """Send the commands, and return the instrument's objections so far; empty if it has none."""

    def _resume(self) -> None:
        self._complaint_about()  # an abandoned query leaves an error that the next command would get
        super()._resume()

    def _send(self, command: str) -> None:
        if complaint := self._complaint_about(command):
            raise InstrumentError(f"{self._link.name} refused {command!r}: {complaint}")

    def _set(self, header: str, value: str | float, *, reads: str | float | None = None) -> str:
        """Set a value, check that it reads back as itself or as `reads`, and return the reply."""
        command, reply = self._request(header, value)
        if not _agrees(reply, value if reads is None else reads):
            raise InstrumentError(f"{self._link.name} reads back {reply!r} after {command!r}")
        return reply

    def _request(self, header: str, value: str | float) -> tuple[str, str]:
        """Set a value that the instrument may adjust. Returns the command, and what is read back."""
        command = f"{header} {value if isinstance(value, str) else format(value, '.12g')}"

        def exchange() -> str:
            self._send(command)
            return self._link.query(f"{header}?", form=_PRINTABLE)

        self._expected.pop(f"{header}?", None)
        reply = self._settings[header] = self._expected[f"{header}?"] = self._link.repeating(exchange)
        return command, reply


class ScpiInstrument(CheckedInstrument):
    """An instrument with a SCPI error queue."""

    def _reset(self) -> None:
        self._expected.clear()
        # Without the wait, queries can still return the old settings.
        self._link.query("*OPC?", after=["*RST", "*CLS"], form=r"\+?1")

    def _complaint_about(self, *commands: str) -> str:
        errors: list[str] = []
        while len(errors) < _ERROR_QUEUE_LENGTH:
            reply = self._link.query("SYST:ERR?", after=() if errors else commands, form=r"[+-]?\d+,.*")
            if int(reply.partition(",")[0]) == 0:
                break
            errors.append(reply)
        return "; ".join(errors)


def _agrees(reply: str, expected: str | float) -> bool:
    if isinstance(expected, str):
        return reply.upper() == expected.upper()
    with suppress(ValueError):
        return math.isclose(float(reply), expected, rel_tol=_READ_BACK_TOLERANCE)
    return False
