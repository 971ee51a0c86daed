"""What the Stanford Research Systems lock-in amplifiers share."""

from __future__ import annotations

import logging
from typing import ClassVar

from ._errors import InstrumentError, LinkError
from ._roles import FOUR_POLE_SETTLING
from ._visa_instrument import CheckedInstrument

_logger = logging.getLogger(__name__)

_INPUT_LIMIT = 1.0  # volts, taken as a peak value: the safer reading of the largest range
_EVENT_ERRORS = {1 << 4: "out of range", 1 << 5: "unknown command"}  # in *ESR?


class SrsLockIn(CheckedInstrument):
    """Fills the lock-in role, on the largest range. The models give the same numbers different meanings."""

    setup: ClassVar[dict[str, float]]
    clear_offsets: ClassVar[tuple[str, ...]]  # they would change the X and Y that are read
    watched: ClassVar[tuple[str, ...]]  # settings whose change would falsify readings and raise no flag
    time_constants: ClassVar[list[float]]  # by OFLT index
    phasor_query: ClassVar[str]
    fault_bits: ClassVar[dict[int, str]]  # in LIAS?

    def _initialize(self) -> None:
        self._refusal = ""
        self._complaint_about()  # clears errors left by others
        for header, value in self.setup.items():
            self._set(header, value)
        for command in self.clear_offsets:
            self._send(command)
        self.read_faults()  # clears those of the earlier setup

    def set_filter(self, time_constant: float) -> None:
        index = next((i for i, each in enumerate(self.time_constants) if each >= time_constant), None)
        if index is None:
            raise InstrumentError(
                f"{self._link.name} has no time constant above {self.time_constants[-1]:g} s"
            )
        command, reply = self._request("OFLT", index)
        if not (reply.isdecimal() and int(reply) >= index):  # an SR830 may choose a longer one
            raise InstrumentError(f"{self._link.name} reads back {reply!r} after {command!r}")

    def settling_time(self) -> float:
        return FOUR_POLE_SETTLING * self.time_constants[int(self._ask_numbers("OFLT?")[0])]

    def input_limit(self) -> float:
        return _INPUT_LIMIT

    def read_phasor(self) -> complex:
        return complex(*self._ask_numbers(self.phasor_query, 2))

    def read_faults(self) -> set[str]:
        self._watch(*self.watched)
        status = int(self._link.query("LIAS?", form=r"\d+"))  # reading clears it, so it is asked once
        return {flag for bit, flag in self.fault_bits.items() if status & 1 << bit}

    def _ask_numbers(self, query: str, count: int = 1) -> list[float]:
        try:
            return super()._ask_numbers(query, count)
        except LinkError as error:
            # A refused query gets no reply, just as on a dead link. Resuming reads the status.
            self._refusal = ""
            try:
                self._link.query("OFLT?")
            except LinkError as second:
                _logger.info("Whether %r was refused is unknown: %s", query, second)
            if self._refusal:
                raise InstrumentError(f"{self._link.name} refused {query!r}: {self._refusal}") from error
            raise

    def _resume(self) -> None:
        self._refusal = self._complaint_about()
        self._verify(*self._expected)

    def _complaint_about(self, *commands: str) -> str:
        status = int(self._link.query("*ESR?", after=commands, form=r"\d+"))
        return ", ".join(text for bit, text in _EVENT_ERRORS.items() if status & bit)
