"""Array types, and the one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..acquisition._shared.jit import compiled

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

TAU = 2 * np.pi

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile and cache. Sums may be reordered, but NaN and infinity keep their meaning."""
    return compiled(function, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


def squared_parts(values: Complexes) -> Reals:
    """The squares of the real and of the imaginary parts, along a new first axis."""
    return np.stack([values.real**2, values.imag**2])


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


@kernel
def dot(one: Reals, other: Reals) -> float:
    total = 0.0
    for n in range(len(one)):
        total += one[n] * other[n]
    return total
