"""One mode, and the ways in which it loses energy."""

import numpy as np

from .._case import System
from .._draw import Draw
from .._motion import Physics
from .usual import light


def drag(draw: Draw) -> System:
    return System(Physics(zeta=draw.log("zeta", 0.001, 0.005), drag=draw.log("drag", 0.005, 0.1)))


def cubic_damping(draw: Draw) -> System:
    strength = draw.log("cubic_damping", 0.01, 0.2)
    return System(Physics(zeta=light(draw), cubic_damping=strength, cubic=draw.log("cubic", 0.02, 0.3)))


def squeeze_film(draw: Draw) -> System:
    """Gas between the mass and a wall damps it most at the nearest approach."""
    reach = draw.uniform("reach", 1.3, 2.5)
    return System(
        Physics(zeta=light(draw), film=draw.log("film", 0.002, 0.01), reach=reach), ceiling=0.9 * reach
    )


def viscoelastic(draw: Draw) -> System:
    """A Maxwell element beside a hardening spring."""
    element = Physics(
        maxwell=draw.log("maxwell", 0.005, 0.06), relaxation_time=draw.log("relaxation_time", 0.3, 5)
    )
    return System(element._replace(zeta=light(draw), cubic=draw.log("cubic", 0.05, 1)))


def heavy(draw: Draw) -> System:
    """A hundredfold fall takes 24 to 4 cycles, and the record goes on into the noise."""
    draw.log("fall", 300, 3000)
    draw.log("samples_a_cycle", 25, 100)
    return System(Physics(zeta=draw.log("zeta", 0.03, 0.2), cubic=draw.log("cubic", 0.05, 0.5)))


def high_q(draw: Draw) -> System:
    """The amplitude falls by only 10 to 30 %. From rest to the top, the backbone bends by `half_widths`."""
    zeta = draw.log("zeta", 1e-5, 2e-4)
    draw.uniform("fall", 1 / 0.9, 1 / 0.7)
    draw.log("samples_a_cycle", 6, 20)
    return System(Physics(zeta=zeta, cubic=8 / 3 * zeta * draw.log("half_widths", 1, 50)))


def coulomb(draw: Draw) -> System:
    """The mass sticks, and the record goes on."""
    return _until_stuck(draw, Physics(friction=draw.log("friction", 0.002, 0.015)))


def stribeck(draw: Draw) -> System:
    """Dry friction that is stronger at low speed."""
    friction, stiction = draw.log("friction", 0.002, 0.008), draw.uniform("stiction", 0.2, 1)
    speed = draw.log("stribeck_speed", 0.05, 0.4)
    return _until_stuck(draw, Physics(friction=friction, stiction=stiction, stribeck_speed=speed))


def jenkins(draw: Draw) -> System:
    """One slider: linear below `slip`, and most damped at twice that."""
    stiffness, slip = draw.log("stiffness", 0.03, 0.2), draw.log("slip", 0.08, 0.3)
    return _joint(draw, Physics(sliders=1, slider_stiffness=stiffness, slip=slip))


def iwan(draw: Draw) -> System:
    """Sixteen sliders. With `slip` above 1, some never give way."""
    stiffness, slip = draw.log("stiffness", 0.05, 0.3), draw.log("slip", 0.25, 1.5)
    return _joint(draw, Physics(sliders=16, slider_stiffness=stiffness, slip=slip))


def microslip(draw: Draw) -> System:
    """A joint that never slips as a whole. Its loss in a cycle grows as amplitude^(2 + `power`)."""
    sliders = Physics(sliders=64, slider_stiffness=draw.log("stiffness", 0.05, 0.3), slip=2)
    return _joint(draw, sliders._replace(slip_power=draw.uniform("power", 0.2, 0.8)))


def bouc_wen(draw: Draw) -> System:
    sharpness, reversal = draw.uniform("sharpness", 1, 3), draw.uniform("reversal", 0.5, 1)
    return _joint(draw, _hysteretic(draw)._replace(sharpness=sharpness, reversal=reversal))


def dahl(draw: Draw) -> System:
    return _joint(draw, _hysteretic(draw))


def lugre(draw: Draw) -> System:
    """Dahl's bristles, damped, and with more grip at low speed."""
    bristles = _hysteretic(draw)._replace(bristle_damping=draw.log("bristle_damping", 0.001, 0.01))
    stiction, speed = draw.uniform("stiction", 0.2, 1), draw.log("stribeck_speed", 0.05, 0.4)
    return _joint(draw, bristles._replace(stiction=stiction, stribeck_speed=speed))


def _until_stuck(draw: Draw, physics: Physics) -> System:
    zeta, loss = draw.log("zeta", 0.0005, 0.004), 2 * physics.friction / np.pi
    cycles = np.log1p(zeta / loss) / (2 * np.pi * zeta) if zeta else 1 / (2 * np.pi * loss)
    return System(physics._replace(zeta=zeta), cycles=draw.uniform("cycles", 1.1 * cycles, 1.5 * cycles))


def _hysteretic(draw: Draw) -> Physics:
    return Physics(hysteretic=draw.log("stiffness", 0.03, 0.2), limit=draw.log("limit", 0.05, 0.4))


def _joint(draw: Draw, physics: Physics) -> System:
    # The joint brings the amplitude down quickly, so viscous damping has less left to do.
    draw.log("fall", 8, 40)
    return System(physics._replace(zeta=draw.log("zeta", 0.001, 0.005)))
