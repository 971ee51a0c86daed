"""How a procedure tells of its progress."""

from collections.abc import Callable

# Takes the fraction of the step that is done, and the present velocity amplitude in mm/s.
Report = Callable[[float, float], None]
