"""A table's lines of text: names, units and metadata above its numbers, and what comes among them."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ..._records import Routine
from ..._shared.errors import InputError
from ..labels import is_unit, role_of, split_label, unit_in, words_of
from ..table import Segment
from ..time_of_day import seconds_of_day
from .dialect import COMMENT_MARKS, SEPARATORS, Dialect, is_blank, is_comment
from .layout import Layout

# A lone "%" before a separator is a unit, not a comment mark.
_COMMENT = re.compile(rf"^ *({'|'.join(COMMENT_MARKS)})+ *(?=[\w\[(\"])")
_UNIT_ROW_KEYS = (
    ["unit"],
    ["units"],
    ["y", "unit", "label"],
    ["vertical", "units"],
    ["y", "units"],
    ["einheit"],
)
# In a table separated by spaces, "time [s]" is one label.
_SPACED_LABEL = re.compile(r'"[^"]*"|[\[(][^\])]*[\])]|[^\s\[(]+(?: ?[\[(][^\])]*[\])])?')
_STATEMENT = re.compile(r"([^:=]+?)\s*[:=]\s*(.+)")
# By decimal mark.
_GROUPED_THOUSANDS = {
    ".": re.compile(r"(?<![\d.])\d{1,3},\d{3}(?![\d.])"),
    ",": re.compile(r"(?<![\d.])[1-9]\d{0,2}\.\d{3}(?![\d.eE])"),
}
# Above a single column, nothing shows what separates a key from its value.
_KEY_AND_NUMBER = re.compile(r"([^\d,;]+)[,;]\s*(\d.*)")
# Tektronix writes its settings beside the first rows of data, in fewer lines than this.
_SIDE_LINES = 30


class Header(NamedTuple):
    """A name and a unit for each column, empty where there is none, and the file's other statements."""

    names: list[str]
    units: list[str]
    metadata: dict[str, str]


def read_header(lines: Sequence[str], layout: Layout, start: int | None = None) -> Header:
    """Read the lines above `start` or the data. The names are the last line that labels each number."""
    start = layout.start if start is None else start
    above = [_COMMENT.sub("", line) for line in lines[:start] if not is_blank(line)]
    rows = [_split(line, layout) for line in above]
    # Siglent writes "CH1:V", and Tektronix repeats the key above each time column.
    unit_rows = [
        ["" if cell == row[0] else cell.rpartition(":")[2] for cell in row]
        for row in rows
        if words_of(row[0]) in _UNIT_ROW_KEYS and len(row) > layout.numeric[-1]
    ]
    label_rows = [
        row for row in rows if _labels_columns(row, layout) and words_of(row[0]) not in _UNIT_ROW_KEYS
    ]
    if label_rows and _holds_units(label_rows[-1]):
        unit_rows.append(label_rows.pop())
    if not label_rows and rows and 1 < len(rows[-1]) <= layout.numeric[-1]:
        _refuse_short_header(rows[-1], layout)

    labels = label_rows[-1] if label_rows else []
    # A later row of units overrules an earlier one, except where it states none.
    unit_cells = [
        next(filter(None, map(unit_in, reversed(cells))), "")
        for cells in zip_longest(*unit_rows, fillvalue="")
    ]
    names, units = [], []
    for _, label, cell in zip_longest(range(layout.width), labels, unit_cells, fillvalue=""):
        name, unit = split_label(str(label))
        names.append(name)
        units.append(unit or unit_in(str(cell)))
    beside = [layout.dialect.split(line)[: layout.numeric[0]] for line in lines[start:][:_SIDE_LINES]]
    beside = [cells for cells in beside if cells and seconds_of_day(cells[0]) is None]
    # Neither "1,000 Hz" nor, beside decimal commas, "1.000 Hz" may pass for 1 Hz.
    whole = [
        row
        for line, row in zip(above, rows, strict=True)
        if not _GROUPED_THOUSANDS[layout.dialect.decimal].search(line)
    ]
    return Header(names, units, dict(_statements([*whole, *beside], layout.dialect)))


def _split(line: str, layout: Layout) -> list[str]:
    """A header written by hand may have another separator than the numbers below it."""
    own = layout.dialect.split(line)
    if len(own) > 1 and layout.dialect.separator != " ":
        return own
    splits = [Dialect(separator, ".").split(line) for separator in SEPARATORS if separator != " "]
    if layout.dialect.separator == " ":
        splits += [
            re.split(r"\s{2,}", line.strip()),
            _SPACED_LABEL.findall(line),
        ]
    cells = next((cells for cells in splits if len(cells) == layout.width), [line])
    return [cell.strip(' "') for cell in cells]


