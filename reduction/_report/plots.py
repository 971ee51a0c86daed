"""Backbones and forced responses. Each plot draws on the axes given, or on new ones, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Mask, Reals
from .style import COLOURS, GREY, MARKERS, axes_or_new, label_axes, literal, widened, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._backbone import Backbone
    from .._comparison.result import Comparison
    from .._response.curve import ForcedResponse

# The shade along an extrapolated stretch. It follows the curve, since a phase plot has no amplitude axis.
_HALO: dict[str, Any] = {"color": "#D4D4D4", "lw": 8, "solid_capstyle": "butt", "zorder": 0.5}
_CURVE = "response"
# A drive that strays by less than this share moves a point by less than its marker.
_HELD = 0.02
_OWN_DRIVE: dict[str, Any] = {"ls": "", "marker": ".", "ms": 2.5}


def plot_backbone(backbone: Backbone, ax: Axes | None, damping: bool) -> Axes:
    ax = axes_or_new(ax)
    order = np.argsort(backbone.amplitude)
    value, std = (
        (backbone.decay_rate, backbone.decay_rate_std) if damping else (backbone.freq, backbone.freq_std)
    )
    amplitude, value, std = backbone.amplitude[order], value[order], std[order]
    beyond = backbone.extrapolated[order]
    # Backbones that share axes get a colour each. Every call draws one band.
    colour = COLOURS[len(ax.collections) % len(COLOURS)]
    ax.plot(np.where(beyond, np.nan, value), amplitude, color=colour, label="backbone")
    if beyond.any():
        ax.plot(np.where(widened(beyond), value, np.nan), amplitude, ":", color=colour, label="extrapolated")
    ax.fill_betweenx(amplitude, value - 2 * std, value + 2 * std, color=colour, alpha=0.2, lw=0, label="± 2σ")
    label_axes(ax, "Decay rate [1/s]" if damping else "Frequency [Hz]", with_unit("Amplitude", backbone.unit))
    return ax


def plot_response(response: ForcedResponse, ax: Axes | None, phase: bool) -> Axes:
    ax = axes_or_new(ax)
    # Curves that share axes get a colour each.
    colour = COLOURS[sum(line.get_gid() == _CURVE for line in ax.lines) % len(COLOURS)]
    _draw_curve(ax, response, phase, colour, f"{response.force:.3g} {literal(response.force_unit)}".strip())
    _label(ax, response.unit, phase)
    return ax


def plot_comparison(comparison: Comparison, ax: Axes | None, phase: bool) -> Axes:
    ax = axes_or_new(ax)
    measured = comparison.phase_deg if phase else comparison.amplitude
    predicted = comparison.predicted_phase_deg if phase else comparison.predicted_amplitude
    for level, curve in enumerate(comparison.curves):
        colour, members = COLOURS[level % len(COLOURS)], comparison.level == level
        _draw_curve(ax, curve, phase, colour, None)
        used, unused = members & comparison.used, members & ~comparison.used
        # Beyond the palette, colours repeat and a legend would only hide the curves.
        name = level_name(comparison, level) if len(comparison.curves) <= len(COLOURS) else None
        dots: dict[str, Any] = {"color": colour, "ls": "", "ms": 3.5, "mew": 0.8, "mfc": "none"}
        marker = MARKERS[level % len(MARKERS)]
        ax.plot(comparison.freq[used], measured[used], marker=marker, label=name and literal(name), **dots)
        ax.plot(comparison.freq[unused], measured[unused], marker="x", **dots)
        if _drive_varies(comparison, level):
            ax.plot(comparison.freq[members], predicted[members], color=colour, **_OWN_DRIVE)
    _frame(ax, comparison)
    _label(ax, comparison.unit, phase)
    _legend(ax, comparison)
    return ax


def level_name(comparison: Comparison, level: int) -> str:
    drive = comparison.level_drive[level]
    return f"level {level + 1}" if np.isnan(drive) else f"{drive:.3g} {comparison.drive_unit}".strip()


def _drive_varies(comparison: Comparison, level: int) -> bool:
    """Then the level's curve, which is for its median drive, is not what its points should lie on."""
    drive = comparison.drive[comparison.level == level]
    return bool(np.ptp(drive) > _HELD * comparison.level_drive[level])


def _draw_curve(ax: Axes, curve: ForcedResponse, phase: bool, colour: str, name: str | None) -> None:
    # A gap keeps the line from joining a branch to the next, or the two sides of a phase that wraps round.
    wraps = phase & (np.abs(np.diff(curve.phase_deg)) > 180)
    ends = np.flatnonzero((np.diff(curve.branch) != 0) | wraps) + 1
    freq = np.insert(curve.freq, ends, np.nan)
    values = curve.phase_deg if phase else curve.amplitude

    def where(mask: Mask) -> Reals:
        return np.insert(np.where(mask, values, np.nan), ends, np.nan)

    ax.plot(freq, where(curve.stable), color=colour, lw=1.2, label=name, gid=_CURVE)
    if not curve.stable.all():
        ax.plot(freq, where(widened(~curve.stable)), "--", color=colour, lw=1.2)
    if curve.extrapolated.any():
        ax.plot(freq, where(curve.extrapolated), **_HALO)
    if not phase:
        for polygon in curve.band:
            ax.fill(*polygon.T, color=colour, alpha=0.18, lw=0)


def _frame(ax: Axes, comparison: Comparison) -> None:
    """Show the measured frequencies and every predicted peak, but not the curves' long skirts."""
    peaks = [curve.freq[np.argmax(curve.amplitude * (curve.branch == 0))] for curve in comparison.curves]
    shown = np.append(comparison.freq[comparison.level >= 0], peaks)
    if margin := 0.04 * np.ptp(shown):
        ax.set_xlim(shown.min() - margin, shown.max() + margin)


def _label(ax: Axes, unit: str, phase: bool) -> None:
    from matplotlib.ticker import MultipleLocator

    label_axes(ax, "Frequency [Hz]", "Phase [°]" if phase else with_unit("Amplitude", unit))
    if phase:
        ax.yaxis.set_major_locator(MultipleLocator(45))
    else:
        ax.update_datalim([(0, 0)], updatex=False)
        ax.set_ylim(bottom=0, auto=None)


def _legend(ax: Axes, comparison: Comparison) -> None:
    from matplotlib.lines import Line2D

    curves = comparison.curves
    keys: list[tuple[str, dict[str, Any], bool]] = [
        ("predicted", {}, True),
        ("at own drive", _OWN_DRIVE, any(_drive_varies(comparison, level) for level in range(len(curves)))),
        ("unstable", {"ls": "--"}, not all(curve.stable.all() for curve in curves)),
        ("extrapolated", _HALO, any(curve.extrapolated.any() for curve in curves)),
        ("left out", {"ls": "", "marker": "x"}, not comparison.used[comparison.level >= 0].all()),
    ]
    handles = ax.get_legend_handles_labels()[0]
    plain: dict[str, Any] = {"color": GREY, "lw": 1.2}
    handles += [Line2D([], [], label=name, **plain | style) for name, style, shown in keys if shown]
    ax.legend(handles=handles)
