"""Colours and labels that all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._arrays import Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN = COLOURS[:3]
GREY, SHADE = "#707070", "#E6E6E6"
MARKERS = "os^Dv<>P"

_LONGEST_LABEL = 40


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(text: str) -> str:
    """A user's text as matplotlib must get it: on one short line, and with nothing read as mathematics."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL - 1]}…"
    return text.replace("$", r"\$")


def with_unit(name: str, unit: str) -> str:
    return f"{literal(name)} [{literal(unit) or 'file units'}]"


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Name the axes, and print whole values on them: an offset hides the frequency of a sharp resonance."""
    from matplotlib.ticker import MaxNLocator, ScalarFormatter

    ax.set_xlabel(x, usetex=False, parse_math=True)
    ax.set_ylabel(y, usetex=False, parse_math=True)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_powerlimits((-4, 6))
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 4, 5, 10]))


def widened(mask: Mask) -> Mask:
    """One more point at each end of every stretch, so that it joins the line beside it."""
    wide = mask.copy()
    wide[1:] |= mask[:-1]
    wide[:-1] |= mask[1:]
    return wide
