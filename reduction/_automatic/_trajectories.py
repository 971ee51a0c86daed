"""Least squares on whole decays, each one trajectory, with the manifold's coefficients eliminated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Complexes, Integers, Reals
from .._ssm.dynamics import Dynamics
from .._ssm.manifold import Manifold
from ._candidates import Candidates
from ._steps import sensitivity_of, transition_of
from ._track import Track

_MOST_EVALUATIONS = 25


@dataclass(frozen=True, eq=False)
class Samples:
    """The fitted samples of one track: a run from the start of each segment. `weight` is by channel."""

    track: Track
    index: Integers
    segment: Integers
    weight: Reals

    def means(self, values: Reals) -> Reals:
        """Over each segment."""
        return np.asarray(np.bincount(self.segment, values) / np.bincount(self.segment))

    def path(self, start: Complexes, dynamics: Dynamics) -> Complexes:
        firsts = self.track.edges[:-1].astype(np.float64) * self.track.delays * self.track.dt
        states = dynamics.advance(np.tile(start, (len(firsts), 1)), firsts)
        return dynamics.trace(states, self.track.dt, np.bincount(self.segment))


@dataclass(frozen=True, eq=False)
class Trial:
    """Parameters and first states, with the manifold that suits them best and its weighted residual."""

    samples: list[Samples]
    offer: Candidates
    parameters: Reals
    starts: Complexes
    path: Complexes
    manifold: Manifold
    bases: list[Reals]  # each channel's regressors, made orthonormal
    residual: Reals

    @classmethod
    def of(
        cls, samples: list[Samples], offer: Candidates, parameters: Reals, starts: Complexes, like: Manifold
    ) -> Trial:
        """Refit the coefficients that `like` uses, but not those that define the coordinates."""
        dynamics = offer.dynamics(parameters)
        path = np.concatenate([own.path(start, dynamics) for own, start in zip(samples, starts, strict=True)])
        values = like.terms(path)
        if not np.all(np.abs(values) < 1e6):
            raise np.linalg.LinAlgError("the trajectory is lost")
        signal = np.concatenate([own.track.signal[own.index] for own in samples])
        owner = np.repeat(np.eye(len(samples)), [len(own.index) for own in samples], axis=0)
        ramp = np.concatenate([own.index / len(own.track.signal) for own in samples])
        coefficient = np.zeros_like(like.coefficient)
        coefficient[: path.shape[1], 0] = like.shapes[:, 0]
        bases, residual = [], signal - (values @ coefficient).real
        for channel, weight in enumerate(np.concatenate([own.weight for own in samples]).T):
            free = np.flatnonzero((like.coefficient != 0)[:, channel] & (coefficient == 0)[:, channel])
            terms = np.ascontiguousarray(values[:, free]).view(np.float64)
            design = np.hstack([terms, owner, owner * ramp[:, None]]) * weight[:, None]
            mixture = _orthonormalising(design)
            bases.append(design @ mixture)
            found = mixture @ (bases[-1].T @ (residual[:, channel] * weight))
            coefficient[free, channel] = found[: 2 * len(free)].view(np.complex128).conj()
            residual[:, channel] = residual[:, channel] * weight - design @ found
        return cls(
            samples, offer, parameters, starts, path, replace(like, coefficient=coefficient), bases, residual
        )

    @property
    def cost(self) -> float:
        return float(np.sum(self.residual**2))

    def split(self, values: Reals) -> list[Reals]:
        return np.split(values, np.cumsum([len(own.index) for own in self.samples])[:-1])

    def tangents(self) -> Reals:
        """Samples by channels by a relative change of each coordinate's size and phase in turn."""
        nudge, here = 1e-6, self.manifold(self.path)
        nudges = nudge * np.eye(2 * self.path.shape[1]).view(np.complex128)
        slopes = np.stack([self.manifold(self.path * (1 + one)) - here for one in nudges], axis=2) / nudge
        return np.asarray(slopes * np.concatenate([own.weight for own in self.samples])[..., None])

    def jacobian(self, free: Integers) -> Reals:
        """Samples by channels by the parts of every first state, and then the `free` parameters."""
        dynamics, size = self.offer.dynamics(self.parameters), 2 * self.path.shape[1]
        blocks = []
        for number, (own, tangents) in enumerate(zip(self.samples, self.split(self.tangents()), strict=True)):
            changes = _relative_changes(own, self.starts[number], dynamics, self.offer, free)
            columns = tangents @ changes
            placed = np.kron(np.eye(len(self.samples))[number], columns[..., :size])
            blocks.append(np.concatenate([placed, columns[..., size:]], axis=2))
        jacobian = np.concatenate(blocks)
        for channel, basis in enumerate(self.bases):  # what the manifold can take up tells nothing
            jacobian[:, channel] -= basis @ (basis.T @ jacobian[:, channel])
        return jacobian

    def with_only(self, free: Integers) -> Trial:
        """The nearest trajectories that need only the `free` parameters."""
        dropped, count = self.parameters.copy(), 2 * self.starts.size
        dropped[free] = 0
        if not dropped.any():
            return self
        jacobian = self.jacobian(np.arange(len(dropped))).reshape(self.residual.size, -1)
        columns = jacobian[:, np.r_[:count, count + free]]
        norms = np.linalg.norm(columns, axis=0)
        step = np.linalg.lstsq(columns / norms, jacobian[:, count:] @ dropped, rcond=1e-4)[0] / norms
        if (moved := replace(self, parameters=self.parameters - dropped)._moved(step, free)) is None:
            raise np.linalg.LinAlgError("the trajectory is lost")
        return moved

    def converged(self, free: Integers) -> Trial:
        """Levenberg-Marquardt in the first states and the `free` parameters."""
        trial, damping, jacobian = self, 1e-6, None
        for _ in range(_MOST_EVALUATIONS):
            if jacobian is None:
                jacobian = trial.jacobian(free).reshape(trial.residual.size, -1)
            gram, pull = jacobian.T @ jacobian, jacobian.T @ trial.residual.ravel()
            step: Reals = np.linalg.solve(gram + damping * np.diag(np.diag(gram) + 1e-200), pull).astype(
                float
            )
            # A gain below one sample's share of the cost is below a standard deviation.
            if step @ pull < trial.cost * max(1 / trial.residual.size, 1e-3):
                break
            if (moved := trial._moved(step, free)) and moved.cost < trial.cost:
                trial, damping, jacobian = moved, damping / 10, None
            else:
                damping *= 30
        return trial

    def _moved(self, step: Reals, free: Integers) -> Trial | None:
        count, parameters = 2 * self.starts.size, self.parameters.copy()
        parameters[free] += step[count:]
        starts = self.starts + step[:count].view(np.complex128).reshape(self.starts.shape)
        try:
            return Trial.of(self.samples, self.offer, parameters, starts, self.manifold)
        except np.linalg.LinAlgError:
            return None


