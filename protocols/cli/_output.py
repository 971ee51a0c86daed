"""What commands print: results on standard output, everything else on standard error."""

import json
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer
from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]

# File and channel names such as "time [s]" must not be read as markup, nor broken across lines.
console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def emit(as_json: bool, data: Mapping[str, Any], text: str) -> None:
    """Print a command's result: `data` as strict JSON, or else `text`."""
    if as_json:
        text = as_json_text(data)
    # A legacy Windows code page has no Greek letters; escaping them beats losing the result.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def as_json_text(data: Mapping[str, Any]) -> str:
    from ...acquisition._shared.strict_json import plain  # only now, since its package loads NumPy

    return json.dumps(plain(data), allow_nan=False)
