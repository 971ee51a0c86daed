"""What procedures may ask of an instrument.

No two roles share a method name, so one instrument can fill several.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

FOUR_POLE_SETTLING = 13.06  # time constants that four RC stages take to reach 99.9 % of a step


class Instrument(Protocol):
    """What every driver offers. Constructing one connects to it."""

    def describe(self) -> dict[str, str]:
        """The identity, and every setting as it was last read back."""

    def close(self) -> None:
        """Release the connection."""


@runtime_checkable
class Vibrometer(Instrument, Protocol):
    """Turns velocity into volts."""

    def set_sensitivity(self, sensitivity: float) -> float:
        """Choose the range in mm/s per volt, and return the one in force."""

    def sensitivities(self) -> list[float]:
        """The ranges that it can be switched to, in rising order; none if only a hand can switch it."""

    def output_limit(self) -> float:
        """Peak volts at which the output clips."""

    def signal_level(self) -> float | None:
        """Strength of the returned light from 0 to 1, or None if it cannot be read."""


@runtime_checkable
class Digitizer(Instrument, Protocol):
    """Samples the vibrometer's output evenly."""

    def prepare_record(self, fs: float, samples: int) -> float:
        """End any record, set up a new one, and return the sample rate in force."""

    def start_record(self) -> None:
        """Take the first sample now."""

    def read_record(self) -> tuple[NDArray[np.float64], set[str]]:
        """Volts taken since the last call, NaN where invalid, and the flags "overload" and "timing".

        A gap raises an error.
        """

    def stop_record(self) -> None:
        """Stop sampling."""


@runtime_checkable
class LockIn(Instrument, Protocol):
    """Demodulates the vibrometer's output at the drive frequency."""

    def set_filter(self, time_constant: float) -> None:
        """Filter with at least this time constant."""

    def settling_time(self) -> float:
        """Seconds that the filter takes to reach 99.9 % of a step."""

    def input_limit(self) -> float:
        """Peak volts at which the input overloads."""

    def read_phasor(self) -> complex:
        """X + iY in rms volts, with the phase taken against the drive."""

    def reference_freq(self) -> float:
        """The frequency in Hz at which it demodulates."""

    def read_faults(self) -> set[str]:
        """The flags "overload" and "unlocked", if raised since the last call."""


@runtime_checkable
class Generator(Instrument, Protocol):
    """Makes the sine that drives the piezo. Amplitudes are peak volts; connecting switches it off."""

    def was_left_on(self) -> bool:
        """Whether connecting found the output on."""

    def set_limit(self, amplitude: float) -> None:
        """Have the instrument itself refuse any larger amplitude."""

    def least_amplitude(self) -> float:
        """The smallest amplitude that it can make."""

    def set_freq(self, freq: float) -> float:
        """Set the frequency in Hz, and return the one in force. Raises if a hand has changed the drive."""

    def set_amplitude(self, amplitude: float) -> float:
        """Set the amplitude at once, and return the one in force."""

    def switch_on(self) -> None:
        """Connect the output."""

    def switch_off(self) -> None:
        """Go to the least amplitude and disconnect the output. Raises unless that is confirmed."""
