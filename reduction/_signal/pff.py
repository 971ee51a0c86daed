"""Peak finding and fitting (PFF, after Jin, Chen, Brake and Song, 2020), and the linear regime."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Integers, Reals, freeze_arrays, kernel, locked
from .._notices import FitError
from .._numerics import numerical

# A run of one sign shorter than this part of the usual half period is noise about a crossing.
_CHATTER = 0.25
# The parabola spans this part of a half period on each side, over which it misses a sine's peak by 1e-4.
_CREST = 0.125
# Fewer half periods than this say nothing about a trend.
FEWEST = 8
# In noise alone, neighbouring periods differ in length by a fifth or more.
_RAGGED = 0.05


@dataclass(frozen=True, eq=False)
class HalfPeriods:
    """One entry a half period: its middle in seconds from the first sample, its peak, its frequency in Hz."""

    time: Reals
    amplitude: Reals
    freq: Reals

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, kept: slice) -> HalfPeriods:
        return HalfPeriods(self.time[kept], self.amplitude[kept], self.freq[kept])


@numerical
def pff(signal: ArrayLike, fs: float) -> HalfPeriods:
    """The amplitude and frequency of each half period of one channel that oscillates about zero.

    Frequencies come from interpolated zero crossings, amplitudes from a parabola through each crest.
    Sign changes far closer together than the usual half period count as one crossing.
    """
    values = real_numbers(signal, "signal")
    if values.ndim != 1:
        raise FitError(f"PFF reads one channel, but the signal has shape {values.shape}; pass one column")
    if not 0 < fs < np.inf:
        raise FitError(f"the sampling rate is {fs}; give a positive fs in Hz")
    if not np.isfinite(values).all():
        raise FitError("the signal holds NaN or infinite values; cut them out or fill them in")
    values = locked(values)
    begin, end = crossings(values)
    peaks = _peaks(values, begin, end)
    _follow_sine(begin, end)
    return HalfPeriods((begin + end) / (2 * fs), peaks, fs / (2 * (end - begin)))


def real_numbers(given: ArrayLike, name: str) -> Reals:
    """As floats. Complex numbers are refused, since NumPy would drop their imaginary parts."""
    with suppress(TypeError, ValueError):
        if not np.iscomplexobj(given):
            return np.asarray(given, dtype=np.float64)
    raise FitError(f"the {name} must be an array of real numbers")


@numerical
def linear_regime(half_periods: HalfPeriods, threshold: float = 1e-3) -> int:
    """The index of the linear regime's first half period, or their count if there is no such regime.

    Leading frequencies are dropped one at a time, until dropping half of those that remain would
    change their mean by less than the fraction `threshold`. A tail that is lost in noise is ignored.
    """
    if not threshold > 0:
        raise FitError(f"the threshold is {threshold}; give a positive fraction of the frequency")
    freq = above_noise(half_periods).freq
    count = len(freq)
    # The mean over time, in which the errors of the crossings between the half periods cancel.
    mean = np.arange(count, 0, -1) / np.cumsum(1 / freq[::-1])[::-1]
    first = np.arange(count - FEWEST + 1)
    settled = np.flatnonzero(np.abs(mean[first] / mean[(first + count) // 2] - 1) < threshold)
    return int(settled[0]) if len(settled) else len(half_periods)


def above_noise(half_periods: HalfPeriods) -> HalfPeriods:
    """The half periods without their ragged tail, or all of them if they are ragged throughout."""
    span = 2 * FEWEST
    if len(half_periods) <= span + 2:
        return half_periods
    # Whole periods are compared, because an offset makes the halves alternate.
    periods = np.log(np.diff(half_periods.time))
    ragged = np.convolve(np.abs(np.diff(periods)), np.ones(span) / span, "valid")
    # Among thousands of stretches of noise a few look regular, so take the end of the best run of them.
    tally = np.cumsum(np.r_[0, np.where(ragged < _RAGGED, 1.0, -0.1)])
    end = int(np.argmax(tally - np.minimum.accumulate(tally)))
    return half_periods[: end + span + 1] if end else half_periods


def crossings(signal: Reals) -> tuple[Reals, Reals]:
    """Where each half period begins and ends, in samples. The signal is finite and `locked`."""
    zeros, energy = _sign_changes(signal)
    if len(zeros) < 2:
        return np.empty(0), np.empty(0)
    # The median by energy: however many runs noise makes, they hold little of it.
    by_length = np.cumsum(np.bincount(np.diff(zeros).astype(np.int64), energy[1:]))
    usual = np.searchsorted(by_length, by_length[-1] / 2) + 0.5
    return _merge_chatter(zeros, _CHATTER * usual, len(signal) - 1.0)


def _sign_changes(signal: Reals) -> tuple[Reals, Reals]:
    """Each interpolated zero, and the sum of squares since the one before."""
    # NumPy compares and searches many samples an instruction, several times faster than a loop.
    return _interpolate_zeros(signal, np.flatnonzero(np.diff(signal > 0)) + 1)


@kernel
def _interpolate_zeros(signal: Reals, after: Integers) -> tuple[Reals, Reals]:
    zeros, energy = np.empty(len(after)), np.empty(len(after))
    for k in range(len(after)):
        n, total = after[k], 0.0
        zeros[k] = n - signal[n] / (signal[n] - signal[n - 1])
        # An unsigned index cannot count from the end, which spares a test at every sample.
        for j in range(np.uint64(after[k - 1] if k else 0), np.uint64(n)):
            total += signal[j] * signal[j]
        energy[k] = total
    return zeros, energy


@kernel
def _merge_chatter(zeros: Reals, shortest: float, last: float) -> tuple[Reals, Reals]:
    """Half periods between bursts of zeros. An odd burst is a crossing, an even one only touches zero."""
    begin, end = np.empty(len(zeros)), np.empty(len(zeros))
    count, first, previous, crossing = 0, 0, -1.0, 0.0
    for k in range(len(zeros)):
        # The alternating sum leaves each sign as much time as it has within the burst.
        crossing = zeros[k] - crossing
        if k + 1 < len(zeros) and zeros[k + 1] - zeros[k] < shortest:
            continue
        cut_off = k > first and (zeros[first] < shortest or last - zeros[k] < shortest)
        if cut_off or zeros[k] - zeros[first] > 3 * shortest:
            previous = -1.0
        elif (k - first) % 2 == 0:
            if previous >= 0:
                begin[count], end[count] = previous, crossing
                count += 1
            previous = crossing
        first, crossing = k + 1, 0.0
    return begin[:count], end[:count]


@kernel
def _follow_sine(begin: Reals, end: Reals) -> None:
    """Move zeros from the chord between two samples to the sine through them, to third order.

    At 12 samples a cycle, chords alone scatter the frequency by 0.1 %, more than many backbones bend.
    """
    for k in range(len(begin)):
        bend = (np.pi / max(end[k] - begin[k], 2.0)) ** 2 / 12
        first, last = begin[k] - int(begin[k]) - 0.5, end[k] - int(end[k]) - 0.5  # from their chords' middles
        begin[k] += bend * first * (1 - 4 * first**2)
        end[k] += bend * last * (1 - 4 * last**2)


@kernel
def _peaks(signal: Reals, begin: Reals, end: Reals) -> Reals:
    """The top of the least-squares parabola about each half period's largest sample."""
    peaks, tops = np.empty(len(begin)), np.empty(len(begin), np.int64)
    # The search has a loop of its own, so that the processor can overlap the fits' slow divisions.
    for k in range(len(begin)):
        top, largest = int(end[k]), 0.0
        for n in range(int(begin[k]) + 1, top + 1):
            size = abs(signal[np.uint64(n)])
            top, largest = n if size > largest else top, max(largest, size)
        tops[k], peaks[k] = top, largest
    for k in range(len(begin)):
        top, largest = tops[k], peaks[k]
        reach = min(max(int(_CREST * (end[k] - begin[k])), 1), top, len(signal) - 1 - top)
        count, square = 2 * reach + 1, reach * (reach + 1) / 3
        mean = slope = bend = 0.0
        for j in range(-reach, reach + 1):
            value = signal[np.uint64(top + j)]
            mean, slope, bend = mean + value, slope + j * value, bend + (j * j - square) * value
        slope /= count * square
        bend /= count * square * (count * count - 4) / 15
        at = min(max(-slope / (2 * bend), -reach), reach) if bend * signal[top] < 0 else 0.0
        peaks[k] = abs(mean / count + slope * at + bend * (at * at - square)) if reach else largest
    return peaks
