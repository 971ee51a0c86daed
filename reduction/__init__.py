"""Nonlinear models from free decays, and their comparison with measured sweeps."""

from ._backbone import Backbone
from ._compare import compare
from ._comparison import Comparison
from ._fit import fit
from ._model import Model
from ._notices import FitError, Notice
from ._pff import HalfPeriods, linear_regime, pff
from ._published import oblique_projection, slow_subspace
from ._report import write_report
from ._response import ForcedResponse

__all__ = [
    "Backbone",
    "Comparison",
    "FitError",
    "ForcedResponse",
    "HalfPeriods",
    "Model",
    "Notice",
    "compare",
    "fit",
    "linear_regime",
    "oblique_projection",
    "pff",
    "slow_subspace",
    "write_report",
]
