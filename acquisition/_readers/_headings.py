"""Lines of text among a table's numbers: remarks, a footer, or the header once more."""

from .._records import Routine
from .._shared.errors import InputError
from ._dialect import is_comment
from ._header import Header, read_header
from ._layout import Layout
from ._table import Segment


class Headings:
    """Collects text lines in `pending`, and judges them when the numbers go on."""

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