def _orthonormalising(design: Reals) -> Reals:
    """The mixtures of columns that are orthonormal. A term that does not turn gives only one."""
    gram = design.T @ design
    norms = np.sqrt(np.diag(gram)) + 1e-100
    power, directions = np.linalg.eigh(gram / norms / norms[:, None])
    return np.asarray(directions[:, power > 1e-9] / np.sqrt(power[power > 1e-9]) / norms[:, None])


def _relative_changes(
    own: Samples, start: Complexes, dynamics: Dynamics, offer: Candidates, free: Integers
) -> Reals:
    """Samples by the coordinates' relative changes by their causes: the first state, then the parameters."""
    nodes = own.track.edges.astype(np.float64) * own.track.delays
    states = dynamics.advance(np.tile(start, (len(nodes), 1)), nodes * own.track.dt)
    duration, size = np.diff(nodes) * own.track.dt, 2 * dynamics.size
    transitions = transition_of(dynamics, states[:-1], duration)[1]
    pushes = sensitivity_of(dynamics, offer, states[:-1], duration)[:, free].reshape(len(duration), size, -1)
    total = [np.eye(size, size + len(free))]
    for transition, push in zip(transitions, np.pad(pushes, ((0, 0), (0, 0), (size, 0))), strict=True):
        total.append(transition @ total[-1] + push)
    absolute = np.ascontiguousarray(np.transpose(total, (0, 2, 1))).view(np.complex128)
    relative = (absolute / states[:, None]).view(np.float64).transpose(0, 2, 1)
    part = ((own.index - nodes[own.segment]) / np.diff(nodes)[own.segment])[:, None, None]
    return np.asarray(relative[own.segment] * (1 - part) + relative[own.segment + 1] * part)
