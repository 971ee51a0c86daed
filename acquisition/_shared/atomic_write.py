"""Writing a file so that a reader finds the old one or the new one, and never half of it."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

_RENAME_TRIES, _RENAME_PAUSE = 100, 0.02  # Windows refuses to replace a file while a viewer reads it


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 text file that takes the place of `path` once the block ends without an error."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "this is a folder; name a file", os.fspath(path))
    target = path.resolve()  # a link keeps pointing to its file
    if target.exists() and not target.is_file():  # a pipe or a device must not be renamed away
        with open_for_text(path) as stream:
            yield stream
        return
    with _blaming(path), replacing_all([target]) as (draft,), open_for_text(draft) as file:
        yield file


@contextmanager
def replacing_all(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Drafts of files or folders that lie side by side. None takes its place until all are whole."""
    # Not from `tempfile`, whose folders on Windows pass on to their files that only the owner may read them.
    workshop = paths[0].with_name(f".{uuid.uuid4().hex[:12]}.partial")
    drafts = [workshop / path.name for path in paths]
    try:
        with _blaming(paths[0]):
            workshop.mkdir(parents=True)
            yield drafts
            move_into_place(dict(zip(drafts, paths, strict=True)))
    finally:
        shutil.rmtree(workshop, ignore_errors=True)


def move_into_place(drafts: Mapping[Path, Path]) -> None:
    """Give each draft its final name. Files are synced first, or a power cut could leave them empty."""
    for draft in filter(Path.is_file, drafts):
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
    for draft, path in drafts.items():
        for _ in range(_RENAME_TRIES):
            with suppress(PermissionError):
                draft.replace(path)
                break
            time.sleep(_RENAME_PAUSE)
        else:
            draft.replace(path)


def open_for_text(path: Path) -> TextIO:
    """For writing. Names of files and channels can hold bytes that are no text, which are escaped."""
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """An error names the file that the user asked for, not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
