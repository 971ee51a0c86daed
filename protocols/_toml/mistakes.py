"""Words for what is wrong in a plan or rig file, and for what was probably meant."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, get_args

from pydantic import BaseModel

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_PLAIN_WORDS = {
    "missing": "missing",
    "union_tag_not_found": "needs a kind",
    "float_type": "must be a number, or a number and its unit in quotes",
    "int_type": "must be a whole number, without quotes",
    "list_type": "must be a list in [brackets]; each step begins with [[step]]",
    "model_type": "must be a table, under a heading in single [brackets]",
}
# What a line that is not TOML may hold, and the remedy.
_SLIPS = {
    r"[“”„‘’]": 'use plain quotes, as in "100 mV"',
    r"=\s*[+-]?\d+,\d": "write a decimal point, not a comma",
    r"[=\[,]\s*[+-]?\.\d": "write a zero before the decimal point",
    r"[=\[,]\s*[+-]?[\d.]+\s*[^\W\d_eE]|\d\s*%": 'put a number with a unit in quotes, as in "100 mV"',
    r'=\s*"[^"]*\\': "put a path with backslashes in single quotes",
    r"=\s*[^\W\d]": "put text in quotes",
}


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice if one is near, and else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    word = word.strip().casefold()
    close = get_close_matches(word, known, n=1, cutoff=0.7)
    close = close or [each for each in known if len(word) > 2 and (word in each or word.startswith(each))]
    if len(close) == 1:
        return f"did you mean {known[close[0]]}?"
    return f"choose from {', '.join(known.values())}"


def describe_syntax(error: Exception, text: str) -> str:
    """The parser's message, with the line and a remedy where one is known."""
    if not (place := re.search(r"at line (\d+)", str(error))):
        return str(error)
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    remedies = [remedy for pattern, remedy in _SLIPS.items() if re.search(pattern, line.partition("#")[0])]
    shown = "".join(each if each.isprintable() else " " for each in line)
    return "\n  ".join([str(error), shown, *remedies[:1]])


def describe_problem(problem: ErrorDetails, schema: type[BaseModel]) -> str:
    """Where a value is, and what is wrong with it."""
    place, context = problem["loc"], problem.get("ctx", {})
    if problem["type"] == "extra_forbidden":
        message = f"unknown key; {suggestion(str(place[-1]), _keys_at(place[:-1], schema))}"
    elif choices := context.get("expected_tags") or context.get("expected"):
        given = str(context.get("tag", problem["input"]))
        what = "kind" if "tag" in context else "value"
        message = f"unknown {what} {given!r}; " + suggestion(given, re.findall(r"'([^']*)'", choices))
    else:
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        message = _PLAIN_WORDS.get(problem["type"], message)
    where = "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in place)
    return f"{where.removeprefix(', ')}: {message}" if where else message


def _keys_at(place: Sequence[int | str], schema: type[BaseModel]) -> list[str]:
    """Follow keys, and the kinds that choose among tables, down from the top of the file."""
    tables = [schema]
    for part in place:
        if isinstance(part, str):
            chosen = [table for table in tables if part in get_args(_types(table).get("kind"))]
            tables = chosen or [inner for table in tables for inner in _tables_in(_types(table).get(part))]
    return [key for table in tables for key in _types(table)]


def _types(table: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in table.model_fields.items()}


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
