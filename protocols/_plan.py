"""The plan file: what to measure. Frequencies are in Hz, times in seconds, drives in peak volts."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ._quantities import Duration, Fraction, Frequency, Velocity, Voltage
from ._toml import Table

_LEAST_SAMPLES_PER_CYCLE = 3  # a fit needs a margin over Nyquist's two
_SAMPLES_PER_CYCLE = 20  # by default: the ninth harmonic is not aliased
_SPAN = 0.2  # of `near`, by default: a guess from beam theory is rarely 10 % off


class Settling(Table):
    """A response is steady once it has stayed within `tolerance` of itself for `hold` seconds."""

    tolerance: Fraction = 0.002
    hold: Duration = 10.0
    timeout: Duration = 300.0
    time_constant: Duration = 0.1

    @model_validator(mode="after")
    def _can_settle(self) -> Self:
        if self.timeout < self.hold:
            raise ValueError("timeout must be at least as long as hold")
        return self


class FindStep(Table):
    """Find the resonance that later steps track."""

    kind: Literal["find"]
    near: Frequency
    span: Frequency | None = None
    drive: Voltage | None = None

    @property
    def band(self) -> tuple[float, float]:
        half = (self.span or _SPAN * self.near) / 2
        return self.near - half, self.near + half

    @model_validator(mode="after")
    def _is_near(self) -> Self:
        if self.span and self.span > self.near:
            raise ValueError("span may be at most as large as near")
        return self


class DecayStep(Table):
    """Ring up, cut the drive, and record."""

    kind: Literal["decay"]
    velocity: Velocity | None = None
    max_drive: Voltage | None = None
    freq: Frequency | None = None
    drive: Voltage | None = None
    # The upper bounds are beyond any rig, and catch a slip of the finger.
    duration: Annotated[Duration, Field(le=1e7)] | None = None
    max_duration: Annotated[Duration, Field(le=1e7)] = 1800.0
    fs: Annotated[Frequency, Field(le=1e8)] | None = None
    repeats: int = Field(default=1, ge=1, le=1000)
    delays: int = Field(default=6, ge=1, le=1000)  # the defaults are the paper's embedding
    lag: int = Field(default=1, ge=1, le=10_000)

    @property
    def longest(self) -> float:
        return self.duration or self.max_duration

    def fs_at(self, freq: float) -> float:
        return self.fs or _SAMPLES_PER_CYCLE * freq

    def require_resolved(self, freq: float) -> None:
        if self.fs_at(freq) < _LEAST_SAMPLES_PER_CYCLE * freq:
            raise ValueError(f"fs must be at least {_LEAST_SAMPLES_PER_CYCLE} times freq, {freq:g} Hz")
        if (self.delays - 1) * self.lag >= self.longest * self.fs_at(freq):
            raise ValueError("the embedding is longer than the record; lower delays or lag")

    @model_validator(mode="after")
    def _rings_up_one_way(self) -> Self:
        given = self.model_fields_set & {"velocity", "max_drive", "freq", "drive"}
        if given not in ({"velocity"}, {"velocity", "max_drive"}, {"freq", "drive"}):
            raise ValueError("give either velocity (and max_drive, if you wish), or freq and drive")
        if {"duration", "max_duration"} <= self.model_fields_set:
            raise ValueError("give duration or max_duration, not both")
        if self.freq:
            self.require_resolved(self.freq)
        return self


class SweepStep(Table):
    """Step through frequencies at each drive. What is left out is planned from the decays so far."""

    kind: Literal["sweep"]
    freq_start: Frequency | None = None
    freq_stop: Frequency | None = None
    points: int = Field(default=12, ge=2, le=100_000)  # the most would take weeks
    direction: Literal["up", "down", "both"] | None = None
    drives: Annotated[list[Voltage], Field(min_length=1)] | None = None
    velocities: Annotated[list[Velocity], Field(min_length=1)] | None = None
    max_drive: Voltage | None = None

    @property
    def needs_model(self) -> bool:
        return not (self.freq_start and self.drives)

    @property
    def total_points(self) -> int:
        one_level = 2 * self.points - 1 if self.direction == "both" else self.points
        return one_level * len(self.drives or self.velocities or [None])

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.freq_start is None) != (self.freq_stop is None):
            raise ValueError("give both freq_start and freq_stop, or neither")
        if self.drives and (self.velocities or self.max_drive):
            raise ValueError("with drives, give neither velocities nor max_drive")
        return self


class BackboneStep(Table):
    """Hold phase resonance at each velocity."""

    kind: Literal["backbone"]
    velocities: list[Velocity] = Field(min_length=1)
    max_drive: Voltage | None = None


Step = FindStep | DecayStep | SweepStep | BackboneStep


class Plan(Table):
    """Steps, carried out in order."""

    settling: Settling = Settling()
    steps: list[Annotated[Step, Field(discriminator="kind")]] = Field(alias="step", min_length=1)

    def freq_before(self, index: int) -> float | None:
        """About where the resonance is that the step at `index` would track."""
        return next((step.near for step in self.steps[:index][::-1] if isinstance(step, FindStep)), None)

    @model_validator(mode="after")
    def _each_step_has_what_it_needs(self) -> Self:
        for index, step in enumerate(self.steps):
            try:
                self._check_order(index, step)
            except ValueError as error:
                raise ValueError(f"step {index + 1}, {step.kind}: {error}") from None
        return self

    def _check_order(self, index: int, step: Step) -> None:
        if isinstance(step, SweepStep):
            if step.needs_model and not any(isinstance(each, DecayStep) for each in self.steps[:index]):
                raise ValueError("give freq_start, freq_stop and drives, or put a decay before it")
        elif isinstance(step, BackboneStep) or (isinstance(step, DecayStep) and step.velocity):
            if (near := self.freq_before(index)) is None:
                raise ValueError("put a find step before it, to give it a resonance to track")
            if isinstance(step, DecayStep):
                step.require_resolved(near)
