"""How each segment's state follows from the one before, as a linear model in the parameters.

Two kinds of error part the prediction from the next projected state. Measurement noise belongs to
a state and does not accumulate. Disturbances, which include whatever the model lacks, do.
With none of the latter this is a fit to the whole trajectory; with only those, a fit to
derivatives. The data decide the mixture. The errors' covariance is banded, so both the
generalised least squares and the smoothing of the states take time in proportion to the segments.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dpbtrf, dpbtrs, dtbtrs

from .._arrays import Complexes, Integers, Mask, Reals
from .._ssm.dynamics import Dynamics
from .._tuning import SELECTION
from .library import Library
from .measure import Measured
from .trajectory import Trajectory

# Three Gauss points integrate the smooth envelope across a step.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# Disturbance a step, as a multiple of the measurement noise: from too small to add up over a
# hundred steps, to so large that the noise no longer counts.
_STRENGTHS = 10.0 ** np.arange(-3.5, 4.1, 0.75)
# A frequency that moves by many times the decay rate is modelled far less exactly than that rate is.
_STEADIER = 1e-3
# Standard deviations. Below so many, the noise of a state's size and phase is far from Gaussian.
_CLEAR = 10.0
_KINDS = ("random forces", "wandering rates", "a wandering frequency")


class Disturbance(NamedTuple):
    kind: int  # one of `_KINDS`
    strength: float

    def __str__(self) -> str:
        return f"noise and {_KINDS[self.kind]}" if self.strength else "noise alone"


UNDISTURBED = Disturbance(0, 0.0)


@dataclass(frozen=True, eq=False)
class Steps:
    """defect = sensitivity @ change of parameters + error, for all steps of one decay."""

    before: Complexes
    duration: Reals
    predicted: Complexes
    transition: Reals
    defect: Reals  # measured less predicted
    sensitivity: Reals
    measured: Measured
    shared: Reals  # what the states' shared errors add to the defects
    noise: Reals  # covariance of the defects, in LAPACK's lower band form
    disturbances: Reals  # the same for each kind of disturbance
    straight: Mask  # the steps whose errors are taken in a straight line, and not along the circle

    @classmethod
    def between(
        cls, trajectory: Trajectory, measured: Measured, dynamics: Dynamics, library: Library, beats: bool
    ) -> Steps:
        """Between the measured states, linearised about the trajectory. It `beats` if a mode is close."""
        before, duration = trajectory.states[:-1], np.diff(trajectory.windows.centres) * trajectory.windows.dt
        after, transition = _transition(dynamics, before, duration)
        # The large errors of close modes cancel only in a straight line, and noise only there has no bias.
        straight = beats | (np.abs(after[:, 0]) ** 2 < _CLEAR**2 * measured.covariance[1:, 0, 0])
        offset = transition @ _difference(measured.states[:-1], before, straight)[..., None]
        defect = (_difference(measured.states[1:], after, straight) - offset[..., 0]).ravel()
        covariance, carried = measured.covariance, transition @ measured.covariance[:-1]
        noise = _banded(covariance[1:] + carried @ transition.transpose(0, 2, 1), -carried[1:])
        kinds = np.array([_banded(kind * duration[:, None, None], 0 * carried[1:]) for kind in _kinds(after)])
        sensitivity = _sensitivity(dynamics, library, before, duration)
        shared = (measured.shared[1:] - transition @ measured.shared[:-1]).reshape(len(defect), -1)
        return cls(
            before, duration, after, transition, defect, sensitivity, measured, shared, noise, kinds, straight
        )

    def whiten(self, disturbance: Disturbance) -> tuple[Reals, float]:
        """Sensitivity and defect side by side, whitened."""
        return self.whitened(np.column_stack([self.sensitivity, self.defect]), disturbance)

    def cost(self, dynamics: Dynamics, disturbance: Disturbance) -> float:
        """The whitened sum of squares that other dynamics leave, without linearising in the parameters."""
        after = dynamics.advance(self.before, self.duration)
        defect = (self.defect - _difference(after, self.predicted, self.straight).ravel())[:, None]
        return float(np.sum(self.whitened(defect, disturbance)[0] ** 2))

    def smoothed_states(self, change: Reals, disturbance: Disturbance) -> Complexes:
        """The measured states, less their likeliest errors."""
        left = self.residual(change).view(np.float64).ravel()
        solved = dpbtrs(self._root(disturbance), np.column_stack([left, self.shared]), lower=1)[0]
        products = self.shared.T @ solved
        amounts = np.linalg.solve(np.eye(len(products)) + products[:, 1:], products[:, 0])
        weighted = (solved[:, 0] - solved[:, 1:] @ amounts).reshape(len(self.transition), -1, 1)
        total = np.zeros((len(weighted) + 1, *weighted.shape[1:]))
        total[1:] += weighted
        total[:-1] -= self.transition.transpose(0, 2, 1) @ weighted
        errors = (self.measured.covariance @ total)[..., 0] + self.measured.shared @ amounts
        return np.asarray(self.measured.states - errors.view(np.complex128))

    def residual(self, change: Reals) -> Complexes:
        """What a change of parameters leaves of each step's defect."""
        return (self.defect - self.sensitivity @ change).view(np.complex128).reshape(self.predicted.shape)

    def errors(self, change: Reals, disturbance: Disturbance) -> Complexes:
        """The same in each step's own standard deviation, as seen from the turning state."""
        left = self.residual(change)
        variance = self._band(disturbance)[0].reshape(*left.shape, 2).sum(axis=2)
        return np.asarray(left * np.exp(-1j * np.angle(self.predicted)) / np.sqrt(variance))

    def whitened(self, columns: Reals, disturbance: Disturbance) -> tuple[Reals, float]:
        """Columns like the defect, with independent errors, and the log determinant that was removed."""
        root = self._root(disturbance)
        white, determinant = dtbtrs(root, columns, uplo="L")[0], 2 * np.log(root[0]).sum()
        if self.shared.size:  # what is left is I + G G', of which this is the inverse root
            axes, size, _ = np.linalg.svd(dtbtrs(root, self.shared, uplo="L")[0], full_matrices=False)
            white = white - axes * (1 - 1 / np.hypot(1, size)) @ (axes.T @ white)
            determinant += np.log1p(size**2).sum()
        return white, float(determinant)

    def _band(self, disturbance: Disturbance) -> Reals:
        return np.asarray(self.noise + disturbance.strength * self.disturbances[disturbance.kind])

    def _root(self, disturbance: Disturbance) -> Reals:
        band = self._band(disturbance)
        band[0] *= 1 + 1e-10
        root, failed = dpbtrf(band, lower=1)
        if failed or not np.isfinite(root[0]).all():
            raise np.linalg.LinAlgError("the states' errors have no covariance")
        return np.asarray(root)


