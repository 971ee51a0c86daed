"""Array types, and the one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

TAU = 2 * np.pi

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile and cache. Sums may be reordered, but NaN and infinity keep their meaning."""
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    return cast(_Function, cast(Any, numba).njit(**options)(function))


def rms(values: Reals | Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def locked(values: Reals) -> Reals:
    """A contiguous read-only view: Numba compiles once for each layout and each write flag."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


def freeze_arrays(result: object) -> None:
    """Make the arrays of a frozen dataclass read-only too."""
    for value in vars(result).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
