"""A model in words, equations and plain data."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from ._arrays import TAU, Complexes, Integers, Reals
from ._backbone import backbone_columns, backbone_of
from ._result import FitResult
from ._ssm.ssm import Ssm

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def summarise(model: FitResult) -> dict[str, Any]:
    modes = [_mode_summary(model, mode) for mode in range(model.modes)]
    return modes[0] | {
        "unit": model.unit,
        "channels": list(model.channels),
        "nmte": model.nmte,
        "equations": equations(model),
        "projection": {
            "angle_deg": model._check.angle_deg,
            "oscillation_removed": model._check.oscillation_removed,
        },
        "other_modes": modes[1:],
        "other_freqs": list(model.other_freqs),
        "settings": dict(model.settings),
        "warnings": [asdict(notice) for notice in model.warnings],
        "fit_seconds": model.fit_seconds,
    }


def _mode_summary(model: FitResult, mode: int) -> dict[str, Any]:
    backbone = backbone_of(model, mode)
    freq, decay_rate = float(backbone.freq[0]), float(backbone.decay_rate[0])
    ratio = decay_rate / float(np.hypot(decay_rate, TAU * freq))
    return {
        "natural_freq": freq,
        "decay_rate": decay_rate,
        "damping_ratio": ratio,
        "quality_factor": 1 / (2 * ratio),
        "measured_amplitudes": list(model._ssm.measured(mode)),
        "backbone": backbone_columns(backbone),
    }


def describe(model: FitResult) -> str:
    lines = []
    for mode in range(model.modes):
        summary, rest = _mode_summary(model, mode), backbone_of(model, mode, [0])
        (low, high), quality = summary["measured_amplitudes"], summary["quality_factor"]
        lines += [f"Mode {mode}"] * (model.modes > 1)
        lines += [
            f"Natural frequency  {_with_error(rest.freq[0], rest.freq_std[0])} Hz",
            f"Decay rate         {_with_error(rest.decay_rate[0], rest.decay_rate_std[0])} 1/s "
            f"(Q {float(f'{quality:.4g}'):g}, damping ratio {summary['damping_ratio']:.3g})",
            f"Amplitudes         {low:.3g} to {high:.4g} {model.unit}".rstrip() + f" in {model.channels[0]}",
        ]
    check, projection = model._check, model.settings["projection"]
    if projection != "normal":
        projection += (
            f", {check.angle_deg:.1f}° from normal; "
            f"removes {max(check.oscillation_removed, 0):.0%} of the backbone's oscillation"
        )
    spans = ", ".join(f"{window.start:.4g} to {window.stop:.4g} s" for window in model._windows[:4])
    lines += [
        f"Fitted             {spans}{', ...' * (len(model._windows) > 4)}; NMTE {100 * model.nmte:.2g} %",
        f"Projection         {projection}",
    ]
    if model.other_freqs:
        lines.append(f"Other modes seen   {', '.join(f'{freq:.4g}' for freq in model.other_freqs)} Hz")
    return "\n".join([*lines, "", *equations(model), *(f"\n{notice}" for notice in model.warnings)])


def _with_error(value: float, std: float) -> str:
    decimals = int(np.clip(1 - np.floor(np.log10(max(std, 1e-9 * abs(value), 1e-300))), 0, 300))
    return f"{value:.{decimals}f} ± {std:.{decimals}f}"


def equations(model: FitResult) -> list[str]:
    """The dynamics in the first channel's unit, for the measured amplitudes."""
    ssm = model._ssm
    spans = [
        f"from {low:.3g} to {high:.4g} {model.unit}".strip()
        for low, high in map(ssm.measured, range(ssm.modes))
    ]
    if ssm.modes > 1:
        return _coupled_equations(ssm, spans)
    amplitude = np.linspace(*ssm.measured(), 200)
    rate = ssm.rate(amplitude)
    # In the gauge of the first harmonic this regression returns the fitted coefficients exactly.
    terms, coefficient = ssm.dynamics.terms, ssm.dynamics.coefficient
    own = (ssm.dynamics.equation == 0) & terms.rotates_with(0) & ~terms.power[:, 1:].any(axis=1)
    damping, frequency = (terms.power[own & (part != 0), 0] for part in (coefficient.real, coefficient.imag))
    return [
        f"{model.channels[0]} = a cos θ + harmonics, for a {spans[0]}",
        "da/dt = −c(a) a,  dθ/dt = ω(a)",
        f"c(a) = {_polynomial(amplitude, -rate.real, damping)}  [1/s]",
        f"ω(a) = {_polynomial(amplitude, rate.imag, frequency)}  [rad/s]",
    ]


def _polynomial(amplitude: Reals, values: Reals, powers: Integers) -> str:
    powers = np.array(sorted(set(powers.tolist()) | {0}, key=lambda power: (power < 0, power)))
    scaled = np.linalg.lstsq((amplitude / amplitude[-1])[:, None] ** powers, values)[0]
    parts = [
        f"{value:+.{7 if power else 9}g} {_raised('a', power)}".strip()
        for value, power in zip(scaled / amplitude[-1] ** powers, powers, strict=True)
        if abs(value) * amplitude[-1] ** power > 1e-10 * np.abs(values).max()  # else only rounding
    ]
    return " ".join(f"{part[0].replace('-', '−')} {part[1:]}" for part in parts).removeprefix("+ ")


def _raised(symbol: str, power: int) -> str:
    return "" if not power else symbol + ("" if power == 1 else str(power).translate(_SUPERSCRIPTS))


def _coupled_equations(ssm: Ssm, spans: list[str]) -> list[str]:
    dynamics = ssm.dynamics
    size: Complexes = ssm.manifold.shapes[:, 0]
    degree = np.abs(dynamics.terms.harmonic) + dynamics.terms.power
    physical = dynamics.coefficient * size[dynamics.equation] / np.prod(np.abs(size) ** degree, axis=1)
    lines = [
        "first channel = Re(z0 + z1) + harmonics, with t in s and * the conjugate,",
        f"for |z0| {spans[0]} and |z1| {spans[1]}",
    ]
    for index, value in enumerate(physical):
        factors = [
            _raised(f"z{j}{'*' * (harmonic < 0)}", abs(harmonic)) + " " + _raised(f"|z{j}|", power)
            for j, (harmonic, power) in enumerate(
                zip(
                    dynamics.terms.harmonic[index].tolist(), dynamics.terms.power[index].tolist(), strict=True
                )
            )
        ]
        mode = dynamics.equation[index]
        lead = "       +" if mode in dynamics.equation[:index] else f"dz{mode}/dt ="
        lines.append(f"{lead} ({value.real:.6g} {value.imag:+.8g}i) {' '.join(' '.join(factors).split())}")
    return lines
