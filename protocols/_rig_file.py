"""The rig file: which instrument fills each role, and the rig's limits."""

from __future__ import annotations

import re
from typing import Any, ClassVar, Self

from pydantic import PositiveFloat, TypeAdapter, ValidationError, field_validator, model_validator

from ..drivers import Digitizer, Generator, LockIn, Vibrometer
from ..drivers._models import models_for, options_of
from ._toml import Table


class InstrumentTable(Table):
    """One role's instrument. Tables with the same model and address share one connection."""

    role: ClassVar[type]
    model: str
    address: str
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)

    @field_validator("address")
    @classmethod
    def _is_filled_in(cls, address: str) -> str:
        if placeholder := re.search(r"<\w+>", address):
            raise ValueError(f"replace {placeholder[0]} with the instrument's own")
        return address

    @model_validator(mode="after")
    def _suits_the_driver(self) -> Self:
        if self.model not in (models := models_for(self.role)):
            raise ValueError(f"model {self.model!r} cannot fill this role; choose from {', '.join(models)}")
        types = options_of(self.model)
        for name, value in self.options.items():
            if name not in types:
                raise ValueError(f"unknown option {name!r}; choose from {', '.join(types)}")
            try:
                TypeAdapter(types[name]).validate_python(value, strict=True)
            except ValidationError as error:
                raise ValueError(f"option {name}: {error.errors()[0]['msg']}") from None
        return self


class VibrometerTable(InstrumentTable):
    role = Vibrometer
    sensitivity: PositiveFloat  # mm/s per volt
    max_velocity: PositiveFloat  # mm/s, peak


class DigitizerTable(InstrumentTable):
    role = Digitizer


class LockInTable(InstrumentTable):
    role = LockIn


class GeneratorTable(InstrumentTable):
    role = Generator


class PiezoTable(Table):
    amplifier_gain: PositiveFloat
    max_voltage: PositiveFloat  # peak, at the piezo
    ramp_rate: PositiveFloat = 1.0  # volts a second, at the generator

    @property
    def max_drive(self) -> float:
        return self.max_voltage / self.amplifier_gain


class RigFile(Table):
    speed: PositiveFloat = 1.0  # of a simulated rig's clock
    generator: GeneratorTable
    vibrometer: VibrometerTable
    digitizer: DigitizerTable
    lockin: LockInTable
    piezo: PiezoTable

    @property
    def instruments(self) -> dict[str, InstrumentTable]:
        """By role, the generator first: connecting to it stops a drive that was left on."""
        return {role: table for role, table in self if isinstance(table, InstrumentTable)}

    @model_validator(mode="after")
    def _real_time_for_real_rigs(self) -> Self:
        if self.speed != 1 and not all("::127.0.0.1::" in each.address for each in self.instruments.values()):
            raise ValueError("speed would cut a real rig's ramps and waits short; remove it")
        return self
