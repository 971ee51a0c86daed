"""One mode with a smooth spring."""

import numpy as np

from .._case import System
from .._draw import Draw
from .._motion import Physics
from .usual import light, without_accelerometer


def linear(draw: Draw) -> System:
    return System(Physics(zeta=draw.log("zeta", 0.001, 0.03)))


def duffing(draw: Draw) -> System:
    """The frequency rises by 2 to 160 %."""
    return System(Physics(zeta=light(draw), cubic=draw.log("cubic", 0.05, 8)))


def softening(draw: Draw) -> System:
    without_accelerometer(draw)
    cubic = draw.log("cubic", -0.1, -0.7)
    return System(Physics(zeta=light(draw), cubic=cubic), ceiling=0.97 / np.sqrt(-cubic))


def quadratic(draw: Draw) -> System:
    """An offset that follows the amplitude. The cubic term keeps the well single."""
    without_accelerometer(draw)
    return System(
        Physics(
            zeta=light(draw), quadratic=draw.log("quadratic", 0.2, 0.9), cubic=draw.uniform("cubic", 0.4, 0.7)
        )
    )


def quintic(draw: Draw) -> System:
    """It softens, and then hardens."""
    return System(
        Physics(zeta=light(draw), cubic=draw.log("cubic", -0.05, -0.4), quintic=draw.log("quintic", 0.1, 0.8))
    )


def pendulum(draw: Draw) -> System:
    without_accelerometer(draw)
    physics = Physics(zeta=light(draw), gravity=1, drag=draw.log("drag", 0.0005, 0.01))
    return System(physics, top=np.radians(draw.uniform("degrees", 30, 140)), ceiling=0.95 * np.pi)


def magnetic(draw: Draw) -> System:
    """A magnet supplies part of the stiffness, and lets go with distance."""
    return System(
        Physics(zeta=light(draw), magnet=draw.log("magnet", 0.05, 0.5), reach=draw.log("reach", 0.3, 1.5))
    )


def electrostatic(draw: Draw) -> System:
    """A charged plate softens the spring on one side. The release is short of pull-in."""
    without_accelerometer(draw)
    reach = draw.uniform("reach", 2.2, 4)
    return System(
        Physics(zeta=light(draw), electrode=draw.log("electrode", 0.03, 0.3), reach=reach),
        ceiling=0.58 * reach,
    )


def inertia(draw: Draw) -> System:
    """A cantilever at large deflection: inertia softens it, and curvature hardens it."""
    return System(
        Physics(zeta=light(draw), inertia=draw.log("inertia", 0.1, 1), cubic=draw.log("cubic", 0.02, 0.5))
    )
