"""The conditions under which every public computation runs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

_log = logging.getLogger(__name__)
_limiting = threading.Lock()
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def numerical(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run on one BLAS thread, and log NumPy's floating-point faults instead of printing them.

    The matrices are small. More threads gain nothing, and on a busy machine they wait for each other,
    which takes many times as long. A fault leaves NaN or infinity, which the results are checked for.
    """

    @wraps(function)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        faults: set[str] = set()
        try:
            with (
                _one_thread(),
                np.errstate(all="call", under="ignore", call=lambda kind, _: faults.add(kind)),
            ):
                return function(*args, **kwargs)
        finally:
            if faults:
                _log.info("%s met floating-point faults: %s", function.__name__, ", ".join(sorted(faults)))

    return guarded


@contextmanager
def _one_thread() -> Iterator[None]:
    """The limit is the whole process's, and only the thread that set it can lift it.

    So of overlapping calls the first sets and lifts it. A later one would take it for the caller's setting,
    and so goes without once the first has ended.
    """
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting.release()


@cache
def _libraries() -> Any:
    """Finding them takes milliseconds. SciPy brings a BLAS of its own, which must be loaded by then."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

    return ThreadpoolController()
