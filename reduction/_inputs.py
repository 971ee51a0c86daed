"""Bringing what a user passes to one set of channels, units and scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition._foreign import as_run, is_foreign
from ..acquisition._records import Decay, Run
from ..acquisition._shared.errors import InputError
from ._arrays import Reals

# The mappings are xarray's datasets and trees, and SEP 5 dictionaries.
Decays = Decay | Run | Mapping[Any, Any] | Sequence[Decay | Mapping[Any, Any]] | ArrayLike

_MOST_CHANNELS = 64
_MOST_DECAYS = 200


def as_decays(given: Decays, fs: float | None) -> list[Decay]:
    """Records as they are, and arrays of samples by channels as records. `fs` overrides a record's rate."""
    if isinstance(given, str | PathLike):
        raise InputError(f"pass data, not a path: read it with ssmrig.acquisition.load({str(given)!r})")
    if isinstance(given, Run):
        given = given.decays
    items: list[object] = [given]
    if isinstance(given, list | tuple) and all(
        isinstance(item, Decay | np.ndarray) or is_foreign(item) for item in given
    ):
        items = list(given)
    items = [
        decay
        for item, name in zip(items, _names(len(items)), strict=True)
        for decay in (as_run(item, name, fs).decays if is_foreign(item) else [item])
    ]
    if not items:
        raise InputError("there is no decay here: a fit needs a time record, not a sweep or a spectrum")
    if len(items) > _MOST_DECAYS:
        raise InputError(f"{len(items)} decays are too many for one fit; the limit is {_MOST_DECAYS}")
    return [_as_decay(item, fs, name) for item, name in zip(items, _names(len(items)), strict=True)]


def _names(count: int) -> list[str]:
    return ["decay"] if count == 1 else [f"decay {i + 1}" for i in range(count)]


def _as_decay(item: object, fs: float | None, name: str) -> Decay:
    if isinstance(item, Decay):
        return item if fs is None else replace(item, fs=fs)
    if fs is None:
        raise InputError("an array needs its sample rate: pass `fs`, in Hz")
    decay = Decay(cast(Reals, item), fs, name=name)
    if decay.signal.shape[1] > len(decay.signal):
        raise InputError(f"{name} has shape {decay.signal.shape}; transpose it to samples by channels")
    return decay


def alike(decays: list[Decay], channels: str | Sequence[str] | None, scale: float) -> list[Decay]:
    """The decays with the chosen channels, in the first one's order and units, times `scale`."""
    if not (np.isfinite(scale) and scale):
        raise InputError(f"scale must be a number other than zero, not {scale!r}")
    names = (channels,) if isinstance(channels, str) else tuple(channels or ())
    first = _selected(decays[0], names) if names else decays[0]
    if len(names) > len(set(first.channels)) and names != decays[0].channels:
        raise InputError(f"a channel is named twice among {', '.join(names)}")
    if len(first.channels) > _MOST_CHANNELS:
        raise InputError(
            f"{first.name} has {len(first.channels)} channels; "
            f"choose at most {_MOST_CHANNELS} with `channels`"
        )
    # Scaled volts are volts no longer, and nothing says what they have become.
    units = tuple(unit if abs(scale) == 1 else "" for unit in first.units)
    return [matched(decay, first.channels, units, scale) for decay in decays]


def matched(decay: Decay, channels: Sequence[str], units: Sequence[str], scale: float) -> Decay:
    """A decay as a model with these channels, units and scale sees it."""
    known = {name.casefold() for name in decay.channels}
    # Files of one experiment often name their columns after themselves.
    if len(channels) == len(decay.channels) and not known & {name.casefold() for name in channels}:
        decay = replace(decay, channels=tuple(channels))
    decay = _selected(decay, tuple(channels))
    if scale != 1:
        unit = decay.units if scale == -1 else ()
        decay = replace(decay, signal=decay.signal * scale, units=unit)
    return decay.to_units(*units)


def _selected(decay: Decay, channels: tuple[str, ...]) -> Decay:
    """Without a copy where nothing changes, since a record can fill much of the memory."""
    return decay if channels == decay.channels else decay.select(*channels)
