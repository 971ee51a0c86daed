"""A model's dynamics as lines of text, in the first channel's unit."""

from __future__ import annotations

import numpy as np

from ._arrays import Complexes, Integers, Reals
from ._result import FitResult
from ._ssm.ssm import Ssm

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Of a spline. They show its course, and the backbone has the rest.
_PRINTED_POINTS = 5


def equations(model: FitResult) -> list[str]:
    """They hold for the measured amplitudes. Modes that are only carried along are at rest."""
    ssm = model._ssm
    spans = [
        f"from {low:.3g} to {high:.4g} {model.unit}".strip()
        for low, high in map(ssm.measured, range(ssm.modes))
    ]
    if ssm.modes > 1:
        return _coupled_equations(ssm, spans)
    return [
        f"{model.channels[0]} = a cos θ + harmonics, for a {spans[0]}",
        "da/dt = −c(a) a,  dθ/dt = ω(a)",
        f"c(a) = {_rate(ssm, -1)}  [1/s]",
        f"ω(a) = {_rate(ssm, 1j)}  [rad/s]",
    ]


def _rate(ssm: Ssm, direction: complex) -> str:
    """The part of the first mode's complex rate that lies along `direction`."""
    terms = ssm.dynamics.terms
    own = (ssm.dynamics.equation == 0) & terms.rotates_with(0) & ~terms.power[:, 1:].any(axis=1)
    own &= (ssm.dynamics.coefficient / direction).real != 0
    is_spline = terms.has_spline[own].any()
    amplitude = np.linspace(*ssm.measured(), _PRINTED_POINTS if is_spline else 200)
    values = (ssm.rate(amplitude) / direction).real
    if is_spline:
        digits = 3 + int(np.clip(np.log10(np.abs(values).max() / np.ptp(values)), 0, 6))
        points = (f"{value:.{digits}g} at {at:.3g}" for value, at in zip(values, amplitude, strict=True))
        return f"a spline through {', '.join(points)}"
    # In the gauge of the first harmonic this regression returns the fitted coefficients exactly.
    return _polynomial(amplitude, values, terms.power[own, 0])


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
    dynamics, terms = ssm.dynamics, ssm.dynamics.terms
    size: Complexes = ssm.manifold.shapes[:, 0]
    degree = np.abs(terms.harmonic) + terms.power
    physical = dynamics.coefficient * size[dynamics.equation] / np.prod(np.abs(size) ** degree, axis=1)
    ranges = [f"|z{j}| {span}" for j, span in enumerate(spans)]
    lines = [
        f"first channel = Re({' + '.join(f'z{j}' for j in range(ssm.modes))}) + harmonics, "
        "with t in s and * the conjugate,",
        f"for {', '.join(ranges[:-1])} and {ranges[-1]}",
    ]
    modelled = ~degree[:, ssm.modes :].any(axis=1) & ~terms.has_spline
    for mode in range(ssm.modes):
        own = dynamics.equation == mode
        parts = [
            f"({physical[k].real:.6g} {physical[k].imag:+.8g}i) {_product(terms.harmonic[k], terms.power[k])}"
            for k in np.flatnonzero(own & modelled)
        ]
        parts += [f"z{mode} · a spline in |z{mode}|, which the backbone shows"] * bool(
            terms.has_spline[own].any()
        )
        lines += [f"dz{mode}/dt = {parts[0]}", *(f"       + {part}" for part in parts[1:])]
    return lines


def _product(harmonics: Integers, powers: Integers) -> str:
    factors = []
    for j, (harmonic, power) in enumerate(zip(harmonics.tolist(), powers.tolist(), strict=True)):
        factors += [_raised(f"z{j}{'*' * (harmonic < 0)}", abs(harmonic)), _raised(f"|z{j}|", power)]
    return " ".join(filter(None, factors))
