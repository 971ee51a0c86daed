"""The beam and the four instruments, wired together and served on loopback."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ._beam import STEP, Beam, Motion
from ._cable import Cable, Resettable
from ._digitizer import SimulatedDigitizer
from ._faults import QUIRKS, Fault, Faults, check_fault
from ._generator import SimulatedGenerator
from ._lockin import SimulatedSR830, SimulatedSR860, SrsLockIn
from ._server import Server
from ._truth import Truth
from ._vibrometer import SimulatedVibrometer

_LONGEST_STRETCH = 25_000  # steps integrated at once, so that a long wait needs little memory
_HIGHEST_SPEED = 500  # several times below what one core can integrate, so that replies stay prompt
_INTERFERENCE = 2.0  # volts: twice the lock-in's largest range
_STRAY_OMEGA = math.tau * 1000  # a generator's frequency after a reset
_LOCKINS: dict[str, type[SrsLockIn]] = {"srs-sr860": SimulatedSR860, "srs-sr830": SimulatedSR830}


class Source(Protocol):
    """What drives the piezo: amplitude·sin(phase + omega·t) volts."""

    @property
    def amplitude(self) -> float: ...
    @property
    def phase(self) -> float: ...
    @property
    def omega(self) -> float: ...
    @property
    def has_sync(self) -> bool: ...
    def advance(self, seconds: float) -> None: ...


class SimulatedRig:
    """A simulated tungsten beam with its instruments, served until `close` or the end of a `with` block.

    The rig is also the clock of whoever measures on it: it has `now` and `sleep`.

    Parameters
    ----------
    speed
        Rig seconds for each real second. By default time is virtual: it passes only in `sleep`,
        as fast as it can be computed.
    seed
        Seeds the noise.
    lockin
        ``"srs-sr860"`` or ``"srs-sr830"``.
    serial
        Roles to serve on a serial port in place of a socket. Not on Windows.
    quirks
        Other ways in which the real instruments may behave, as the manual lists them.
    beam
        Another beam in place of the tungsten one.

    Attributes
    ----------
    addresses
        The VISA address of ``"vibrometer"``, ``"digitizer"``, ``"lockin"`` and ``"generator"``.
    models
        The model in each of those roles, as a rig file names it.
    truth
        The real drive and motion, to check measurements against.
    """

    def __init__(
        self,
        *,
        speed: float | None = None,
        seed: int = 0,
        lockin: str = "srs-sr860",
        serial: Collection[str] = (),
        quirks: Collection[str] = (),
        beam: Beam | None = None,
    ) -> None:
        if speed is not None and not 0 < speed <= _HIGHEST_SPEED:
            raise ValueError(f"the speed must be above 0 and at most {_HIGHEST_SPEED}, not {speed:g}")
        self.models = {
            "vibrometer": "polytec-ofv5000",
            "digitizer": "keysight-34465a",
            "lockin": lockin,
            "generator": "keysight-33500b",
        }
        for kind, names, known in (
            ("lock-in", [lockin], _LOCKINS),
            ("role", serial, self.models),
            ("quirk", quirks, QUIRKS),
        ):
            if unknown := [name for name in names if name not in known]:
                raise ValueError(f"unknown {kind} {unknown[0]!r}; choose from {', '.join(known)}")
        self._steps, self._slept = 0, 0.0
        self._faults = Faults(self._time)
        self._motion = Motion(beam or Beam())
        self._generator = SimulatedGenerator(quirks, self._faults)
        self._vibrometer = SimulatedVibrometer(seed, quirks, self._faults)
        self._digitizer = SimulatedDigitizer(quirks, self._faults)
        self._lockin = _LOCKINS[lockin](quirks)
        # An instrument that is not served here may take over the drive, and watch the vibrometer's output.
        self._source: Source = self._generator
        self._observers: list[Callable[[NDArray[np.float64]], None]] = []
        self.truth = Truth(lambda: self._source.amplitude)
        self._advance(0)  # compiles now, and not while a client waits for a reply
        self._speed, self._epoch = speed, time.monotonic()
        instruments: dict[str, Resettable] = {
            "vibrometer": self._vibrometer,
            "digitizer": self._digitizer,
            "lockin": self._lockin,
            "generator": self._generator,
        }
        cables = {role: Cable(instrument, role, self._faults) for role, instrument in instruments.items()}
        self._server = Server(cables, self._catch_up, serial)
        self.addresses = self._server.addresses

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop serving."""
        self._server.close()

    def now(self) -> float:
        """Seconds on the rig's clock."""
        return self._slept if self._speed is None else self._speed * (time.monotonic() - self._epoch)

    def sleep(self, seconds: float) -> None:
        """Let rig time pass."""
        if self._speed is not None:
            time.sleep(seconds / self._speed)
            return
        with self._server.lock:
            self._server.serve_pending()  # a command sent before the wait acts before it
            self._slept += seconds
            self._catch_up()

    def inject(
        self,
        fault: str,
        *,
        role: str | None = None,
        after: float = 0.0,
        duration: float = math.inf,
        on: str = "",
    ) -> None:
        """Make something go wrong `after` rig seconds from now, for `duration` of them.

        A fault of a link needs the `role` of its instrument, and strikes only lines that contain `on`.
        """
        check_fault(fault, role, on, self.addresses)
        if not (after >= 0 and duration > 0):
            raise ValueError(f"after must be at least 0 and duration above 0, not {after:g} and {duration:g}")
        with self._server.lock:
            self._server.serve_pending()
            start = self._time() + after
            self._faults.scheduled.append(Fault(fault, role, start, start + duration, on))
            self._meddle()

    def _time(self) -> float:
        """How far the beam has been integrated."""
        return self._steps * STEP

    def _catch_up(self) -> None:
        due = math.floor(self.now() / STEP + 0.5)
        while self._steps < due:
            change = self._faults.next_change(self._time(), otherwise=(due + 1) * STEP)
            stop = min(due, max(math.ceil(change / STEP), self._steps + 1))
            self._advance(min(stop - self._steps, _LONGEST_STRETCH))
            self._meddle()

    def _meddle(self) -> None:
        if self._faults.take("drive-left-on"):
            self._generator.leave_on()
        if self._faults.take("50-ohm-load"):
            self._generator.assume_50_ohms()

    def _advance(self, steps: int) -> None:
        source, active = self._source, self._faults.active
        drive = 0.0 if active("drive-unplugged") else source.amplitude
        velocity = self._motion.advance(steps, drive, source.phase, source.omega)
        volts = self._vibrometer.convert(velocity)
        if self._digitizer.is_recording:
            self.truth._extend_record(velocity, is_new=not self._digitizer.has_input)
            self._digitizer.observe(self._arriving("digitizer", volts))
        interference = _INTERFERENCE if active("overload") else 0.0
        self._lockin.observe(self._arriving("lockin", volts) + interference, self._reference())
        for observe in self._observers:
            observe(volts)
        source.advance(steps * STEP)
        self._steps += steps
        self.truth._note(self._time(), source.omega / math.tau, self._motion.amplitude)

    def _arriving(self, role: str, volts: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._faults.active(f"{role}-unplugged"):
            return np.zeros_like(volts)
        return volts / 2 if self._faults.active(f"{role}-terminated") else volts

    def _reference(self) -> tuple[float, float] | None:
        if self._faults.active("wrong-reference"):
            return _STRAY_OMEGA * self._time(), _STRAY_OMEGA
        if self._faults.active("lost-reference") or not self._source.has_sync:
            return None
        return self._source.phase, self._source.omega
