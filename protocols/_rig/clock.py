"""The rig's time. Procedures wait only through a clock, so a simulated rig can supply its own."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since any fixed moment."""

    def sleep(self, seconds: float) -> None:
        """Let time pass."""


@dataclass(frozen=True)
class WallClock:
    """Real time, or `speed` times faster."""

    speed: float = 1.0

    def now(self) -> float:
        return self.speed * time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds / self.speed)


def spoken(seconds: float) -> str:
    """A length of time, no more exact than an estimate deserves."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
