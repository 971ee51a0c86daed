"""What a model file of format 1 may hold. Kernels trust their arrays, so every size is checked here."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

# Far above what a fit gives. They keep a damaged file from costing minutes or gigabytes.
_MOST_COORDINATES, _MOST_TERMS, _HIGHEST_POWER, _LONGEST_WINDOW = 16, 20_000, 64, 8192

_Positive = Annotated[float, Field(gt=0)]
_Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
_Exponents = list[Annotated[int, Field(ge=-_HIGHEST_POWER, le=_HIGHEST_POWER)]]
# Diagnostics may be unknown, which JSON spells null. The model itself may not.
_Unknown = float | None


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(what)


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class TermData(_Part):
    harmonic: _Exponents
    power: _Exponents


class DynamicsTerm(TermData):
    equation: int = Field(ge=0)
    coefficient: _Pair


class ManifoldTerm(TermData):
    coefficient: list[_Pair]


class SeriesData(_Part):
    low: list[Annotated[float, Field(ge=0)]] = Field(min_length=1, max_length=_MOST_COORDINATES)
    high: list[_Positive]

    def check(self, terms: list[DynamicsTerm] | list[ManifoldTerm]) -> None:
        size = len(self.low)
        _require(len(self.high) == size, "low and high differ in length")
        _require(all(a <= b for a, b in zip(self.low, self.high, strict=True)), "low lies above high")
        _require(size <= len(terms) <= _MOST_TERMS, f"there must be {size} to {_MOST_TERMS} terms")
        _require(
            all(len(term.harmonic) == len(term.power) == size for term in terms),
            "each term needs one harmonic and one power a coordinate",
        )


class DynamicsData(SeriesData):
    terms: list[DynamicsTerm]
    tails: list[list[list[_Pair]]]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check(self.terms)
        size = len(self.low)
        _require({term.equation for term in self.terms} == set(range(size)), "one equation a coordinate")
        shape = [[len(side) for side in tail] for tail in self.tails]
        _require(shape == [[2, 2]] * size, "tails must be coordinates by 2 by 2")
        return self


class ManifoldData(SeriesData):
    terms: list[ManifoldTerm]
    offset: list[float]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check(self.terms)
        _require(
            all(len(term.coefficient) == len(self.offset) for term in self.terms),
            "each term needs one coefficient a channel",
        )
        return self


class ProjectionData(_Part):
    dt: _Positive
    noise: list[_Positive] = Field(min_length=1)
    fast: list[list[list[float]]] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require(
            all(len(delay) == len(self.noise) for delay in self.fast)
            and len({len(row) for delay in self.fast for row in delay}) == 1,
            "fast must be delays by channels by directions",
        )
        _require(len(self.fast) * len(self.noise) <= _LONGEST_WINDOW, "the delay window is too long")
        return self


class SpreadData(_Part):
    amplitude: list[float] = Field(min_length=1)
    freq: list[_Unknown]
    decay_rate: list[_Unknown]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require(len(self.amplitude) == len(self.freq) == len(self.decay_rate), "the lists differ in length")
        _require(self.amplitude == sorted(self.amplitude), "amplitudes must rise")
        return self


class CheckData(_Part):
    angle_deg: _Unknown
    oscillation_removed: _Unknown
    linear_limit: float | None
    normal: list[Annotated[list[_Unknown], Field(min_length=2, max_length=2)]]
    oblique: list[Annotated[list[_Unknown], Field(min_length=2, max_length=2)]]


class WindowData(_Part):
    name: str
    start: float
    stop: float
    state: list[float]
    trend: _Pair
    nmte: _Unknown


class NoticeData(_Part):
    code: str
    message: str


class ModelData(_Part):
    channels: list[str] = Field(min_length=1)
    units: list[str]
    modes: int = Field(ge=1)
    nmte: _Unknown
    fit_seconds: float
    other_freqs: list[float]
    warnings: list[NoticeData]
    settings: dict[str, Any]
    dynamics: DynamicsData
    manifold: ManifoldData
    projection: ProjectionData
    spreads: list[SpreadData]
    windows: list[WindowData]
    check: CheckData

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size, channels, scale = len(self.dynamics.low), len(self.channels), self.settings.get("scale")
        _require(len(self.manifold.low) == size, "dynamics and manifold differ in their coordinates")
        _require(self.modes == len(self.spreads) <= size, "each mode needs a coordinate and a spread")
        _require(len(self.units) == len(self.manifold.offset) == channels, "one unit and offset a channel")
        _require(len(self.projection.noise) <= channels, "the projection has more channels than the model")
        _require(all(len(w.state) == 2 * size for w in self.windows), "a window's state has the wrong length")
        _require(isinstance(scale, int | float) and scale != 0, "settings.scale must be a number, not 0")
        return self
