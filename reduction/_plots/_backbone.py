"""A backbone with its band."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._style import COLOURS, axes_or_new, label_axes, widened, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._backbone import Backbone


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
