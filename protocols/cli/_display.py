"""A run's progress: a bar for each step in a terminal, and occasional plain lines in a log."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .._measure import Progress
from .._rig.clock import spoken
from ._output import console

_LOG_INTERVAL = 60.0  # seconds: a night's run fills a few pages
_LEAST_PROGRESS = 0.02  # of a step, before its pace means anything
_log = logging.getLogger(__name__)


@contextmanager
def despite_lost_output() -> Iterator[None]:
    """A terminal that has gone, or a log that cannot be written, must not end the run or hide its error."""
    try:
        yield
    except OSError as error:
        _log.info("The run's progress could not be shown: %s", error)


@dataclass
class _Pace:
    """A step's time left, at its mean pace so far. It counts from the first progress, since a step may
    begin with a ring-up, or resume half done."""

    since: tuple[float, float] | None = None

    def describe(self, fraction: float, now: float) -> str:
        if fraction >= 1:
            return "done"
        if self.since is None or fraction < self.since[0]:  # or else a record began again
            self.since = (fraction, now) if fraction else None
        if self.since is None or (gained := fraction - self.since[0]) < min(_LEAST_PROGRESS, fraction / 2):
            return ""
        return f"{spoken((now - self.since[1]) * (1 - fraction) / gained)} left"


class LogLines:
    """Prints when a step begins and ends, and once a minute between."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now, self._pace = now, _Pace()
        self._shown, self._shown_at = ("", False), 0.0

    def __call__(self, step: str, fraction: float, amplitude: float) -> None:
        now, state = self._now(), (step, fraction >= 1)
        if step != self._shown[0]:
            self._pace = _Pace()
        left = self._pace.describe(fraction, now)
        if state != self._shown or now - self._shown_at >= _LOG_INTERVAL:
            self._shown, self._shown_at = state, now
            line = f"{time.strftime('%H:%M:%S')}  {step}  {fraction:4.0%}  {amplitude:.4g} mm/s  {left}"
            with despite_lost_output():
                print(line.rstrip(), file=console.file, flush=True)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if not console.is_terminal or console.is_dumb_terminal:
        yield LogLines()
        return
    from rich import progress

    bars = progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        "{task.fields[amplitude]:8.4g} mm/s",
        "{task.fields[left]}",
        console=console,
    )
    tasks: dict[str, tuple[progress.TaskID, _Pace]] = {}

    def show(step: str, fraction: float, amplitude: float) -> None:
        if step not in tasks:
            bars.start()  # only now, so that an error in the input is all that a refused run prints
            tasks[step] = bars.add_task(step, total=1.0, amplitude=amplitude, left=""), _Pace()
        task, pace = tasks[step]
        bars.update(
            task, completed=fraction, amplitude=amplitude, left=pace.describe(fraction, time.monotonic())
        )

    try:
        yield show
    finally:
        if tasks:
            with despite_lost_output():
                bars.stop()
