"""Masses coupled by a polynomial potential: sweeps integrated in time, and the model that averaging gives."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product
from math import comb, prod

import numpy as np
from known_models import known_model
from numba import njit

from ssmrig.acquisition import Sweep
from ssmrig.reduction._ssm.dynamics import Dynamics
from ssmrig.reduction._ssm.manifold import Manifold
from ssmrig.reduction._ssm.terms import Terms

TAU = 2 * np.pi
STEPS = 48  # a cycle of the drive


@dataclass(frozen=True)
class Masses:
    """x'' + 2 damping x' + omega² x + dV/dx = force cos Ωt for each mode. The sensor sees their sum.

    `potential` holds V's terms, each as a coefficient and the powers of all modes.
    """

    omega: tuple
    damping: tuple
    potential: tuple = ()

    def model(self, modes=None, high=1.5, detuning=0.11, unit="mm"):
        """Coordinates after the first `modes` are carried. Terms within `detuning` of a mode are resonant."""
        size, found = len(self.omega), defaultdict(complex)
        for j, own in enumerate(np.eye(size, dtype=int)):
            omega, damping = self.omega[j], self.damping[j]
            found[j, tuple(own), (0,) * size] = complex(-damping, np.sqrt(omega**2 - damping**2))
            for coefficient, powers in (term for term in self.potential if term[1][j]):
                left = powers - own
                for conjugates in product(*(range(power + 1) for power in left)):
                    harmonic = left - 2 * np.array(conjugates)
                    if abs(harmonic @ self.omega - omega) < detuning:
                        weight = prod(map(comb, left, conjugates)) * (high / 2) ** sum(left) / high
                        key = j, tuple(harmonic), tuple((left - abs(harmonic)).tolist())
                        found[key] += 1j * coefficient * powers[j] * weight / omega
        edges = np.full(size, 1e-3), np.ones(size)
        terms = Terms.of([key[1:] for key in found], *edges)
        dynamics = Dynamics.of(terms, np.array([key[0] for key in found]), np.array(list(found.values())))
        # The coordinates' phases are arbitrary in a fit, so here each is turned by another angle.
        turns = np.exp(1j * np.arange(1, size + 1))
        turned = np.prod(turns**dynamics.terms.harmonic, axis=1) / turns[dynamics.equation]
        dynamics = replace(dynamics, coefficient=dynamics.coefficient * turned).with_extrapolation()
        one, modes = known_model([0.01], [1.0], high, unit=unit, freq_std=1e-6), modes or size
        manifold = Manifold.flat(high * turns[:, None], *edges)
        ssm = replace(one._ssm, dynamics=dynamics, manifold=manifold, modes=modes)
        return replace(one, _ssm=ssm, _spreads=one._spreads * modes)

    def sweep(self, force, omega, *, drive=1.0, lifetimes=12, kick=1e-3, derivative=0):
        """Stepped through `omega` in order. At each step every mode gets a `kick`, as noise would give it."""
        coefficients = np.array([term[0] for term in self.potential], float)
        powers = np.array([term[1] for term in self.potential], np.int64).reshape(-1, len(self.omega))
        system = np.array(self.omega, float), np.array(self.damping, float), coefficients, powers
        dwell = lifetimes / min(self.damping)
        phasor = _sweep(system, drive * np.array(force, float), np.array(omega), dwell, kick)
        phasor *= (1j * omega) ** derivative
        unit = ("mm", "mm/s", "mm/s^2")[derivative]
        return Sweep(
            omega / TAU, np.abs(phasor), phase_deg=np.angle(phasor, deg=True), drive=drive, unit=unit
        )


def up_and_down(low, high, count):
    omega = np.linspace(low, high, count)
    return np.r_[omega, omega[::-1]]


@njit
def _accelerate(system, force, push, x, out):
    omega, _, coefficients, powers = system
    for j in range(len(x)):
        out[j] = force[j] * push - omega[j] ** 2 * x[j]
        for t in range(len(coefficients)):
            pull = coefficients[t] * powers[t, j]
            for k in range(len(x)):
                for _ in range(powers[t, k] - (k == j)):
                    pull *= x[k]
            out[j] -= pull


@njit
def _sweep(system, force, omegas, dwell, kick):
    """Runge-Kutta. The frequency glides to each point, so that the masses stay on their branch."""
    size, damping, last = len(force), system[1], 60
    x, v, probe = np.zeros(size), np.zeros(size), np.zeros(size)
    speeds, pulls, phasors = np.zeros((4, size)), np.zeros((4, size)), np.zeros(len(omegas), np.complex128)
    for n in range(len(omegas)):
        cycles, before = int(dwell * omegas[n] / TAU) + last, omegas[max(n - 1, 0)]
        for j in range(size):
            x[j] += kick
        for cycle in range(cycles):
            h = TAU / STEPS / (before + (omegas[n] - before) * min(3 * cycle / cycles, 1))
            for step in range(STEPS):
                for stage in range(4):
                    part = (stage + 1) // 2 / 2
                    for j in range(size):
                        probe[j] = x[j] + part * h * speeds[stage - 1, j]
                        speeds[stage, j] = v[j] + part * h * pulls[stage - 1, j]
                    _accelerate(system, force, np.cos(TAU * (step + part) / STEPS), probe, pulls[stage])
                    for j in range(size):
                        pulls[stage, j] -= 2 * damping[j] * speeds[stage, j]
                for j in range(size):
                    if cycle >= cycles - last:
                        phasors[n] += 2 * x[j] * np.exp(-1j * TAU * step / STEPS) / (last * STEPS)
                    x[j] += h / 6 * (speeds[0, j] + 2 * speeds[1, j] + 2 * speeds[2, j] + speeds[3, j])
                    v[j] += h / 6 * (pulls[0, j] + 2 * pulls[1, j] + 2 * pulls[2, j] + pulls[3, j])
    return phasors
