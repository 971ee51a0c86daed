"""How a procedure tells of its progress."""

from collections.abc import Callable

# Takes the fraction of the step that is done, and the present velocity amplitude in mm/s.
Report = Callable[[float, float], None]
# The same for a whole run, with the step's name first.
Progress = Callable[[str, float, float], None]


def spoken(seconds: float) -> str:
    """A length of time, no more exact than an estimate deserves."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
