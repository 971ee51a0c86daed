"""The one way by which files enter a store: whole, synced to disk, and under a lock."""

from __future__ import annotations

import errno
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from .._shared.atomic_write import move_into_place
from .._shared.errors import InputError

_logger = logging.getLogger(__name__)

_RESERVE = 2**20  # bytes, given up when the disk is full so that the run's end can still be recorded
_PROBE = 0.1  # seconds: longer than another reader holds the lock to test it


def _workshop(store: Path) -> Path:
    """Holds the lock and the drafts. It lies beside the store, as Zarr warns of foreign files inside."""
    store = store.resolve()
    return store.with_name(f".{store.name}.writing")


def is_being_written(store: Path) -> bool:
    """Whether a living process holds the store. The system frees the lock of one that is killed."""
    from filelock import FileLock, Timeout

    lock = _workshop(store) / "lock"
    try:
        if lock.exists():
            with FileLock(lock, timeout=_PROBE):
                pass
    except Timeout:
        return True
    except OSError as error:
        _logger.info("%s: It is taken to be in use, since its lock cannot be tested: %s", store, error)
        return True
    return False


class Disk:
    """Write access to one store, for one thread at a time."""

    def __init__(self, store: Path) -> None:
        from filelock import FileLock, Timeout

        self._folder = _workshop(store)
        self._drafts = self._folder / "drafts"
        self._unsynced: set[Path] = set()
        self._folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self._folder / "lock", thread_local=False)
        try:
            self._lock.acquire(timeout=5 * _PROBE)
        except Timeout:
            raise InputError(f"another ssmrig is writing {store}; wait for it to end, or stop it") from None
        try:
            shutil.rmtree(self._drafts, ignore_errors=True)  # left by a kill
            self._drafts.mkdir()
            (self._drafts / "reserve").write_bytes(os.urandom(_RESERVE))  # zeros might take no room
        except BaseException:
            self.close()
            raise

    def put(self, path: Path, content: bytes) -> None:
        """Create or replace a file. A kill or a power cut leaves the old one or the new one."""
        draft = self._drafts / "file"
        draft.write_bytes(content)
        self._make(path.parent)
        self._rename(draft, path)

    @contextmanager
    def new_folder(self, path: Path) -> Iterator[Path]:
        """A folder to fill, which then appears at `path` with all that it holds."""
        draft = self._drafts / "folder"
        shutil.rmtree(draft, ignore_errors=True)
        yield draft
        self.sync()
        self._rename(draft, path)
        self.sync()

    def remove_folder(self, path: Path) -> None:
        if path.exists():
            self._rename(path, self._drafts / "removed")
            self._unsynced.add(path.parent)
            shutil.rmtree(self._drafts / "removed")

    def sync(self) -> None:
        """Make the names given so far last, ahead of any that are given later."""
        while self._unsynced:
            with suppress(FileNotFoundError):  # a draft that has since been renamed
                _sync_folder(self._unsynced.pop())

    def free_reserve(self) -> None:
        (self._drafts / "reserve").unlink(missing_ok=True)

    def close(self) -> None:
        shutil.rmtree(self._drafts, ignore_errors=True)
        self._lock.release()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _make(self, folder: Path) -> None:
        if not folder.is_dir():
            self._make(folder.parent)
            folder.mkdir()
            self._unsynced.add(folder.parent)

    def _rename(self, old: Path, new: Path) -> None:
        move_into_place({old: new})
        self._unsynced.add(new.parent)


def _sync_folder(folder: Path) -> None:
    try:
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EINVAL, errno.ENOTSUP):
            raise
        _log_no_folder_sync()


@cache  # once is enough
def _log_no_folder_sync() -> None:
    _logger.info("Only files are synced: Windows and some network drives cannot sync a folder.")
