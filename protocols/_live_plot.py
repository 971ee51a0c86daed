"""The picture of a run in progress."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ..reduction._report.style import BLUE, COLOURS, GREY, label_axes, literal, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..acquisition._store import Envelope, LiveRun

_MOST_LEGEND_ENTRIES = 10


def draw(figure: Figure, run: LiveRun, name: str) -> None:
    """Draw the latest decay beside the sweeps. The axes are made once, and then reused."""
    if not figure.axes:
        figure.subplot_mosaic([["decay", "amplitude"], ["decay", "phase"]], height_ratios=[2, 1])
        figure.axes[2].sharex(figure.axes[1])
    for ax in figure.axes:
        ax.clear()
    decay, amplitude, phase = figure.axes
    died = run.status != run.header["status"]
    state = f"{run.status}{', its process died' * died}{', damaged' * bool(run.damage)}"
    figure.suptitle(f"{literal(name)}: {state}")
    _draw_decay(decay, run.envelope)
    _draw_sweeps(amplitude, phase, run)


def _draw_decay(ax: Axes, envelope: Envelope | None) -> None:
    if envelope is None or not np.any(envelope.peaks > 0):
        _leave_empty(ax, "No decay yet")
        return
    attrs = envelope.attrs
    ax.semilogy(envelope.time, envelope.peaks, color=BLUE)
    if attrs["drive_stop"] is not None:
        ax.axvline(attrs["drive_stop"] / attrs["fs"], color=GREY, linestyle=":", label="drive off")
        ax.legend(loc="upper right")
    ax.yaxis.set_major_formatter("{x:g}")
    low, high = ax.get_ylim()
    if high < 10 * low:  # too few powers of ten to label the axis
        ax.yaxis.set_minor_formatter("{x:g}")
    ax.set_title(literal(", ".join([envelope.name, *attrs["flags"]])))
    label_axes(ax, "Time [s]", with_unit("Envelope", attrs["units"][0]))


def _draw_sweeps(amplitude: Axes, phase: Axes, run: LiveRun) -> None:
    if not run.sweeps:
        _leave_empty(amplitude, "No sweep point yet")
        _leave_empty(phase, "")
        return
    colours, flagged = cycle(COLOURS), 0
    for sweep in run.sweeps.values():
        level, drive, angle = map(np.asarray, (sweep.level, sweep.drive, sweep.phase_deg))
        faulty = np.array(sweep.flags) != ""
        flagged += int(faulty.sum())
        for value in np.unique(level):
            at, colour = level == value, next(colours)
            label = f"{np.median(drive[at]):.3g} V"
            for ax, values in ((amplitude, sweep.amplitude), (phase, angle)):
                ax.plot(sweep.freq[at], values[at], "o", color=colour, markersize=3.5, label=label)
        amplitude.plot(sweep.freq[faulty], sweep.amplitude[faulty], "kx")
    if run.status == "running":
        amplitude.plot(sweep.freq[-1], sweep.amplitude[-1], "ko", markersize=10, fillstyle="none")
    points = sum(len(sweep.freq) for sweep in run.sweeps.values())
    amplitude.set_title(f"Points: {points}" + f", flagged (×): {flagged}" * bool(flagged))
    if len(amplitude.get_legend_handles_labels()[0]) <= _MOST_LEGEND_ENTRIES:
        amplitude.legend(title="Drive", fontsize="small")
    amplitude.set_ylim(bottom=0)
    label_axes(amplitude, "", with_unit("Amplitude", sweep.unit))
    label_axes(phase, "Frequency [Hz]", "Raw phase [deg]")


def _leave_empty(ax: Axes, text: str) -> None:
    ax.set_axis_off()
    ax.text(0.5, 0.5, text, color=GREY, ha="center", transform=ax.transAxes)
