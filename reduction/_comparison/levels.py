"""Which points of a sweep belong to one curve."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Integers, Reals

# A curve has at least this many points: with fewer, its fitted force leaves next to nothing to predict.
FEWEST_POINTS = 3
# Drives within this ratio are one setting.
_SAME = 1.02
# A drive that is held, but read back with noise, stays within this ratio.
_HELD = 1.1
# A shaker's force drops at resonance, but by less than this ratio from one point to the next.
_NEW_SETTING = 1.6


def curves_in(freq: Reals, drive: Reals) -> Integers:
    """Label one sweep's points: by drive if it takes a few steady values, or else by pass."""
    by_drive = _clusters(drive)
    if _are_settings(drive, by_drive):
        return by_drive
    steps = np.diff(freq)
    restarts = steps * np.sign(np.median(steps) if len(steps) else 0) < -np.ptp(freq) / 2
    starts = [0]
    for start in 1 + np.flatnonzero(restarts | (np.abs(np.diff(np.log(drive))) > np.log(_NEW_SETTING))):
        if min(start - starts[-1], len(freq) - start) >= FEWEST_POINTS:
            starts.append(int(start))
    return np.searchsorted(starts, np.arange(len(freq)), side="right") - 1


def merge_levels(curves: Sequence[Integers], drive: Reals) -> Integers:
    """Number the levels as they first appear. Curves of one drive, such as up and down, share a level.

    `curves` holds each curve's indices into `drive`. A point that is in no curve gets -1.
    """
    level = np.full(len(drive), -1)
    drives: list[float] = []
    for members in sorted(curves, key=min):
        typical = float(np.median(drive[members]))
        same = np.flatnonzero(np.abs(np.log(np.array(drives) / typical)) < np.log(_SAME))
        level[members] = same[0] if len(same) else len(drives)
        if not len(same):
            drives.append(typical)
    return level


def _are_settings(drive: Reals, cluster: Integers) -> bool:
    """Whether the clusters are drives that were held, and not pieces of one that wanders."""
    count = np.bincount(cluster)
    if np.median(count) < FEWEST_POINTS:
        return False
    rising, ends = np.sort(drive), np.cumsum(count)
    low, high = rising[ends - count], rising[ends - 1]
    spread, gap = high / low, low[1:] / high[:-1]
    filled = np.minimum(count[:-1], count[1:]) >= FEWEST_POINTS
    apart = (gap > _HELD) | (filled & (gap > spread.max()))
    return bool(spread.max() < _HELD and apart.all())


def _clusters(drive: Reals) -> Integers:
    values, index = np.unique(drive, return_inverse=True)
    return np.concatenate([[0], np.cumsum(values[1:] > _SAME * values[:-1])])[index]
