"""Tables as CSV: every digit of a number, and text that no spreadsheet takes for a formula."""

import re
from collections.abc import Sequence
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import ArrayLike

# Spreadsheets for East Asian languages also take the full-width signs.
_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


class Field(NamedTuple):
    """A column of numbers, truth values or text."""

    name: str
    unit: str
    values: ArrayLike | Sequence[float | str | None] = ()


def as_text(text: str) -> str:
    """A cell that is text, whichever separator a spreadsheet splits the line at."""
    text = re.sub(r'[\s\x00-\x1f;,"]+', " ", text).strip()
    return f"'{text}" if text.startswith(_FORMULA_SIGNS) else text


def header_of(fields: Sequence[Field]) -> str:
    return ",".join(as_text(f"{name} [{unit}]" if unit else name) for name, unit, _ in fields)


def write_rows(file: TextIO, fields: Sequence[Field]) -> None:
    columns = [_cells(field) for field in fields]
    file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(field: Field) -> list[str]:
    values = np.asarray(field.values)
    if values.dtype.kind == "f" and not np.isneginf(values).any():  # the bulk of a decay
        return list(map(repr, values.tolist()))
    return list(map(_cell, values.tolist()))


def _cell(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return as_text(value or "")
    # "-inf" would be a formula; this overflows to the same value.
    return "-1e999" if value == -np.inf else repr(value + 0)
