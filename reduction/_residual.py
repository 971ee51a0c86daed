"""What a model leaves unexplained when it runs freely through a decay."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._arrays import Complexes, rms
from ._free_decay import FreeDecay
from ._ssm import Ssm

# Windows spread evenly over the decay stand for all of them; the mean is then good to a few per cent.
_WINDOWS = 128
# Long enough to tell the mode from its harmonics and from most other modes.
_BAND_CYCLES = 8


@dataclass(frozen=True)
class Residual:
    """Errors as fractions of the decay's peak, and the first channel's offset at both ends.

    `nmte` counts all that the model lacks, noise and other modes too. `in_band` is the rms error of
    the modes' own first harmonics.
    """

    nmte: float
    in_band: float
    trend: tuple[float, float]


def residual_of(ssm: Ssm, decay: FreeDecay, start: Complexes) -> Residual:
    delays, lag = ssm.fibres.delays, max(1, round(ssm.dt * decay.fs))
    cycle = 1 / decay.freqs(decay.survey.mode).min()
    width = min(max(delays, int(_BAND_CYCLES * cycle / lag)), decay.count // lag // 2)
    hop = max(1, (decay.count - width * lag) // _WINDOWS)
    firsts = np.arange(0, decay.count - width * lag, hop)
    states = ssm.dynamics.trace(start[None], hop / decay.fs, len(firsts))
    path = ssm.dynamics.trace(states, lag / decay.fs, width).reshape(len(firsts), width, -1)
    samples = firsts[:, None] + lag * np.arange(width)
    signal = np.stack([channel.values[decay.span.start + samples] for channel in decay.channels], axis=2)
    error = signal - ssm.manifold(path)

    taper = np.hanning(width + 2)[1:-1] / np.hanning(width + 2).sum()
    ramp = np.stack([1 - samples / decay.count, samples / decay.count], axis=2)
    ends = np.linalg.lstsq(taper @ ramp, np.nan_to_num(taper @ error))[0]
    signal, error = signal - ramp @ ends, error - ramp @ ends

    # Each channel counts by its own size, since their units may differ.
    size = np.abs(signal).max(axis=(0, 1)) + np.finfo(float).tiny
    norms = [np.linalg.norm(part[:, :delays] / size, axis=(1, 2)) for part in (error, signal)]
    carriers = np.exp(-1j * np.angle(path[..., : ssm.modes]))
    missed = 2 * np.linalg.norm(taper @ (error[..., :1] * carriers), axis=1)
    peak = np.linalg.norm(states[:, : ssm.modes] * ssm.manifold.shapes[: ssm.modes, 0], axis=1).max()
    trend = float(ends[0, 0]), float(ends[1, 0])
    return Residual(float(norms[0].mean() / norms[1].max()), rms(missed) / float(peak), trend)
