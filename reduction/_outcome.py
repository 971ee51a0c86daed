"""What either fitting method returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ._arrays import Complexes
from ._checks.free_run import FreeRun
from ._finding.free_decay import FreeDecay
from ._notices import Notice
from ._result import ProjectionCheck, Spread
from ._ssm.ssm import Ssm


@dataclass(frozen=True, eq=False)
class Outcome:
    decays: list[FreeDecay]  # as far as they were fitted
    ssm: Ssm
    starts: Complexes  # each decay's state at the first sample of its span
    runs: list[FreeRun]  # what the model leaves of each, running freely from there
    spreads: tuple[Spread, ...]
    check: ProjectionCheck
    settings: dict[str, Any]
    notices: list[Notice]
