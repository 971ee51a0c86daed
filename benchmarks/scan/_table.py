"""Judgements as lines of text."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from ._verdict import Judgement, Verdict

_LINE = "| {:18} | {:>4} | {:>7} | {:>7} | {:>7} | {:>7} | {:>7} | {:>9} | {:>8} | {:>9} | {:>7} |"
_TITLES = "Family", "Fits", "Right", "Vague", "Warned", "Refused", "Wrong"

LEGEND = """\
Wrong means confidently so. The three columns after it are of the fits that were not warned against:
the share of the backbone beyond 3 stated deviations, and the median deviations that they state.
Frequencies are in half-widths (hw). Below a table, each case that is not right has its own arguments."""
COLUMNS = "\n".join(
    [
        _LINE.format(*_TITLES, "Beyond 3", "± freq", "± damping", "Seconds"),
        _LINE.format(*[""] * 11).replace(" ", "-"),
    ]
)


def summary(name: str, judgements: Sequence[Judgement]) -> str:
    verdicts = [each.verdict for each in judgements]
    shares = [f"{100 * verdicts.count(verdict) / len(verdicts):.1f} %" for verdict in get_args(Verdict)]
    trusted = [j.errors for j in judgements if j.errors and j.errors.cover and j.verdict != "warned"]
    calibration = ["", "", ""]
    if trusted:
        beyond = np.mean([np.mean(np.r_[each.freq_in_stds, each.damping_in_stds] > 3) for each in trusted])
        freq = np.median([np.median(each.freq_std) for each in trusted])
        damping = np.median([np.median(each.damping_std) for each in trusted])
        calibration = [f"{100 * beyond:.1f} %", f"{freq:.3f} hw", f"{damping:.2f} %"]
    seconds = np.median([each.seconds for each in judgements])
    return _LINE.format(name, len(judgements), *shares, *calibration, f"{seconds:.2f}")


def details(family: str, seed: int, judgement: Judgement) -> str:
    """The arguments that rerun the case, the worst errors, and what the fit said."""
    parts, found = [], judgement.errors
    if found and found.cover:
        f, d = np.argmax(found.freq), np.argmax(found.damping)
        parts.append(
            f"freq off by {found.freq[f]:.2f} ± {found.freq_std[f]:.2f} hw at {found.amplitude[f]:.2f}"
        )
        parts.append(
            f"damping by {found.damping[d]:.0f} ± {found.damping_std[d]:.0f} % at {found.amplitude[d]:.2f}"
        )
    if found:
        parts.append(f"covers {100 * found.cover:.0f} %")
    return f"- {judgement.verdict} `{family} --seed {seed} --each 1`: " + "; ".join(
        [*parts, *judgement.remarks]
    )
