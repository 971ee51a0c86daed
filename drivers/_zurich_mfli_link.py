"""The link to a Zurich Instruments MFLI: nodes on a LabOne data server, and settings that are read back."""

from __future__ import annotations

import logging
import math
import re
from importlib import import_module
from typing import Any

from ._errors import InstrumentError, LinkError
from ._wire_log import WireLog

_logger = logging.getLogger(__name__)

POLL_TIMEOUT_MS = 500  # as the library recommends
_ADDRESS = re.compile(r"(dev\d+)@([\w.-]+)(?::(\d{1,5}))?", re.IGNORECASE | re.ASCII)
_PORT, _LAST_PORT, _API_LEVEL = 8004, 65535, 6
_CLIENT_ERRORS = (RuntimeError, OSError, EOFError)  # every error of the library derives from one of these
_UNCHANGED = 1e-6  # some nodes hold single precision


class NodeLink:
    """Reads and writes the nodes of one device. After any failure, the next call opens a new session.

    `session` counts the sessions; a subscription lasts for one. An int is written as an integer node.
    """

    def __init__(self, address: str, interface: str, allow_mismatch: bool, wire_log: str | None) -> None:
        match = _ADDRESS.fullmatch(address.strip())
        if not match or int(match[3] or _PORT) > _LAST_PORT:
            raise InstrumentError(
                f"{address!r} is no MFLI address; write its serial number and its data server, "
                'as in "dev4955@mf-dev4955" or "dev4955@localhost:8004"'
            )
        self.name = f"Zurich MFLI at {address}"
        self.device, self._server = match[1].lower(), (match[2], int(match[3] or _PORT), _API_LEVEL)
        self._interface = interface
        # Passed only when chosen, since older clients may not know the argument.
        self._choices = {"allow_version_mismatch": True} if allow_mismatch else {}
        try:
            self._library = import_module("zhinst.core")
            self._not_found = import_module("zhinst.core.errors").NotFoundError
        except ImportError as error:
            raise InstrumentError(
                f"the MFLI needs the library zhinst-core ({error}); run: pip install zhinst-core"
            ) from error
        self._log = WireLog(wire_log, self.name)
        self._client: Any = None
        self.settings: dict[str, float] = {}
        self.session = self._verified_session = 0

    def path(self, node: str) -> str:
        return f"/{self.device}/{node}"

    def call(self, method: str, *arguments: object, repeat: bool = True) -> Any:
        """Call the client, and once more in a new session if that fails. Settings are not verified."""
        command = f"{method}({', '.join(map(repr, arguments))})"
        client = self._client or self._open()
        self._log.note(">", command)
        try:
            reply = getattr(client, method)(*arguments)
        except _CLIENT_ERRORS as error:
            self._log.note("!", repr(error))
            if not isinstance(error, self._not_found):
                self.close()
                if repeat:
                    _logger.info("Trying once more: %s failed at %s: %s", self.name, command, error)
                    return self.call(method, *arguments, repeat=False)
            kind = LinkError if isinstance(error, OSError | EOFError) else InstrumentError
            raise kind(f"{self.name} failed at {command}: {error}") from error
        self._log.note("<", f"entries {list(reply)}" if isinstance(reply, dict) else repr(reply))
        return reply

    def has(self, node: str, like: float) -> bool:
        """Whether the device has this node, of the type of `like`. That depends on its options."""
        try:
            self.call(f"get{_kind(like)}", self.path(node))
        except InstrumentError as error:
            if isinstance(error.__cause__, self._not_found):
                _logger.info("%s has no node %s, and is used without it.", self.name, node)
                return False
            raise
        return True

    def ask(self, method: str, node: str) -> Any:
        """Read a node. In a new session the settings are verified, since the device may have restarted."""
        self._verify_new_session()
        reply = self.call(method, self.path(node))
        self._verify_new_session()
        return reply

    def force(self, node: str, value: float) -> float:
        """Write a node whatever state the others are in, and return what it reads back."""
        kind = _kind(value)
        self.settings.pop(node, None)  # unknown if this fails
        self.call(f"syncSet{kind}", self.path(node), value)
        reply: float = self.call(f"get{kind}", self.path(node))
        self.settings[node] = reply
        return reply

    def set(self, node: str, value: float, *, within: tuple[float, float] | None = None) -> float:
        """Write a node, and check that it reads back as the value or, if the device rounds it, `within`."""
        self._verify_new_session()
        reply = self.force(node, value)
        self._verify_new_session()
        least, most = within or (value, value)
        if not least <= reply <= most:
            raise InstrumentError(f"{self.name} reads back {reply:.9g} after {node} was set to {value:.9g}")
        return reply

    def verify(self) -> None:
        """Raise if a setting has changed. LabOne lets any number of programs write to one device."""
        session = self.session
        for node, value in self.settings.items():
            reply = self.call(f"get{_kind(value)}", self.path(node))
            if not math.isclose(reply, value, rel_tol=_UNCHANGED):
                self._verified_session = 0
                raise InstrumentError(
                    f"{self.name} changed {node} from {value:.9g} to {reply:.9g}; it has restarted, or "
                    "another program controls it. Leave LabOne's panel alone during a run"
                )
        self._verified_session = session

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            try:
                client.disconnect()
            except _CLIENT_ERRORS as error:
                _logger.info("The session with %s did not close properly: %s", self.name, error)

    def _verify_new_session(self) -> None:
        if self._verified_session != self.session:
            self.verify()

    def _open(self) -> Any:
        try:
            self._client = self._library.ziDAQServer(*self._server, **self._choices)
            self._client.connectDevice(self.device, self._interface)
            model = self._client.getString(self.path("features/devtype"))
        except _CLIENT_ERRORS as error:
            self.close()
            raise LinkError(f"cannot reach {self.name}: {error}. {self._remedy(str(error))}") from error
        if model != "MFLI":
            self.close()
            raise InstrumentError(f"{self.name} is a {model!r}, not an MFLI; check the address")
        self.session += 1
        return self._client

    def _remedy(self, complaint: str) -> str:
        if "version" in complaint.lower():
            # The server's version in the library's own message has been seen to be wrong.
            return (
                f"zhinst-core is {self._library.__version__} here, and LabOne must be the same release. "
                'Look that up in LabOne itself and run, for 24.04, pip install "zhinst-core==24.4.*"; or '
                "update LabOne; or accept the risk with options = { allow_version_mismatch = true }"
            )
        return (
            "Check the address, that the MFLI is on and no other data server holds it, "
            f'and that {self._interface} is its interface, as in options = {{ interface = "USB" }}'
        )


def _kind(value: float) -> str:
    return "Int" if isinstance(value, int) else "Double"
