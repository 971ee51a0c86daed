"""The equations of motion and their integrator. They share a file, since Numba's cache watches only one.

Up to three modes of unit mass have the coordinates x, y and z. The first rings at 1 rad/s, unless an element
adds stiffness at rest. A state holds x, y, z, their velocities, the stretch of the hysteretic element and of
the Maxwell element, the stiffness that has crept in, and for each slider its place and its longest stretch.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

Reals = NDArray[np.float64]

X, Y, Z, VX, VY, VZ, _HYSTERETIC, _MAXWELL, _CREPT, _SLIDERS = range(10)
# Runge-Kutta steps in the fastest cycle. They misplace a smooth system's frequency by 5e-8.
_STEPS = 128
# The other modes only disturb the record, so their frequencies may be forty times less exact.
_OTHER_STEPS = 50

_kernel = njit(cache=True, error_model="numpy")


class Physics(NamedTuple):
    """The strength of each force. One that is zero is absent."""

    zeta: float = 0.0
    # Springs
    quadratic: float = 0.0
    cubic: float = 0.0
    quintic: float = 0.0
    gravity: float = 0.0  # this share of the spring pulls with sin x
    magnet: float = 0.0  # this share of the spring fades beyond `reach`
    electrode: float = 0.0  # the stiffness that a plate at the distance `reach` has taken away at rest
    reach: float = 1.0
    inertia: float = 0.0  # the mass is 1 + inertia x²
    creep: float = 0.0  # stiffness that is gained over about `creep_time`
    creep_time: float = 1.0
    # Contact beyond ±gap, with the force stiffness · depth^exponent · (1 + loss · speed of approach)
    stop_above: float = 0.0
    stop_below: float = 0.0
    gap: float = 0.0
    exponent: float = 1.0
    loss: float = 0.0
    # Dampers
    drag: float = 0.0  # v |v|
    cubic_damping: float = 0.0  # x² v
    film: float = 0.0  # v / (1 − x / reach)³
    friction: float = 0.0
    stiction: float = 0.0  # friction, or the hysteretic element's limit, is this share larger at rest
    stribeck_speed: float = 1.0
    # Sliders in series with springs, which give way at stretches up to `slip`
    sliders: float = 0.0  # how many
    slider_stiffness: float = 0.0  # of all together
    slip: float = 1.0
    slip_power: float = 1.0  # the share that has given way at a stretch is (stretch / slip)^slip_power
    # Bouc and Wen's element. Dahl's has a sharpness and a reversal of 1; LuGre adds stiction and damping.
    hysteretic: float = 0.0  # its stiffness at rest
    limit: float = 1.0  # the stretch at which it saturates
    sharpness: float = 1.0
    reversal: float = 1.0
    bristle_damping: float = 0.0
    # A spring in series with a dashpot
    maxwell: float = 0.0
    relaxation_time: float = 1.0
    # The other modes
    omega_y: float = 1.0
    zeta_y: float = 0.0
    cubic_y: float = 0.0
    omega_z: float = 1.0
    zeta_z: float = 0.0
    # Terms of the potential that couple the modes
    x2y: float = 0.0
    x3y: float = 0.0
    x2y2: float = 0.0  # x² y² / 2
    shared_cubic: float = 0.0  # (x + share_y y + share_z z)⁴ / 4
    share_y: float = 0.0
    share_z: float = 0.0

    def in_floats(self) -> "Physics":
        """An integer among the fields would make Numba compile everything again."""
        return Physics(*map(float, self))


def pulled_to(physics: Physics, height: float) -> Reals:
    """The state after a slow pull of the first mode from rest."""
    count = int(physics.sliders)
    state = np.zeros(_SLIDERS + 2 * count)
    state[_SLIDERS + 1 :: 2] = physics.slip * np.linspace(0, 1, count + 1)[1:] ** (1 / physics.slip_power)
    _pull(physics, state, height)
    return state


def longest_step(physics: Physics, state: Reals, height: float) -> float:
    """A time step that resolves all motion of the first mode within ±`height`, and the other modes."""
    stiffest = np.sqrt(max(_greatest_stiffness(physics, state.copy(), height), 1.0))
    # The hysteretic element relaxes over a travel of `limit`, which must take a few steps.
    fastest = max(stiffest, height / physics.limit / 8 if physics.hysteretic else 0.0)
    return float(2 * np.pi / max(_STEPS * fastest, _OTHER_STEPS * max(physics.omega_y, physics.omega_z)))


@_kernel
def sampled(physics: Physics, state: Reals, interval: float, step: float, forces: Reals) -> Reals:
    """Samples by displacement, velocity and acceleration by modes. `state` is advanced.

    Each of `forces` acts on all modes from its sample to the next.
    """
    motion, work = np.empty((len(forces), 3, 3)), np.empty((7, len(state)))
    steps = int(np.ceil(interval / step))
    for n in range(len(forces)):
        _slope(physics, state, _direction(physics, state, forces[n], work[0]), forces[n], work[0])
        for mode in range(3):
            motion[n, 0, mode], motion[n, 1, mode] = state[X + mode], state[VX + mode]
            motion[n, 2, mode] = work[0, VX + mode]
        for _ in range(steps):
            _advance(physics, state, interval / steps, forces[n], work)
    return motion


@_kernel
def turning_points(physics: Physics, start: Reals, step: float, duration: float, least: float) -> Reals:
    """Rows of the time and the state wherever x turns, until it sticks or swings by less than `least`."""
    state, work = start.copy(), np.empty((7, len(start)))
    steps = int(duration / step)
    # A half cycle takes at least half of `_STEPS`.
    rows, count = np.empty((4 * steps // _STEPS + 2, 1 + len(state))), 0
    for n in range(steps):
        turned = _advance(physics, state, step, 0.0, work)
        if turned < 0:
            continue
        if state[VX] == 0 or count == len(rows) or (count and abs(work[6, X] - rows[count - 1, 1]) < least):
            break
        rows[count, 0] = n * step + turned
        _copy(work[6], rows[count, 1:])
        count += 1
    return rows[:count]


@_kernel
def after(physics: Physics, starts: Reals, durations: Reals, step: float) -> Reals:
    """The free motion from each start after its own duration, laid out as by `sampled`."""
    motion, no_forces = np.empty((len(starts), 3, 3)), np.zeros(1)
    for k in range(len(starts)):
        state = starts[k].copy()
        sampled(physics, state, durations[k], step, no_forces)
        _copy(sampled(physics, state, 0.0, step, no_forces).ravel(), motion[k].ravel())
    return motion


@_kernel
def _pull(p: Physics, state: Reals, height: float) -> None:
    state[X] = height
    _drag_sliders(state)
    if p.hysteretic:
        # Enough strides that each is a small part of `limit`.
        strides = int(100 * height / p.limit) + 1
        for _ in range(strides):
            state[_HYSTERETIC] += height / strides * (1 - (state[_HYSTERETIC] / p.limit) ** p.sharpness)


@_kernel
def _greatest_stiffness(p: Physics, state: Reals, height: float) -> float:
    slope, greatest, before = np.empty_like(state), 0.0, -np.inf
    places = np.linspace(-height, height, 401)
    for x in places:
        state[X] = x
        _slope(p, state, 1.0, 0.0, slope)
        greatest, before = max(greatest, (before - slope[VX]) / (places[1] - places[0])), slope[VX]
    return greatest


@_kernel
def _advance(p: Physics, state: Reals, step: float, force: float, work: Reals) -> float:
    """Take one step. If x turns within it, return when, and leave the state of that moment in `work[6]`.

    The step is split there, because friction and hysteresis switch. Without a turn the result is negative.
    """
    direction, speed = _direction(p, state, force, work[0]), state[VX]
    _runge_kutta(p, state, direction, step, force, work)
    if speed == 0 or work[5, VX] * direction > 0:
        _accept(state, work)
        return -1.0
    turned = step * speed / (speed - work[5, VX])
    _runge_kutta(p, state, direction, turned, force, work)
    # One step of Newton's method, with the last stage's acceleration.
    turned = min(max(turned - work[5, VX] / work[3, VX], 0.0), step)
    _runge_kutta(p, state, direction, turned, force, work)
    _accept(state, work)
    state[VX] = 0.0
    _copy(state, work[6])
    _runge_kutta(p, state, _direction(p, state, force, work[0]), step - turned, force, work)
    _accept(state, work)
    return turned


@_kernel
def _direction(p: Physics, state: Reals, force: float, slope: Reals) -> float:
    """The sign of the first mode's motion, or 0 while friction holds it."""
    if state[VX] != 0:
        return 1.0 if state[VX] > 0 else -1.0
    for direction in (1.0, -1.0):
        _slope(p, state, direction, force, slope)
        if slope[VX] * direction >= 0:
            return direction
    return 0.0


