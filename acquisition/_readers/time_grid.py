"""The even grid behind a column of time stamps, which may be rounded or have gaps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._shared.errors import InputError

# In steps. One lost sample moves some stamp about half a step off the best line, so this still sees it.
_JITTER = 0.25
# Rounding moves a stamp by at most half its last digit; the rest allows for the line's own error.
_ROUNDING = 0.6
# Rounding upsets steps all along a record. Fewer odd steps than this are lost or repeated samples.
_ODD_STEPS = 10
# Beyond this many grid points a row, the record is more gap than measurement.
_MOST_STRETCH = 2
# Rows worked on at once. Temporary arrays as long as a record cost more time than the arithmetic.
_CHUNK = 2**14
_REMEDY = "correct the file, or give `fs` if its rows are evenly spaced"


class Grid(NamedTuple):
    """Row i was sampled at ``start + step * places[i]``."""

    start: float
    step: float
    places: NDArray[np.int64]


def find_grid(stamps: NDArray[np.float64], notes: list[str]) -> Grid:
    """Fit an even grid to time stamps. A row without a stamp follows the row before it."""
    places, stamped = np.arange(len(stamps)), np.isfinite(stamps)
    rows, known = (places, stamps) if stamped.all() else (places[stamped], stamps[stamped])
    if len(rows) < 2:
        raise InputError("a sample rate needs at least two time stamps; check the file, or give `fs`")
    start, step, misfit = _line(rows, known)
    if misfit < _JITTER * step:
        return Grid(start, step, places)

    steps = np.diff(known) / np.diff(rows)
    if steps.min() < 0 or steps.max() == 0:
        raise InputError(f"time does not advance after {known[steps.argmin()]:.9g}; {_REMEDY}")
    if _is_rounded(steps, misfit):
        notes.append("The time stamps are coarsely rounded; the rows are taken as evenly spaced.")
        if steps.min() == 0:
            # Where the stamp ticks over the time is known to a row, but elsewhere only to a tick.
            ticks = np.flatnonzero(steps) + 1
            step = _line(rows[ticks], known[ticks])[1]
        return Grid(start, step, places)
    if steps.min() == 0:
        raise InputError(f"the time {known[steps.argmin()]:.9g} is repeated; {_REMEDY}")

    usual = np.quantile(steps, 0.5, method="lower")
    usual = steps[abs(steps - usual) < usual / 2].mean()
    lost = np.maximum(np.rint(np.diff(known) / usual) - np.diff(rows), 0)
    worst = abs(steps - usual).argmax()
    uneven = f"time is uneven: it steps by {steps[worst]:.6g} after {known[worst]:.9g}, not by {usual:.6g}"
    if len(stamps) + lost.sum() > _MOST_STRETCH * len(stamps):
        raise InputError(f"{uneven}; {_REMEDY}")
    skipped = np.zeros_like(places)
    skipped[rows[1:]] = lost
    places = places + np.cumsum(skipped)
    start, step, misfit = _line(places[rows], known)
    if misfit > _JITTER * step:
        raise InputError(f"{uneven}; {_REMEDY}")
    notes.append(f"Gaps in time: {np.count_nonzero(lost)}, the first after {known[(lost > 0).argmax()]:.9g}.")
    return Grid(start, step, places)


def _line(places: NDArray[np.int64], stamps: NDArray[np.float64]) -> tuple[float, float, float]:
    """Start, step and largest misfit by least squares, which averages the stamps' rounding away."""
    chunks = [slice(i, i + _CHUNK) for i in range(0, len(places), _CHUNK)]
    middle, first = places.mean(), stamps[0]
    moment = sum(np.sum((places[chunk] - middle) * (stamps[chunk] - first)) for chunk in chunks)
    step = float(moment / sum(np.sum((places[chunk] - middle) ** 2) for chunk in chunks))
    offsets = (stamps[chunk] - first - step * (places[chunk] - middle) for chunk in chunks)
    low, total, high = np.array([(part.min(), part.sum(), part.max()) for part in offsets]).T
    mean = total.sum() / len(places)
    return float(first - step * places[0]), step, float(max(high.max() - mean, mean - low.min()))


def _is_rounded(steps: NDArray[np.float64], misfit: float) -> bool:
    """Rounded stamps step by two neighbouring multiples of their last digit, and never drift."""
    shortest, digit = steps.min(), np.ptp(steps)
    odd = np.count_nonzero(abs(steps - np.median(steps)) > digit / 2)
    whole_digits = shortest == 0 or shortest > _ROUNDING * digit
    return bool(whole_digits and odd >= _ODD_STEPS and misfit <= _ROUNDING * digit)
