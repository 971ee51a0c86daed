"""The plan file: what to measure. Frequencies are in Hz, times in seconds, drives in peak volts."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from ._toml import Table

_LEAST_SAMPLES_PER_CYCLE = 3  # a fit needs a margin over Nyquist's two


class Settling(Table):
    """A response is steady once it has stayed within `tolerance` of itself for `hold` seconds."""

    tolerance: float = Field(default=0.002, gt=0, lt=1)
    hold: PositiveFloat = 10.0
    timeout: PositiveFloat = 300.0
    time_constant: PositiveFloat = 0.1

    @model_validator(mode="after")
    def _can_settle(self) -> Self:
        if self.timeout < self.hold:
            raise ValueError("timeout must be at least as long as hold")
        return self


class DecayStep(Table):
    """Ring up, cut the drive, and record."""

    kind: Literal["decay"]
    freq: PositiveFloat
    drive: PositiveFloat
    # The upper bounds are beyond any rig, and catch a slip of the finger.
    duration: float = Field(gt=0, le=1e7)
    fs: float = Field(gt=0, le=1e8)
    delays: int = Field(default=6, ge=1, le=1000)  # the defaults are the paper's embedding
    lag: int = Field(default=1, ge=1, le=10_000)

    @property
    def freqs(self) -> list[float]:
        return [self.freq]

    @property
    def drives(self) -> list[float]:
        return [self.drive]

    @model_validator(mode="after")
    def _resolves_the_motion(self) -> Self:
        if self.fs < _LEAST_SAMPLES_PER_CYCLE * self.freq:
            raise ValueError(f"fs must be at least {_LEAST_SAMPLES_PER_CYCLE} times freq")
        if (self.delays - 1) * self.lag >= self.duration * self.fs:
            raise ValueError("the embedding is longer than the record; lower delays or lag")
        return self


class SweepStep(Table):
    """Step from `freq_start` to `freq_stop`, up or down, once at each drive."""

    kind: Literal["sweep"]
    freq_start: PositiveFloat
    freq_stop: PositiveFloat
    points: int = Field(ge=2, le=100_000)  # the most would take weeks
    drives: list[PositiveFloat] = Field(min_length=1)

    @property
    def freqs(self) -> list[float]:
        span = self.freq_stop - self.freq_start
        return [self.freq_start + span * index / (self.points - 1) for index in range(self.points)]


class Plan(Table):
    """Steps, carried out in order."""

    settling: Settling = Settling()
    steps: list[Annotated[DecayStep | SweepStep, Field(discriminator="kind")]] = Field(
        alias="step", min_length=1
    )

    @field_validator("steps", mode="before")
    @classmethod
    def _kinds_in_any_case(cls, steps: Any) -> Any:
        for step in steps if isinstance(steps, list) else ():
            if isinstance(step, dict) and isinstance(step.get("kind"), str):
                step["kind"] = step["kind"].strip().lower()
        return steps
