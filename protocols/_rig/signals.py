"""Makes every request to stop end in an orderly shutdown."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Windows has no SIGHUP or SIGQUIT, and only Windows has SIGBREAK.
_STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]


@contextmanager
def interruptible() -> Iterator[None]:
    """A stop signal raises KeyboardInterrupt, unless the clean-up after an earlier one is under way."""
    outside = sys.exception()

    def interrupt() -> None:
        handling = sys.exception()
        if handling is outside or not isinstance(handling, KeyboardInterrupt):
            raise KeyboardInterrupt

    with _handled_by(interrupt):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Stop signals are dropped. For work that is itself the way out."""
    with _handled_by(lambda: None):
        yield


@contextmanager
def _handled_by(handler: Callable[[], None]) -> Iterator[None]:
    # Only the main thread gets signals. One that is ignored, as under nohup, stays ignored.
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [
        each for each in _STOP_SIGNALS if is_main and signal.getsignal(each) not in (signal.SIG_IGN, None)
    ]
    previous = {number: signal.signal(number, lambda *_: handler()) for number in numbers}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)
