"""Rig and plan files, the procedures that measure, and the fit that follows."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._measure import measure

__all__ = ["measure"]


def __getattr__(name: str) -> object:
    # The command line lives in this package, and must start without NumPy, pydantic or zarr.
    if name in __all__:
        from . import _measure

        return getattr(_measure, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
