"""Takes writing off the thread that measures, so that slow storage does not hold up the digitizer."""

from __future__ import annotations

import errno
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

_CAPACITY = 2**25  # bytes that may wait: 4 million samples
_OVERHEAD = 1024  # bytes counted for any job, so that their number is bounded too
_GATHER = 0.1  # seconds for which jobs gather after a sync, so that a burst of them shares the next one
_LONGEST_UNPUBLISHED = 0.5  # seconds, while a backlog is worked off
_PATIENCE = 60.0  # seconds for one job, after which the storage counts as gone
_LAST_JOB = 1.0  # seconds granted on closing to the job under way, so that hung storage cannot block the exit


class _Job(NamedTuple):
    write: Callable[[], None]
    publish: Callable[[], None] | None
    size: int


def explained(error: OSError, store: Path) -> OSError:
    """The error as the user should read it."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    cause = "the disk is full" if full else f"writing failed ({error.strerror or error})"
    remedy = "make room" if full else "check the storage"
    text = f"{cause}. What was stored until then is kept; {remedy}, then resume the run"
    return OSError(error.errno, text, os.fspath(store))


class WriteQueue:
    """Does jobs in the order given. After one fails, no other is done."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._jobs: deque[_Job] = deque()  # the first stays here while it is done
        self._changed = threading.Condition()
        self._size = 0
        self._progressed = time.monotonic()
        self._failure: BaseException | None = None
        self._closed = False
        self._hurry = threading.Event()
        threading.Thread(target=self._work, name="ssmrig-store", daemon=True).start()

    def put(
        self, write: Callable[[], None], publish: Callable[[], None] | None = None, size: int = 0
    ) -> None:
        """Add a job, without waiting or failing. Successive jobs with the same `publish` share its call."""
        with self._changed:
            if self._failure is None and not self._closed:
                if not self._jobs:
                    self._progressed = time.monotonic()
                self._jobs.append(_Job(write, publish, size + _OVERHEAD))
                self._size += size + _OVERHEAD
                self._changed.notify_all()

    def wait_for_room(self) -> None:
        """Raises the error of a job that failed."""
        self._wait(_CAPACITY)

    def flush(self) -> None:
        """Wait until all is on disk. Raises the error of a job that failed."""
        self._wait(0)

    def close(self) -> bool:
        """Drop the jobs that wait. Returns whether the thread has let go of the storage."""
        with self._changed:
            self._closed = True
            self._hurry.set()
            self._changed.notify_all()
            return self._changed.wait_for(lambda: not self._jobs, timeout=_LAST_JOB)

    def _wait(self, size: int) -> None:
        with self._changed:
            if self._closed:
                raise ValueError(f"{self._store} is closed")
            while True:
                if self._jobs and time.monotonic() - self._progressed > _PATIENCE:
                    silence = OSError(errno.ETIMEDOUT, f"no answer for {_PATIENCE:g} s")
                    self._failure = self._failure or silence
                if isinstance(self._failure, OSError):
                    raise explained(self._failure, self._store) from self._failure
                if self._failure is not None:
                    raise self._failure
                if self._size <= size:
                    return
                self._hurry.set()
                self._changed.wait(_GATHER)

    def _work(self) -> None:
        failure = None
        try:
            while self._await_job():
                self._do_batch()
                self._hurry.wait(_GATHER)
                self._hurry.clear()
        except BaseException as error:
            failure = error
        with self._changed:  # in one step, or `close` could take a failed job for one that hangs
            self._failure = failure or self._failure
            self._jobs.clear()
            self._changed.notify_all()

    def _await_job(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._jobs or self._closed)
            return not self._closed and self._failure is None

    def _do_batch(self) -> None:
        published = time.monotonic()
        for left in reversed(range(len(self._jobs))):
            if self._closed or self._failure is not None:
                return
            job = self._jobs[0]
            job.write()
            shared = left > 0 and self._jobs[1].publish == job.publish
            if job.publish and (not shared or time.monotonic() - published > _LONGEST_UNPUBLISHED):
                job.publish()
                published = time.monotonic()
            with self._changed:
                self._size -= self._jobs.popleft().size
                self._progressed = time.monotonic()
                self._changed.notify_all()
