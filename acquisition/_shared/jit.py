"""Numba's compiler and its cache on disk, made safe for upgrades and for read-only installations."""

import hashlib
import inspect
import logging
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

_logger = logging.getLogger(__name__)

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile at the first call, and cache the result wherever Numba finds a folder to write to."""
    # Numba watches only the function's own file. It names cache files after this, so it misses no change.
    function.__qualname__ += "_" + _fingerprint(function, options)
    njit = cast(Any, numba).njit
    try:
        return cast(_Function, njit(cache=True, **options)(function))
    except RuntimeError:
        _warn_of_no_cache()
        return cast(_Function, njit(**options)(function))


def _fingerprint(function: Callable[..., Any], options: dict[str, Any]) -> str:
    """A digest of what the machine code may hold from other files: options, constants and kernels."""
    parts = [sorted(value) if isinstance(value, set) else value for value in options.values()]
    for value in function.__globals__.values():
        callee = getattr(value, "py_func", None) if callable(value) else None
        if callee and callee.__module__ != function.__module__:
            parts += [callee.__qualname__, _digest_of(inspect.getfile(callee))]
        elif _is_constant(value):
            parts.append(value.tolist() if isinstance(value, np.ndarray) else value)
    return hashlib.sha256(repr([list(options), parts]).encode()).hexdigest()[:12]


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | complex | np.number | np.ndarray)


@cache
def _digest_of(source: str) -> str:
    try:
        return hashlib.sha256(Path(source).read_bytes()).hexdigest()
    except OSError as error:  # a frozen application has no sources, and Numba watches its executable
        _logger.info("Compiled code is cached without regard to changes in %s: %s", source, error)
        return ""


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "no folder for compiled code is writable, so every run compiles anew; "
        "set NUMBA_CACHE_DIR to a folder of your own",
        stacklevel=1,
    )
