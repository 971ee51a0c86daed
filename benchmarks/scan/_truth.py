"""The true backbone: the first harmonic of the noise-free decay of the first mode alone.

A window in time would blur a quick decay, so the harmonic is taken across decays instead. The times and
states of one decay's crests, interpolated to fractions of a cycle, launch a fan of decays. At any one moment
these have the same amplitude and evenly spread phases, and their Fourier sum is the first harmonic.

The troughs give a second backbone. Where the two differ, as near a sharp kink, there is no truth.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ._motion import VX, Physics, Reals, X, after, longest_step, pulled_to, sampled, turning_points

Complexes = NDArray[np.complex128]
Reading = Callable[[Reals], Reals]
Gain = Callable[[Complexes], Complexes]

# Decays in the fans from crests and from troughs. Different counts alias different harmonics, which shows.
_FANS = 32, 27
# Moments at which the fan is summed: at most so many, and so many cycles apart at least.
_MOMENTS, _CLOSEST = 200, 0.125
# Amplitudes in the table, between which straight lines are exact enough.
_TABLE = 3000
# The table ends at this share of the release, a little below the 5 % from which fits are judged.
_BOTTOM = 0.03
# The decay starts this many cycles early: one for the fan, and the rest for the spline's loose end.
_HEADROOM = 3
# A fifth of what makes a fit wrong, in half-widths and as a share of the decay rate.
_SURE_FREQ, _SURE_RATE = 0.1, 0.04
# From this damping ratio on, crests are too few to interpolate, and further decays fill the gaps.
_HEAVY, _INTERLEAVED = 0.02, 8
# Those are aligned where they have fallen to this share, since all is linear there.
_LINEAR = 1e-3
# Stages and their length in seconds, some forty cycles in all, over which a shared spring is switched on.
_STAGES, _STAGE = 400, 0.6


@dataclass(frozen=True, eq=False)
class TrueBackbone:
    """Against rising amplitude, the frequency in Hz and −d ln(amplitude)/dt, and where these are `sure`."""

    amplitude: Reals
    freq: Reals
    decay_rate: Reals
    sure: NDArray[np.bool_]

    def at(self, amplitude: Reals) -> "TrueBackbone":
        """Interpolated. Nothing beyond the ends is sure."""
        freq, rate = (np.interp(amplitude, self.amplitude, each) for each in (self.freq, self.decay_rate))
        doubt = np.interp(amplitude, self.amplitude, ~self.sure, left=1, right=1)
        return TrueBackbone(amplitude, freq, rate, doubt == 0)


@dataclass(frozen=True, eq=False)
class _Section:
    """Rows of time and state at the turning points of one side, against the count of cycles."""

    cycles: Reals
    rows: Reals


def true_backbone(
    physics: Physics, top: float, ceiling: float, duration: float, read: Reading, gain: Gain | None
) -> TrueBackbone:
    """For `duration` seconds from the crest at x = `top`. The equations must hold up to x = `ceiling`.

    `read` turns motion into the first channel, and `gain` is its filter's response at complex frequencies.
    """
    height = min(top * _fall_in_a_cycle(physics, top) ** _HEADROOM, ceiling)
    step = longest_step(physics, pulled_to(physics, height), height)
    if physics.zeta >= _HEAVY:
        sections = _interleaved(physics, height, step)
    else:
        # No cycle lasts 20 s, and the spline needs a few beyond the end.
        sections = _sections(physics, height, step, duration + 40 * _HEADROOM, _BOTTOM * top)
    crests = sections[0].rows
    began = float(np.interp(-top, -crests[:, 1 + X], crests[:, 0]))
    first, second = (
        _backbone(physics, section, fan, step, (began, began + duration), read, gain)
        for section, fan in zip(sections, _FANS, strict=True)
    )
    other = second.at(first.amplitude)
    near_freq = 2 * np.pi * np.abs(other.freq - first.freq) < _SURE_FREQ * first.decay_rate
    near_rate = np.abs(other.decay_rate - first.decay_rate) < _SURE_RATE * first.decay_rate
    kept = other.sure & (first.amplitude >= _BOTTOM * first.amplitude[-1])
    return TrueBackbone(
        first.amplitude[kept], first.freq[kept], first.decay_rate[kept], (near_freq & near_rate)[kept]
    )


def _fall_in_a_cycle(physics: Physics, height: float) -> float:
    start = pulled_to(physics, height)
    return float(
        height / turning_points(physics, start, longest_step(physics, start, height), 40.0, 0.0)[1, 1]
    )


def _release(physics: Physics, height: float, step: float) -> Reals:
    """A state in which the other modes only follow the first. A sudden coupling would set them ringing."""
    state = pulled_to(physics, height)
    if physics.shared_cubic:
        # What the first mode loses of the shared spring it gets as its own, so that its amplitude holds.
        for share in np.sin(np.linspace(0, np.pi / 2, _STAGES)) ** 2:
            stage = physics._replace(
                zeta=0.0, share_y=share * physics.share_y, share_z=share * physics.share_z
            )
            sampled(stage.in_floats(), state, _STAGE, step, np.zeros(1))
        lossless = turning_points(physics._replace(zeta=0.0), state, step, 20.0, 0.0)
        state = lossless[np.argmax(lossless[:, 1 + X]), 1:].copy()
    return state


def _sections(physics: Physics, height: float, step: float, duration: float, least: float) -> list[_Section]:
    """The crests and the troughs of one decay."""
    start = _release(physics, height, step)
    rows = np.vstack([np.r_[0.0, start], turning_points(physics, start, step, duration, least)])
    return [_Section(np.arange(len(side), dtype=np.float64), side) for side in (rows[::2], rows[1::2])]


def _interleaved(physics: Physics, height: float, step: float) -> list[_Section]:
    """The crests and the troughs of decays from several heights, as if they were one decay's."""
    heights = height / _fall_in_a_cycle(physics, height) ** (np.arange(_INTERLEAVED) / _INTERLEAVED)
    duration = -2 * np.log(_LINEAR / height) / physics.zeta
    decays = [_sections(physics, each, step, duration, _LINEAR) for each in heights]
    merged = []
    for side in zip(*decays, strict=True):
        (earlier, last), cycles, rows = side[0].rows[-2:], [], []
        for section in side:
            end = section.rows[-1]
            beyond = np.log(end[1 + X] / last[1 + X]) / np.log(last[1 + X] / earlier[1 + X])
            cycles.append(section.cycles - section.cycles[-1] + side[0].cycles[-1] + beyond)
            rows.append(section.rows.copy())
            rows[-1][:, 0] += last[0] + beyond * (last[0] - earlier[0]) - end[0]
        order = np.argsort(np.concatenate(cycles))
        merged.append(_Section(np.concatenate(cycles)[order], np.concatenate(rows)[order]))
    return merged


