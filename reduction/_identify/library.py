"""The candidate terms of the dynamics and of the manifold, and the structures that they can form."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays import Integers, Mask, Reals
from .._ssm.basis import FRICTION, Basis, Function, NormalForm, Rate
from .._ssm.dynamics import Dynamics
from .._ssm.manifold import candidate_terms
from .._ssm.terms import LOWEST, Term, Terms, are_close, resonance, resonances, unit_vector
from .._tuning import FAST_MODE, NEIGHBOURS, SELECTION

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

    @cached_property
    def resonances(self) -> list[Integers]:
        """The multiples of all frequencies that nearly cancel. A fast mode takes no part."""
        found = [one for one in resonances(self.freqs) if not (self.fast and one[-1])]
        # Those of the lowest ratios in a pair are strong enough to matter from afar, as is that of close modes.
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


def build_library(form: Form, guess: Mapping[tuple[int, Term], complex]) -> tuple[Library, Reals]:
    """The library of a form, and the parameters of a `guess`, whose keys are an equation and a term."""
    index: dict[tuple[int, Term], int] = {}
    groups: dict[str, list[Alternative]] = {}
    for name, equation, parts, candidates in _groups(form):
        groups[name] = []
        for terms, penalty, bends, conservative in candidates:
            found = [index.setdefault((equation, term), len(index)) for term in [*bends, *terms]]
            parameters = np.array(
                [2 * i + part for i in found for part in parts[conservative:]], dtype=np.int64
            )
            order = _smooth_order(terms)
            if np.isinf(order):
                penalty += SELECTION.not_smooth_carried if form.fast or form.beats else SELECTION.not_smooth
            groups[name].append(Alternative(parameters, order, penalty, parameters[: len(bends)]))
    keys, size = list(dict.fromkeys([*index, *guess])), len(form.freqs)
    candidates_of_all = Terms.of([term for _, term in keys], np.zeros(size), np.ones(size))
    library = Library(candidates_of_all, np.array([j for j, _ in keys], dtype=np.int64), groups)
    return library, np.array([guess.get(key, 0) for key in keys], np.complex128).view(np.float64)


def shift_group(rate: Rate, mode: int, by: int) -> str:
    """The name of the group by which another mode shifts a rate."""
    return f"shift of mode {mode}'s {rate} by mode {by}"


class _Candidate(NamedTuple):
    terms: list[Term]
    penalty: float = 0.0
    bends: Sequence[Term] = ()
    conservative: bool = False  # so that its coefficients are imaginary


_Candidates = list[_Candidate]


def _groups(form: Form) -> Iterator[tuple[str, int, tuple[int, ...], _Candidates]]:
    """Each group's name, its equation, the parts of its coefficients, and its terms with their penalties."""
    rates: tuple[Rate, Rate] = ("damping", "frequency")
    for j, own in enumerate(form.freqs):
        apart = [k for k, freq in enumerate(form.freqs) if not are_close(own, freq)]
        for part, rate in enumerate(rates):
            yield f"{rate} of mode {j}", j, (part,), _own_terms(form, j, rate)
            for k in apart:
                yield shift_group(rate, j, k), j, (part,), _cross_terms(form, j, k, rate)
        for multiples in form.resonances:
            if multiples[j]:
                yield f"resonance {multiples} in mode {j}", j, (0, 1), _resonant_terms(form, j, multiples)


def _own_terms(form: Form, j: int, rate: Rate) -> _Candidates:
    """A rate as a function of the mode's own amplitude. A fast mode only has to keep its phase."""
    size = len(form.freqs)
    basis = (
        NormalForm(3)
        if form.fast and j == size - 1
        else NormalForm(form.order)
        if form.order
        else form.bases[j]
    )

    def term(function: Function) -> Term:
        return unit_vector(size, j), tuple(function if i == j else 0 for i in range(size))

    expansions = basis.expansions(rate)
    if (form.fast or j >= form.modes) and not form.order:
        expansions = [one for one in expansions if len(one.functions + one.bends) <= FAST_MODE.most_functions]
    return [
        _Candidate([*map(term, one.functions)], one.penalty, [*map(term, one.bends)]) for one in expansions
    ]


