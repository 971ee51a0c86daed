"""The rig file: which instrument fills each role, and the rig's limits."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import PositiveFloat, TypeAdapter, ValidationError, field_validator, model_validator

from ...acquisition import InputError
from ...drivers import Digitizer, Generator, LockIn, Vibrometer
from ...drivers._models import models_for, needs_address, options_of
from .._toml.mistakes import suggestion
from .._toml.quantities import Gain, RampRate, Sensitivity, Velocity, Voltage
from .._toml.table import Table, read_table


class InstrumentTable(Table):
    """One role's instrument. Tables with the same model and address share one connection."""

    role: ClassVar[type]
    model: str
    address: str = ""
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)

    @property
    def key(self) -> tuple[str, str]:
        return self.model, self.address

    @field_validator("model")
    @classmethod
    def _in_any_case(cls, model: str) -> str:
        known = {name.casefold(): name for name in models_for(cls.role)}
        if (name := known.get(model.strip().casefold())) is None:
            raise ValueError(f"{model!r} cannot fill this role; {suggestion(model, known.values())}")
        return name

    @field_validator("address")
    @classmethod
    def _trimmed(cls, address: str) -> str:
        return address.strip()

    @model_validator(mode="after")
    def _suits_the_driver(self) -> Self:
        if needs_address(self.model) != bool(self.address):
            raise ValueError(f"{self.model} {'takes no' if self.address else 'needs an'} address")
        types = options_of(self.model)
        for name, value in self.options.items():
            if name not in types:
                raise ValueError(f"unknown option {name!r}; {suggestion(name, types)}")
            try:
                TypeAdapter(types[name]).validate_python(value, strict=True)
            except ValidationError as error:
                raise ValueError(f"option {name}: {error.errors()[0]['msg']}") from None
        return self


class VibrometerTable(InstrumentTable):
    role = Vibrometer
    sensitivity: Sensitivity
    max_velocity: Velocity


class DigitizerTable(InstrumentTable):
    role = Digitizer


class LockInTable(InstrumentTable):
    role = LockIn


class GeneratorTable(InstrumentTable):
    role = Generator


class PiezoTable(Table):
    amplifier_gain: Gain
    max_voltage: Voltage  # at the piezo
    ramp_rate: RampRate = 1.0  # at the generator

    @property
    def max_drive(self) -> float:
        return self.max_voltage / self.amplifier_gain


class RigFile(Table):
    speed: PositiveFloat = 1.0  # of a simulated rig's clock
    wire_log: str | None = None  # for every instrument that can keep one
    generator: GeneratorTable
    vibrometer: VibrometerTable
    digitizer: DigitizerTable
    lockin: LockInTable
    piezo: PiezoTable

    @property
    def instruments(self) -> dict[str, InstrumentTable]:
        """By role, the generator first: connecting to it stops a drive that was left on."""
        return {role: table for role, table in self if isinstance(table, InstrumentTable)}

    @property
    def blanks(self) -> dict[str, str]:
        """By role, the example's placeholders that are still in an address."""
        found = {role: re.search(r"<\w+>", table.address) for role, table in self.instruments.items()}
        return {role: match[0] for role, match in found.items() if match}

    def options_for(self, role: str) -> dict[str, Any]:
        """The options of a role's instrument, from all the tables that name it."""
        table = self.instruments[role]
        options: dict[str, Any] = {}
        for other in self.instruments.values():
            for name, value in other.options.items() if other.key == table.key else ():
                if options.setdefault(name, value) != value:
                    raise ValueError(f"the {table.model} has two values for its option {name}; keep one")
        if self.wire_log and "wire_log" in options_of(table.model):
            options.setdefault("wire_log", self.wire_log)
        return options

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        for role in self.instruments:
            self.options_for(role)
        return self

    @model_validator(mode="after")
    def _one_driver_an_address(self) -> Self:
        models: dict[str, str] = {}
        for role, table in self.instruments.items():
            if not table.address or role in self.blanks:
                continue
            if (first := models.setdefault(table.address, table.model)) != table.model:
                raise ValueError(f"{first} and {table.model} have the same address; correct one")
        return self

    @model_validator(mode="after")
    def _has_a_reference(self) -> Self:
        if self.lockin.model == "zurich-mfli" and self.generator.key != self.lockin.key:
            raise ValueError("the MFLI demodulates at its own oscillator, so make it the generator too")
        return self

    @model_validator(mode="after")
    def _real_time_for_real_rigs(self) -> Self:
        addresses = [table.address for table in self.instruments.values() if table.address]
        if self.speed != 1 and not all("::127.0.0.1::" in address for address in addresses):
            raise ValueError("speed would cut a real rig's ramps and waits short; remove it")
        return self


def read_rig_file(path: Path, *, connecting: bool = True) -> tuple[RigFile, str]:
    """The file's validated content, and its text. Addresses may be blanks if nothing is to be connected."""
    file, text = read_table(path, RigFile, "rig file")
    if connecting and file.blanks:
        problems = (
            f"\n  {role}, address: replace {blank} with the instrument's own"
            for role, blank in file.blanks.items()
        )
        raise InputError(f"correct the rig file {path}:{''.join(problems)}")
    return file, text
