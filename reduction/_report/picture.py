"""A figure as an image inside the page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Two fit side by side on a laptop or a sheet of paper, and one is still legible on a phone.
_INCHES = (4.8, 3.5)
_LEGEND_COLUMNS = 4
# Digits that fit side by side under the axes.
_DIGITS_ACROSS = 42
# Each format's media type, and its name for the date that is left out.
_FORMATS = {"svg": ("image/svg+xml", "Date"), "pdf": ("application/pdf", "CreationDate")}
_STYLE: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "legend.columnspacing": 1,
    "legend.edgecolor": "none",
    "legend.fontsize": 8.5,
    "legend.handlelength": 1.6,
    "svg.fonttype": "none",  # text stays text, in any script that the reader's browser knows
    "svg.hashsalt": "ssmrig",  # the same model gives the same file
}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    files: dict[str, str]  # a data address for "svg" and one for "pdf"


def picture(
    title: str, caption: str, draw: Callable[[Axes], object], projection: str | None = None
) -> Picture:
    """Draw on a figure that pyplot never learns of, in a style that ignores the user's own."""
    from matplotlib import style
    from matplotlib.figure import Figure

    files = {}
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the SVG's text, so a glyph that matplotlib's font lacks still shows.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(_INCHES, layout="constrained")
        draw(figure.add_subplot(projection=projection))
        if projection is None:
            _spread_ticks(figure.axes[-1])
        for kind, (media, date) in _FORMATS.items():
            file = io.BytesIO()
            figure.savefig(file, format=kind, metadata={"Title": title, "Creator": None, date: None})
            files[kind] = f"data:{media};base64,{base64.b64encode(file.getvalue()).decode()}"
            figure.set_layout_engine(None)  # laying out takes longer than drawing, and once is enough
    return Picture(title, caption, files)


def _spread_ticks(ax: Axes) -> None:
    """The values of a sharp resonance are long, and would run into each other."""
    labels = ax.xaxis.get_major_formatter().format_ticks(list(ax.get_xticks()))
    ax.locator_params(axis="x", nbins=min(6, max(2, _DIGITS_ACROSS // (max(map(len, labels)) + 2))))


def legend_above(ax: Axes) -> None:
    """Add the legend, or move it, to where it hides no data."""
    legend = ax.get_legend()
    handles = [key for key in legend.legend_handles if key] if legend else ax.get_legend_handles_labels()[0]
    # A legend is filled by columns, but read by rows.
    handles = [key for column in range(_LEGEND_COLUMNS) for key in handles[column::_LEGEND_COLUMNS]]
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=_LEGEND_COLUMNS)
