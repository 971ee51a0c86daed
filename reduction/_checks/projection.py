"""How much of the backbone's oscillation a projection removes, as PFF sees it."""

from __future__ import annotations

import numpy as np

from .._arrays import Reals, rms
from .._result import ProjectionCheck
from .._signal.pff import FEWEST, HalfPeriods, above_noise, linear_regime, pff

# More points than this only slow a plot down.
_MOST_ROWS = 3000
# A backbone is smooth enough for a polynomial of this degree in amplitude; its oscillation is not.
_DEGREE = 4
# A tenth of the half width turns the phase at resonance by 6°. Heavy damping is held to the paper's 0.1 %.
_OF_THE_WIDTH, _LOOSEST = 0.1, 1e-3


def check_projection(normal: Reals, oblique: Reals, fs: float, angle_deg: float) -> ProjectionCheck:
    """Compare one decay's reduced coordinate under both projections, each scaled as the first channel."""
    after, before = above_noise(pff(oblique, fs)), pff(normal, fs)
    if len(after):
        before = before[: int(np.searchsorted(before.time, after.time[-1] + 0.25 / after.freq[-1]))]
    first = linear_regime(after, _threshold(after))
    limit = float(after.amplitude[first:].max()) if first < len(after) else None
    scatter = _scatter(before)
    removed = 1 - _scatter(after) / scatter if scatter > 0 and len(after) >= FEWEST else 0.0
    return ProjectionCheck(float(angle_deg), _rows(before), _rows(after), removed, limit)


def _threshold(half_periods: HalfPeriods) -> float:
    """A frequency has settled once it moves by a small part of the resonance's width."""
    if len(half_periods) < FEWEST:
        return _LOOSEST
    damping_ratio = np.ptp(np.log(half_periods.amplitude + 1e-300)) / (np.pi * len(half_periods))
    return float(np.clip(_OF_THE_WIDTH * damping_ratio, 1e-7, _LOOSEST))


def _scatter(half_periods: HalfPeriods) -> float:
    """The rms distance in frequency from a smooth backbone, weighted by amplitude against the noise."""
    if len(half_periods) < FEWEST:
        return 0.0
    weight = half_periods.amplitude / rms(half_periods.amplitude)
    basis = np.vander(weight / weight.max(), _DEGREE + 1) * weight[:, None]
    target = half_periods.freq * weight
    return rms(target - basis @ np.linalg.lstsq(basis, target)[0])


def _rows(half_periods: HalfPeriods) -> Reals:
    # An odd stride keeps both crests and troughs.
    kept = half_periods[:: -(-len(half_periods) // _MOST_ROWS) | 1]
    return np.column_stack([kept.amplitude, kept.freq])
