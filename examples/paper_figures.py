"""The three numerical examples of Bettini et al. (2025), with normal projection beside oblique.

Usage: python examples/paper_figures.py [FOLDER]. All data is synthetic. docs/published.md says how the
settings differ from the paper's.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ssmrig.acquisition import Decay, Sweep
from ssmrig.reduction import compare, fit, linear_regime, oblique_projection, pff, slow_subspace
from ssmrig.simulators import ExampleSystem, cart, linear_example, shaw_pierre

TRUE, PREDICTED = "#999999", "#0072b2"


@dataclass(frozen=True)
class Example:
    name: str
    system: ExampleSystem
    fs: float
    duration: float
    fast: float  # how many times the fast modes' share of the start is raised
    settings: dict  # for `fit`
    forces: tuple[float, ...] = ()


CHAIN = {"delays": 2, "lag": 1, "order": 5, "start": 10}
EXAMPLES = (
    Example("linear", linear_example(), 100, 30, 1, {"delays": 1, "order": 3}),
    Example("shaw-pierre", shaw_pierre(), 10, 300, 6, CHAIN, (0.01, 0.02)),
    Example("cart", cart(), 10, 300, 6, CHAIN, (0.01, 0.02)),
)


def simulate(example, duration, size=1.0):
    time = np.arange(0, duration, 1 / example.fs)
    return Decay(example.system.decay(time, size * example.system.start, fast=example.fast), example.fs)


def true_sweep(example, force):
    """Periodic orbits of the full equations, across the slow resonance."""
    freq = np.linspace(0.96, 1.08, 7) * example.system.eigenvalues[0].imag / (2 * np.pi)
    amplitude = np.abs(example.system.forced_response(freq, force))
    return Sweep(freq, amplitude, drive=np.full_like(freq, force), quantity="displacement")


def projections(decay):
    """The paper's steps 1 to 4, and the normal projection onto the same subspace."""
    halves = pff(decay.signal[:, 0], decay.fs)
    first = min(linear_regime(halves, threshold=1e-4), len(halves) // 2)
    linear = decay.signal[int(halves.time[first] * decay.fs) :]
    subspace = slow_subspace(linear)
    return {"normal": subspace @ subspace.T, "oblique": oblique_projection(linear, subspace)}


def draw_backbone(ax, decay, projector):
    for signal, colour, label in (
        (decay.signal[:, 0], TRUE, "as observed"),
        (decay.signal @ projector[0], PREDICTED, "projected"),
    ):
        halves = pff(signal, decay.fs)
        ax.plot(halves.freq, halves.amplitude, ".-", color=colour, linewidth=0.7, label=label)
    ax.set(xlabel="Frequency [Hz]", ylabel="Amplitude of $x_1$")
    ax.legend(title="PFF backbone")


def draw_prediction(ax, model, unseen):
    """Returns the rms error in the first coordinate, as a fraction of its peak."""
    true = unseen.signal[:, 0]
    predicted = model.predict(unseen, unseen.time[-1]).signal[:, 0]
    ax.plot(unseen.time, true, color=TRUE, linewidth=2, label="full system")
    ax.plot(unseen.time, predicted, color=PREDICTED, linewidth=1, label="model")
    ax.set(xlabel="Time [s]", ylabel="$x_1$")
    ax.legend(title="Unseen decay", loc="upper right")
    return np.sqrt(np.mean((predicted - true) ** 2)) / np.abs(true).max()


def draw_response(ax, model, sweeps):
    """Returns the rms error of the amplitudes, as a fraction of each level's peak."""
    comparison = compare(model, sweeps)
    ax.plot(comparison.freq, comparison.amplitude, "o", color=TRUE, label="full system")
    ax.set(xlim=ax.get_xlim(), ylim=(0, 1.6 * comparison.amplitude.max()))
    for curve in comparison.curves:
        for branch in np.unique(curve.branch):
            on = curve.branch == branch
            ax.plot(curve.freq[on], curve.amplitude[on], ":", color=PREDICTED)
            ax.plot(curve.freq[on], np.where(curve.stable, curve.amplitude, np.nan)[on], color=PREDICTED)
    ax.plot([], color=PREDICTED, label="model; dotted if unstable")
    ax.set(xlabel="Frequency [Hz]", ylabel="Amplitude of $x_1$")
    ax.legend(title="Forced response", loc="upper left")
    return comparison.amplitude_error


def reproduce(example, folder):
    training = simulate(example, example.duration)
    unseen = simulate(example, example.duration / 3, size=-0.7)
    sweeps = [true_sweep(example, force) for force in example.forces]
    rows = 3 if sweeps else 2
    figure = Figure(figsize=(10, 3.2 * rows), layout="constrained")
    figure.suptitle(f"{example.name} (synthetic)")
    columns = figure.subplots(rows, 2, sharex="row", sharey="row").T
    for axes, (projection, projector) in zip(columns, projections(training).items(), strict=True):
        model = fit(training, method="published", projection=projection, **example.settings)
        axes[0].set_title(f"{projection.capitalize()} projection")
        draw_backbone(axes[0], training, projector)
        errors = {"decay": draw_prediction(axes[1], model, unseen)}
        if sweeps:
            errors["response"] = draw_response(axes[2], model, sweeps)
        print(f"{example.name:12}{projection:8}", *(f"{name} {100 * e:4.1f} %" for name, e in errors.items()))
    for ax in figure.axes:
        ax.locator_params(axis="x", nbins=6)
    figure.savefig(folder / f"{example.name}.png", dpi=110)


if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else "paper-figures")
    out.mkdir(parents=True, exist_ok=True)
    for each in EXAMPLES:
        reproduce(each, out)
