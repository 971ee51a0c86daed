"""Sorts a run's records: by the mode that they measured, and backbones from sweeps."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ..acquisition import Decay, Run, Sweep
from ..acquisition._records import is_backbone

_SAME_RESONANCE = 0.02  # two finds of one mode differ by less, through drift and their dwells' amplitudes
_SAME_RING_UP = 0.2  # a fixed drive may miss its mode by this share, as on a steep backbone


@dataclass
class Mode:
    """What a run measured of one mode.

    `freqs` are those at which it was found and rung up, and `gain` is its latest find's. `hint` tells a fit
    which mode is meant, since another may still ring in a decay, and outlast it.
    """

    freqs: list[float] = field(default_factory=list)
    gain: float | None = None
    hint: float | None = None
    decays: list[Decay] = field(default_factory=list)
    sweeps: list[Sweep] = field(default_factory=list)  # with the backbones

    def distance(self, freq: float) -> float:
        return min(abs(freq / own - 1) for own in self.freqs)


def modes_in(run: Run) -> list[Mode]:
    """The modes of a run store, in the order of their first decays. Those without a decay come last."""
    steps, records = run.metadata["steps"], run.metadata["records"]
    modes: list[Mode] = []
    found: dict[int, Mode] = {}  # for each step, the mode of the latest find
    for number, step in enumerate(steps, 1):
        if resonance := step.get("resonance"):
            mode = found[number] = _mode_at(resonance["freq"], _SAME_RESONANCE, modes)
            mode.freqs.append(resonance["freq"])
            mode.gain = resonance["gain"]
        elif found:
            found[number] = found[number - 1]
    for decay in run.decays:
        number, freq = records[decay.name]["step"], records[decay.name]["freq"]
        mode = found[number] if steps[number - 1].get("tracked") else _mode_at(freq, _SAME_RING_UP, modes)
        mode.freqs.append(freq)
        mode.decays.append(decay)
    for sweep in run.sweeps:
        if is_backbone(sweep, run):
            found[records[sweep.name]["step"]].sweeps.append(sweep)
        elif nearest := _nearest(sweep.freq[sweep.amplitude.argmax()], modes):
            nearest.sweeps.append(sweep)
    for mode in modes:
        # A lone fixed drive says too little: the fit's own choice is then the better guess.
        mode.hint = mode.freqs[0] if found or len(modes) > 1 else None
    return sorted(modes, key=lambda mode: run.decays.index(mode.decays[0]) if mode.decays else len(records))


def of_one_mode(run: Run, freq: float | None) -> Run:
    """Of a store with several modes, only the records of the one nearest `freq` Hz, or else of the first."""
    steps = run.metadata.get("steps")  # another program's file may use that word for something else
    modes = modes_in(run) if steps and isinstance(steps, list) else []
    if len(modes) < 2:
        return run
    mode = _nearest(freq, modes) if freq else modes[0]
    assert mode
    listed = ", ".join(f"{each.freqs[0]:.5g}" for each in modes)
    note = f"The run holds modes at {listed} Hz. Only the records of that at {mode.freqs[0]:.5g} Hz are used."
    return replace(run, decays=tuple(mode.decays), sweeps=tuple(mode.sweeps), notes=(*run.notes, note))


def _nearest(freq: float, modes: list[Mode]) -> Mode | None:
    return min(modes, key=lambda mode: mode.distance(freq), default=None)


def _mode_at(freq: float, tolerance: float, modes: list[Mode]) -> Mode:
    """The nearest mode within the tolerance, or else a new one, which joins `modes`."""
    mode = _nearest(freq, modes)
    if mode is None or mode.distance(freq) > tolerance:
        modes.append(mode := Mode())
    return mode


def split_backbones(run: Run) -> tuple[Run, tuple[Sweep, ...]]:
    """The run without its backbone records, and those."""
    backbones = tuple(each for each in run.sweeps if is_backbone(each, run))
    return replace(run, sweeps=tuple(each for each in run.sweeps if each not in backbones)), backbones
