"""Chooses a sweep's drives and frequencies, from the plan and from a model of the decays so far."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..acquisition import InputError
from ._job import Job
from ._plan import SweepStep
from ._rig import UNIT

if TYPE_CHECKING:
    from ..reduction import Model

Level = tuple[float, list[float]]  # a drive, and its frequencies in the order to measure them

_PEAK_SHARE = 0.8  # of the ring-up's velocity, by default: the model then need not extrapolate
_WIDEST_PHASE = math.radians(70)  # to either side of resonance, where the force does a third of its work
_GRID = 2000  # amplitudes at which the backbone is tabulated


def design(step: SweepStep, job: Job) -> list[Level]:
    if step.freq_start and step.freq_stop and step.drives:
        return [(drive, _ordered(_even(step), step)) for drive in step.drives]
    rig = job.station.rig
    if (model := _fit(job)) is None:
        return []
    response = _Response(model, job, rig.max_velocity)
    limit = step.max_drive or rig.piezo.max_drive
    velocities = step.velocities or [_PEAK_SHARE * job.latest("ring_up")["velocity"]]
    drives = step.drives or [max(response.drive_for(each), rig.piezo.least_drive) for each in velocities]
    if max(drives) > limit:
        rig.note(f"The sweep would need {max(drives):.3g} V, and is held to the limit of {limit:g} V.")
        drives = [min(drive, limit) for drive in drives]
    return [(each, _ordered(_even(step) or response.freqs(each, step.points), step)) for each in drives]


def _even(step: SweepStep) -> list[float]:
    if not (step.freq_start and step.freq_stop):
        return []
    return [float(freq) for freq in np.linspace(step.freq_start, step.freq_stop, step.points)]


def _ordered(freqs: list[float], step: SweepStep) -> list[float]:
    if step.direction == "both":
        return freqs + freqs[-2::-1]
    return sorted(freqs, reverse=step.direction == "down") if step.direction else freqs


def _fit(job: Job) -> Model | None:
    from ..reduction import fit  # slow to import, and most sweeps need no model

    # Decays on either side of a find may be of different modes.
    last = max(number for number, note in enumerate(job.notes, 1) if "ring_up" in note)
    first = max((number for number, note in enumerate(job.notes[:last], 1) if "resonance" in note), default=0)
    names = {record.name for record in job.store.records if record.attrs["step"] > first}
    decays = [decay for decay in job.read().decays if decay.name in names]
    try:
        return fit(decays)
    except Exception as error:  # no fault of a fit may cost an unattended run its later steps
        job.station.note(
            f"The sweep is left out, since the decay that plans it could not be fitted: {error}. "
            "To measure it in another run, give it freq_start, freq_stop and drives."
        )
        return None


class _Response:
    """Steady states by the model: force · exp(iθ) = amplitude · (decay rate + i · detuning)."""

    def __init__(self, model: Model, job: Job, max_velocity: float) -> None:
        self._backbone = backbone = model.backbone(np.linspace(0, max_velocity, _GRID))
        self._resonant_force = np.maximum.accumulate(backbone.amplitude * backbone.decay_rate)
        # A decay cannot tell the force. Its ring-up does, and the find tells how the gain varies with drive.
        ring_up = job.latest("ring_up")
        at = model.backbone(ring_up["velocity"])
        force = ring_up["velocity"] * math.hypot(at.decay_rate[0], math.tau * (ring_up["freq"] - at.freq[0]))
        gain, found = force / ring_up["drive"], job.latest("resonance")
        self._drives = np.linspace(0, 10 * ring_up["drive"], _GRID)
        gains = np.interp(self._drives, [0, ring_up["drive"]], [found["gain"] if found else gain, gain])
        self._forces = np.maximum.accumulate(self._drives * gains)

    def drive_for(self, velocity: float) -> float:
        force = np.interp(velocity, self._backbone.amplitude, self._resonant_force)
        return float(f"{np.interp(force, self._forces, self._drives):.3g}")

    def freqs(self, drive: float, points: int) -> list[float]:
        """Evenly spaced in phase, so densest at the peak, and in the direction that the peak leans."""
        backbone, force = self._backbone, np.interp(drive, self._drives, self._forces)
        if force > self._resonant_force[-1]:
            raise InputError(
                f"by the model, a drive of {drive:g} V would pass the rig's max_velocity of "
                f"{backbone.amplitude[-1]:g} {UNIT}; lower the drive"
            )
        phase = np.linspace(-_WIDEST_PHASE, _WIDEST_PHASE, points)
        amplitude = np.interp(force * np.cos(phase), self._resonant_force, backbone.amplitude)
        centre = np.interp(amplitude, backbone.amplitude, backbone.freq)
        freqs = centre + force * np.sin(phase) / amplitude / math.tau
        # Only a sweep towards the lean climbs to the peak of a bistable response.
        return sorted(map(float, freqs), reverse=bool(centre[points // 2] < centre[0]))
