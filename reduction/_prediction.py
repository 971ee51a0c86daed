"""The free decay that follows from a short stretch of measurement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition._records import Decay
from ..acquisition._shared.errors import InputError
from ._arrays import TAU, Complexes, Reals
from ._inputs import as_decays, matched
from ._options import check_positive
from ._ssm.projection import Fibres, project, trace_centred
from ._ssm.ssm import Ssm

# More cycles average more noise, but let the model's own error into the state.
_CYCLES = 8
_FEWEST_CYCLES = 0.9
# The frequency depends on the amplitude, so the search starts from several.
_FIRST_RADII = np.geomspace(0.03, 1.5, 8)
_PASSES = 12
# A start of which the model explains less than this share is mostly something else.
_EXPLAINED = 0.25
_MOST_VALUES = 200_000_000
_BLOCK = 1 << 18


def predict(
    ssm: Ssm, channels: Sequence[str], units: Sequence[str], scale: float, start: Decay | ArrayLike,
    duration: float, fs: float | None,
) -> Decay:  # fmt: skip
    check_positive("the duration", duration)
    given = as_decays(start, fs)
    if len(given) != 1:
        raise InputError(f"a prediction starts from one record, not {len(given)}")
    seen = 1 if len(given[0].channels) == 1 and given[0].channels[0] == channels[0] else len(channels)
    record = matched(given[0], channels[:seen], units[:seen], scale)
    count = int(duration * record.fs + 0.5) + 1
    if count * len(channels) > _MOST_VALUES:
        raise InputError(f"{count} samples are too many to predict at once; shorten the duration")
    state, offset, explained = _locate(ssm, record)
    signal = np.empty((count, len(channels)))
    for first in range(0, count, _BLOCK):
        path = ssm.dynamics.trace(state[None], 1 / record.fs, min(_BLOCK, count - first) + 1)
        signal[first : first + _BLOCK], state = offset + ssm.manifold(path[:-1]), path[-1]
    if not np.isfinite(signal).all():
        raise InputError(f"{record.name} starts far outside the model's amplitudes; check its unit and scale")
    return Decay(
        signal, record.fs, channels=tuple(channels), units=tuple(units), start_time=record.start_time,
        name="prediction", flags=() if explained > _EXPLAINED else ("unlike-the-model",),
    )  # fmt: skip


def _locate(ssm: Ssm, record: Decay) -> tuple[Complexes, Reals, float]:
    """The state at the record's first sample, every channel's offset, and the share of power explained."""
    signal, dt, delay = _at_model_rate(ssm, record)
    seen = signal.shape[1]
    fibres = ssm.fibres.part(len(signal), slice(seen))
    if abs(dt / ssm.dt - 1) > 0.01:  # the fast subspace belongs to one lag
        fibres = Fibres.normal(len(signal), fibres.noise)
    signal = signal[: len(signal) // fibres.delays * fibres.delays]
    offset = ssm.offset.copy()
    state, own, scatter = _search(ssm, signal, signal.mean(axis=0), dt, fibres, follow_offset=True)
    if not scatter[0] < signal[:, 0].std():  # a window of very few delays can be blind to the mode
        fibres = fibres.upright()
        state, own, scatter = _search(ssm, signal, signal.mean(axis=0), dt, fibres, follow_offset=True)
    # A few cycles give the offset poorly, so the fitted one stands unless it is clearly wrong.
    offset[:seen] = np.where(abs(own - offset[:seen]) > scatter, own, offset[:seen])
    state, _, scatter = _search(ssm, signal, offset[:seen], dt, fibres, follow_offset=False)
    explained = 1 - float(scatter[0] / (signal[:, 0].std() + 1e-200)) ** 2
    return ssm.dynamics.advance(state[None], -delay - (len(signal) - 1) / 2 * dt)[0], offset, explained


def _search(
    ssm: Ssm, signal: Reals, offset: Reals, dt: float, fibres: Fibres, follow_offset: bool
) -> tuple[Complexes, Reals, Reals]:
    """The state in the middle of `signal`, its offset, and the rms of what is left."""
    tries, (count, seen) = len(_FIRST_RADII), signal.shape
    states = np.outer(_FIRST_RADII, ssm.dynamics.terms.high).astype(np.complex128)
    offsets, runs = np.tile(offset, (tries, 1, 1)), np.full(tries, count // fibres.delays)
    with np.errstate(all="ignore"):
        for _ in range(_PASSES):
            found = project(signal - offsets, runs, states, dt, ssm.dynamics, ssm.manifold, fibres)
            states = np.where(np.isfinite(found.states) & (found.states != 0), found.states, states)
            path = trace_centred(ssm.dynamics, states, dt, runs * fibres.delays)
            left = signal - ssm.manifold(path).reshape(tries, count, -1)[..., :seen]
            if follow_offset:
                offsets = np.nan_to_num(left.mean(axis=1, keepdims=True))
        best = int(np.argmin(np.nan_to_num(found.misfit, nan=np.inf)))
        return states[best], offsets[best, 0], left[best].std(axis=0)


def _at_model_rate(ssm: Ssm, record: Decay) -> tuple[Reals, float, float]:
    """The record's head with the model's lag where its rate allows, that lag, and the first sample's time."""
    periods = TAU / np.array([ssm.dynamics.rate(ssm.dynamics.terms.high[j : j + 1], j)[0].imag
                              for j in range(ssm.dynamics.size)])  # fmt: skip
    seconds = max(_CYCLES * periods[0], (ssm.fibres.delays + 1) * ssm.dt)
    head = record.signal[: int(seconds * record.fs) + 1]
    head = head[: int(np.argmin(np.append(np.isfinite(head).all(axis=1), False)))]
    if len(head) < max(_FEWEST_CYCLES * periods[0] * record.fs, 2 * ssm.dynamics.size + 1):
        raise InputError(
            f"{record.name} starts with {len(head)} good samples, too few to set the state; "
            f"give two cycles ({2 * periods[0]:.3g} s) or more"
        )
    if record.fs * periods.min() <= 2:
        raise InputError(f"{record.name} is sampled at {record.fs:.4g} Hz, too slowly for the model's modes")
    ratio = ssm.dt * record.fs
    if ratio > 1 and abs(ratio / round(ratio) - 1) > 0.002:
        from scipy.interpolate import make_interp_spline

        places = np.arange(0, len(head) - 1, ratio / np.ceil(ratio))
        head = make_interp_spline(np.arange(len(head)), head, min(5, len(head) - 1))(places)
        record = replace(record, fs=np.ceil(ratio) / ssm.dt)
    step = max(1, round(ssm.dt * record.fs))
    width = int(np.clip(periods.min() * record.fs / 12, 1, step))
    return _box_means(head, width)[::step], step / record.fs, (width - 1) / 2 / record.fs


def _box_means(signal: Reals, width: int) -> Reals:
    """Means of `width` samples, with the flattening of peaks undone. A long filter would lose the start."""
    means = np.lib.stride_tricks.sliding_window_view(signal, width, axis=0).mean(axis=2)
    bend = means[2 * width :] - 2 * means[width:-width] + means[: -2 * width]
    return np.asarray(means - (1 - width**-2.0) / 24 * np.pad(bend, ((width, width), (0, 0)), mode="edge"))