def _cross_terms(form: Form, j: int, k: int, rate: Rate) -> _Candidates:
    """What the amplitude of mode k adds to a rate of mode j."""
    own = unit_vector(len(form.freqs), j)
    found: list[list[Term]] = [
        [(own, powers) for powers in polynomial if powers[k]]
        for polynomial in _polynomials(form, [j, k], degree=1)
    ]
    if not (form.fast and len(form.freqs) - 1 in (j, k)) or form.order:
        # Beside a neighbour that is only carried, such terms serve the error bars alone.
        barred = max(j, k) >= form.modes and not form.order
        return [_Candidate(terms, np.inf if barred and terms else 0) for terms in found]
    # In one decay both amplitudes fall together, so only a smooth coupling can be told apart. Its shift of
    # the frequencies is the reason to carry a mode; one of the modelled mode's damping is unlikely.
    smooth = [terms for terms in found if np.isfinite(_smooth_order(terms))]
    if rate == "damping" and j < form.modes:
        return [_Candidate(terms, SELECTION.not_smooth_carried * bool(terms)) for terms in smooth]
    return [_Candidate(terms) for terms in smooth if terms]


def _resonant_terms(form: Form, j: int, multiples: Integers) -> _Candidates:
    """Terms of the other modes that turn at this one's frequency, plus the small detuning."""
    size, modes = len(form.freqs), np.flatnonzero(multiples).tolist()
    partner = tuple((unit_vector(size, j) - np.sign(multiples[j]) * multiples).tolist())
    polynomials = _polynomials(form, modes, degree=sum(map(abs, partner)))
    found: list[list[Term]] = [[(partner, powers) for powers in polynomial] for polynomial in polynomials]
    if not multiples.sum():
        # The force that lets close modes exchange energy also shifts their rates. Only the exchange shows in a
        # decay, where their amplitudes fall together, so the two come as one.
        square = unit_vector(size, sum(modes) - j, 2)
        found = [
            [
                *terms,
                *((unit_vector(size, j), tuple(np.add(powers, square).tolist())) for powers in polynomial),
            ]
            for terms, polynomial in zip(found[:2], polynomials, strict=False)
        ]
        if not form.order:
            return [
                _Candidate([]),
                _Candidate(found[0], NEIGHBOURS.coupling, conservative=True),
                *(_Candidate(terms, NEIGHBOURS.coupling) for terms in found),
            ]
    # Among many modes, some multiples nearly cancel by chance.
    penalty = NEIGHBOURS.coupling * (size > 2)
    return [_Candidate([])] * (not form.order) + [_Candidate(terms, penalty) for terms in found]


def _polynomials(form: Form, modes: list[int], degree: int) -> list[list[tuple[int, ...]]]:
    """Polynomials in the amplitudes of these `modes`, as lists of powers, to multiply a term of that degree."""

    def up_to(top: int, stride: int) -> list[tuple[int, ...]]:
        powers = (range(0, top + 1, stride) if j in modes else [0] for j in range(len(form.freqs)))
        return [p for p in product(*powers) if sum(p) <= top]

    if form.order:
        return [up_to(form.order - degree, 2)]
    if len(form.freqs) > 2:  # the amplitudes of more modes are too alike for anything but their squares
        return [up_to(0, 2), up_to(2, 2)]
    return [up_to(0, 2), up_to(2, 2), up_to(1, 1), up_to(4, 2), up_to(2, 1), up_to(3, 1)]


def _smooth_order(terms: list[Term]) -> float:
    """One more than the highest degree in the amplitudes, if only even powers occur."""
    powers = [[f if isinstance(f, int) and f % 2 == 0 else np.inf for f in row] for _, row in terms]
    return float(1 + max(map(sum, powers), default=0))
