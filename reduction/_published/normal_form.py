"""The reduced dynamics dz/dt = z (-c + i omega), with c and omega even polynomials in |z|.

The normal form's coordinate is z = w exp(sum of t * monomial(w) / w), where w is the projected modal
coordinate and the monomials are the non-resonant ones. The change of log z over a short step is then
linear in both t and the polynomials' coefficients, so no derivative of the data is taken.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Complexes, Integers, Reals
from .._ssm.dynamics import Dynamics
from .._ssm.terms import LOWEST, Terms

# The amplitudes in the regression come from the pass before.
_PASSES = 3
_MOST_POINTS = 6000
# Errors are taken to be correlated over this part of a decay.
_MEMORY = 1 / 8


@dataclass(frozen=True, eq=False)
class Path:
    """One decay's log w, with its phase unwrapped, at some of its samples."""

    samples: Integers
    time: Reals
    log: Complexes

    @classmethod
    def of(cls, coordinate: Complexes, fs: float, decays: int) -> Path:
        stride = -(-len(coordinate) // max(_MOST_POINTS // decays, _MOST_POINTS // 10))
        steps = np.arange(len(coordinate) // stride)
        # Uneven steps cannot fall into time with the oscillation or one of its harmonics.
        samples = (stride * (steps + steps**2 * (np.sqrt(5) - 1) / 2 % 1 / 2)).astype(np.int64)
        turns = np.angle(coordinate[1:] * coordinate[:-1].conj())
        phase = np.angle(coordinate[0]) + np.r_[0, np.cumsum(turns)]
        return cls(samples, samples / fs, np.log(np.abs(coordinate[samples]) + 1e-200) + 1j * phase[samples])


@dataclass(frozen=True, eq=False)
class NormalForm:
    """`rates` multiply 1, |z|**2, |z|**4, ... `states` holds z along each path."""

    order: int
    rates: Complexes
    states: list[Complexes]
    influence: Complexes  # what each of some independent stretches of residual adds to the rates

    @property
    def dynamics(self) -> Dynamics:
        radius = np.abs(np.concatenate(self.states))
        low, high = np.array([max(radius.min(), LOWEST)]), np.array([radius.max()])
        terms = Terms.of((((1,), (2 * k,)) for k in range(len(self.rates))), low, high)
        return Dynamics.of(terms, np.zeros(len(terms), np.int64), self.rates)

    def rate(self, radius: Reals) -> Complexes:
        return np.vander(radius**2, len(self.rates), increasing=True) @ self.rates

    def variances(self, radius: Reals) -> Reals:
        """Of the decay rate and of the angular frequency, as two rows."""
        changes = np.vander(radius**2, len(self.rates), increasing=True) @ self.influence
        return np.stack([np.sum(changes.real**2, axis=1), np.sum(changes.imag**2, axis=1)])

    def error(self, paths: list[Path], fs: float) -> float:
        """Mean distance of the states from the trajectories through the first of them."""
        dynamics, total = self.dynamics, 0.0
        for path, states in zip(paths, self.states, strict=True):
            traced = dynamics.trace(states[:1, None], 1 / fs, int(path.samples[-1]) + 1)
            total += np.mean(np.abs(traced[path.samples, 0] - states)) / len(paths)
        return float(total) if np.isfinite(total) else np.inf


def fit_normal_form(paths: list[Path], order: int, turn: float) -> NormalForm:
    """Least squares on the error in dz/dt. `turn` is the frequency in cycles a sample."""
    # As powers of w and |w|. One that turns as fast as the sampling would pose as a resonant term.
    monomials = [(j - k - 1, j + k - 1) for j in range(order + 1) for k in range(order + 1 - j)
                 if j + k and j != k + 1 and abs(j - k - 1) * turn < 0.75]  # fmt: skip
    harmonic, power = np.array(monomials).T
    shapes = [np.exp(np.outer(p.log.real, power) + 1j * np.outer(p.log.imag, harmonic)) for p in paths]
    count, logs = (order + 1) // 2, [path.log for path in paths]
    for _ in range(_PASSES):
        blocks = [_steps(*each, count) for each in zip(paths, shapes, logs, strict=True)]
        gram = np.sum([block.conj().T @ block for block in blocks], axis=0)
        scale = np.outer(*[np.sqrt(np.diag(gram).real[:-1])] * 2)
        inverse = np.linalg.pinv(gram[:-1, :-1] / scale, 1e-12, hermitian=True) / scale
        solution = inverse @ gram[:-1, -1]
        logs = [path.log + shape @ solution[count:] for path, shape in zip(paths, shapes, strict=True)]
        # A change of coordinates this large is no longer near the identity, and must not overflow.
        logs = [np.minimum(log.real, 2) + 1j * log.imag for log in logs]
    sums = [_stretch_sums(b[:, :-1].conj(), b[:, -1] - b[:, :-1] @ solution) for b in blocks]
    influence = inverse[:count] @ np.concatenate(sums).T
    return NormalForm(order, solution[:count], [np.exp(log) for log in logs], influence)


def _steps(path: Path, shapes: Complexes, log: Complexes, count: int) -> Complexes:
    """One weighted equation a step, with its target in the last column."""
    duration = np.diff(path.time)[:, None]
    radius = np.exp(log.real[1:] + log.real[:-1]) ** 0.5
    columns = [duration * np.vander(radius**2, count, increasing=True), -np.diff(shapes, axis=0)]
    weight = np.exp((path.log.real[1:] + path.log.real[:-1]) / 2)[:, None] / np.sqrt(duration)
    return np.asarray(np.column_stack([*columns, np.diff(path.log)]) * weight)


def _stretch_sums(columns: Complexes, residual: Complexes) -> Complexes:
    """Sums of columns times residual under overlapping tapers whose squares add up to one.

    Noise cancels between neighbouring steps. Sharp edges would hide that, and overstate the error.
    """
    hop = max(int(_MEMORY * len(residual) / 2), 1)
    offset = np.arange(len(residual)) / hop - np.arange(-1, len(residual) / hop + 2)[:, None]
    tapers = np.where(np.abs(offset) < 2, np.cos(np.pi * offset / 4) ** 2, 0) / np.sqrt(1.5)
    return np.asarray((tapers * residual) @ columns)
