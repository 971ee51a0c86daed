"""What every kind of step provides, and what it is given to work with."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ...acquisition import Run
from ...acquisition._store import RunWriter
from .._rig.rig import Rig
from .._rig.settle import Settling
from .._rig.station import Station
from .._toml.table import Table

# Takes the fraction of the step that is done, and the present velocity amplitude in mm/s.
Report = Callable[[float, float], None]


class Procedure(Table):
    """One kind of step. Its fields are the keys of its table in the plan, in Hz, s, mm/s and peak volts.

    To add a kind, derive from this in a new file, and name the class in the plan's `Step`. The methods are
    called in the order in which they stand here. `before` holds the plan's earlier steps.
    """

    kind: str

    def check_order(self, before: Sequence[Procedure]) -> None:
        """Raise a ValueError if the step needs one that does not come before it."""

    @abstractmethod
    def demands(self) -> Demands:
        """What must be within the rig's limits."""

    @abstractmethod
    def forecast(self, settling: Settling, max_drive: float) -> Forecast:
        """For a dry run. `max_drive` is the piezo's limit."""

    def try_settings(self, rig: Rig, before: Sequence[Procedure]) -> None:
        """Send any settings beyond the demands, so that a refusal comes now and not hours later."""

    @abstractmethod
    def run(self, job: Job) -> None:
        """Measure whatever of the step is not yet in the store, and leave the drive off."""


@dataclass(frozen=True)
class Demands:
    """The values that a step's table names."""

    drives: Sequence[float] = ()
    velocities: Sequence[float] = ()
    freqs: Sequence[float] = ()


def given(*values: float | None) -> list[float]:
    """Without those that the table leaves out."""
    return [value for value in values if value is not None]


@dataclass(frozen=True)
class Forecast:
    """`peak_drive` is the most that the step may use. `max_seconds` holds if nothing goes wrong."""

    summary: str
    peak_drive: float
    seconds: float
    max_seconds: float


@dataclass(frozen=True, kw_only=True)
class Job:
    """`learned` holds what each step so far has found out, as strict JSON; the last entry is this step's.

    `save` writes that to the store, so that a resumed run knows the same. `read` loads the store.
    """

    station: Station
    settling: Settling
    store: RunWriter
    report: Report
    learned: list[dict[str, Any]]
    save: Callable[[], None]
    read: Callable[[], Run]

    @property
    def own(self) -> dict[str, Any]:
        """What this step has found out. It is there from the start if the step is being resumed."""
        return self.learned[-1]

    def keep(self, **values: Any) -> None:
        self.own.update(values)
        self.save()

    def latest(self, key: str) -> Any:
        """What the most recent step kept under this key, or None."""
        return next((step[key] for step in reversed(self.learned) if key in step), None)
