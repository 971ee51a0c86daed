"""The plan file: the steps to carry out, and whether the rig allows them."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...acquisition import InputError
from .._procedures.backbone import BackboneStep
from .._procedures.decay import DecayStep
from .._procedures.find import FindStep
from .._procedures.sweep import SweepStep
from .._rig.rig import UNIT, Rig
from .._rig.rig_file import RigFile
from .._rig.settle import Settling
from .._toml.table import Table

Step = FindStep | DecayStep | SweepStep | BackboneStep

_HEADROOM = 0.95  # of max_velocity, so that a small overshoot does not end the run


class Plan(Table):
    """Steps, carried out in order."""

    settling: Settling = Settling()
    steps: list[Annotated[Step, Field(discriminator="kind")]] = Field(alias="step", min_length=1)

    @model_validator(mode="after")
    def _each_step_has_what_it_needs(self) -> Self:
        for index, step in enumerate(self.steps):
            try:
                step.check_order(self.steps[:index])
            except ValueError as error:
                raise ValueError(f"step {index + 1}, {step.kind}: {error}") from None
        return self

    def check_limits(self, rig: RigFile) -> None:
        """Refuse a drive or a velocity that the rig file does not allow."""
        piezo, fastest = rig.piezo, _HEADROOM * rig.vibrometer.max_velocity
        for number, step in enumerate(self.steps, 1):
            if (drive := max(step.demands().drives, default=0.0)) > piezo.max_drive:
                raise InputError(
                    f"step {number} drives at {drive:g} V, which puts {drive * piezo.amplifier_gain:g} V on "
                    f"a piezo limited to {piezo.max_voltage:g} V; keep the drive within {piezo.max_drive:g} V"
                )
            if (velocity := max(step.demands().velocities, default=0.0)) > fastest:
                raise InputError(
                    f"step {number} asks for {velocity:g} {UNIT}, and a run stops at the rig's max_velocity "
                    f"of {rig.vibrometer.max_velocity:g}; keep the velocity within {fastest:g} {UNIT}"
                )

    def try_settings(self, rig: Rig) -> None:
        """Send each step's settings with the drive off, so that a refusal comes now and not hours later."""
        for index, step in enumerate(self.steps):
            for drive in step.demands().drives:
                rig.piezo.check_drive(drive)
            for freq in step.demands().freqs:
                rig.piezo.tune(freq)
            step.try_settings(rig, self.steps[:index])
