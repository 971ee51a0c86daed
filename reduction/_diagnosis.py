"""The checks that a finished model must pass, each with its warning."""

from __future__ import annotations

import numpy as np

from ..acquisition._records import Decay
from ._notices import FitError, Notice
from ._outcome import Outcome
from ._ssm.ssm import Ssm

# A phase error of a tenth of a radian near the peak gives about this much.
POOR = 0.05
# With less than this ratio between the decay's ends, its small-amplitude values are a guess.
_SHALLOW = 4.0
_REMEDY = "Check --start, --stop and --freq; if two modes beat, try --modes 2."


def decays_at_all(ssm: Ssm) -> bool:
    rates = [ssm.rate(np.linspace(*ssm.measured(mode), 50), mode) for mode in range(ssm.modes)]
    return all(np.isfinite(rate).all() and np.median(rate.real) < 0 < rate.imag.min() for rate in rates)


def diagnose(outcome: Outcome, records: list[Decay]) -> list[Notice]:
    """Warnings for the model, which is refused if it is no decaying oscillation at all."""
    ssm, errors = outcome.ssm, [residual.in_band for residual in outcome.residuals]
    if not (np.isfinite(errors).all() and decays_at_all(ssm)):
        raise FitError(
            "no decaying oscillation fits this record; choose the free decay with --start and --stop, "
            "and its mode with --freq"
        )
    low, high = ssm.measured()
    amplitude, spread = np.linspace(low, high, 50), outcome.spreads[0]
    damping = -ssm.rate(amplitude).real
    doubt = np.interp(amplitude, spread.amplitude, spread.decay_rate)
    if high < 2 * low and np.median(damping - 3 * doubt) < 0:
        raise FitError(
            f"channel {records[0].channels[0]} holds a steady tone that wanders, and no clear decay; switch "
            "the drive off and record until the amplitude has at least halved, or choose another --channel"
        )
    notices = []
    if max(errors) > POOR:
        worst = records[int(np.argmax(errors))].name
        message = f"running freely, the model misses {worst} by {max(errors):.0%} of its peak (rms)."
        notices.append(Notice("poor-fit", f"{message} {_REMEDY}"))
    elif damping.min() <= 0:
        notices.append(Notice("poor-fit", f"the damping is negative at some amplitudes. {_REMEDY}"))
    if high < _SHALLOW * low:
        message = (
            f"the decay falls only from {high:.3g} to {f'{low:.3g} {records[0].unit}'.strip()}, so the "
            "natural frequency and Q at rest are extrapolated. Record longer, or with less noise."
        )
        notices.append(Notice("extrapolated", message))
    return notices
