"""Parameters that many families draw alike."""

from .._draw import Draw
from .._motion import Physics


def light(draw: Draw) -> float:
    """A damping ratio that lets a decay last some 70 to 400 cycles."""
    return draw.log("zeta", 0.002, 0.01)


def mildly_hard(draw: Draw) -> Physics:
    """A Duffing oscillator whose frequency rises by 1 to 10 %."""
    return Physics(zeta=light(draw), cubic=draw.log("cubic", 0.03, 0.3))


def without_accelerometer(draw: Draw) -> None:
    """For springs so soft that the acceleration stops growing with the motion."""
    draw.choice("quantity", ("displacement", "velocity"))
