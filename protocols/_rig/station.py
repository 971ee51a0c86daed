"""The connection to a rig: taken alone, made again after a fault, and left with the drive off."""

from __future__ import annotations

import hashlib
import logging
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from ...drivers import InstrumentError, connect
from ...drivers._errors import LinkError
from ...drivers._piezo import Piezo
from .clock import Clock
from .rig import LimitError, Rig
from .rig_file import RigFile
from .signals import interruptible, uninterrupted

_PAUSES = (1.0, 10.0, 60.0, 180.0)  # seconds before each new connection: in all, an instrument's restart
_T = TypeVar("_T")
_log = logging.getLogger(__name__)


class Station:
    """A rig's instruments. `events` tells what happened to them, and `on_event` hears of each addition."""

    rig: Rig  # once `set_up` has run; a new one after each recovery

    def __init__(self, file: RigFile, clock: Clock, time_constant: float) -> None:
        self.events: list[dict[str, Any]] = []
        self.on_event: Callable[[], None] = lambda: None
        self._file, self._clock, self._time_constant = file, clock, time_constant
        self._start = clock.now()
        self._sensitivity = file.vibrometer.sensitivity
        self._opened: dict[tuple[str, str], Any] = {}  # the rig file has checked that each fills its role
        self._piezo: Piezo | None = None

    def note(self, message: str) -> None:
        self.events.append({"time": self._clock.now() - self._start, "message": message})
        _log.warning(message)
        self.on_event()

    def instrument(self, role: str) -> Any:
        """The driver in a role, connected if it is not yet."""
        table = self._file.instruments[role]
        if table.key not in self._opened:
            try:
                self._opened[table.key] = connect(*table.key, **self._file.options_for(role))
            except InstrumentError as error:
                if role == "generator":
                    error.add_note("IF THE GENERATOR'S OUTPUT IS ON, switch it off by hand.")
                raise
        driver = self._opened[table.key]
        if role == "generator" and self._piezo is None:
            if driver.was_left_on():
                self.note("The generator's output was found on, and has been switched off.")
            limits = self._file.piezo
            self._piezo = Piezo(
                driver, max_drive=limits.max_drive, ramp_rate=limits.ramp_rate, sleep=self._clock.sleep
            )
        return driver

    def set_up(self) -> None:
        """Connect to every instrument and set the limits. Nothing is driven."""
        roles = {role: self.instrument(role) for role in self._file.instruments}
        assert self._piezo is not None
        roles["lockin"].set_filter(self._time_constant)
        self.rig = Rig(
            roles["vibrometer"],
            roles["digitizer"],
            roles["lockin"],
            self._piezo,
            self._clock,
            roles["vibrometer"].set_sensitivity(self._sensitivity),
            self._file.vibrometer.max_velocity,
            roles,
            self.note,
        )
        self.rig.require_headroom()

    def persist(self, task: Callable[[Rig], _T]) -> _T:
        """Carry out a task, from its start again after each fault, until the faults seem to be lasting.

        One lost reply leaves the drive on. After anything more the drive is cut and every instrument is
        set up anew, since one may have restarted with other settings.
        """
        pauses, pause, failures = iter(_PAUSES), 0.0, 0
        while True:
            try:
                if pause:
                    self._reconnect(pause)
                return task(self.rig)
            except LimitError:
                raise
            except InstrumentError as error:
                if failures or not isinstance(error, LinkError):
                    if not (pause := next(pauses, 0.0)):
                        error.add_note(f"The fault lasted through {failures + 1} tries.")
                        raise
                    self._try_to_stop()
                failures += 1
                self.note(f"Trying again in {pause:g} s after this fault: {error}")

    @contextmanager
    def driving(self) -> Iterator[None]:
        """However this block ends, the drive is then confirmed off, or an error says that it is not."""
        try:
            yield
        finally:
            try:
                self.stop()
            except KeyboardInterrupt:  # it came just before signals were shut out; no second one can
                self.stop()
                raise

    def close(self) -> None:
        with ExitStack() as stack:  # one that fails to close keeps no other open
            while self._opened:
                stack.callback(self._opened.popitem()[1].close)

    def stop(self) -> None:
        """Cut the drive and confirm that. It then stays off until the rig is set up again."""
        with uninterrupted():
            try:
                if self._piezo is not None:
                    self._piezo.cut()
            except InstrumentError as error:
                _log.critical(error)  # at once: a later Ctrl-C would replace the exception
                raise
            self._piezo = None

    def _try_to_stop(self) -> None:
        try:
            self.stop()
        except InstrumentError as error:
            self.note(f"The drive could not be confirmed off: {error.__cause__}")

    def _reconnect(self, pause: float) -> None:
        self._clock.sleep(pause)
        self.stop()  # the old connection stays until it has confirmed that
        self._sensitivity = self.rig.sensitivity
        self.close()
        self.set_up()
        self.note("The drive is confirmed off, and every instrument is set up again.")


@contextmanager
def take_rig(file: RigFile, clock: Clock, time_constant: float) -> Iterator[Station]:
    """Claim the rig, and only then allow connections: connecting would stop another run's drive."""
    with interruptible(), claim(table.address for table in file.instruments.values()):
        station = Station(file, clock, time_constant)
        try:
            yield station
        finally:
            station.close()


@contextmanager
def claim(addresses: Iterable[str]) -> Iterator[None]:
    """Keep any other ssmrig on this computer away. The system frees the locks even of a killed process."""
    folder = Path(tempfile.gettempdir(), "ssmrig-locks")
    with suppress(FileExistsError):  # whoever made it has set its mode
        folder.mkdir()
        folder.chmod(0o777)  # a lab's users share the rig
    with ExitStack() as stack:
        for name, address in {_instrument_at(each): each for each in addresses if each}.items():
            lock = FileLock(folder / hashlib.sha256(name.encode()).hexdigest()[:32], mode=0o666)
            try:
                stack.enter_context(lock.acquire(blocking=False))
            except Timeout:
                raise InstrumentError(
                    f"another ssmrig is using the instrument at {address}; wait for it to end, or stop it"
                ) from None
        yield


def _instrument_at(address: str) -> str:
    """One name for the usual spellings of an address. Simulators share a host, and differ by port."""
    name = re.sub(r"^([a-z]+)0::", r"\1::", address.strip().casefold()).removesuffix("::instr")
    name = name.partition("@")[0]  # an MFLI's serial number, by whichever server it is reached
    return name if "::127.0.0.1::" in name else re.sub(r"::(inst0|hislip0|\d+::socket)$", "", name)
