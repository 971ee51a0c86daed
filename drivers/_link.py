"""One VISA connection on which a reply always belongs to its query."""

from __future__ import annotations

import logging
import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from ._errors import InstrumentError, LinkError
from ._port import Port, is_serial
from ._wire_log import WireLog

_logger = logging.getLogger(__name__)

_T = TypeVar("_T")
_NUMBER = r" *[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)? *"
_PAUSE = 0.1  # of the time-out, for an instrument to drop a broken connection before it takes a new one


@dataclass(frozen=True)
class Dialect:
    """How to reach and recognise one model. The `preamble` makes it answer at all."""

    name: str
    identity_pattern: str
    identity_query: str = "*IDN?"
    baud_rate: int = 9600
    preamble: tuple[str, ...] = ()
    advice: str = ""


class Link:
    """Queries over VISA.

    An exchange that does not finish may leave its reply on the way. The next exchange first asks for
    the identity, discards all that comes ahead of it, and calls `verify`. After a failure that is done
    on a new connection. After Ctrl-C the old one is kept, since a USB instrument may not open twice.

    Commands travel only ahead of a query, so each is known to have been handled when the call returns.
    """

    def __init__(
        self, dialect: Dialect, address: str, visa: str, timeout: float, wire_log: str | None = None
    ) -> None:
        self.name = f"{dialect.name} at {address}"
        if not 0 < timeout < math.inf:
            raise InstrumentError(f"the timeout of {self.name} must be a positive number of seconds")
        self.identity = ""
        self.verify: Callable[[], None] = lambda: None
        self._dialect, self._address, self._visa, self._timeout = dialect, address, visa, timeout
        self._log = WireLog(wire_log, dialect.name)
        self._port: Port | None = None
        self._in_step, self._is_trusted, self._identities_due = False, True, 0
        try:
            self.identify()
        except BaseException:
            self.close()
            raise

    def query(self, query: str, *, after: Sequence[str] = (), form: str = ".+", urgent: bool = False) -> str:
        """Send the commands `after`, then `query`, once. Returns the reply, which must match `form`.

        An `urgent` exchange waits for no check: on a doubtful link its commands go out ahead of the
        identity query too, and so reach an instrument that has stopped answering.
        """
        if not urgent:
            self._recover()
        elif not self._in_step:
            self.identify(after=after)
        with self._exchange(*after, query) as port:
            reply = port.read_line()
            if reply == self.identity:  # an earlier program's, which left this link one reply behind
                reply = port.read_line()
            if not re.fullmatch(form, reply):
                raise ValueError(f"it answered {reply[:80]!r}")
            return reply

    def query_numbers(self, query: str, count: int = 1) -> list[float]:
        """Ask once for `count` numbers separated by commas."""
        return [float(field) for field in self.query(query, form=",".join([_NUMBER] * count)).split(",")]

    def query_block(self, query: str) -> bytes:
        """Ask once for a definite-length block."""
        self._recover()
        with self._exchange(query) as port:
            return port.read_block()

    def repeating(self, exchange: Callable[[], _T]) -> _T:
        """Try a second time if the link fails. Only for exchanges that consume nothing."""
        try:
            return exchange()
        except LinkError as error:
            _logger.info("Trying once more: %s", error)
        time.sleep(_PAUSE * self._timeout)
        return exchange()

    def identify(self, *, after: Sequence[str] = ()) -> None:
        """Send the commands `after`, and discard whatever arrives ahead of the identity."""
        heard = ""
        self._identities_due += 1
        try:
            with self._exchange(*self._dialect.preamble, *after, self._dialect.identity_query) as port:
                for heard in port.lines():
                    if identity := self._identity_in(heard):
                        self.identity = identity
                        return self._await_identities(port)
                raise ValueError("it does not identify itself")
        except LinkError:
            if not heard:
                raise
            raise LinkError(
                f"expected {self.identity or self._dialect.name} at {self._address}, but it answered "
                f"{heard[:80]!r}. Check the model, address and baud rate in the rig file"
            ) from None

    def close(self) -> None:
        """Close the connection. A later query reopens it."""
        port, self._port, self._in_step, self._is_trusted = self._port, None, False, False
        if port is not None:
            port.close()

    def _identity_in(self, line: str) -> str:
        if self.identity:  # another unit of the same model will not do
            return self.identity if line.endswith(self.identity) else ""
        match = re.search(self._dialect.identity_pattern, line)
        return line[match.start() :] if match else ""

    def _await_identities(self, port: Port) -> None:
        """If earlier identity queries went unanswered, the reply just seen may have been to one of them."""
        self._identities_due -= 1
        try:
            lines = port.lines()
            while port.is_stream and self._identities_due:
                self._identities_due -= bool(self._identity_in(next(lines)))
        except Exception as error:  # a time-out
            _logger.info("Earlier identity queries to %s are taken as lost: %s", self.name, error)
        self._identities_due = 0

    def _recover(self) -> None:
        if not self._in_step:
            self.identify()
        if not self._is_trusted:
            try:
                self._is_trusted = True  # for the queries of `verify` itself
                self.verify()
            except BaseException:
                self._is_trusted = False
                raise

    @contextmanager
    def _exchange(self, *messages: str) -> Iterator[Port]:
        # Set first and restored last, so that Ctrl-C at any point between leaves the link in doubt.
        was_trusted, self._in_step, self._is_trusted = self._is_trusted, False, False
        failure = "cannot be opened"
        try:
            if self._port is None:
                self._port = Port(
                    self._address, self._visa, self._timeout, self._dialect.baud_rate, self._log
                )
            failure = f"did not answer {'; '.join(messages)!r} properly"
            self._port.write(messages)
            yield self._port
        except Exception as error:  # pyvisa-py raises plain Exception, and pyserial its own
            self._log.note("!", str(error))
            self.close()
            raise LinkError(f"{self.name} {failure} ({error}). {self._advice()}") from error
        self._is_trusted, self._in_step = was_trusted, True

    def _advice(self) -> str:
        advice = "Check its power, its cable and its address in the rig file"
        if is_serial(self._address):
            advice += f", and that it is set to {self._dialect.baud_rate} baud, 8 bits and no parity"
        return advice + self._dialect.advice