def _labels_columns(row: Sequence[str], layout: Layout) -> bool:
    """Whether a line can label the numeric columns. A few labels may be blank."""
    if len(row) <= layout.numeric[-1] or row[0].endswith((":", "=")) or _STATEMENT.fullmatch(row[0]):
        return False
    cells = [row[i] for i in layout.numeric if row[i]]
    numbers = [cell for cell in cells if layout.dialect.is_number(cell)]
    # Channels may be called 101, 102, ... beside the time; any other line with a number is a setting.
    numbered = all(map(str.isdecimal, numbers)) and role_of(*split_label(row[0])) == "time"
    return 2 * len(cells) >= len(layout.numeric) and (numbered or not numbers)


def _holds_units(cells: Sequence[str]) -> bool:
    """True for "s, V", and false for "t, V"."""
    return any(map(is_unit, cells)) and all(is_unit(cell) or not role_of(cell) for cell in cells)


def _refuse_short_header(row: Sequence[str], layout: Layout) -> None:
    if any(role_of(*split_label(cell)) for cell in row) and not any(map(layout.dialect.is_number, row)):
        raise InputError(
            f"the header names {len(row)} columns, but the rows have {layout.width}; "
            "name every column, and use semicolons between numbers that have a decimal comma"
        )


def _statements(rows: Sequence[Sequence[str]], dialect: Dialect) -> Iterator[tuple[str, str]]:
    """Keys and values: above each other, beside each other, or in one cell as "key: value"."""
    stacked = [pair for upper, lower in pairwise(rows) for pair in zip(upper, lower, strict=False)]
    pairs = [(key, value) for key, value in stacked if dialect.is_number(value)]
    for row in rows:
        # "Sample rate, 2, kHz" has its unit in a third cell.
        cells = [*row[:1], " ".join(row[1:3])] if len(row) > 2 and is_unit(row[2]) else row
        pairs += [(key, value) for key, value in pairwise(cells[:2]) if value]
        parts = [part.strip() for cell in row for part in re.split(r";|,\s", cell)]
        matches = [*map(_KEY_AND_NUMBER.fullmatch, row), *map(_STATEMENT.fullmatch, parts)]
        pairs += [(match[1], match[2]) for match in matches if match]
    for key, value in pairs:
        yield key.rstrip(":= "), value.replace(dialect.decimal, ".")


class Headings:
    """Text among the numbers: remarks, a footer, or the header once more.

    Its lines collect in `pending`, and are judged when the numbers go on.
    """

    def __init__(self, first: Header, layout: Layout) -> None:
        self.first, self._layout = first, layout
        self.pending: list[tuple[int, str]] = []
        self.segments: list[Segment] = []
        self._comments = 0

    def close(self, row: int) -> None:
        """Numbers follow the pending lines, as row `row` of the table."""
        if not self.pending:
            return
        pending, self.pending = self.pending, []
        lines = [line for _, line in pending]
        name = next(filter(None, self.first.names), "")
        header = read_header(lines, self._layout, len(lines)) if name and name in "".join(lines) else None
        if header and name in header.names:
            units = [new or old for new, old in zip(header.units, self.first.units, strict=False)]
            if (header.names, units) != (self.first.names, self.first.units):
                raise InputError(
                    f"a table with other names or units begins at line {pending[0][0]}; "
                    "save each table in a file of its own"
                )
            self.segments.append(Segment(row, header.metadata))
        elif text := self._text(pending):
            raise InputError(
                f"line {text[0]} has text among the numbers: {text[1][:60]!r}; "
                "remove it, or save each table in a file of its own"
            )
        else:
            self._comments += len(lines)

    def notes(self) -> list[str]:
        """What was skipped, once the table has ended."""
        notes: list[str] = [Routine(f"Comments skipped: {self._comments}.")] if self._comments else []
        if self.pending:
            notes.append(f"The text from line {self.pending[0][0]} on is skipped.")
        return notes

    @staticmethod
    def _text(lines: list[tuple[int, str]]) -> tuple[int, str] | None:
        return next(((number, line) for number, line in lines if not is_comment(line)), None)
