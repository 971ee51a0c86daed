"""Bytes to and from one VISA resource, cut into lines and blocks."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from io import BytesIO
from typing import TYPE_CHECKING, Any, cast

from ._wire_log import WireLog

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_logger = logging.getLogger(__name__)

_ENCODING = "latin-1"  # decodes any byte; a reply may hold a micro sign
_MOST_CHATTER = 100_000  # bytes of banner, echo or late replies to skip; more than a block of readings


class Port:
    """An open resource. Errors are the library's own, or ValueError for a reply of the wrong form.

    Sockets and serial ports are streams, in which only a terminator ends a reply. Other buses mark
    the end themselves. VISA's `clear` is never used: it can hang on a socket, and some libraries
    send it to a serial port as ``*CLS``.
    """

    def __init__(self, address: str, visa: str, timeout: float, baud_rate: int, log: WireLog) -> None:
        import pyvisa  # takes 0.2 s, which commands that use no instrument should not pay

        milliseconds = max(round(1000 * timeout), 1)
        serial: dict[str, Any] = {"baud_rate": baud_rate} if is_serial(address) else {}
        # The manager is shared by the whole process, so it stays open.
        resource = pyvisa.ResourceManager(visa).open_resource(
            address, open_timeout=milliseconds, timeout=milliseconds, read_termination="\n", **serial
        )
        self._resource = cast("MessageBasedResource", resource)
        self._log, self._follows_block = log, False
        # Not by the address, which may be a vendor's alias.
        self.is_stream = bool(re.fullmatch(r"ASRL.*|.*::SOCKET", resource.resource_name, re.IGNORECASE))
        log.note("!", "opened")

    def write(self, messages: Sequence[str]) -> None:
        """Send all in one write, so that no small packet waits 40 ms for TCP's delayed acknowledgement."""
        data = "".join(f"{message}\n" for message in messages).encode("ascii")
        self._log.note(">", data)
        self._resource.write_raw(data)

    def read_line(self) -> str:
        data = self._resource.read_raw()
        self._log.note("<", data)
        follows_block, self._follows_block = self._follows_block, False
        if follows_block and not data.strip():  # the line end that some instruments put after a block
            return self.read_line()
        return data.decode(_ENCODING).strip()

    def read_block(self) -> bytes:
        """A definite-length block, by count, since the data may hold any byte."""
        read: Callable[[int], bytes]
        if self.is_stream:
            read = self._resource.read_bytes
        else:
            self._resource.read_termination = ""
            try:
                read = BytesIO(self._resource.read_raw()).read
            finally:
                self._resource.read_termination = "\n"
        start = read(1)
        if start == b"\n":  # left by the reply before
            start = read(1)
        if start != b"#" or (digits := read(1)) not in set(b"1 2 3 4 5 6 7 8 9".split()):
            raise ValueError(f"the reply starts with {start!r}, and is not a block")
        size = int(read(int(digits)))
        if len(block := read(size)) != size:
            raise ValueError(f"the block ends after {len(block)} of {size} bytes")
        self._log.note("<", f"a block of {size} bytes")
        self._follows_block = self.is_stream
        return block

    def lines(self) -> Iterator[str]:
        """Whatever arrives. On a stream, the ending seen becomes the read termination.

        There a panel setting may choose CR, LF or both. With both, the LF leads the next reply, and is
        stripped from it.
        """
        self._follows_block = False
        line, total = b"", 0
        while total < _MOST_CHATTER:
            received = self._resource.read_bytes(1) if self.is_stream else self._resource.read_raw()
            if not received:
                return
            line, total = line + received, total + len(received)
            if self.is_stream and received not in b"\r\n":
                continue
            if text := line.decode(_ENCODING).strip():
                self._log.note("<", line)
                if self.is_stream:
                    self._resource.read_termination = received.decode()
                yield text
            line = b""

    def close(self) -> None:
        try:
            self._resource.close()
        except Exception as error:  # a broken connection may fail to close, in any way
            _logger.info("A connection did not close properly: %s", error)
        self._log.note("!", "closed")


def is_serial(address: str) -> bool:
    return address.upper().startswith(("ASRL", "COM"))
