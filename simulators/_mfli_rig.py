"""The simulated rig with an MFLI."""

from __future__ import annotations

from ._mfli import SimulatedMFLI
from ._mfli_client import DEVICE, LINK, Client, library_error
from ._mfli_stream import SimulatedStream
from ._rig import SimulatedRig

_HOST, _PORT = "simulated.invalid", 8004  # a name that cannot resolve


class SimulatedMFLIRig(SimulatedRig):
    """An MFLI fills every role but the vibrometer's. Put `client` in the place of `ziDAQServer`.

    The arguments choose a side of what differs between units or is unconfirmed.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        multi_demodulator: bool = False,
        latches_flags: bool = False,
        reports_loss: bool = True,
        same_version: bool = True,
    ) -> None:
        super().__init__(seed=seed)
        self.same_version = same_version
        self.mfli = SimulatedMFLI(
            self._faults, multi_demodulator=multi_demodulator, latches_flags=latches_flags
        )
        self.stream = SimulatedStream(self._faults, reports_loss=reports_loss)
        self._source = self.mfli
        self._digitizer = self.stream  # type: ignore[assignment]  # it observes in the same way
        self._observers.append(lambda volts: self.mfli.observe(self._arriving("lockin", volts)))
        roles = ("digitizer", "lockin", "generator")
        self.models |= dict.fromkeys(roles, "zurich-mfli")
        self.addresses = self.addresses | dict.fromkeys(roles, f"{DEVICE}@{_HOST}")

    def client(self, host: str, port: int, api_level: int, allow_version_mismatch: bool = False) -> Client:
        if (host, port) != (_HOST, _PORT) or self._faults.active("dead", LINK):
            raise library_error("ConnectionError", f"no data server answers at {host}:{port}")
        if not (self.same_version or allow_version_mismatch):
            raise library_error("CoreError", "Version mismatch detected.")
        return Client(self)

    def _meddle(self) -> None:
        if self._faults.take("drive-left-on"):
            self.mfli.leave_on()
        if self._faults.take("50-ohm-load"):
            self.mfli.write("sigouts/0/imp50", 1)