def likely_disturbances(
    steps: list[Steps], free: Integers, current: Reals, ridge: Reals
) -> list[Disturbance]:
    """No disturbance, and for each kind the strength that suits the `free` terms, with its neighbours.

    `ridge` is that of each parameter with a prior, and otherwise zero.
    """
    free, held = free[np.argsort(ridge[free] == 0, kind="stable")], int(np.count_nonzero(ridge[free]))
    priors = np.eye(held, len(free) + 1) * ridge[free[:held], None]
    dropped = current.copy()
    dropped[free[held:]] = 0
    lean = [
        replace(s, defect=s.defect + s.sensitivity @ dropped, sensitivity=s.sensitivity[:, free])
        for s in steps
    ]
    noise = np.concatenate([one.noise[0] for one in steps])

    def misfit(disturbance: Disturbance) -> float:
        parts, determinants = zip(*(one.whiten(disturbance) for one in lean), strict=True)
        triangle = dgeqrf(np.vstack([*parts, priors]))[0]
        left = triangle[min(len(free), len(triangle) - 1), -1]
        occam = np.log(triangle.diagonal()[:held] ** 2).sum()
        return float(len(noise) * np.log(left**2 + 1e-200) + sum(determinants) + occam)

    likely = [UNDISTURBED]
    for kind in range(len(_KINDS)):
        size = np.concatenate([one.disturbances[kind, 0] for one in steps])
        ladder = [Disturbance(kind, float(strength / np.mean(size / noise))) for strength in _STRENGTHS]
        best = int(np.argmin([misfit(one) for one in ladder]))
        likely += ladder[max(best - 1, 0) : best + 2]
    return likely


