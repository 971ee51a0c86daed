"""The checks that a finished model must pass, each with its warning."""

from __future__ import annotations

import numpy as np

from ._notices import FitError, Notice
from ._residual import Residual
from ._ssm import Ssm

# A phase error of a tenth of a radian near the peak gives about this much.
_POOR = 0.05
# With less than this ratio between the decay's ends, its small-amplitude values are a guess.
_SHALLOW = 4.0


def diagnose(ssm: Ssm, residuals: list[Residual], names: list[str], unit: str) -> list[Notice]:
    """Warnings for the model, which is refused if it is no decaying oscillation at all."""
    low, high = ssm.measured()
    rate = ssm.rate(np.linspace(low, high, 50))
    errors = [residual.in_band for residual in residuals]
    if not (np.isfinite([*errors, *rate]).all() and np.median(rate.real) < 0 < rate.imag.min()):
        raise FitError(
            "no decaying oscillation fits this record; choose the free decay with --start and --stop, "
            "and its mode with --freq"
        )
    notices = []
    remedy = "Check --start, --stop and --freq; if two modes beat, try --modes 2."
    if max(errors) > _POOR:
        worst = names[int(np.argmax(errors))]
        message = f"running freely, the model misses {worst} by {max(errors):.0%} of its peak (rms). {remedy}"
        notices.append(Notice("poor-fit", message))
    elif rate.real.max() >= 0:
        notices.append(Notice("poor-fit", f"the damping is negative at some amplitudes. {remedy}"))
    if high < _SHALLOW * low:
        message = (
            f"the decay falls only from {high:.3g} to {f'{low:.3g} {unit}'.strip()}, so the natural frequency "
            "and Q at rest are extrapolated. Record longer, or with less noise."
        )
        notices.append(Notice("extrapolated", message))
    return notices
