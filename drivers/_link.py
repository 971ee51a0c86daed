"""One VISA connection on which a reply always belongs to its query."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from ._errors import InstrumentError

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_ENCODING = "latin-1"  # decodes any byte; a reply may hold a micro sign
_MOST_CHATTER = 4096  # bytes of banner, echo or late replies to skip before giving up on the identity


@dataclass(frozen=True)
class Dialect:
    """How to reach and recognise one model."""

    name: str
    identity_pattern: str
    identity_query: str = "*IDN?"
    baud_rate: int = 9600


class Link:
    """Queries over VISA.

    An exchange that does not finish, through a time-out or Ctrl-C, may leave its reply on the way.
    The link then closes, and the next exchange reopens it and checks the identity. Nothing is
    repeated here, since some queries consume data.

    Commands travel only ahead of a query, in the same write. So each is known to have been handled
    when the call returns, and no small packet waits 40 ms for TCP's delayed acknowledgement.
    """

    def __init__(self, dialect: Dialect, address: str, visa: str, timeout: float) -> None:
        self.name = f"{dialect.name} at {address}"
        if not 0 < timeout < math.inf:
            raise InstrumentError(f"the timeout of {self.name} must be a positive number of seconds")
        self.identity = ""
        self._dialect, self._address, self._visa, self._timeout = dialect, address, visa, timeout
        self._resource: MessageBasedResource | None = None
        self.identify()

    def query(self, query: str, *, after: Sequence[str] = ()) -> str:
        """Send the commands `after`, then `query`, and return its reply."""
        with self._exchange(*after, query) as resource:
            reply = resource.read_raw().decode(_ENCODING).strip()
            if not reply:
                raise InstrumentError(f"{self.name} gave an empty reply to {query!r}")
            return reply

    def query_numbers(self, query: str, count: int = 1) -> list[float]:
        """Ask for `count` numbers separated by commas."""
        reply = self.query(query)
        with suppress(ValueError):
            if len(numbers := [float(field) for field in reply.split(",")]) == count:
                return numbers
        self.close()
        raise InstrumentError(f"{self.name} answered {query!r} with {reply!r}, not with {count} number(s)")

    def query_block(self, query: str) -> bytes:
        """Read a definite-length block and its line end by count, since the data may hold any byte."""
        with self._exchange(query) as resource:
            header = resource.read_bytes(2)
            if not re.fullmatch(rb"#[1-9]", header):
                raise InstrumentError(f"{self.name} answered {query!r} with {header!r}, not with a block")
            size = int(resource.read_bytes(int(header[1:])))
            return resource.read_bytes(size + 1)[:size]

    def identify(self, *, after: Sequence[str] = ()) -> None:
        """Send the commands `after`, and discard whatever arrives ahead of the identity."""
        if self._resource is None:
            self._open()
        heard: list[str] = []
        try:
            with self._exchange(*after, self._dialect.identity_query) as resource:
                for line in _lines(resource):
                    if match := re.search(self._dialect.identity_pattern, line):
                        self.identity = line[match.start() :].strip()
                        return
                    heard.append(line)
                raise InstrumentError(f"{self.name} does not identify itself")
        except InstrumentError:
            if not heard:
                raise
            raise InstrumentError(
                f"expected {self.name}, but it answered {heard[-1][:80]!r}. "
                "Check the model, address and baud rate in the rig file"
            ) from None

    def close(self) -> None:
        """Close the connection. A later query reopens it."""
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):  # a broken connection may fail to close, in any way
                resource.close()

    def _open(self) -> None:
        import pyvisa  # takes 0.2 s, which commands that use no instrument should not pay

        milliseconds = round(1000 * self._timeout)
        is_serial = self._address.upper().startswith("ASRL")
        serial: dict[str, Any] = {"baud_rate": self._dialect.baud_rate} if is_serial else {}
        try:
            # The manager is shared by the whole process, so it stays open.
            resource = pyvisa.ResourceManager(self._visa).open_resource(
                self._address,
                open_timeout=milliseconds,
                timeout=milliseconds,
                read_termination="\n",
                **serial,
            )
        except Exception as error:  # pyvisa-py raises plain Exception, and pyserial its own
            raise self._unreachable("cannot be opened", error) from error
        self._resource = cast("MessageBasedResource", resource)

    @contextmanager
    def _exchange(self, *messages: str) -> Iterator[MessageBasedResource]:
        if self._resource is None:
            self.identify()
        assert self._resource is not None
        try:
            self._resource.write_raw("".join(f"{message}\n" for message in messages).encode("ascii"))
            yield self._resource
        except BaseException as error:
            self.close()
            if isinstance(error, InstrumentError) or not isinstance(error, Exception):
                raise
            raise self._unreachable(f"did not answer {'; '.join(messages)!r}", error) from error

    def _unreachable(self, what: str, error: Exception) -> InstrumentError:
        return InstrumentError(
            f"{self.name} {what} ({error}). Check its power, its cable and its address in the rig file"
        )


def _lines(resource: MessageBasedResource) -> Iterator[str]:
    """Incoming lines. On a socket or serial port, the ending seen becomes the read termination.

    There a panel setting may choose CR, LF or both. With both, the LF leads the next reply, and is
    stripped from it. Other buses mark the end of a message themselves.
    """
    is_stream = re.fullmatch(r"ASRL.*|.*::SOCKET", resource.resource_name, re.IGNORECASE)
    line, total = b"", 0
    while total < _MOST_CHATTER:
        received = resource.read_bytes(1) if is_stream else resource.read_raw()
        line, total = line + received, total + max(len(received), 1)
        if is_stream and received not in b"\r\n":
            continue
        if text := line.decode(_ENCODING).strip():
            if is_stream:
                resource.read_termination = received.decode()
            yield text
        line = b""