@_kernel
def _runge_kutta(p: Physics, state: Reals, direction: float, step: float, force: float, work: Reals) -> None:
    """The classical step, into `work[5]`. The rows before it hold the four slopes and the trial state."""
    trial = work[4]
    _copy(state, trial)
    for stage in range(4):
        _slope(p, trial, direction, force, work[stage])
        for i in range(_SLIDERS):
            trial[i] = state[i] + (step if stage == 2 else step / 2) * work[stage, i]
    for i in range(_SLIDERS):
        work[5, i] = state[i] + step / 6 * (work[0, i] + 2 * (work[1, i] + work[2, i]) + work[3, i])


@_kernel
def _accept(state: Reals, work: Reals) -> None:
    _copy(work[5, :_SLIDERS], state)
    _drag_sliders(state)


@_kernel
def _drag_sliders(state: Reals) -> None:
    for k in range(_SLIDERS, len(state), 2):
        state[k] = min(max(state[k], state[X] - state[k + 1]), state[X] + state[k + 1])


@_kernel
def _copy(source: Reals, target: Reals) -> None:
    """Numba takes seconds to compile an assignment to a slice."""
    for i in range(len(source)):
        target[i] = source[i]


@_kernel
def _slope(p: Physics, state: Reals, direction: float, force: float, slope: Reals) -> None:
    x, y, z, v = state[X], state[Y], state[Z], state[VX]
    grip = 1 + p.stiction * np.exp(-((v / p.stribeck_speed) ** 2)) if p.stiction else 1.0
    resisting = _spring(p, x) + _contact(p, x, v) + _damper(p, x, v) + p.friction * grip * direction

    for k in range(_SLIDERS, len(state), 2):
        resisting += p.slider_stiffness / p.sliders * min(max(x - state[k], -state[k + 1]), state[k + 1])
    resisting += state[_CREPT] * x
    slope[_CREPT] = (p.creep - state[_CREPT]) / p.creep_time
    slope[_HYSTERETIC] = slope[_MAXWELL] = 0.0
    if p.hysteretic:
        stretch = state[_HYSTERETIC]
        loading = 1.0 if stretch * direction > 0 else 1 - 2 * p.reversal
        slope[_HYSTERETIC] = v * (1 - loading * (abs(stretch) / (p.limit * grip)) ** p.sharpness)
        resisting += p.hysteretic * stretch + p.bristle_damping * slope[_HYSTERETIC]
    if p.maxwell:
        slope[_MAXWELL] = v - state[_MAXWELL] / p.relaxation_time
        resisting += p.maxwell * state[_MAXWELL]

    shared = p.shared_cubic * (x + p.share_y * y + p.share_z * z) ** 3
    resisting += shared + x * y * (2 * p.x2y + 3 * p.x3y * x + p.x2y2 * y)
    if p.inertia:
        slope[VX] = (force - resisting - p.inertia * x * v * v) / (1 + p.inertia * x * x)
    else:
        slope[VX] = force - resisting if direction else 0.0
    on_y = p.cubic_y * y**3 + p.share_y * shared + x * x * (p.x2y + p.x3y * x + p.x2y2 * y)
    slope[VY] = force - p.omega_y * (p.omega_y * y + 2 * p.zeta_y * state[VY]) - on_y
    slope[VZ] = force - p.omega_z * (p.omega_z * z + 2 * p.zeta_z * state[VZ]) - p.share_z * shared
    slope[X], slope[Y], slope[Z] = v, state[VY], state[VZ]


@_kernel
def _spring(p: Physics, x: float) -> float:
    force = x * (1 + x * (p.quadratic + x * (p.cubic + x * x * p.quintic)))
    if p.gravity:
        force += p.gravity * (np.sin(x) - x)
    if p.magnet:
        force += p.magnet * x * ((1 + (x / p.reach) ** 2) ** -1.5 - 1)
    if p.electrode:
        force -= p.electrode * (p.reach / 2 * (1 / (1 - x / p.reach) ** 2 - 1) - x)
    return force


@_kernel
def _contact(p: Physics, x: float, v: float) -> float:
    stiffness, side = (p.stop_above, 1.0) if x > 0 else (p.stop_below, -1.0)
    depth = abs(x) - p.gap
    if not stiffness or depth <= 0:
        return 0.0
    return side * stiffness * (depth if p.exponent == 1 else depth**p.exponent) * (1 + p.loss * side * v)


@_kernel
def _damper(p: Physics, x: float, v: float) -> float:
    film = p.film / (1 - x / p.reach) ** 3 if p.film else 0.0
    return v * (2 * p.zeta + p.drag * abs(v) + p.cubic_damping * x * x + film)
