"""What the readers of binary formats share: late imports, size limits, and plain words for damage."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from .._errors import InputError

# As for text. Both are checked before the data are unpacked, since a small file can expand a thousandfold.
MOST_BYTES = 10**9
MOST_VALUES = 10**8


def library(name: str) -> ModuleType:
    """Import a format's library only when a file needs it, so that every command starts quickly."""
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise InputError(f"reading it needs {package} ({error}); run: pip install {package}") from None


def check_bytes(size: float, most: int = MOST_BYTES) -> None:
    if size > most:
        raise InputError(f"its data exceed the limit of {most / 1e9:g} GB, unpacked; export a shorter record")


def check_values(count: int) -> None:
    if count > MOST_VALUES:
        raise InputError(f"its values exceed the limit of {MOST_VALUES:,}; export a shorter record")


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Each library fails in its own ways on a damaged file, some with a bare `Exception`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"this {kind} is truncated or damaged ({cause}); copy or export it again") from None
