"""The simulated rig with an MFLI, and a stand-in for its client class, `zhinst.core.ziDAQServer`.

The client's wire protocol is not public, so the stand-in replaces it method by method, in this process.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from ._mfli import SimulatedMFLI
from ._mfli_stream import SimulatedStream
from ._rig import SimulatedRig

_HOST, _PORT = "simulated.invalid", 8004  # a name that cannot resolve
DEVICE = "dev1234"
LINK = "generator"  # the role under which faults of the MFLI's one link are injected
_STREAM, _FLAGS = "demods/0/sample", "status/flags/binary"
_T = TypeVar("_T")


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


class Client:
    """One session. Once its connection is lost it stays lost, and its subscription with it."""

    def __init__(self, rig: SimulatedMFLIRig) -> None:
        self._rig = rig
        self._is_open, self._has_device, self._is_subscribed = True, False, False
        self._flags_sent: int | None = None  # a count, once subscribed to them

    def connectDevice(self, dev: str, interface: str, params: str = "") -> None:
        if dev != DEVICE:
            raise library_error("DeviceNotFoundError", f"{dev} was not found")
        self._has_device = True

    def disconnect(self) -> None:
        self._is_open = False
        self._end_subscription()

    def getInt(self, path: str) -> int:
        return int(self._serve("getInt", path, self._rig.mfli.read))

    def getDouble(self, path: str) -> float:
        return float(self._serve("getDouble", path, self._rig.mfli.read))

    def getString(self, path: str) -> str:
        return str(self._serve("getString", path, self._rig.mfli.read))

    def getSample(self, path: str) -> dict[str, Any]:
        phasor = self._serve("getSample", path, lambda node: {_STREAM: self._rig.mfli.phasor}[node])
        if not self._rig.mfli.nodes["demods/0/enable"]:
            raise library_error("TimeoutError", "no sample came")
        return {"x": np.array([phasor.real]), "y": np.array([phasor.imag])}

    def syncSetInt(self, path: str, value: int) -> int:
        return int(self._serve("syncSetInt", path, lambda node: self._rig.mfli.write(node, value)))

    def syncSetDouble(self, path: str, value: float) -> float:
        return float(self._serve("syncSetDouble", path, lambda node: self._rig.mfli.write(node, value)))

    def sync(self) -> None:
        self._serve("sync", "", lambda _: self._events())

    def subscribe(self, path: str, group_id: int = 1) -> None:
        self._serve("subscribe", path, self._subscribe)

    def unsubscribe(self, path: str) -> None:
        self._serve("unsubscribe", path, lambda _: self._end_subscription())

    def poll(
        self, recording_time_s: float, timeout_ms: int, flags: int = 0, flat: bool = False, group_id: int = 1
    ) -> dict[str, Any]:
        self._rig.sleep(recording_time_s)
        if not flat:
            raise NotImplementedError("only flat results are simulated")
        return self._serve("poll", "", lambda _: self._events())

    def _events(self) -> dict[str, Any]:
        events = {}
        if self._is_subscribed and (block := self._rig.stream.take()):
            events[f"/{DEVICE}/{_STREAM}"] = block
        if self._flags_sent is not None and (changes := self._rig.mfli.flag_changes[self._flags_sent :]):
            self._flags_sent += len(changes)
            events[f"/{DEVICE}/{_FLAGS}"] = {"value": np.array(changes)}
        return events

    def _subscribe(self, node: str) -> None:
        nodes = self._rig.mfli.nodes
        if node == _FLAGS:
            self._flags_sent = len(self._rig.mfli.flag_changes)
        elif node == _STREAM and nodes["demods/0/enable"]:
            self._is_subscribed = True
            self._rig.stream.start(self._rig.now(), nodes["demods/0/rate"])

    def _end_subscription(self) -> None:
        if self._is_subscribed:
            self._is_subscribed = self._rig.stream.is_recording = False

    def _serve(self, method: str, path: str, act: Callable[[str], _T]) -> _T:
        """Carry a call out on its node, unless a fault strikes. A fault's `on` matches method and path."""
        faults, line = self._rig._faults, f"{method} {path}"
        with self._rig._server.lock:
            if faults.take("power-cycle", LINK, line):
                self._rig.mfli.reset()
                self.disconnect()
            if not self._is_open:
                raise library_error("ConnectionError", "the connection is closed")
            if faults.active("dead", LINK, line):
                raise library_error("TimeoutError", "no reply came")
            if faults.take("refused-command", LINK, line):
                raise library_error("CoreError", "the command was refused")
            try:
                reply = act(path.removeprefix(f"/{DEVICE}/") if self._has_device else "")
            except KeyError:
                raise library_error("NotFoundError", f"there is no node {path}") from None
            if faults.take("dropped-link", LINK, line):
                self.disconnect()
                raise library_error("ConnectionError", "the connection was lost")
            if faults.take("lost-reply", LINK, line) or faults.active("mute", LINK, line):
                raise library_error("TimeoutError", "no reply came")
            return reply


def library_error(name: str, message: str) -> Exception:
    error: Exception = getattr(import_module("zhinst.core.errors"), name)(message)
    return error
