"""A run store made from records that were measured elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from .._records import SWEEP_ARRAYS, SWEEP_FACTS, Decay, Run, Sweep
from .._shared.errors import InputError
from .layout import COPIED_UNITS, POINT_UNITS
from .record_writers import SweepWriter
from .writer import RunWriter

_BLOCK = 2**18  # values handed to the writer at a time
_MOST_FLAGS = 53  # the bits that a double holds exactly


def write_copy(path: Path, run: Run, kinds: Sequence[str], source: str) -> None:
    """`kinds` tells for each sweep whether it is a "sweep" or a "backbone"."""
    with RunWriter(path, source=source, source_notes=run.notes, steps=[]) as writer:
        for decay in run.decays:
            _copy_decay(writer, decay)
        for sweep, kind in zip(run.sweeps, kinds, strict=True):
            attrs = {key: getattr(sweep, key) for key in SWEEP_FACTS}
            unknown = [key for key in SWEEP_ARRAYS if getattr(sweep, key) is None]
            attrs |= {"kind": kind, "source": sweep.name, "scale": 1.0, "unknown": unknown}
            writer.add_record(_SweepCopier, "sweep", attrs).copy(sweep)


def _copy_decay(writer: RunWriter, decay: Decay) -> None:
    record = writer.add_decay(
        fs=decay.fs, channels=decay.channels, units=decay.units, delays=1, lag=1,
        start_time=decay.start_time, source=decay.name,
    )  # fmt: skip
    record.annotate(flags=decay.flags, drive_stop=decay.drive_stop)
    step = max(_BLOCK // len(decay.channels), 1)
    for start in range(0, len(decay.signal), step):
        record.append(decay.signal[start : start + step])
    record.annotate(complete="incomplete" not in decay.flags)


class _SweepCopier(SweepWriter):
    @property
    def _units(self) -> dict[str, str]:
        unit = self.attrs["unit"]
        own = {"drive": self.attrs["drive_unit"], "x": unit, "y": unit, "amplitude": unit}
        return POINT_UNITS | COPIED_UNITS | own

    @np.errstate(invalid="ignore")  # a point that is not finite has no X and Y
    def copy(self, sweep: Sweep) -> None:
        faults = [set(filter(None, flags.split(","))) for flags in sweep.flags]
        self.flag(*set().union(*faults))
        if len(self.flags) > _MOST_FLAGS:
            raise InputError(f"{sweep.name} has over {_MOST_FLAGS} kinds of flag; export it to .csv or .mat")
        phase = np.nan if sweep.phase_deg is None else sweep.phase_deg
        phasor = sweep.amplitude / np.sqrt(2) * np.exp(1j * np.radians(phase))
        known = {key: getattr(sweep, key) for key in ("freq", "drive", "level", "amplitude")}
        known |= {"phase": phase, "x": phasor.real, "y": phasor.imag, "direction": 0}
        known["flags"] = [sum(1 << self.flags.index(flag) for flag in flags) for flags in faults]
        rows = np.full((len(sweep.freq), len(self._units)), np.nan)
        for column, name in enumerate(self._units):
            if known.get(name) is not None:
                rows[:, column] = known[name]
        table = self._empty_table()
        self._queue.put(partial(table.write, rows), table.publish)
