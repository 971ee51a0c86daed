"""Several modes. The first lasts longest, and the truth is its backbone while the others do not ring."""

import numpy as np

from .._case import System
from .._draw import Draw
from .._motion import Physics, Reals
from .usual import mildly_hard

_SUM = ((1, 1, 1),)


def close_modes(draw: Draw) -> System:
    """Two that are not coupled, 0.3 to 8 % apart."""
    return System(_close_pair(draw), others=(_phasor(draw, "second", 0.15, 0.7), 0), shapes=_SUM)


def three_close_modes(draw: Draw) -> System:
    pair = _close_pair(draw)
    omega, zeta = 1 - draw.log("split_below", 0.01, 0.08), pair.zeta * draw.uniform("third_damping", 1.2, 2)
    others = _phasor(draw, "second", 0.15, 0.5), _phasor(draw, "third", 0.15, 0.5)
    return System(pair._replace(omega_z=omega, zeta_z=zeta), others=others, shapes=_SUM)


def wire(draw: Draw) -> System:
    """1:1 resonance: two planes that stretch each other, plucked and seen `tilt` radians off the first."""
    zeta, cubic = draw.log("zeta", 0.001, 0.004), draw.log("cubic", 0.02, 0.1)
    planes = Physics(zeta=zeta, cubic=cubic, omega_y=1 + draw.log("split", 0.002, 0.02), zeta_y=zeta)
    slope = np.tan(draw.uniform("tilt", 0.15, 0.6))
    return System(planes._replace(cubic_y=cubic, x2y2=cubic), others=(slope, 0), shapes=((1, slope, 0),))


def resonance_1_2(draw: Draw) -> System:
    """The truth is without the resonance. It keeps the softening from the second mode's static deflection."""
    zeta, coupling = draw.log("zeta", 0.001, 0.004), draw.log("coupling", 0.005, 0.04)
    modes = Physics(zeta=zeta, omega_y=2 + draw.uniform("detuning", -0.02, 0.02), zeta_y=zeta)
    alone = modes._replace(cubic=-4 / 3 * (coupling / modes.omega_y) ** 2)
    return _resonant(draw, modes._replace(x2y=coupling), alone)


def resonance_1_3(draw: Draw) -> System:
    """On its way down, the first mode passes a third of the second's frequency.

    The truth is without the resonance. It keeps the softening from the second mode's first harmonic.
    """
    zeta, cubic = draw.log("zeta", 0.001, 0.004), draw.log("cubic", 0.04, 0.1)
    modes = Physics(zeta=zeta, cubic=cubic, omega_y=3 + draw.uniform("detuning", 0.01, 0.04), zeta_y=zeta / 2)
    coupling = draw.log("coupling", 0.01, 0.08)
    alone = modes._replace(quintic=-27 / 10 * coupling**2 / (modes.omega_y**2 - 1))
    return _resonant(draw, modes._replace(x3y=coupling), alone)


def fast_mode(draw: Draw) -> System:
    """A strong faster mode that is not coupled."""
    return System(_with_fast_mode(draw, 1.3, 6), others=(_phasor(draw, "second", 0.3, 1), 0), shapes=_SUM)


def pulled(draw: Draw) -> System:
    """While a faster mode rings, it raises the first one's frequency."""
    physics = _with_fast_mode(draw, 2.3, 2.75)._replace(x2y2=draw.log("coupling", 0.03, 0.15))
    return System(
        physics, others=(_phasor(draw, "second", 1, 1), 0), shapes=((1, draw.log("seen", 0.3, 1), 0),)
    )


def weak_first_channel(draw: Draw) -> System:
    """Three channels with the same noise, of which the first is near a node."""
    shapes = (draw.log("first", 0.03, 0.2), 0.5, 0), (1, 0.3, 0), (-0.6, 0.5, 0)
    return System(
        _with_fast_mode(draw, 2.3, 2.75), others=(_phasor(draw, "second", 0.05, 1), 0), shapes=shapes
    )


def two_mass_chain(draw: Draw) -> System:
    """Like Shaw and Pierre's: between two walls, with a hardening spring at the mass that is measured."""
    middle = draw.uniform("middle_spring", 1, 3.3)
    return _chain(draw, np.array([1, middle, 1]), draw.log("zeta", 0.005, 0.018))


def three_mass_chain(draw: Draw) -> System:
    """The same with three masses, all of which are measured."""
    inner = draw.uniform("left_spring", 0.8, 1.3), draw.uniform("right_spring", 0.8, 1.3)
    return _chain(draw, np.array([1, *inner, 1]), draw.log("zeta", 0.003, 0.015))


def _phasor(draw: Draw, name: str, low: float, high: float) -> complex:
    return complex(draw.log(name, low, high) * np.exp(1j * draw.uniform(f"{name}_phase", 0, 2 * np.pi)))


def _close_pair(draw: Draw) -> Physics:
    zeta = draw.log("zeta", 0.001, 0.004)
    second = Physics(
        omega_y=1 + draw.log("split", 0.003, 0.08), zeta_y=zeta * draw.uniform("second_damping", 1.1, 1.6)
    )
    return second._replace(zeta=zeta, cubic=draw.log("cubic", 0.005, 0.05))


def _with_fast_mode(draw: Draw, lowest: float, highest: float) -> Physics:
    slow, ratio = mildly_hard(draw), draw.log("ratio", lowest, highest)
    return slow._replace(omega_y=ratio, zeta_y=slow.zeta * draw.log("faster_decay", 1.4, 4) / ratio)


def _resonant(draw: Draw, physics: Physics, alone: Physics) -> System:
    return System(physics, alone=alone, shapes=((1, draw.log("seen", 0.2, 1), 0),))


def _chain(draw: Draw, springs: Reals, zeta: float) -> System:
    """Unit masses in modal coordinates, each scaled by the first mode's motion at the first mass."""
    inner, masses = springs[1:-1], len(springs) - 1
    squares, shapes = np.linalg.eigh(
        np.diag(springs[:-1] + springs[1:]) - np.diag(inner, 1) - np.diag(inner, -1)
    )
    omega = np.pad(np.sqrt(squares / squares[0]), (0, 3 - masses), constant_values=1)
    shapes = np.pad(shapes * np.sign(shapes[0]) / abs(shapes[0, 0]), ((0, 0), (0, 3 - masses)))
    _, zeta_y, zeta_z = zeta * draw.log("faster_decay", 1.4, 3) ** np.array([0, 1, 1.5]) / omega
    modes = Physics(zeta=zeta, omega_y=omega[1], zeta_y=zeta_y, omega_z=omega[2], zeta_z=zeta_z)
    physics = modes._replace(
        shared_cubic=draw.log("cubic", 0.05, 0.25), share_y=shapes[0, 1], share_z=shapes[0, 2]
    )
    if masses == 2:
        return System(physics, others=(_phasor(draw, "second", 0.1, 0.8), 0), shapes=shapes[:1].tolist())
    others = _phasor(draw, "second", 0.1, 0.5), _phasor(draw, "third", 0.05, 0.3)
    return System(physics, others=others, shapes=shapes.tolist())
