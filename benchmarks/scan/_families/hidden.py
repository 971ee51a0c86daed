"""Systems whose decay looks like that of another system, with another backbone."""

from .._case import System
from .._draw import Draw
from .._motion import Physics
from . import modes


def frequency_drift(draw: Draw) -> System:
    """The frequency creeps by `half_widths` during the decay. The truth is without the creep."""
    zeta = draw.log("zeta", 0.001, 0.004)
    steady = Physics(zeta=zeta, cubic=draw.log("cubic", 0.01, 0.1))
    creep = 2 * zeta * draw.log("half_widths", 0.5, 3)
    return System(steady._replace(creep=creep, creep_time=draw.log("lifetimes", 1, 4) / zeta), alone=steady)


def unseen_partner(draw: Draw) -> System:
    """A mode at twice the frequency takes energy, and the sensor sits at its node."""
    draw.uniform("seen", 0, 0)
    return modes.resonance_1_2(draw)
