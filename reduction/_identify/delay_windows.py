"""The delay embedding: its lag and its number of delays, and a decay cut into its windows."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Integers, Reals
from .._finding.free_decay import FreeDecay
from .._finding.modes import ModeGuess
from .._notices import FitError
from .._options import LARGEST_EMBEDDING, Options
from .._signal.resample import FLAT_BAND, SAMPLES_A_CYCLE, lead, thin
from .._ssm.terms import are_close
from .._tuning import WINDOWS

_log = logging.getLogger(__name__)

# Delays times channels of an automatic embedding. The cost of a fit grows with the cube of this.
_USUAL_EMBEDDING = 256
# Enough to resolve any backbone; more would only slow the regression.
_MOST_SEGMENTS = 96
# Windows are even steps of time, so it takes more of them to leave that many segments at the top.
_SPLINE_SEGMENTS = 120
# A short decay is thinned to no fewer, since the filter takes several from each end.
_FEW_SAMPLES = 200


@dataclass(frozen=True)
class Embedding:
    """`delays` copies of each channel, `lag` samples of the first decay apart."""

    lag: int
    delays: int


@dataclass(frozen=True, eq=False)
class DelayWindows:
    """One free decay, thinned to the lag, as adjoining windows. Runs of them form the segments.

    A position is counted in thinned samples.
    """

    decay: FreeDecay
    lag: int
    delays: int
    signal: Reals  # thinned samples by channels
    edges: Integers  # the window with which each segment begins, and the number of windows

    @property
    def dt(self) -> float:
        return self.lag / self.decay.fs

    @property
    def is_brief(self) -> bool:
        """Whether a window holds less than a cycle, and so cannot tell the mode from harmonics and offset."""
        return self.decay.survey.freq * self.dt * self.delays < WINDOWS.whole

    @cached_property
    def centres(self) -> Reals:
        """The position of each segment's middle."""
        return np.asarray(((self.edges[1:] + self.edges[:-1]) * self.delays - 1) / 2)

    def sample_at(self, position: Reals) -> Reals:
        """The record's own sample."""
        return int(self.decay.span.start) + lead(self.lag) + position * self.lag

    def position_of(self, sample: Reals | Integers) -> Reals:
        return np.asarray((sample - self.decay.span.start - lead(self.lag)) / self.lag)

    def gap_weight(self, channels: int) -> Reals:
        """How much of each segment was measured and not filled in, squared to stay on the safe side."""
        bounds = self.sample_at(self.edges.astype(np.float64) * self.delays)
        missing = [np.diff(np.searchsorted(one.missing, bounds)) for one in self.decay.channels[:channels]]
        return np.asarray(np.maximum(1 - np.max(missing, axis=0) / np.diff(bounds), 1e-4) ** 2)


