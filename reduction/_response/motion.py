"""The equations of coupled coordinates in the frame that turns with the drive, and Newton's method on them.

A state is a row of reals: the real and imaginary part of each moving coordinate, then the drive's angular
frequency. A loose coordinate is real, and its second place holds its detuning, in half-widths. A force is a
row with a real number for every coordinate of the model.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import TAU, Complexes, Mask, Reals
from .._ssm.dynamics import Dynamics
from .balance import Oscillator
from .locking import Locking, crossing

# Derivatives are differences over this fraction of a value, which balances rounding against curvature.
_NUDGE = 1e-7
# A step below this fraction of each value ends Newton's method; the next would be near its square.
_SETTLED = 1e-5
# A step moves a coordinate by at most this fraction of the motion's size, so a poor start is not flung away.
_STRIDE = 0.6
# Shares of the motion's size, below which a coordinate's own size no longer sets its scale. An excited
# coordinate starts from nothing, while a faint one that is driven may be about to resonate.
_FAINT, _FAINT_EXCITED = 1e-3, 0.05


@dataclass(frozen=True, eq=False)
class Motion:
    """The steady states of one `locking`.

    A coordinate that turns with the drive obeys the balance of its own oscillator in `seen`, with the other
    coordinates' reaction added, and shows at the sensor through its entry in `shapes`. One that is forced
    far from its resonance, in `distant`, only adds its linear response there.
    """

    dynamics: Dynamics
    locking: Locking
    shapes: Complexes
    seen: Mapping[int, Oscillator]
    distant: Mapping[int, Oscillator]

    @cached_property
    def is_uncoupled(self) -> bool:
        """Whether no moving coordinate's equation holds another one."""
        moving = self.locking.moving
        return not crossing(self.dynamics)[np.isin(self.dynamics.equation, moving)][:, moving].any()

    def pack(self, coordinates: Complexes, omega: Reals) -> Reals:
        moving = np.ascontiguousarray(coordinates[:, self.locking.moving])
        return np.column_stack([moving.view(np.float64), omega])

    def coordinates(self, states: Reals) -> Complexes:
        found = np.zeros((*states.shape[:-1], self.dynamics.size), np.complex128)
        found[..., self.locking.moving] = states[..., :-1:2] + 1j * states[..., 1::2]
        if loose := self.locking.loose:
            found[..., loose] = found[..., loose].real
        return found

    def solve(self, starts: Reals, force: Reals, steps: int, normal: Reals | None = None) -> Reals:
        """The steady state that each start leads to, or NaN.

        It has the start's frequency, or else lies on the plane through the start with that `normal`.
        """
        states, solved = starts.copy(), np.full(starts.shape, np.nan)
        force = np.broadcast_to(force, (len(states), self.dynamics.size))
        normal = np.broadcast_to(np.eye(states.shape[1])[-1] if normal is None else normal, states.shape)
        at = np.arange(len(states))
        for _ in range(steps):
            if not len(at):
                break
            own, whole = self._sizes(states)
            left, jacobian = self.linearised(states, force[at])
            matrix = np.concatenate([jacobian, normal[at, None]], axis=1)
            regular = np.isfinite(np.linalg.slogdet(matrix)[1])
            matrix[~regular] = np.eye(states.shape[1])
            step = np.linalg.solve(matrix, np.column_stack([left, np.zeros(len(at))])[..., None])[..., 0]
            stride = np.abs(step / np.where(self._is_excited, own, np.maximum(own, whole))).max(axis=1)
            states -= step / np.maximum(stride / _STRIDE, 1)[:, None]
            done = regular & np.all(np.abs(step) < _SETTLED * own, axis=1)
            solved[at[done]] = states[done]
            states, at = states[regular & ~done], at[regular & ~done]
        return solved

    def linearised(self, states: Reals, force: Reals) -> tuple[Reals, Reals]:
        """What is left of the equations at each state, and its derivatives by the state."""
        nudge = _NUDGE * self._sizes(states)[0]
        nudged = states[:, None] + nudge[:, None] * np.eye(states.shape[1] + 1, states.shape[1], -1)
        left = self._left(nudged, force[:, None])
        return left[:, 0], ((left[:, 1:] - left[:, :1]) / nudge[..., None]).transpose(0, 2, 1)

    def slopes(self, states: Reals, force: Reals, forced: tuple[int, ...]) -> Reals:
        """Of the sensor's amplitude in each steady state: by the force on each of `forced`, then by Hz."""
        left, jacobian = self.linearised(states, force)
        by_force, by_omega = _NUDGE * np.abs(force).max(axis=1), _NUDGE * states[:, -1]
        size, columns = np.abs(self.signal(states, force)), []
        for j in (*forced, None):
            moved, pushed = states.copy(), force.copy()
            if j is None:
                moved[:, -1] += by_omega
            else:
                pushed[:, j] += by_force
            change = self._left(moved, pushed) - left
            moved[:, :-1] -= np.linalg.solve(jacobian[..., :-1], change[..., None])[..., 0]
            columns.append(np.abs(self.signal(moved, pushed)) - size)
        return np.asarray(
            np.transpose(columns) / np.column_stack([by_force] * len(forced) + [by_omega / TAU])
        )

    def signal(self, states: Reals, force: Reals) -> Complexes:
        """The sensor's amplitude at the drive's frequency, with the phase of displacement against force."""
        omega, parts = states[:, -1], self.coordinates(states) * self.shapes
        total = np.zeros(len(states), np.complex128)
        for j, own in self.seen.items():
            total += (
                parts[:, j] * (omega / np.interp(np.abs(parts[:, j]), own.free, own.omega)) ** own.derivative
            )
        for j, own in self.distant.items():
            stiffness = own.omega[0] ** 2 - omega**2 + 2j * own.damping[0] * omega
            total += force[..., j] * omega**own.derivative / stiffness
        return total

    def stable(self, states: Reals, force: Reals) -> Mask:
        """By the eigenvalues of all equations, those of the resting coordinates too."""
        coordinates, count = self.coordinates(states)[:, None], 2 * self.dynamics.size
        nudge = _NUDGE * np.abs(coordinates).max(axis=-1, keepdims=True)
        nudged = coordinates + nudge * np.eye(count + 1, count, -1).view(np.complex128)
        drift = self._drift(nudged, states[:, None], force[..., None, :]).view(np.float64)
        rates = np.linalg.eigvals((drift[:, 1:] - drift[:, :1]) / nudge)
        # Each loose coordinate's phase is arbitrary, which puts one eigenvalue at zero.
        rates = np.take_along_axis(rates, np.argsort(np.abs(rates))[:, len(self.locking.loose) :], axis=1)
        return np.asarray(rates.real.max(axis=1) < 0)

    def extrapolated(self, states: Reals) -> Mask:
        """Where any coordinate is larger than in the decays, or all that the sensor sees are smaller."""
        size, terms = np.abs(self.coordinates(states)), self.dynamics.terms
        return np.asarray(
            (size > terms.high).any(axis=1) | (size < terms.low)[:, list(self.seen)].all(axis=1)
        )

    def scale(self, states: Reals) -> Reals:
        """Against what a change of each entry of a state counts as small."""
        own, whole = self._sizes(states)
        return np.maximum(own, _FAINT_EXCITED * whole * self._is_excited)

    def unshifted(self, states: Reals) -> Reals:
        """Without the phases of subharmonics, which tell a state only from itself some cycles later."""
        found = states.copy()
        repeats = self.locking.turns_at(np.round(self.locking.frame[:, 0]))
        size = np.abs(self.coordinates(states))
        for place, j in enumerate(self.locking.moving):
            if not repeats[j]:
                found[:, 2 * place] = size[:, j]
                found[:, 2 * place + 1] *= j in self.locking.loose
        return found

    def _left(self, states: Reals, force: Reals) -> Reals:
        coordinates = self.coordinates(states)
        drift = self._drift(coordinates, states, force)
        if excited := self.locking.excited:  # which rids the equations of the solution at rest
            drift[..., excited] /= coordinates[..., excited]
        return np.ascontiguousarray(drift[..., self.locking.moving]).view(np.float64)

    def _drift(self, coordinates: Complexes, states: Reals, force: Reals) -> Complexes:
        """How fast the coordinates would change in the turning frame."""
        omega = states[..., -1]
        rate, push = self.dynamics.split(coordinates)
        loose = self._loose_rates.imag - self._loose_rates.real * states[..., self._detunings]
        rate -= 1j * (np.concatenate([omega[..., None], loose], axis=-1) @ self.locking.frame.T)
        for j, own in self.seen.items():
            free = np.abs(coordinates[..., j] * self.shapes[j])
            w, d, alone = (
                np.interp(free, own.free, each) for each in (own.omega, own.damping, self._own_rates[j])
            )
            # The oscillator's balance, which holds far from resonance too, replaces the free rate.
            rate[..., j] += (0.5j * (w**2 - omega**2) - d * omega) / w - (alone - 1j * omega)
            push[..., j] -= 0.5j * force[..., j] * w ** (own.derivative - 1) / self.shapes[j]
        return rate * coordinates + push

    def _sizes(self, states: Reals) -> tuple[Reals, Reals]:
        """For each entry, its coordinate's size, and that which it would have as part of the whole motion."""
        high = self.dynamics.terms.high[self.locking.moving]
        size = np.abs(self.coordinates(states)[:, self.locking.moving])
        whole = (size / high).max(axis=1, keepdims=True) * high
        own, whole = (np.column_stack([each.repeat(2, axis=1), states[:, -1]]) for each in (size, whole))
        own[:, self._detunings] = whole[:, self._detunings] = 1 + np.abs(states[:, self._detunings])
        return np.maximum(own, _FAINT * whole * ~self._is_excited), whole

    @cached_property
    def _own_rates(self) -> dict[int, Complexes]:
        return {j: self.dynamics.rate(own.free / abs(self.shapes[j]), j) for j, own in self.seen.items()}

    @cached_property
    def _is_excited(self) -> Mask:
        return np.append(np.isin(self.locking.moving, self.locking.excited).repeat(2), False)

    @cached_property
    def _detunings(self) -> list[int]:
        return [2 * self.locking.moving.index(j) + 1 for j in self.locking.loose]

    @cached_property
    def _loose_rates(self) -> Complexes:
        return self.dynamics.split(np.zeros(self.dynamics.size, np.complex128))[0][self.locking.loose]
