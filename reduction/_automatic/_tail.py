"""Where a decay's tail stops following the mode, as when a second wave or a stuck contact takes over."""

from __future__ import annotations

import numpy as np

from ._reduce import Reduction
from ._steps import Steps
from ._track import Track

# Only amplitudes below this fraction of the largest can be given up.
_TAIL = 0.1
# A step strays if its rates miss by this many times both the noise and the miss above the tail...
_CLEARLY = 5.0
# ...and by this fraction of the decay rate, which would move a resonance peak by a quarter of its width.
_MATERIAL = 0.5
_IN_A_ROW = 3


def trusted_stops(reduction: Reduction) -> list[int]:
    """For each decay, the sample of its record from which it strays, or else the end of its span."""
    pairs = zip(reduction.tracks, reduction.steps, strict=True)
    return [_stop(reduction, track, steps) for track, steps in pairs if isinstance(steps, Steps)]


def _stop(reduction: Reduction, track: Track, steps: Steps) -> int:
    radius, duration = np.abs(steps.predicted[:, 0]), np.diff(track.centres) * track.dt
    tail = radius < _TAIL * np.abs(track.states[:, 0]).max()
    if tail.sum() < _IN_A_ROW or tail.all():
        return int(track.span.stop)
    left = np.abs(steps.left(reduction.parameters - reduction.linearised_at)[:, 0])
    noise = np.sqrt(steps.noise[0].reshape(len(left), -1)[:, :2].sum(axis=1))
    miss, damping = left / radius / duration, -reduction.dynamics.rate(radius).real
    allowed = np.maximum(_CLEARLY * np.sqrt(np.mean(miss[~tail] ** 2)), _MATERIAL * damping)
    strays = tail & (miss > allowed) & (left > _CLEARLY * noise)
    runs = np.flatnonzero(np.convolve(strays, np.ones(_IN_A_ROW), "valid") == _IN_A_ROW)
    return int(track.record_sample(track.centres[runs[:1]])[0] if len(runs) else track.span.stop)