def embeddings_to_try(
    decays: list[FreeDecay], others: Sequence[ModeGuess], options: Options
) -> list[Embedding]:
    """A lag that resolves every mode, with the longest window in which neither amplitude nor frequency moves
    far, and then with half and a quarter of it. Before those comes a longer one, if that parts the modes.
    """
    lag, channels = _lag(decays[0], others, options.lag), len(decays[0].channels)
    if options.delays is None:
        seconds = min(_longest_window(decay) / decay.fs for decay in decays)
        wanted = [min(_longest_beat(decays[0], others), 2 * seconds), seconds]
        longer, most = (min(round(one * decays[0].fs / lag), _USUAL_EMBEDDING // channels) for one in wanted)
        lengths = (max(WINDOWS.fewest_delays, one) for one in (max(longer, most), most, most // 2, most // 4))
        return [Embedding(lag, delays) for delays in dict.fromkeys(lengths)]
    if options.delays * channels > LARGEST_EMBEDDING:
        raise FitError(f"delays times channels may be at most {LARGEST_EMBEDDING}; use fewer of either")
    return [Embedding(lag, options.delays)]


def finer(embedding: Embedding, decays: list[DelayWindows]) -> Embedding | None:
    """With windows short enough for a spline to follow a kink, unless they are so already."""
    shortest = max(
        WINDOWS.fewest_delays,
        *(
            int(WINDOWS.fewest_cycles / one.decay.freqs(one.decay.survey.mode).min() / one.lag)
            for one in decays
        ),
    )
    segments = sum(len(one.centres) for one in decays)
    delays = max(shortest, embedding.delays * segments // _SPLINE_SEGMENTS)
    return Embedding(embedding.lag, delays) if delays < 0.75 * embedding.delays else None


def resolving(embedding: Embedding, decay: FreeDecay, others: Sequence[ModeGuess]) -> Embedding:
    """About the same window, at a lag that resolves these modes too."""
    lag = min(embedding.lag, _lag(decay, others, None))
    most = max(embedding.delays, _USUAL_EMBEDDING // len(decay.channels))
    return Embedding(lag, min(embedding.delays * embedding.lag // lag, most))


def cut_into_windows(decays: list[FreeDecay], embedding: Embedding) -> list[DelayWindows]:
    """Segments are equal steps of the main mode's amplitude, its frequency and time together."""
    _log.info("the embedding has %d delays, %d sample(s) apart", embedding.delays, embedding.lag)
    return [
        _cut(decay, max(1, round(embedding.lag / decays[0].fs * decay.fs)), embedding.delays)
        for decay in decays
    ]


def _cut(decay: FreeDecay, lag: int, delays: int) -> DelayWindows:
    columns = [thin(channel.values[decay.span], lag) for channel in decay.channels]
    signal = np.column_stack(columns) if len(columns) > 1 else columns[0][:, None]  # spares a copy
    count = len(signal) // delays
    if count < WINDOWS.fewest:
        raise FitError(
            f"{decay.record.name}: too few cycles for windows of {delays} delays; "
            "record a longer decay, or use fewer `delays`"
        )
    whole = DelayWindows(decay, lag, delays, signal, np.arange(count + 1))
    time, ridge = whole.sample_at(whole.centres), decay.survey.mode
    amplitude, freq = ridge.amplitude_at(time), ridge.freq_at(time)
    moved, bent = (np.cumsum(np.abs(np.diff(one, prepend=one[0]))) for one in (amplitude, freq))
    progress = np.arange(count) / count + moved / max(moved[-1], 1e-300)
    progress += bent / max(bent[-1], WINDOWS.strong_bend * freq[0])
    inner = np.searchsorted(progress, np.linspace(progress[0], progress[-1], _MOST_SEGMENTS, endpoint=False))
    edges = np.unique(np.concatenate([[0], inner, [count]])).astype(np.int64)
    return replace(whole, edges=edges) if len(edges) > WINDOWS.fewest else whole


def _lag(decay: FreeDecay, others: Sequence[ModeGuess], asked: int | None) -> int:
    top = max([float(decay.freqs(decay.survey.mode).max()), *(mode.freq / decay.fs for mode in others)])
    if asked is None:
        return max(1, int(min(1 / top / SAMPLES_A_CYCLE, decay.count / _FEW_SAMPLES)))
    if asked > 1 and asked * top > FLAT_BAND:
        most = max(1, int(FLAT_BAND / top))
        raise FitError(
            f"a lag of {asked} is too coarse for {1 / top:.3g} samples a cycle; use at most {most}"
        )
    return asked


def _longest_beat(decay: FreeDecay, others: Sequence[ModeGuess]) -> float:
    """In seconds, of those modes that are not too close for any window."""
    gaps = [decay.beat_freq(mode.freq) for mode in others if not are_close(mode.freq, decay.survey.freq)]
    return 1 / max(min(gaps, default=np.inf), 1e-200)


def _longest_window(decay: FreeDecay) -> float:
    """In samples."""
    mode = decay.survey.mode
    time = np.linspace(decay.span.start, decay.span.stop, 257)
    level, freq = mode.level_at(time), mode.freq_at(time)
    fold = max(1, int(np.argmax(np.append(level[:-1] < level[0] - 1, True))))
    duration = time[fold] - time[0]
    chirp = np.abs(freq[fold:] - freq[:-fold]).max() / duration + 1e-300
    longest = min(duration / WINDOWS.in_first_fold, np.sqrt(4 * WINDOWS.bend / np.pi / chirp))
    cycles = np.clip(longest * freq[0], WINDOWS.fewest_cycles, WINDOWS.most_cycles)
    return float(min(cycles / freq[0], decay.count / WINDOWS.in_a_short_decay))
