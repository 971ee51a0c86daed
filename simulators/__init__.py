"""A simulated beam, wire-level instruments around it, and the paper's example systems."""

from ._beam import Beam
from ._examples import ExampleSystem, cart, linear_example, shaw_pierre
from ._rig import SimulatedRig

__all__ = ["Beam", "ExampleSystem", "SimulatedRig", "cart", "linear_example", "shaw_pierre"]
