"""Clocks and gauges. Only the standard library, so that measuring adds no memory."""

import gc
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

_Value = TypeVar("_Value")

# Work is repeated for about this long, in seconds. The best run is the one least disturbed by others.
_BUDGET = 2.0


class Result(NamedTuple):
    seconds: float
    megabytes: float
    accuracy: str


def measure(work: Callable[[], _Value], judge: Callable[[_Value], str]) -> Result:
    """The best time of `work`, the peak memory up to the end of its first run, and the verdict on that."""
    seconds, value = timed(work)
    megabytes, accuracy, spent = peak_megabytes(), judge(value), seconds
    del value
    # The first run also loads libraries and kernels, which matters unless the work takes far longer.
    while spent < _BUDGET or spent == seconds < 5 * _BUDGET:
        again = timed(work)[0]
        seconds, spent = min(seconds, again), spent + again
    return Result(seconds, megabytes, accuracy)


def timed(work: Callable[[], _Value]) -> tuple[float, _Value]:
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def peak_megabytes() -> float:
    """The most that this process has had resident, on Linux. `getrusage` would count its parent's too."""
    if sys.platform != "linux":
        return math.nan
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def has_compiled() -> bool:
    """Whether this process compiled a kernel, which takes memory that a warm run does not need."""
    if "numba" not in sys.modules:
        return False
    from numba.core.dispatcher import Dispatcher

    return any(each.stats.cache_misses for each in gc.get_objects() if issubclass(type(each), Dispatcher))