def persistence(errors: list[Complexes]) -> float:
    """The factor by which the correlation of successive errors, beyond chance, raises a mean's variance."""
    shared = sum(np.vdot(one[1:], one[:-1]).real for one in errors)
    every = np.concatenate(errors)
    correlation = shared / (np.vdot(every, every).real + 1e-200) - every.size**-0.5
    correlation = np.clip(correlation, 0, SELECTION.most_correlation)
    return float((1 + correlation) / (1 - correlation))


def _difference(states: Complexes, reference: Complexes, straight: Mask) -> Reals:
    """Along the circle for the main coordinate, so that a phase error of a radian is still linear."""
    difference = states - reference
    ratio = states[:, 0] / reference[:, 0]
    # Near zero, where noise can exceed the state itself, the angle means nothing.
    along = reference[:, 0] * (abs(ratio) - 1 + 1j * np.angle(ratio) * np.minimum(abs(ratio), 1))
    difference[:, 0] = np.where(straight, difference[:, 0], along)
    return difference.view(np.float64)


def _transition(dynamics: Dynamics, states: Complexes, duration: Reals) -> tuple[Complexes, Reals]:
    """The states after `duration`, and their real Jacobians by differences."""
    size = 2 * dynamics.size
    nudge = 1e-5 * np.linalg.norm(states, axis=1)[:, None, None]
    nudged = states[:, None] + nudge * np.vstack([np.zeros(size), np.eye(size)]).view(np.complex128)
    ends = dynamics.advance(nudged.reshape(-1, dynamics.size), duration.repeat(size + 1)).reshape(
        nudged.shape
    )
    return ends[:, 0], ((ends[:, 1:] - ends[:, :1]) / nudge).view(np.float64).transpose(0, 2, 1)


def _sensitivity(dynamics: Dynamics, library: Library, states: Complexes, duration: Reals) -> Reals:
    """Each term's effect along the step, carried to the step's end."""
    count, size = len(states), 2 * dynamics.size
    total = np.zeros((count, size, len(library.terms)), np.complex128)
    for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        there = dynamics.advance(states, node * duration)
        onward = np.ascontiguousarray(_transition(dynamics, there, (1 - node) * duration)[1])
        effect = weight * duration[:, None] * library.terms(there)
        total += onward.view(np.complex128)[..., library.equation] * effect.conj()[:, None]
    return np.ascontiguousarray(total).view(np.float64).reshape(count * size, -1)


def _kinds(states: Complexes) -> list[Reals]:
    """The covariance a second of each of `_KINDS`."""
    size = 2 * states.shape[1]
    along, across = np.zeros((2, len(states), size, size))
    for j in range(states.shape[1]):
        for block, direction in ((along, states[:, j]), (across, 1j * states[:, j])):
            vector = np.column_stack([direction.real, direction.imag])
            block[:, 2 * j : 2 * j + 2, 2 * j : 2 * j + 2] = vector[:, :, None] * vector[:, None]
    return [np.broadcast_to(np.eye(size), along.shape), along + across, _STEADIER * along + across]


def _banded(diagonal: Reals, below: Reals) -> Reals:
    """A symmetric block-tridiagonal matrix in lower band form."""
    count, size, _ = diagonal.shape
    columns = np.zeros((count, 3 * size, size))
    columns[:, :size], columns[:-1, size : 2 * size] = diagonal, below
    band = np.stack([columns[:, j : j + 2 * size, j] for j in range(size)], axis=1)
    return band.reshape(count * size, 2 * size).T
