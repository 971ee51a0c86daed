"""Excel workbooks. Each sheet is read as a text table, so that headers and units work alike."""

from collections.abc import Iterable
from contextlib import closing
from io import StringIO
from pathlib import Path
from zipfile import ZipFile

from ..._shared.errors import InputError
from ..parts import LEFT_OUT, Part
from ..table import Table, check_bytes
from ..text import read_text_table
from .libraries import library

# A full sheet of a million rows and four columns. Parsing that much takes about a minute.
_MOST_BYTES = 2 * 10**8
_MOST_CELLS = 2 * 10**7
# A sheet with fewer rows of numbers than this may be a page of remarks, and need not be a table.
_FEWEST_ROWS = 20


def read_xlsx(path: Path, notes: list[str]) -> list[Part]:
    with ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), _MOST_BYTES)
    parts = []
    # Given a stream, openpyxl does not judge the file by its name. Formulas give their saved values.
    with (
        path.open("rb") as stream,
        closing(library("openpyxl").load_workbook(stream, read_only=True, data_only=True)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly.
            lines, numeric_rows = _lines(sheet.iter_rows(values_only=True))
            if not any(map(str.strip, lines)):
                continue
            remarks: list[str] = []
            try:
                parts.append(Part(read_text_table(sheet.title, StringIO("".join(lines)), remarks)))
                notes += [type(note)(f"Sheet {sheet.title}, as lines of text: {note}") for note in remarks]
            except InputError as error:
                if numeric_rows < _FEWEST_ROWS:
                    notes.append(f"{LEFT_OUT}{sheet.title}: {error}.")
                else:
                    parts.append(Part(Table(sheet.title, ()), fault=str(error)))
    return parts


def _lines(rows: Iterable[tuple[object, ...]]) -> tuple[list[str], int]:
    """The rows as lines of equally many cells, and how many of them hold a number."""
    lines, numeric_rows, width, cells = [], 0, 0, 0
    for row in rows:
        cells += len(row) + 1
        line = "\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row).rstrip("\t")
        lines.append(line)
        numeric_rows += any(isinstance(cell, int | float) for cell in row)
        width = max(width, line.count("\t"))
        if max(cells, width * len(lines)) > _MOST_CELLS:
            raise InputError(f"a sheet exceeds the limit of {_MOST_CELLS:,} cells; export the data as CSV")
    return [line + "\t" * (width - line.count("\t")) * bool(line) + "\n" for line in lines], numeric_rows
