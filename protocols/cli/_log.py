"""Shows the library's log on standard error: its warnings, and with `--verbose` each choice that it made."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from ._output import console

_LIBRARY = logging.getLogger("ssmrig")


class _ToConsole(logging.Handler):
    """Through the console, which keeps a line clear of the progress bars."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self._source = f"{source}: " if source else ""

    def emit(self, record: logging.LogRecord) -> None:
        lead = "Warning: " if record.levelno >= logging.WARNING else ""
        with suppress(OSError):  # a terminal that has gone must not end a run, nor its shutdown
            console.print(f"{lead}{self._source}{record.getMessage().removeprefix(self._source)}")


@contextmanager
def showing_log(level: int = logging.WARNING, source: str = "") -> Iterator[None]:
    """`source` begins each line, to tell apart the workers that share a terminal."""
    handler, before = _ToConsole(source), _LIBRARY.level
    _LIBRARY.addHandler(handler)
    _LIBRARY.setLevel(level)
    try:
        yield
    finally:
        _LIBRARY.setLevel(before)
        _LIBRARY.removeHandler(handler)


def shown_level() -> int:
    return _LIBRARY.level


def _show_choices(wanted: bool) -> None:
    if wanted:
        _LIBRARY.setLevel(logging.INFO)


# It acts when it is parsed, so a command need only declare it.
VerboseFlag = Annotated[
    bool,
    typer.Option("--verbose", callback=_show_choices, help="Print each choice and fallback that is made."),
]
