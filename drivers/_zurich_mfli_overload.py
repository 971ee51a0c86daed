"""Remembers an MFLI's overloads, since the device may not latch its status flags."""

from __future__ import annotations

from ._errors import LinkError
from ._zurich_mfli_link import POLL_TIMEOUT_MS, NodeLink

_FLAGS = "status/flags/binary"
_OVERLOAD = 1 << 0 | 1 << 5  # of the input and of the output
_WAIT = 0.002  # seconds for which a poll blocks; it brings all earlier changes too


class OverloadWatch:
    """Subscribes to the flags' changes. It needs a link of its own, or its polls would take a record's."""

    def __init__(self, link: NodeLink) -> None:
        self._link, self._session = link, 0

    def take(self) -> bool:
        """Whether there is an overload, or was one since the last call."""
        present = self._link.ask("getInt", _FLAGS)
        missed = 0 < self._session != self._link.session
        if self._session != self._link.session:
            self._link.ask("subscribe", _FLAGS)
            self._session = self._link.session
        if missed:
            raise LinkError(f"the connection to {self._link.name} broke, so an overload may have gone unseen")
        reply = self._link.call("poll", _WAIT, POLL_TIMEOUT_MS, 0, True, repeat=False)
        changes = reply.get(self._link.path(_FLAGS), {}).get("value", ())
        return any(int(flags) & _OVERLOAD for flags in (present, *changes))

    def close(self) -> None:
        self._link.close()
