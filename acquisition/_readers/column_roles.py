"""Which column plays which role: the user's word first, then the columns' names and units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._shared.errors import InputError
from .._shared.units import kind_of, standard_unit
from .labels import role_of, split_label, words_of
from .table import Column, Table, listed

_ROLES = ("time", "freq", "drive", "amplitude", "phase", "x", "y")


def assign_roles(table: Table, chosen: Mapping[str, str | int], units: Mapping[str, str]) -> Table:
    """The table with each column's role, and with the units that the user gave."""
    if unknown := set(chosen) - set(_ROLES):
        raise InputError(f"there is no role {min(unknown)!r}; `columns` takes {', '.join(_ROLES)}")
    picked = {_find(table.columns, key)[0].number: role for role, key in chosen.items()}
    if len(picked) < len(chosen):
        raise InputError("one column is given two roles; give each role in `columns` its own")

    def with_role(column: Column) -> Column:
        if column.number in picked:
            return replace(column, role=picked[column.number], chosen=True)
        role = role_of(column.name, column.unit)
        return replace(column, role=None if role in chosen else role)

    columns = [with_role(column) for column in table.columns]
    given = {column.number: unit for key, unit in units.items() for column in _find(columns, key)}
    columns = [
        replace(column, unit=standard_unit(given.get(column.number, column.unit))) for column in columns
    ]
    # A given unit can reveal a role, or veto one.
    return replace(table, columns=tuple(map(with_role, columns)))


def holds_sweep(table: Table) -> bool:
    """Whether the rows are points at frequencies, rather than samples in time."""
    chosen = {column.role for column in table.columns if column.chosen}
    if chosen:
        return chosen != {"time"}
    # An "F" or a "velocity" that turns negative is a signal, not a frequency or an amplitude.
    roles = {
        column.role
        for column in table.columns
        if column.role not in ("freq", "amplitude")
        or "db" in column.unit.casefold()
        or not (column.values < 0).any()
    }
    if "time" in roles:
        # A sweep may log the time of its points, and a decay the frequency of its drive.
        return "freq" in roles and bool(roles & {"amplitude", "phase"} or {"x", "y"} <= roles)
    in_hertz = any(column.unit.endswith("Hz") and kind_of(column.unit) for column in table.columns)
    by_unit = in_hertz or kind_of(table.columns[0].unit) == "frequency"
    return "freq" in roles or by_unit or {"amplitude", "phase"} <= roles


def has_time(table: Table) -> bool:
    return any(column.role == "time" for column in table.columns)


def only_one(candidates: Sequence[Column], role: str) -> Column | None:
    """The one column for a role. Of "amplitude" and "amplitude error", that is the plainer name."""
    if len(candidates) <= 1:
        return next(iter(candidates), None)
    for column in candidates:
        words = set(words_of(column.name))
        if all(words < set(words_of(other.name)) for other in candidates if other is not column):
            return column
    raise InputError(
        f"each of {listed(candidates)} could be the {role}; "
        f'choose one, as in `columns={{"{role}": {candidates[0].number}}}`'
    )


def _find(columns: Sequence[Column], key: str | int) -> list[Column]:
    """The columns that a number, else a name, else a role stands for."""
    text = str(key).strip()
    name = split_label(text)[0].casefold()
    if text.isdecimal() and (numbered := [column for column in columns if column.number == int(text)]):
        return numbered
    named = [column for column in columns if column.name == text]
    named = named or [column for column in columns if column.name.casefold() in (name, text.casefold())]
    if len(named) > 1:
        raise InputError(f"{listed(named)} have the same name; give a number instead of {text!r}")
    if found := named or [column for column in columns if column.role == name]:
        return found
    raise InputError(f"there is no column {text!r}; choose from {listed(columns)}")
