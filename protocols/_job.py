"""What a procedure is given to carry out one step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..acquisition import Run
from ..acquisition._store import RunWriter
from ._plan import Settling
from ._progress import Report
from ._station import Station


@dataclass(frozen=True, kw_only=True)
class Job:
    """`notes` holds what each step so far has learned, as strict JSON; the last entry is this step's.

    `save` writes them to the store, so that a resumed run knows the same. `read` loads the store.
    """

    station: Station
    settling: Settling
    store: RunWriter
    report: Report
    notes: list[dict[str, Any]]
    save: Callable[[], None]
    read: Callable[[], Run]

    @property
    def own(self) -> dict[str, Any]:
        """This step's notes. They are there from the start if it is being resumed."""
        return self.notes[-1]

    def keep(self, **learned: Any) -> None:
        self.own.update(learned)
        self.save()

    def latest(self, key: str) -> Any:
        """What the most recent step noted under this key, or None."""
        return next((note[key] for note in reversed(self.notes) if key in note), None)
