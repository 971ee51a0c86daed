"""One mode whose stiffness changes at a gap, so that its backbone has a kink."""

from .._case import System
from .._draw import Draw
from .._motion import Physics


def stop(draw: Draw) -> System:
    return System(_stops(draw, draw.log("stiffness", 0.3, 3)))


def one_sided_stop(draw: Draw) -> System:
    return System(_stops(draw, draw.log("stiffness", 0.3, 3))._replace(stop_below=0))


def lossy_stop(draw: Draw) -> System:
    """Hunt and Crossley's contact, on one side."""
    stops = _stops(draw, draw.log("stiffness", 0.3, 3))
    return System(stops._replace(stop_below=0, loss=draw.log("loss", 0.02, 0.2)))


def hertz(draw: Draw) -> System:
    """A ball meets a flat on one side."""
    draw.log("gap", 0.05, 0.5)
    return System(_stops(draw, draw.log("stiffness", 0.3, 4))._replace(stop_below=0, exponent=1.5))


def clearance(draw: Draw) -> System:
    """Free play: the spring is much stiffer beyond a small gap."""
    draw.log("gap", 0.02, 0.15)
    return System(_stops(draw, draw.log("stiffness", 2, 6)))


def preloaded(draw: Draw) -> System:
    """A clamp opens at a small deflection, and `stiffness` is lost with it."""
    draw.log("gap", 0.05, 0.3)
    return System(_stops(draw, draw.uniform("stiffness", -0.7, -0.2)))


def breathing_crack(draw: Draw) -> System:
    """Softer on one side, at any amplitude. The backbone is straight, but the harmonics never fade."""
    return System(Physics(zeta=_zeta(draw), stop_below=draw.uniform("stiffness", -0.5, -0.1)))


def _stops(draw: Draw, stiffness: float) -> Physics:
    return Physics(
        zeta=_zeta(draw), gap=draw.log("gap", 0.2, 0.6), stop_above=stiffness, stop_below=stiffness
    )


def _zeta(draw: Draw) -> float:
    return draw.log("zeta", 0.002, 0.006)
