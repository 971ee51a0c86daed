"""The warnings of a comparison: what limits it, and what explains a mismatch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Reals
from .._notices import Notice
from .calibration import Match, with_freq_offset
from .levels import FEWEST_POINTS
from .sweep_points import Points
from .swept_modes import Group

# Errors below these, as a fraction of the peak and in degrees, need no explanation.
_GOOD_AMPLITUDE, _GOOD_PHASE = 0.005, 1.0
# Above these, the model does not describe the sweep.
_POOR_AMPLITUDE, _POOR_PHASE = 0.05, 15.0
# An offset explains most of an error if it leaves less than this fraction of it.
_LEFT = 0.5
# An offset this many degrees from a multiple of 90° is more likely a wrong quantity or sign than a delay.
_NEAR_QUARTER = 20.0
# At most one point in twenty counts as a stray, and no more than a message can list.
_POINTS_A_STRAY, _MOST_STRAYS = 20, 6


def notices(match: Match, groups: Sequence[Group]) -> Iterator[Notice]:
    yield from _about_points(match.points, groups)
    if count := np.count_nonzero(match.extrapolated):
        spans = dict.fromkeys(own.measured for group in groups for own in group.coupled.oscillators)
        span = " and ".join(f"{low:.3g} to {high:.3g}" for low, high in spans)
        span = f"{span} {match.points.unit}".strip()
        yield Notice(
            "extrapolated",
            f"{count} of {len(match.amplitude)} points lie outside the amplitudes of the decays, {span}, "
            "where the model is a guess. Record a decay that starts above the sweep's peak and ends below "
            "its lowest point.",
        )
    if count := np.count_nonzero(match.unsolved):
        yield Notice(
            "not-converged",
            f"At {count} of {len(match.amplitude)} points no steady state of the coupled modes was "
            "found, so the driven mode's own stands in. Record decays that cover each mode's amplitudes.",
        )
    measured_freq = match.points.freq
    # An offset is one more fitted number, which a handful of points would always welcome.
    if (
        match.amplitude_error() > _GOOD_AMPLITUDE
        and max(group.points_a_force for group in groups) >= 2 * FEWEST_POINTS
    ):
        offset, moved = with_freq_offset(match, groups)
        if moved.amplitude_error() < _LEFT * match.amplitude_error():
            yield _frequency_offset(offset, match, moved)
            match = moved
    yield from _phase_offset(match)
    yield from _stray_points(match, measured_freq)
    yield from _poor_match(match)


def _about_points(points: Points, groups: Sequence[Group]) -> Iterator[Notice]:
    if count := np.count_nonzero(points.level < 0):
        yield Notice(
            "incomplete-points",
            f"{count} of {len(points.level)} points lack a frequency, an amplitude or a drive above zero, "
            "and are left out. Check those rows.",
        )
    if flagged := np.flatnonzero(np.array(points.flags) != "").tolist():
        names = sorted({name for index in flagged for name in points.flags[index].split(",")})
        kept = np.count_nonzero(points.used[flagged])
        but = f", except {kept} whose level has no other" if kept else ""
        yield Notice(
            "flagged-points",
            f"{len(flagged)} of {len(points.level)} points are flagged ({', '.join(names)}). They do not "
            f"count in the forces and errors{but}. Remove the cause, and measure them again.",
        )
    if sparse := sum(len(group.coupled.modes) for group in groups if group.points_a_force < FEWEST_POINTS):
        yield Notice(
            "few-points",
            f"{sparse} fitted force(s) rest on fewer than {FEWEST_POINTS} points, which match whatever the "
            'model. Measure more frequencies at each drive, or give `calibrate="gain"`.',
        )


def _frequency_offset(offset: float, match: Match, moved: Match) -> Notice:
    return Notice(
        "frequency-offset",
        f"The sweep's resonance lies {abs(offset):.3g} Hz {'above' if offset > 0 else 'below'} the model's. "
        f"Without that offset the amplitude error would be {100 * moved.amplitude_error():.2g} % of peak "
        f"instead of {100 * match.amplitude_error():.2g} %. Temperature, mounting or an attached shaker may "
        "have changed: record the decay just before or after the sweep, on the same set-up.",
    )


def _phase_offset(match: Match) -> Iterator[Notice]:
    error, offset, scatter = match.phase_errors()
    if error is None or offset is None or scatter is None or error < _GOOD_PHASE or scatter > _LEFT * error:
        return
    quarters = round(offset / 90)
    cause = "A delay in the amplifier, the actuator or a filter does this"
    shift = (match.points.phase_shift_deg or 0) + offset
    if quarters and abs(offset - 90 * quarters) < _NEAR_QUARTER:
        cause = "Check the quantity, and the sign of the sensor and of the drive"
        shift += 90 * quarters - offset  # what is left beside a convention is no offset to fit away
    yield Notice(
        "phase-offset",
        f"The measured phase is a constant {offset:+.2f}° from the predicted one. Without that offset the "
        f"phase error would be {scatter:.2g}° instead of {error:.3g}°. {cause}; "
        f"give `phase_shift_deg={shift:.2f}` to remove it.",
    )


def _stray_points(match: Match, freq: Reals) -> Iterator[Notice]:
    """The fewest points that carry most of the amplitude error, if they are few."""
    error, used = match.amplitude_error(), np.flatnonzero(match.points.used)
    if error <= _GOOD_AMPLITUDE:
        return
    worst = used[np.argsort(-np.abs(match.misses[used]))]
    for count in range(1, min(len(used) // _POINTS_A_STRAY, _MOST_STRAYS) + 1):
        if (left := match.amplitude_error(worst[count:])) < _LEFT * error:
            where = ", ".join(f"{index + 1} at {freq[index]:.7g} Hz" for index in np.sort(worst[:count]))
            yield Notice(
                "stray-points",
                f"Most of the amplitude error comes from {count} of {len(freq)} points: number {where}. "
                f"The others miss by {100 * left:.2g} % of peak. Next to a jump a point settles slowly, "
                "and a slight error puts it on another branch: measure there again with a longer dwell.",
            )
            return


def _poor_match(match: Match) -> Iterator[Notice]:
    error, scatter = match.amplitude_error(), match.phase_errors()[2] or 0.0
    if error <= _POOR_AMPLITUDE and scatter <= _POOR_PHASE:
        return
    mirrored = replace(match, phase_deg=-match.phase_deg).phase_errors()[2] or 0.0
    inside = match.points.used & ~match.extrapolated
    if mirrored < _LEFT * scatter:
        remedy = "The phase rises through resonance, so a lag seems to count as positive: reverse its sign."
    elif inside.any() and match.amplitude_error(inside) < _LEFT * error:
        remedy = "The extrapolated points miss most: record a decay that covers their amplitudes."
    else:
        remedy = (
            "Check `scale` and the units, that decay and sweep share the sensor and the mode, that each "
            "point had settled, and the model's own warnings."
        )
    phase = f" and {scatter:.3g}° in phase" if scatter else ""
    yield Notice(
        "poor-match",
        f"The model misses the sweep by {100 * error:.3g} % of peak{phase}, beyond what a constant offset "
        f"explains. {remedy}",
    )
