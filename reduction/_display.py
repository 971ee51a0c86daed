"""How a result has itself drawn.

Plots and reports sit on top and import the results. A result's `plot` is a shortcut to them, looked up by
name when it is called, so that no import points upwards and computing never loads matplotlib.
"""

from importlib import import_module
from typing import Any

from ._numerics import numerical


@numerical
def shown_by(function: str, *arguments: object) -> Any:
    """Call a function of the `_report` package."""
    return getattr(import_module("._report", __package__), function)(*arguments)
