"""Nonlinear models from free decays, and their comparison with measured sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._backbone import Backbone
from ._fit import fit
from ._model import Model
from ._notices import FitError, Notice
from ._signal.pff import HalfPeriods, linear_regime, pff

if TYPE_CHECKING:
    from ._comparison.compare import compare
    from ._comparison.result import Comparison
    from ._published import oblique_projection, slow_subspace
    from ._report import write_report
    from ._response.curve import ForcedResponse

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

# What a fit does not need is imported at its first use.
_LATE = {
    "Comparison": "._comparison.result",
    "ForcedResponse": "._response.curve",
    "compare": "._comparison.compare",
    "oblique_projection": "._published",
    "slow_subspace": "._published",
    "write_report": "._report",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name in _LATE:
            return getattr(import_module(_LATE[name], __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATE})
