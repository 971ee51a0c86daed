"""Which terms of the dynamics are on offer, and what evidence each must bring."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays import Integers, Reals
from .._ssm.basis import Function, NormalForm, Rate
from .._ssm.terms import Term, Terms, are_close, unit_vector
from .._tuning import FAST_MODE, NEIGHBOURS, SELECTION
from .library import Alternative, Form, Library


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
                penalty += (
                    SELECTION.not_smooth_carried
                    if form.fast or form.has_a_close_pair
                    else SELECTION.not_smooth
                )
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
        # The force that lets close modes exchange energy also shifts their rates. Only the exchange shows in
        # a decay, where their amplitudes fall together, so the two come as one.
        square = unit_vector(size, sum(modes) - j, 2)
        found = [
            [
                *terms,
                *((unit_vector(size, j), tuple(np.add(powers, square).tolist())) for powers in polynomial),
            ]
            for terms, polynomial in zip(found[:2], polynomials, strict=False)
        ]
        conservative = _Candidate(found[0], NEIGHBOURS.coupling, conservative=True)
        return [_Candidate([]), conservative, *(_Candidate(terms, NEIGHBOURS.coupling) for terms in found)]
    # Among many modes, some multiples nearly cancel by chance.
    penalty = NEIGHBOURS.coupling * (size > 2)
    return [_Candidate([])] * (not form.order) + [_Candidate(terms, penalty) for terms in found]


def _polynomials(form: Form, modes: list[int], degree: int) -> list[list[tuple[int, ...]]]:
    """Polynomials in the amplitudes of these `modes`, as lists of powers, for a term of that degree."""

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
