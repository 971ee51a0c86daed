"""What goes into either fitting method, and what comes out."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ._arrays import Complexes
from ._notices import Notice
from ._result import ProjectionCheck, Spread
from ._ssm.ssm import Ssm

if TYPE_CHECKING:
    from ._residual import Residual


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method's fit.

    `starts` holds each decay's state at the first sample of its fitted span. `stops`, if the method
    judges that, holds the sample up to which each decay follows the model, and `residuals` what
    the model leaves of each.
    """

    ssm: Ssm
    starts: Complexes
    spreads: tuple[Spread, ...]
    check: ProjectionCheck
    settings: dict[str, Any]
    notices: list[Notice] = field(default_factory=list)
    stops: list[int] = field(default_factory=list)
    residuals: list[Residual] = field(default_factory=list)
