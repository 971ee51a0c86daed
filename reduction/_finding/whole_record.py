"""A decay's envelope beyond the span that the spectrogram chose, for as long as anything rings in its band."""

from __future__ import annotations

import numpy as np

from .._tuning import NEIGHBOURS
from .envelope import Envelope
from .free_decay import FreeDecay

# Spans that are looked at before and after it. The span may be a single one of many beats.
_BEFORE, _AFTER = 2, 20


def whole_envelope(decay: FreeDecay) -> Envelope:
    """From where the decay may have begun, to the first long silence. What the user chose holds."""
    values, span, freqs = decay.channels[0].values, decay.span, decay.freqs(decay.survey.mode)
    first = max(decay.earliest, span.start - _BEFORE * decay.count)
    last = min(len(values), span.stop + _AFTER * decay.count) if decay.open_ended else span.stop
    envelope = Envelope.of(values, slice(first, last), freqs)
    if last == span.stop or not len(envelope):
        return envelope
    size = np.abs(envelope.values)
    loud = envelope.time[size > max(NEIGHBOURS.clear * envelope.noise, NEIGHBOURS.faint * size.max())]
    loud = np.concatenate([[span.stop], loud[loud > span.stop], [np.inf]])
    # The null of a beat is brief against the time that has passed.
    end = loud[np.argmax(np.diff(loud) > (loud[:-1] - span.start) / 3)]
    if end - first < (last - first) / 2:  # the readings were too far apart for so short a decay
        return Envelope.of(values, slice(first, int(end)), freqs)
    return envelope[: int(np.searchsorted(envelope.time, end, side="right"))]
