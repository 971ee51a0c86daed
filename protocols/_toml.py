"""Reads a TOML file into a validated table, with errors that name the key."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ..acquisition import InputError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_LARGEST_FILE = 1 << 20  # bytes; anything larger is data given by mistake
_PLAIN_WORDS = {"extra_forbidden": "unknown key", "missing": "missing", "union_tag_not_found": "needs a kind"}


class Table(BaseModel):
    """A TOML table. A misspelt key must not fall back to a default, so unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


_T = TypeVar("_T", bound=Table)


def read_table(path: Path, schema: type[_T], what: str) -> tuple[_T, str]:
    """The file's validated content, and its text."""
    if not path.is_file():
        raise InputError(f"there is no {what} at {path}; `ssmrig init DIR` writes an example")
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a {what}; `ssmrig init DIR` writes an example")
    try:
        text = path.read_text(encoding="utf-8-sig")  # Windows editors may add a byte order mark
        return schema.model_validate(tomllib.loads(text)), text
    except UnicodeDecodeError:
        raise InputError(f"the {what} {path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"the {what} {path} is not valid TOML: {error}") from None
    except ValidationError as error:
        problems = "".join(f"\n  {_describe(problem)}" for problem in error.errors())
        raise InputError(f"correct the {what} {path}:{problems}") from None


def _describe(problem: ErrorDetails) -> str:
    where = "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in problem["loc"])
    message = _PLAIN_WORDS.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    return f"{where.removeprefix(', ')}: {message}" if where else message
