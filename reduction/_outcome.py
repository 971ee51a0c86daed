"""What goes into either fitting method, and what comes out."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ._arrays import Complexes, Reals
from ._notices import Notice
from ._ssm import Ssm

if TYPE_CHECKING:
    from ._residual import Residual


@dataclass(frozen=True, eq=False)
class Spread:
    """Standard deviations along one mode's backbone, in Hz and 1/s. Amplitudes rise."""

    amplitude: Reals
    freq: Reals
    decay_rate: Reals


@dataclass(frozen=True, eq=False)
class ProjectionCheck:
    """The backbone as peak finding and fitting (PFF) reads it from the first decay's reduced coordinate.

    `normal` and `oblique` hold rows of amplitude and frequency, one a half period and at most a few
    thousand. The linear regime is all that lies below `linear_limit`, if the decay reaches one.
    """

    angle_deg: float
    normal: Reals
    oblique: Reals
    oscillation_removed: float  # fraction of the normal projection's rms scatter about the backbone
    linear_limit: float | None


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
