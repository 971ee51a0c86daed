"""Which coordinates can move together under a drive, and at what frequencies, from the resonant terms."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Mask, Reals
from .._ssm.dynamics import Dynamics

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Locking:
    """One kind of steady state, in which the `moving` coordinates turn evenly and the others rest.

    The `excited` ones among them could rest as well. Where only a sum of frequencies is tied to the
    drive's, those of the `loose` coordinates are unknowns. Every coordinate's frequency is `frame` times
    the drive's and theirs. `steady` marks the terms that stand still in that frame; the rest average out.
    """

    moving: list[int]
    excited: list[int]
    loose: list[int]
    frame: Reals
    steady: Mask

    def turns_at(self, multiple: Reals | float) -> Mask:
        """Which coordinates turn at this multiple of the drive's frequency."""
        return np.asarray(np.isclose(self.frame[:, 0], multiple) & np.isclose(self.frame[:, 1:], 0).all(1))


def lockings(dynamics: Dynamics, driven: tuple[int, ...]) -> list[Locking]:
    """First the kind in which only that moves which must, then those in which further coordinates join."""
    ties = [
        (int(dynamics.equation[term]), frozenset(np.flatnonzero(dynamics.terms.harmonic[term]).tolist()))
        for term in np.flatnonzero(dynamics.resonant)
    ]
    found = [_with_followers(frozenset(driven), ties)]
    for moving in found:  # which grows meanwhile
        for equation, factors in ties:
            if (
                moving & factors
                and (more := _with_followers(moving | factors | {equation}, ties)) not in found
            ):
                found.append(more)
    # A coordinate that no term feeds cannot make up for its damping.
    return [
        _locking(dynamics, driven, sorted(moving), sorted(moving - found[0]))
        for moving in found
        if moving <= {*driven, *(equation for equation, factors in ties if factors <= moving)}
    ]


def crossing(dynamics: Dynamics) -> Mask:
    """For each term in use, the coordinates that it holds other than that of its equation."""
    terms = dynamics.terms
    holds = (terms.harmonic != 0) | (terms.power != 0) | np.isfinite(terms.splines).any(axis=(2, 3))
    holds[np.arange(len(terms)), dynamics.equation] = False
    return np.asarray(holds & (dynamics.coefficient != 0)[:, None])


def uncoupled(dynamics: Dynamics) -> Dynamics:
    own = ~crossing(dynamics).any(axis=1) & ~dynamics.resonant
    return replace(
        dynamics,
        terms=dynamics.terms[own],
        equation=dynamics.equation[own],
        coefficient=dynamics.coefficient[own],
    )


def _with_followers(moving: frozenset[int], ties: list[tuple[int, frozenset[int]]]) -> frozenset[int]:
    more = moving | {equation for equation, factors in ties if factors <= moving}
    return moving if more == moving else _with_followers(more, ties)


def _locking(dynamics: Dynamics, driven: tuple[int, ...], moving: list[int], excited: list[int]) -> Locking:
    unit, harmonic = np.eye(dynamics.size), dynamics.terms.harmonic
    # A term with one resting factor still bears on stability. One with more has no effect at all.
    resting = np.abs(np.delete(harmonic, moving, axis=1)).sum(axis=1)
    steady = ~dynamics.resonant
    rows, sums = [unit[j] for j in driven], [1.0] * len(driven)
    for term in sorted(np.flatnonzero(dynamics.resonant & (resting <= 1)), key=lambda term: resting[term]):
        cancelling = harmonic[term] - unit[dynamics.equation[term]]
        tried = np.column_stack([[*rows, cancelling], [*sums, 0.0]])
        steady[term] = np.linalg.matrix_rank(tried) == np.linalg.matrix_rank(tried[:, :-1])
        if steady[term]:
            rows, sums = [*rows, cancelling], [*sums, 0.0]
        else:
            _log.info("The resonance %s cannot hold together with the others, and is left out.", cancelling)
    loose = []
    for j in moving:
        if np.linalg.matrix_rank(np.array([*rows, unit[j]])) > np.linalg.matrix_rank(np.array(rows)):
            rows, sums = [*rows, unit[j]], [*sums, 0.0]
            loose.append(j)
    given = np.column_stack([sums, np.eye(len(rows))[:, len(rows) - len(loose) :]])
    return Locking(moving, excited, loose, np.linalg.pinv(np.array(rows)) @ given, steady)
