"""What commands print: results on standard output, everything else on standard error.

All of it passes through here, where the arguments that the library names become flags.
"""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import typer
from rich.console import Console

from ._flags import data_with_flags, with_flags

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]


class _Console(Console):
    def print(self, *objects: Any, **options: Any) -> None:
        super().print(*(with_flags(each) if isinstance(each, str) else each for each in objects), **options)

    def on_broken_pipe(self) -> None:
        """Rich would exit, even from within the shutdown of the drive, and discard the result."""
        self.quiet = True


# File and channel names such as "time [s]" must not be read as markup, nor broken across lines.
console = _Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def emit(as_json: bool, data: Mapping[str, Any], text: str, names: Iterable[str] = ()) -> None:
    """Print a command's result: `data` as strict JSON, or else `text`, which may hold the user's `names`."""
    text = as_json_text(data) if as_json else with_flags(text, names)
    # A legacy Windows code page has no Greek letters; escaping them beats losing the result.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def as_json_text(data: Mapping[str, Any]) -> str:
    from ...acquisition._shared.strict_json import plain  # only now, since its package loads NumPy

    return json.dumps(data_with_flags(plain(data)), allow_nan=False)
