"""The model's backbone, what the projection does to it, and its manifold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import TAU, Integers, Reals
from .._comparison.measured_backbone import MeasuredBackbone
from .._comparison.result import Comparison
from .._model import Model
from .picture import legend_above
from .plots import plot_backbone, plot_comparison
from .replay import Replay
from .style import BLUE, GREY, RED, SHADE, label_axes, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The manifold shows this many stretches of the decay, of this many cycles, in at most this many dots.
_STRETCHES, _CYCLES, _DOTS = 7, 3, 900


def draw_backbone(model: Model, mode: int, damping: bool, ax: Axes) -> None:
    backbone = model.backbone(mode=mode)
    plot_backbone(backbone, ax, damping)
    ax.set_ylim(0, backbone.amplitude[-1])
    # Friction, or a wide band near the noise, would squeeze the rest of the curve into a line.
    value, std = (
        (backbone.decay_rate, backbone.decay_rate_std) if damping else (backbone.freq, backbone.freq_std)
    )
    band = np.minimum(2 * std, 4 * np.median(std))
    shown = backbone.amplitude > 0.03 * backbone.amplitude[-1]
    _limit_x(ax, np.concatenate([(value - band)[shown], (value + band)[shown]]))
    legend_above(ax)


def draw_measured_backbone(model: Model, measured: MeasuredBackbone, ax: Axes) -> None:
    freq, amplitude = measured.freq, measured.predicted.amplitude
    ax.plot(freq, amplitude, "o", color=RED, ms=4, zorder=3, label="measured")
    draw_backbone(model, 0, False, ax)
    (left, right), margin = ax.get_xlim(), 0.05 * np.ptp(ax.get_xlim())
    ax.set_xlim(min(left, freq.min() - margin), max(right, freq.max() + margin))
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * amplitude.max()))


def draw_projections(model: Model, ax: Axes) -> None:
    check, backbone = model._check, model.backbone()
    if check.linear_limit is not None:
        ax.axhspan(0, check.linear_limit, color=SHADE, lw=0, label="linear regime")
    bulk = [backbone.freq[~backbone.extrapolated]]
    # The wider line lies below, so that both show where they agree.
    lines = [(check.normal, RED, 1.6, "normal")]
    if (used := model.settings.get("projection", "oblique")) != "normal":
        lines.append((check.oblique, BLUE, 0.8, used))
    for rows, colour, width, name in lines:
        amplitude, freq = rows[np.isfinite(rows).all(axis=1)].T
        ax.plot(freq, amplitude, color=colour, lw=width, label=name)
        if len(freq):  # near the noise, PFF scatters far beyond anything of interest
            bulk.append(np.percentile(freq[amplitude >= 0.1 * amplitude.max()], [1, 99]))
    ax.plot(bulk[0], backbone.amplitude[~backbone.extrapolated], "k--", lw=1, label="model")
    _limit_x(ax, np.concatenate(bulk))
    ax.set_ylim(bottom=0)
    label_axes(ax, "Frequency [Hz]", with_unit("Amplitude", model.unit))
    legend_above(ax)


def draw_comparison(comparison: Comparison, phase: bool, ax: Axes) -> None:
    legend_above(plot_comparison(comparison, ax, phase))


def _limit_x(ax: Axes, values: Reals) -> None:
    values = values[np.isfinite(values)]
    if len(values):
        margin = max(0.08 * np.ptp(values), 1e-6 * np.abs(values).max(), 1e-12)
        ax.set_xlim(values.min() - margin, values.max() + margin)


def draw_manifold(model: Model, replay: Replay | None, ax: Any) -> None:
    """In three delays, turned so that a linear decay lies flat. `ax` is three-dimensional."""
    ssm, cycle = model._ssm, 1 / model.natural_freq
    # A sixth of a cycle shows both the second and the third harmonic.
    lag = max(1, round(cycle / 6 * replay.decay.fs)) if replay else 0
    delay = lag / replay.decay.fs if replay else cycle / 6
    radius = np.linspace(0, 1, 13)[:, None] * ssm.dynamics.terms.high[0]
    grid = radius * np.exp(1j * np.linspace(0, TAU, 49))
    states = np.multiply.outer(grid.ravel(), np.eye(ssm.dynamics.size)[0])
    before, now, after = (
        ssm.manifold(at)[:, 0].reshape(grid.shape)
        for at in (ssm.dynamics.advance(states, -delay), states, ssm.dynamics.advance(states, delay))
    )
    surface = _upright(model, delay, before, now, after)
    ax.plot_wireframe(*surface, rstride=2, cstride=2, color=GREY, lw=0.4, label="manifold")
    height = max(np.nanmax(np.abs(surface[2])), 1e-3 * np.nanmax(np.abs(now)))
    if replay:
        signal = replay.centred - replay.beside
        at = _stretches(len(signal), lag, cycle * replay.decay.fs)
        dots = _upright(model, delay, signal[at - lag], signal[at], signal[at + lag])
        ax.plot(*dots, ".", color=BLUE, ms=2, mew=0, label="measured")
        height = np.abs(np.nan_to_num(dots[2])).max(initial=height)
    ax.set_zlim(-1.2 * height, 1.2 * height)
    for axis, name in ((ax.xaxis, "Signal"), (ax.yaxis, "Quadrature"), (ax.zaxis, "Off plane")):
        axis.set_label_text(with_unit(name, model.unit), fontsize=9)
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize=8, pad=1)
    ax.set_box_aspect((1, 1, 0.65), zoom=0.92)
    ax.figure.legend(loc="upper left", markerscale=3)


def _upright(
    model: Model, delay: float, before: Reals, now: Reals, after: Reals
) -> tuple[Reals, Reals, Reals]:
    """The signal, its quadrature, and what the linear recurrence of the first mode leaves over."""
    turn, shrink = TAU * model.natural_freq * delay, np.exp(-model.decay_rate * delay)
    before, after = before * shrink, after / shrink
    return now, (before - after) / (2 * np.sin(turn)), before + after - 2 * np.cos(turn) * now


def _stretches(count: int, lag: int, cycle: float) -> Integers:
    """Samples of a few cycles at a time, closer together early on, where the amplitude falls fastest."""
    starts = (np.linspace(0, 0.9, _STRETCHES) ** 2 * count).astype(np.int64)
    length = int(max(_CYCLES * cycle, _DOTS / _STRETCHES))
    at = np.unique(starts[:, None] + lag + np.arange(length))
    at = at[at < count - lag]
    return at[:: len(at) // _DOTS + 1]
