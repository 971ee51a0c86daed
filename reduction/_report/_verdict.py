"""What a model and a comparison come to, in plain words: a lead and the rest of each sentence."""

from __future__ import annotations

import numpy as np

from .._comparison import Comparison
from .._description import _with_error
from .._model import Model

Sentences = list[tuple[str, str]]

# A change counts if it exceeds this many standard deviations.
_SIGNIFICANT = 2.0
# Rms errors, as fractions of the peak, up to which a prediction is called close, and fair.
_CLOSE, _FAIR = 0.03, 0.1


def model_verdict(model: Model) -> Sentences:
    sentences = []
    for mode in range(model.modes):
        name = f"Mode {mode}: " * (model.modes > 1)
        sentences += [(name + lead, rest) for lead, rest in _mode_verdict(model, mode)]
    decays = "decay" if len(model._windows) == 1 else f"{len(model._windows)} decays"
    error = f"{100 * model.nmte:.2g} % of the peak on average (NMTE), noise and other modes included"
    if any(notice.code == "poor-fit" for notice in model.warnings):
        lead = "The fit is poor: do not rely on this model."
        return [(lead, f"Running freely, it misses the fitted {decays} by {error}."), *sentences]
    return [*sentences, (f"The model follows the fitted {decays}", f"to {error}.")]


def _mode_verdict(model: Model, mode: int) -> Sentences:
    low, high = model._ssm.measured(mode)
    at = model.backbone([0, low, high], mode=mode)
    quality = np.hypot(at.decay_rate, 2 * np.pi * at.freq) / (2 * at.decay_rate)
    span = f"{_rounded(low)} to {_rounded(high)} {model.unit}".rstrip()
    decay_rate = _with_error(at.decay_rate[0], at.decay_rate_std[0])
    return [
        (
            f"{_with_error(at.freq[0], at.freq_std[0])} Hz and Q = {_rounded(quality[0])}",
            f"at vanishing amplitude, where the decay rate is {decay_rate} 1/s.",
        ),
        (_stiffness(model, mode), _damping(*at.decay_rate[1:], np.hypot(*at.decay_rate_std[1:]))),
        (f"It holds for amplitudes of {span}", f"in {model.channels[0]}. Beyond them it is extrapolated."),
    ]


def _stiffness(model: Model, mode: int) -> str:
    backbone = model.backbone(np.linspace(*model._ssm.measured(mode), 50), mode=mode)
    freq, doubt = backbone.freq, _SIGNIFICANT * backbone.freq_std
    # Where the frequency is clearly above, or below, its value at some smaller amplitude.
    rises = freq - doubt > np.minimum.accumulate(freq + doubt)
    falls = freq + doubt < np.maximum.accumulate(freq - doubt)
    if rises.any() and falls.any():
        turn = "Hardening, then softening" if rises.argmax() < falls.argmax() else "Softening, then hardening"
        return f"{turn}: the frequency varies by {_shift(np.ptp(freq), freq[0])}."
    if rises.any():
        return f"Hardening: the frequency rises by {_shift(freq.max() - freq[0], freq[0])}."
    if falls.any():
        return f"Softening: the frequency falls by {_shift(freq[0] - freq.min(), freq[0])}."
    return "No hardening or softening was resolved."


def _shift(change: float, freq: float) -> str:
    return f"{_rounded(change)} Hz ({100 * change / freq:.2g} %)"


def _damping(first: float, last: float, std: float) -> str:
    if abs(last - first) <= _SIGNIFICANT * std + 1e-9 * abs(first):
        return "The decay rate is the same at the least and the largest amplitude, within its uncertainty."
    trend = "rises" if last > first else "falls"
    return f"As the amplitude grows, the decay rate {trend} from {_rounded(first)} to {_rounded(last)} 1/s."


def comparison_verdict(comparison: Comparison) -> Sentences:
    error, levels = comparison.amplitude_error, len(comparison.curves)
    grade = "closely" if error <= _CLOSE else "roughly" if error <= _FAIR else "poorly"
    phase = "" if comparison.phase_error_deg is None else f" and {comparison.phase_error_deg:.1f}° in phase"
    rest = (
        f"The rms error is {100 * error:.2g} % of the peak in amplitude{phase}, over "
        f"{np.count_nonzero(comparison.used)} points at {levels} drive level{'s' * (levels > 1)}. "
        "Only the force was fitted to them."
    )
    return [(f"It predicts the measured amplitudes {grade}.", rest)]


def _rounded(value: float) -> str:
    """Three digits, without an exponent for thousands."""
    return f"{float(f'{value:.3g}'):g}"
