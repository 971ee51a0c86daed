"""Writes a run while it is measured."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

from .._records import Quantity
from .._shared.errors import InputError
from .._shared.strict_json import plain
from .derived import add_derived, remove_derived
from .disk import Disk
from .layout import DAMAGE, FORMAT_VERSION, read_attrs, read_header, record_kind, record_names
from .record_writers import DecayWriter, SweepWriter
from .write_queue import WriteQueue, explained
from .zarr_writing import write_group

_logger = logging.getLogger(__name__)

_Record = TypeVar("_Record", bound=DecayWriter | SweepWriter)


def require_unused(path: Path) -> None:
    """Refuse a path at which a run, or anything else, exists."""
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and a run is never overwritten; choose another output folder")


class RunWriter:
    """A new store. Leaving the `with` block records how the run ended.

    Calls return at once, and a thread writes in their order. If it fails, the next call that brings
    data raises an OSError. Calls that only annotate never do, so they cannot get in the way of a shutdown.

    Attributes
    ----------
    step
        The plan's step to which new records belong.
    records
        The writers of all decays and sweeps, in the order measured.
    """

    def __init__(self, path: Path, **attrs: Any) -> None:
        from importlib.metadata import version

        require_unused(path)
        header = {"format_version": FORMAT_VERSION, "status": "running", "started": _now(), "groups": []}
        self.attrs: dict[str, Any] = plain(header | {"software": f"ssmrig {version('ssmrig')}"} | attrs)
        with self._open(path) as undo:
            require_unused(path)  # another process may have come first
            with self._disk.new_folder(self._path) as draft:
                write_group(self._disk, draft, self.attrs)
            undo.pop_all()

    @classmethod
    def resume(cls, path: Path) -> Self:
        """Reopen a run that did not finish."""
        read_header(path)
        self = cls.__new__(cls)
        with self._open(path) as undo:
            self._reopen(read_header(path))
            undo.pop_all()
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            self.flush()
        except BaseException as late:
            if error is None:
                self._end(late)
                raise
            if str(late) != str(error):
                error.add_note(f"The last data may not have been stored: {late!s}")
        self._end(error)

    def flush(self) -> None:
        """Wait until everything given so far is on disk."""
        self._queue.flush()

    def annotate(self, **attrs: Any) -> None:
        """Add or replace root attributes."""
        self.attrs = self.attrs | plain(attrs)
        self._queue.put(partial(write_group, self._disk, self._path, self.attrs))

    def decays(self) -> list[DecayWriter]:
        """The decays of the present step."""
        return self._of_step(DecayWriter)

    def sweeps(self) -> list[SweepWriter]:
        """The sweeps of the present step."""
        return self._of_step(SweepWriter)

    def add_decay(
        self, *, fs: float, channels: Sequence[str], units: Sequence[str], delays: int, lag: int, **attrs: Any
    ) -> DecayWriter:
        """Begin the next decay."""
        attrs |= {"fs": fs, "channels": list(channels), "units": list(units), "delays": delays, "lag": lag}
        return self.add_record(DecayWriter, "decay", attrs | {"drive_stop": None})

    def add_sweep(self, *, scale: float, unit: str, quantity: Quantity, **attrs: Any) -> SweepWriter:
        """Begin the next sweep. `scale` is in `unit` per volt at the lock-in."""
        return self.add_record(
            SweepWriter, "sweep", attrs | {"scale": scale, "unit": unit, "quantity": quantity}
        )

    def add_record(self, writer: type[_Record], kind: str, attrs: dict[str, Any]) -> _Record:
        """Begin the next "decay" or "sweep"."""
        self._queue.wait_for_room()
        name = f"{kind}_{sum(isinstance(record, writer) for record in self.records):03d}"
        attrs = {"kind": kind, "step": self.step} | attrs | {"flags": [], "started": _now()}
        record = writer(self._disk, self._queue, self._path / name, plain(attrs))
        record.begin()
        self.records.append(record)
        self.annotate(groups=[*self.attrs["groups"], name])
        return record

    def _open(self, path: Path) -> ExitStack:
        self._path = path.resolve()
        self.step: int | None = None
        self.records: list[DecayWriter | SweepWriter] = []
        self._disk, self._queue = Disk(path), WriteQueue(path)
        undo = ExitStack()
        undo.callback(self._disk.close)
        undo.callback(self._queue.close)
        return undo

    def _reopen(self, header: dict[str, Any]) -> None:
        if header["status"] == "finished":
            raise InputError(f"{self._path} is finished, so there is nothing to resume")
        names = record_names(self._path, header)
        for name in names:
            try:
                attrs = read_attrs(self._path / name)
            except DAMAGE as error:
                raise InputError(
                    f"{self._path / name} is damaged; restore it from a copy, or begin a new run"
                ) from error
            writer = DecayWriter if record_kind(name) == "decay" else SweepWriter
            self.records.append(writer(self._disk, self._queue, self._path / name, attrs))
        before = {key: header.pop(key, None) for key in ("status", "ended", "error")}
        resumed = [*header.get("resumed", ()), {"time": _now()} | before]
        self.attrs = header | {"status": "running", "groups": names, "resumed": resumed}
        write_group(self._disk, self._path, self.attrs)  # drops the index, which would hide new data
        for name in names:
            remove_derived(self._disk, self._path / name)

    def _of_step(self, writer: type[_Record]) -> list[_Record]:
        return [one for one in self.records if isinstance(one, writer) and one.attrs.get("step") == self.step]

    def _end(self, error: BaseException | None) -> None:
        self.attrs = self.attrs | {"status": "finished", "ended": _now()}
        if error is not None:
            self.attrs["status"] = "failed" if isinstance(error, Exception) else "aborted"
            self.attrs["error"] = "".join(traceback.format_exception(error))
        if not self._queue.close():
            _logger.warning("%s: The storage does not answer, so the run's end is not recorded.", self._path)
            return
        try:
            self._disk.free_reserve()
            # Steps and groups are as last stored, since data that was still waiting may be lost.
            outcome = {
                key: self.attrs[key] for key in ("status", "ended", "error", "events") if key in self.attrs
            }
            header = read_attrs(self._path) | outcome
            write_group(self._disk, self._path, header)
            add_derived(self._disk, self._path, header)
        except OSError as second:
            if error is None:
                raise explained(second, self._path) from second
            error.add_note(f"The store's status could not be updated: {second}")
        finally:
            self._disk.close()


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
