"""Measures one response with the lock-in and the digitizer at the same time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ._plan import Settling
from ._record import prepare_record, read_block
from ._rig import Rig
from ._settle import settle

if TYPE_CHECKING:
    from numpy.typing import NDArray

TIME_CONSTANT = 0.3  # seconds: lowers a mode that still rings 5 Hz away to a ten-thousandth
_SECONDS, _CYCLES = 4.0, 20  # the shortest record
_READINGS = 16  # of the lock-in during it
_LEAST_FS, _SAMPLES_PER_CYCLE = 1000.0, 5
_CLEAR = 30  # times the noise, which then cannot explain a disagreement
_NEIGHBOURS = np.array([-6, -5, -4, -3, 3, 4, 5, 6])  # spectral lines just outside the window's main lobe


@dataclass(frozen=True)
class Probe:
    """The amplitude in mm/s that each instrument sees; None if it does not stand clear of the noise."""

    freq: float
    drive: float
    lockin: float | None
    digitizer: float | None
    flags: set[str]


def probe(rig: Rig, freq: float, drive: float, timeout: float) -> Probe:
    seconds = max(_SECONDS, _CYCLES / freq)
    fs, _ = prepare_record(rig, max(_LEAST_FS, _SAMPLES_PER_CYCLE * freq), seconds)
    state = settle(rig, freq, drive, Settling(tolerance=0.02, hold=_SECONDS, timeout=timeout))
    phasors, blocks, flags = [], [], set()
    rig.digitizer.start_record()
    for _ in range(_READINGS):
        rig.clock.sleep(seconds / _READINGS)
        phasor, lockin_flags = rig.watch()
        block, digitizer_flags = read_block(rig)
        phasors.append(phasor)
        blocks.append(block)
        flags |= lockin_flags | digitizer_flags
    flags |= rig.inspect()
    rig.digitizer.stop_record()
    mean = complex(np.mean(phasors))
    lockin = rig.amplitude_of(mean) if abs(mean) > _CLEAR * np.std(phasors) else None
    return Probe(state.freq, state.drive, lockin, _tone(np.concatenate(blocks), state.freq / fs), flags)


def _tone(signal: NDArray[np.float64], cycles_per_sample: float) -> float | None:
    """The amplitude at one frequency, if it stands clear of those beside it."""
    count = len(signal)
    if count * cycles_per_sample < _CYCLES / 2:  # the digitizer has stalled
        return None
    window = np.hanning(count)
    weighted = 2 * window * (signal - signal.mean()) / window.sum()
    amplitude, *beside = (
        float(abs(weighted @ np.exp(-2j * np.pi * (cycles_per_sample + line / count) * np.arange(count))))
        for line in (0, *_NEIGHBOURS)
    )
    return amplitude if amplitude > _CLEAR * np.median(beside) else None
