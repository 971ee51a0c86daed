"""The beam and the four instruments, wired together and served on loopback."""

from __future__ import annotations

import math
import time
from typing import Self

from ._beam import STEP, Beam
from ._digitizer import SimulatedDigitizer
from ._generator import SimulatedGenerator
from ._lockin import SimulatedLockIn
from ._server import Server
from ._vibrometer import SimulatedVibrometer

_LONGEST_STRETCH = 25_000  # steps integrated at once, so that a long wait needs little memory
_TOP_SPEED = 500  # several times below what one core can integrate, so that replies stay prompt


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

    Attributes
    ----------
    addresses
        The VISA address of ``"vibrometer"``, ``"digitizer"``, ``"lockin"`` and ``"generator"``.
    """

    def __init__(self, *, speed: float | None = None, seed: int = 0) -> None:
        if speed is not None and not 0 < speed <= _TOP_SPEED:
            raise ValueError(f"the speed must be above 0 and at most {_TOP_SPEED}, not {speed:g}")
        self._beam = Beam()
        self._generator = SimulatedGenerator()
        self._vibrometer = SimulatedVibrometer(seed)
        self._digitizer = SimulatedDigitizer()
        self._lockin = SimulatedLockIn()
        self._steps, self._slept = 0, 0.0
        self._advance(0)  # compiles now, and not while a client waits for a reply
        self._speed, self._epoch = speed, time.monotonic()
        self._server = Server(
            {
                "vibrometer": self._vibrometer,
                "digitizer": self._digitizer,
                "lockin": self._lockin,
                "generator": self._generator,
            },
            self._catch_up,
        )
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

    def _catch_up(self) -> None:
        due = math.floor(self.now() / STEP + 0.5)
        while self._steps < due:
            self._advance(min(due - self._steps, _LONGEST_STRETCH))

    def _advance(self, steps: int) -> None:
        generator = self._generator
        sync = (generator.phase, generator.omega)
        volts = self._vibrometer.convert(self._beam.advance(steps, generator.amplitude, *sync))
        self._digitizer.observe(volts)
        self._lockin.observe(volts, sync if generator.settings["OUTP:SYNC"] else None)
        generator.advance(steps * STEP)
        self._steps += steps
