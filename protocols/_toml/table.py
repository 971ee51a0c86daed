"""Reads a TOML file into a validated table, with errors that name the key."""

from __future__ import annotations

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ...acquisition import InputError
from .mistakes import describe_problem, describe_syntax

_LARGEST_FILE = 1 << 20  # bytes; anything larger is data given by mistake
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
# TOML takes [1,5] for two numbers, whereas much of the world means one and a half.
_COMMA_IN_LIST = re.compile(r"""(?m)^[^#"'\n]*?[\[,;\s](\d+),(\d+)\s*(?:[,;\]]|$)""")


class Table(BaseModel):
    """A TOML table. A misspelt key must not fall back to a default, so unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _in_any_letter_case(cls, table: Any) -> Any:
        choices = [name for name, field in cls.model_fields.items() if _is_choice(field.annotation)]
        return _folded(table, choices)


_T = TypeVar("_T", bound=Table)


def read_table(path: Path, schema: type[_T], what: str) -> tuple[_T, str]:
    """The file's validated content, and its text."""
    if not path.is_file():
        raise InputError(f"there is no {what} at {path}; `ssmrig init DIR` writes an example")
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a {what}; `ssmrig init DIR` writes an example")
    text = _decode(path.read_bytes())
    return parse_table(text, schema, f"the {what} {path}"), text


def parse_table(text: str, schema: type[_T], source: str) -> _T:
    try:
        content = tomllib.loads(text)
        if _UNREADABLE in repr(content):
            raise InputError(f"{source} is not UTF-8 text; save it as UTF-8")
        if comma := _COMMA_IN_LIST.search(text):
            whole, part = comma.groups()
            line = text.count("\n", 0, comma.start(1)) + 1
            raise InputError(
                f"line {line} of {source} holds {whole},{part}, which can be read two ways; "
                f"write {whole}.{part} for one number, or {whole}, {part} with a space for two"
            )
        return schema.model_validate(content)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} is not valid TOML: {describe_syntax(error, text)}") from None
    except RecursionError:
        raise InputError(f"{source} nests its lists or tables too deeply") from None
    except ValidationError as error:
        problems = "".join(f"\n  {describe_problem(problem, schema)}" for problem in error.errors())
        raise InputError(f"correct {source}:{problems}") from None


def _decode(data: bytes) -> str:
    """As Windows editors save it. A legacy code page does no harm while it is only in comments."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def _is_choice(annotation: Any) -> bool:
    """Whether a key takes one of a few words. It may be optional."""
    return any(get_origin(each) is Literal for each in (annotation, *get_args(annotation)))


def _folded(table: Any, choices: list[str]) -> Any:
    """The table with its keys, and the values of `choices`, in lower case."""
    if not isinstance(table, dict):
        return table
    folded: dict[str, Any] = {}
    for written, value in table.items():
        if (key := written.strip().lower().replace("-", "_")) in folded:
            raise ValueError(f"{key} is given twice; keep one")
        if key in choices and isinstance(value, str):
            value = value.strip().lower()
        elif isinstance(value, list):
            # A listed table's kind chooses its class, so it cannot wait for that class to fold it.
            value = [_folded(item, ["kind"]) for item in value]
        folded[key] = value
    return folded
