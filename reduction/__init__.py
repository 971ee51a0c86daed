"""Nonlinear models from free decays, and their comparison with measured sweeps."""

from ._compare import compare
from ._comparison import Comparison
from ._response import ForcedResponse

__all__ = ["Comparison", "ForcedResponse", "compare"]
