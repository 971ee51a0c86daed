"""A text file of all that is said to and by an instrument."""

from __future__ import annotations

import logging
from datetime import datetime
from pathlib import Path

from ._errors import InstrumentError

_logger = logging.getLogger(__name__)


class WireLog:
    """Appends a line for each message, or does nothing without a path. Instruments may share a file."""

    def __init__(self, path: str | None, name: str) -> None:
        self._path, self._name = Path(path).absolute() if path else None, name
        self._has_gaps = False
        if self._path:
            try:
                self._path.open("a").close()
            except OSError as error:
                raise InstrumentError(f"cannot write the wire_log {path}: {error.strerror}") from error

    def note(self, mark: str, message: str | bytes) -> None:
        """`mark` is ">" for what is sent, "<" for what is received, and "!" for an event."""
        if self._path:
            time = datetime.now().isoformat(timespec="milliseconds")
            try:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(f"{time} {self._name} {mark} {message!r}\n")
            except OSError as error:  # a full disk must not keep a command from switching the drive off
                if not self._has_gaps:
                    _logger.warning("The wire_log %s misses lines of %s: %s", self._path, self._name, error)
                self._has_gaps = True
