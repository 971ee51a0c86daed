"""The families of systems. Each is a function that draws its parameters and returns a system."""

from collections.abc import Callable
from inspect import isfunction

from .._case import Case, System, case_of
from .._draw import Draw, Value
from . import contacts, dampers, hidden, measurements, modes, springs

FAMILIES: dict[str, Callable[[Draw], System]] = {
    name: function
    for module in (springs, dampers, contacts, modes, measurements, hidden)
    for name, function in vars(module).items()
    if isfunction(function) and function.__module__ == module.__name__ and not name.startswith("_")
}
# No single decay can reveal what these hide, so they count in no rate.
HIDDEN = frozenset(name for name, function in FAMILIES.items() if function.__module__ == hidden.__name__)


def build(family: str, seed: int = 0, **given: Value) -> Case:
    """One system of a family, with the `given` parameters. The seed decides the others, and the noise.

    A case lists its `parameters`. All have `zeta`, `noise` (rms over the record's peak), `samples_a_cycle`,
    `quantity`, and either `cycles` or the `fall` in amplitude that ends the record.
    """
    if family not in FAMILIES:
        raise ValueError(f"there is no family {family}; choose from {', '.join(FAMILIES)}")
    draw = Draw(family, seed, given)
    case = case_of(FAMILIES[family](draw), draw)
    if unknown := [name for name in given if name not in case.parameters]:
        raise ValueError(f"{family} has no parameter {unknown[0]}; it has {', '.join(case.parameters)}")
    return case
