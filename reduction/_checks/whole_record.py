"""Whether the part of a record that was fitted holds most of what rings in the mode's band."""

from __future__ import annotations

import numpy as np

from .._arrays import Complexes, Reals
from .._finding.free_decay import FreeDecay
from .._finding.whole_envelope import modes_in_band, whole_envelope
from .._notices import Notice
from .._ssm.ssm import Ssm
from .._tuning import NEIGHBOURS, TRUST

# Of the fitted part, over which readings are averaged, so that a knock does not count as a signal.
_AVERAGED = 1 / 16


def signal_left_out(ssm: Ssm, decay: FreeDecay, start: Complexes) -> list[Notice]:
    """The warning if much rings before that part, or after it that the model does not predict.

    What the user cut off is not looked at, nor what follows a long silence.
    """
    span = decay.span
    if span.start == decay.earliest and not (decay.open_ended and span.stop < len(decay.record.signal)):
        return []
    envelope = whole_envelope(decay)
    first, last = np.searchsorted(envelope.time, [span.start, span.stop])
    if first == last:
        return []
    width, after = max(int(_AVERAGED * (last - first)), 2), envelope[last:]
    peak = _loudest(envelope.values[first:last], min(width, last - first))
    missed = _loudest(after.less(modes_in_band(after, ssm, decay, start)), width) if len(after) else 0.0
    earlier = _loudest(envelope.values[:first], width)
    if missed > max(TRUST.left_out_after * peak, NEIGHBOURS.clear * envelope.noise):
        what = f"ends at {decay.times[1]:.4g} s, but the record rings on with {missed / peak:.0%} of the peak"
        remedy = "That may be a beat or a further hit. Choose one whole decay with `start` and `stop`."
    elif earlier > TRUST.left_out_before * peak:
        what = f"begins at {decay.times[0]:.4g} s, after ringing {earlier / peak:.1f} times as high"
        remedy = "If that is free decay too, include it with `start`."
    elif _is_another_decay(envelope.values[:first], width, peak):
        what = f"begins at {decay.times[0]:.4g} s, after another decay"
        remedy = "To fit that one instead, choose it with `start` and `stop`."
    else:
        return []
    return [Notice("signal-left-out", f"{decay.record.name}: the fit {what}. {remedy}")]


def _is_another_decay(readings: Complexes, width: int, peak: float) -> bool:
    """Whether they fall by half the peak. A drive's ring-up only rises, and overshoots by less."""
    sizes = _sizes(readings, width)
    return bool(np.any(np.maximum.accumulate(sizes) - sizes > peak / 2))


def _loudest(readings: Complexes, width: int) -> float:
    return float(_sizes(readings, width).max(initial=0))


def _sizes(readings: Complexes, width: int) -> Reals:
    """The rms of every so many in a row."""
    if len(readings) < width:
        return np.zeros(0)
    return np.asarray(np.sqrt(np.convolve(np.abs(readings) ** 2, np.ones(width) / width, "valid")))
