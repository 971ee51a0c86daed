"""A simulated beam, wire-level instruments around it, and the paper's example systems."""

from ._examples import ExampleSystem, cart, linear_example, shaw_pierre

__all__ = ["ExampleSystem", "cart", "linear_example", "shaw_pierre"]
