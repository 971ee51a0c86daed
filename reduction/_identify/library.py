"""What is asked of a model, its library of terms, and the structures that those can form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from .._arrays import Integers, Mask, Reals
from .._ssm.basis import FRICTION, Basis
from .._ssm.dynamics import Dynamics
from .._ssm.manifold import candidate_terms
from .._ssm.terms import LOWEST, Terms, are_close, resonance, resonances
from .._tuning import SELECTION

# The manifold's order, unless that of the dynamics is given, and the most that is then followed.
_MANIFOLD_ORDER, _HIGHEST_MANIFOLD_ORDER = 5, 7

# For each group of a library, the alternative that is taken, if any.
Structure = tuple[int | None, ...]


@dataclass(frozen=True, eq=False)
class Form:
    """What is asked of a model, which has one coordinate for each of `freqs`, in Hz.

    The first `modes` of them are modelled in full. The others are only carried along: close neighbours of the
    first, and after those perhaps one `fast` mode.
    """

    freqs: Reals
    modes: int
    fast: bool
    bases: Sequence[Basis]  # one for each of the modes
    order: int | None  # of the one smooth normal form to fit; otherwise the data choose
    oblique: bool
    reach: float  # in Hz. A term that is detuned by more turns too far within a step to exchange any energy

    @property
    def projection(self) -> str:
        return "nonlinear" if self.fast else "oblique" if self.oblique else "normal"

    @property
    def beats(self) -> bool:
        """Whether any mode is close to the first."""
        return any(are_close(self.freqs[0], freq) for freq in self.freqs[1:])

    @property
    def has_a_close_pair(self) -> bool:
        return any(are_close(*pair) for pair in combinations(self.freqs, 2))

    @cached_property
    def resonances(self) -> list[Integers]:
        """The multiples of all frequencies that nearly cancel. A fast mode takes no part."""
        found = [one for one in resonances(self.freqs) if not (self.fast and one[-1])]
        # Those of the lowest ratios in a pair are strong enough to matter from afar, as is that of close
        # modes.
        is_pair = len(self.freqs) == 2 and resonance(self.freqs)
        return [one for one in found if is_pair or not one.sum() or abs(one @ self.freqs) <= self.reach]

    def manifold_terms(self, dt: float, low: Reals, high: Reals) -> Terms:
        order = min(self.order or _MANIFOLD_ORDER, _HIGHEST_MANIFOLD_ORDER)
        return Terms.of(candidate_terms(self.freqs * dt, order, smooth=self.order is not None), low, high)

    def defines_coordinates(self, terms: Terms) -> Mask:
        """The terms that turn at a mode's frequency. In the first channel, they are its coordinate."""
        lowest = [one // np.gcd.reduce(one) for one in self.resonances]
        still = [0 * terms.harmonic[0], *(k * one for one in lowest for k in range(-3, 4))]
        return np.asarray(np.any(np.abs(terms.harmonic[:, None] - still).sum(axis=2) == 1, axis=1))


@dataclass(frozen=True, eq=False)
class Alternative:
    """A set of parameters. A parameter is the real (even) or imaginary (odd) part of a term's coefficient."""

    parameters: Integers
    order: float  # of the smooth normal form that holds it, or infinite if none does
    penalty: float  # evidence that it must bring, beyond that for its size
    bends: Integers  # those of the parameters that are a spline's


@dataclass(frozen=True, eq=False)
class Library:
    """All candidate terms of the dynamics, each in one `equation`.

    A group lists the alternatives for one part of the dynamics, such as a mode's damping, simplest first.
    """

    terms: Terms
    equation: Integers
    groups: Mapping[str, list[Alternative]]

    @cached_property
    def is_friction(self) -> Mask:
        """Which parameters are those of dry friction."""
        return np.asarray((self.terms.power.min(axis=1) == FRICTION).repeat(2))

    @cached_property
    def is_coupling(self) -> Mask:
        """Which parameters belong to terms that hold another coordinate than that of their equation."""
        others = np.arange(len(self.terms.low)) != self.equation[:, None]
        return np.asarray(np.any((self.terms.harmonic | self.terms.power) * others, axis=1).repeat(2))

    def has_false_friction(self, parameters: Reals) -> bool:
        """Whether a term of dry friction feeds the motion, or hardly matters even at the least amplitude."""
        if not parameters[self.is_friction].any():
            return False
        dynamics = Dynamics.of(self.terms, self.equation, parameters.view(np.complex128))
        return any(
            friction / low < SELECTION.least_friction * abs(dynamics.rate(np.array([low]), j)[0].real)
            for j, (friction, low) in enumerate(zip(dynamics.friction, self.terms.low, strict=True))
            if friction
        )

    def alternatives(self, structure: Structure) -> list[Alternative]:
        return [group[k] for group, k in zip(self.groups.values(), structure, strict=True) if k is not None]

    def free(self, structure: Structure) -> Integers:
        return np.sort(np.concatenate([one.parameters for one in self.alternatives(structure)]))

    def affordable(self, structure: Structure, observations: int) -> bool:
        size = sum(len(one.parameters) - len(one.bends) for one in self.alternatives(structure))
        return SELECTION.observations * size <= observations

    def rich(self, observations: int) -> Structure:
        """A start from which no group is judged while another one's terms are still missing."""
        ladder = [tuple(min(k, len(group) - 1) for group in self.groups.values()) for k in range(6)]
        return next((one for one in ladder[::-1] if self.affordable(one, observations)), ladder[0])

    def nearest(self, parameters: Reals) -> Structure:
        """In each group, the first alternative that holds most of the parameters in use."""
        used = [
            [np.count_nonzero(parameters[one.parameters]) for one in group] for group in self.groups.values()
        ]
        return tuple(int(np.argmax(counts)) for counts in used)

    def with_splines(self, structure: Structure) -> Structure:
        """With a spline in each group that offers one."""
        pairs = zip(self.groups.values(), structure, strict=True)
        return tuple(len(group) - 1 if len(group[-1].bends) else k for group, k in pairs)

    def smooth(self, order: int) -> Structure:
        """The structure that comes nearest to the smooth normal form of that order."""
        return tuple(
            max((k for k, one in enumerate(group) if one.order <= order), default=0)
            for group in self.groups.values()
        )

    def uncoupled(self, structure: Structure) -> Structure:
        """With the first alternative, which is none if that is on offer, wherever modes act on each other."""
        pairs = zip(structure, self.alternatives(structure), strict=True)
        return tuple(0 if self.is_coupling[one.parameters].any() else k for k, one in pairs)

    def spanning(self, radii: Reals) -> Library:
        """With the terms held outside the range of these sizes, given as rows of coordinates."""
        terms = replace(self.terms, low=np.maximum(radii.min(axis=0), LOWEST), high=radii.max(axis=0))
        return replace(self, terms=terms)

    def dynamics(self, parameters: Reals) -> Dynamics:
        """The terms in use. The bends of each rate are summed into one spline, which integrates faster."""
        coefficient, splines = parameters.view(np.complex128).copy(), self.terms.splines.copy()
        for j in range(len(self.terms.low)):
            bends = np.flatnonzero(self.terms.has_spline & (self.equation == j))
            if len(bends):
                parts = np.stack([coefficient[bends].real, coefficient[bends].imag])
                pieces = np.isfinite(splines[bends[0], j, :, 0]).sum()
                splines[bends[:2], j, :pieces, 1:] = np.tensordot(parts, splines[bends, j, :pieces, 1:], 1)
                coefficient[bends], coefficient[bends[:2]] = 0, np.array([1, 1j]) * parts.any(axis=1)
        return Dynamics.of(
            replace(self.terms, splines=splines), self.equation, coefficient
        ).with_extrapolation()

    def describe(self, structure: Structure) -> str:
        """Each group's functions of the amplitudes a0, a1, ... of the modes."""
        parts = []
        for name, one in zip(self.groups, self.alternatives(structure), strict=True):
            if len(terms := self.terms[np.unique(one.parameters // 2)]):
                parts.append(f"{name} from {', '.join(dict.fromkeys(terms.functions()))}")
        return "; ".join(parts)
