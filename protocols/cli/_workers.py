"""Runs jobs in other processes. Unlike in the standard pools, one that dies costs only its own job."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

# The libraries read these when they load. With threads of their own, workers would fight for the cores.
_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREAD_COUNTS} | {"VECLIB_MAXIMUM_THREADS": "1"}
_MOST_WORKERS = 60  # Windows can wait for no more at once

Job = Callable[[], Any]


@dataclass(frozen=True)
class Died:
    """The result of a job whose process ended before it did."""

    exit_code: int | None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(jobs: Sequence[Job], count: int, warm_up: Job, on_result: Callable[[int, Any], None]) -> None:
    """Report each job's index and result as it ends. No worker outlives the call.

    If there are several workers, one runs `warm_up` before any job starts.
    """
    waiting, workers = deque(enumerate(jobs)), list[_Worker]()
    busy: dict[Any, tuple[_Worker, int]] = {}
    try:
        for _ in range(min(count, len(jobs), _MOST_WORKERS)):
            workers.append(_Worker())
        if len(workers) > 1:
            workers[0].begin(warm_up)
            workers[0].result()
        idle = list(workers)
        while waiting or busy:
            while waiting and idle:
                worker, (index, job) = idle.pop(), waiting.popleft()
                worker.begin(job)
                busy[worker.pipe] = worker, index
            for pipe in wait(list(busy)):
                worker, index = busy.pop(pipe)
                on_result(index, worker.result())
                idle.append(worker)
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    def __init__(self) -> None:
        self._start()

    def begin(self, job: Job) -> None:
        if not self._process.is_alive():
            self.end()
            self._start()
        with suppress(OSError):  # it died just now, which `result` tells
            self.pipe.send(job)

    def result(self) -> Any:
        try:
            wait([self.pipe])  # on Windows, Ctrl-C does not interrupt every way of reading
            return self.pipe.recv()
        except (EOFError, OSError):
            self._process.join()
            return Died(self._process.exitcode)

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # the only way on Windows, and the safe one elsewhere
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with _worker_environment():
            self._process.start()
        far_end.close()


@contextmanager
def _worker_environment() -> Iterator[None]:
    before = {name: os.environ[name] for name in _ONE_THREAD if name in os.environ}
    os.environ.update(_ONE_THREAD)
    # On POSIX a child inherits this, so that Ctrl-C during its imports prints no traceback.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for name in _ONE_THREAD:
            del os.environ[name]
        os.environ.update(before)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process; the parent ends this one
    with suppress(EOFError, ConnectionError):  # the parent was killed
        while True:
            pipe.send(pipe.recv()())
