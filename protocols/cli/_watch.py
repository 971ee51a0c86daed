"""The command that plots a run while another process measures it."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._log import VerboseFlag
from ._output import JsonFlag, console, emit

if TYPE_CHECKING:
    from ...acquisition._store import LiveRun

_logger = logging.getLogger(__name__)

_INTERVAL = 1.0  # seconds between looks, about as often as a run stores data
_SIZE = (11, 5)  # inches


def watch(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run store, or the folder that holds it.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Keep rewriting this picture, with no window.")
    ] = None,
    as_json: JsonFlag = False,
    verbose: VerboseFlag = False,
) -> None:
    """Plot a run while it is measured: the latest decay, and the sweep points so far."""
    from ...acquisition import InputError

    if run.is_file():
        raise InputError(f"{run} is a file; give the run.zarr folder that a run writes")
    if out and (out.suffix.lower() != ".png" or out.is_dir()):
        raise InputError(f"--out takes the name of a .png file, not {out}")
    if live := _in_file(run, out) if out else _in_window(run):
        points = sum(len(sweep.freq) for sweep in live.sweeps.values())
        data = {"status": live.status, "points": points, "picture": out and str(out)}
        emit(as_json, data, " ".join([f"Run {live.status}.", *live.damage]))


def _in_file(run: Path, out: Path) -> LiveRun | None:
    from matplotlib.figure import Figure

    from ...acquisition._shared.atomic_write import replacing_all
    from .._live_plot import draw

    figure, live = Figure(_SIZE, layout="constrained"), None
    out.parent.mkdir(parents=True, exist_ok=True)
    for live in _changes(run, time.sleep, lambda: True):
        draw(figure, live, str(run))
        try:
            with replacing_all([out]) as (draft,):
                figure.savefig(draft, format="png")
        except PermissionError as error:  # on Windows a viewer may hold the file for a while
            if live.status != "running" or not os.access(out.parent, os.W_OK):
                raise
            _logger.info("The picture stays as it is until the next change: %s.", error)
    return live


def _in_window(run: Path) -> LiveRun | None:
    from matplotlib import pyplot

    from ...acquisition import InputError
    from .._live_plot import draw

    figure, live = None, None
    try:
        figure = pyplot.figure("ssmrig watch", figsize=_SIZE, layout="constrained")
    except ImportError as error:
        _logger.info("The backend that matplotlib was told to use cannot run here: %s", error)
    if figure is None or figure.canvas.required_interactive_framework is None:
        raise InputError(
            "there is no display for a window; add --out FILE.png for a picture that is rewritten "
            "as the run goes"
        )
    figure.suptitle("Waiting for the run")
    pyplot.show(block=False)
    # Unlike pyplot.pause, the event loop does not pull the window to the front.
    for live in _changes(run, figure.canvas.start_event_loop, lambda: bool(pyplot.get_fignums())):
        draw(figure, live, str(run))
        figure.canvas.draw_idle()
    if pyplot.get_fignums():
        console.print("The run has ended. Close the window to leave.")
        pyplot.show()
    return live


def _changes(run: Path, pause: Callable[[float], object], wanted: Callable[[], bool]) -> Iterator[LiveRun]:
    """The run each time that it has changed, from when its store appears until it ends."""
    from ...acquisition._store import LiveRun

    if not _store_at(run):
        console.print(f"Waiting for a run in {run}. Stop with Ctrl-C.")
    while not (store := _store_at(run)):
        pause(_INTERVAL)
        if not wanted():
            return
    live, shown = LiveRun(store), None
    while wanted():
        live.update()
        decay = live.envelope and (live.envelope.name, len(live.envelope.peaks), live.envelope.attrs)
        state = (live.status, decay, [len(sweep.freq) for sweep in live.sweeps.values()], live.damage)
        if state != shown:
            shown = state
            yield live
        if live.status != "running":
            return
        pause(_INTERVAL)


def _store_at(run: Path) -> Path | None:
    return next((path for path in (run, run / "run.zarr") if (path / "zarr.json").is_file()), None)
