"""Reads a TOML file into a validated table, with errors that name the key."""

from __future__ import annotations

import codecs
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ..acquisition import InputError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_LARGEST_FILE = 1 << 20  # bytes; anything larger is data given by mistake
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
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
        text = _decode(path.read_bytes())
        content = tomllib.loads(text)
        if _UNREADABLE in repr(content):
            raise InputError(f"the {what} {path} is not UTF-8 text; save it as UTF-8")
        return schema.model_validate(content), text
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"the {what} {path} is not valid TOML: {error}") from None
    except ValidationError as error:
        problems = "".join(f"\n  {_describe(problem)}" for problem in error.errors())
        raise InputError(f"correct the {what} {path}:{problems}") from None


def _decode(data: bytes) -> str:
    """As Windows editors save it. A legacy code page does no harm while it is only in comments."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def _describe(problem: ErrorDetails) -> str:
    where = "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in problem["loc"])
    message = _PLAIN_WORDS.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    return f"{where.removeprefix(', ')}: {message}" if where else message