def _backbone(
    physics: Physics,
    section: _Section,
    fan: int,
    step: float,
    span: tuple[float, float],
    read: Reading,
    gain: Gain | None,
) -> TrueBackbone:
    """From one side's turning points, between the times of `span`."""
    turns, time = CubicSpline(section.cycles, section.rows), CubicSpline(section.cycles, section.rows[:, 0])
    first, last = section.cycles[0] + 1, section.cycles[-1]
    moments = np.linspace(first, last, min(int((last - first) / _CLOSEST), _MOMENTS))
    phases = (np.arange(fan) + 0.5) / fan
    launches = turns((moments[:, None] - phases).ravel())
    launches[:, 1 + VX] = 0.0
    motion = after(physics, launches[:, 1:].copy(), np.repeat(time(moments), fan) - launches[:, 0], step)
    harmonic = np.asarray(read(motion).reshape(-1, fan) @ np.exp(-2j * np.pi * phases) * 2 / fan, complex)

    def follow(values: Complexes, cycles: Reals) -> tuple[Reals, Complexes]:
        """The amplitude and the complex frequency."""
        log = CubicSpline(moments, np.log(np.abs(values)) + 1j * np.unwrap(np.angle(values)))
        return np.exp(log(cycles).real), (log(cycles, 1) + 2j * np.pi) / time(cycles, 1)

    if gain:
        harmonic = harmonic * gain(follow(harmonic, moments)[1])
    begin, end = np.interp(span, time(moments), moments)
    amplitude, rate = follow(harmonic, np.linspace(end, begin, _TABLE))
    # A softening spring's acceleration may stop growing with the motion. Beyond that there is no one curve.
    rising = np.logical_and.accumulate(rate.real < 0)
    return TrueBackbone(
        amplitude[rising], rate.imag[rising] / (2 * np.pi), -rate.real[rising], rising[rising]
    )
