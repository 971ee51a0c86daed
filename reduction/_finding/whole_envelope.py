"""A decay's envelope beyond the span that the spectrogram chose, while anything rings in its band."""

from __future__ import annotations

import numpy as np

from .._arrays import Complexes
from .._ssm.ssm import Ssm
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


def modes_in_band(envelope: Envelope, ssm: Ssm, decay: FreeDecay, start: Complexes) -> Complexes:
    """Readings by those modes that lie in the band, of a model that runs freely from the decay's `start`."""
    first = ssm.dynamics.advance(start[None], (envelope.time[0] - decay.span.start) / decay.fs)
    path = ssm.dynamics.trace(first, envelope.step / decay.fs, len(envelope))
    turns = ssm.dynamics.split(start)[0].imag / decay.fs
    inside = [j for j, turn in enumerate(turns) if j == 0 or envelope.holds(turn)]
    return np.column_stack([ssm.manifold.first_harmonic(path, j) for j in inside])
