"""The piezo: a generator and an amplifier, with a voltage limit and ramps."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable

from ._errors import InstrumentError
from ._roles import Generator

_logger = logging.getLogger(__name__)

_RAMP_INTERVAL = 0.05  # seconds between steps: several LAN round trips, and a small step at usual rates
_STEPS_PER_WATCH = 10  # half a second
_OFF_ATTEMPTS = 3  # each one after the first reopens the link
_OFF_PAUSE = 0.5  # seconds for an instrument to drop the broken connection


def _no_watch() -> None:
    pass


class Piezo:
    """Drives the structure. A drive is peak volts at the generator, and `ramp_rate` is in those a second."""

    def __init__(
        self, generator: Generator, *, max_drive: float, ramp_rate: float, sleep: Callable[[float], None]
    ) -> None:
        self._generator, self.max_drive, self._sleep = generator, max_drive, sleep
        self._ramp_step = ramp_rate * _RAMP_INTERVAL
        self._drive: float | None = None  # None while the output is off
        generator.set_limit(max_drive)

    @property
    def is_on(self) -> bool:
        return self._drive is not None

    @property
    def least_drive(self) -> float:
        return self._generator.least_amplitude()

    def check_drive(self, drive: float) -> None:
        """Refuse a drive that the generator cannot make or the piezo cannot take."""
        least = self.least_drive
        if not least <= drive <= self.max_drive:
            raise InstrumentError(
                f"a drive of {drive:g} V is not possible; use {least:g} to {self.max_drive:g} V"
            )

    def tune(self, freq: float) -> float:
        """Change the frequency alone, and return it as it was read back."""
        return self._generator.set_freq(freq)

    def excite(
        self, freq: float, drive: float, watch: Callable[[], object] = _no_watch
    ) -> tuple[float, float]:
        """Go to the frequency and ramp to the drive. Returns both as they were read back.

        `watch` is called along the ramp, and may raise to stop it.
        """
        self.check_drive(drive)
        freq = self.tune(freq)
        if self._drive is None:
            least = self._generator.set_amplitude(self.least_drive)
            self._generator.switch_on()
            self._drive = least
        return freq, self._ramp(self._drive, drive, watch)

    def ramp_down(self, watch: Callable[[], object] = _no_watch) -> None:
        """Lower the drive gently, and switch it off."""
        if self._drive is not None:
            self._ramp(self._drive, self.least_drive, watch)
        self.cut()

    def cut(self) -> None:
        """Switch the drive off at once, whatever state it is believed to be in, and confirm that."""
        self._drive = None
        failures: list[Exception] = []
        for attempts_left in reversed(range(_OFF_ATTEMPTS)):
            try:
                self._generator.switch_off()
                break
            except Exception as error:  # a lab's own driver may raise anything
                if not attempts_left:
                    raise InstrumentError(
                        f"THE DRIVE MAY STILL BE ON. Switch the generator's output off by hand. {error}"
                    ) from error
                failures.append(error)
                self._sleep(_OFF_PAUSE)
        if failures:  # only now, since writing a log can block
            _logger.warning("The drive is off, but only at attempt %d: %s", len(failures) + 1, failures[0])

    def _ramp(self, start: float, target: float, watch: Callable[[], object]) -> float:
        steps = math.ceil(abs(target - start) / self._ramp_step)
        reached = start
        for steps_left in reversed(range(steps)):
            self._sleep(_RAMP_INTERVAL)
            if steps_left % _STEPS_PER_WATCH == 0:
                watch()
            reached = self._drive = self._generator.set_amplitude(
                target - (target - start) * steps_left / steps
            )
        return reached
