"""What can go wrong on a simulated rig, and when."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

# These strike one instrument.
LINK_FAULTS = {
    "late-reply": "one reply is held back until the next, even across a new connection",
    "lost-reply": "one query is carried out, and its reply never comes",
    "truncated-reply": "one reply or block stops halfway",
    "garbled-reply": "one reply turns to noise",
    "dropped-link": "one line is carried out, and the connection closes",
    "refused-command": "one command is refused in the instrument's own way",
    "power-cycle": "the connection closes, and the settings return to their defaults",
    "dead": "the instrument neither obeys nor answers while this lasts",
    "mute": "the instrument obeys but does not answer while this lasts",
}
RIG_FAULTS = {
    "overload": "interference overloads the lock-in's input",
    "lost-reference": "the Sync cable is off",
    "wrong-reference": "the lock-in's reference comes from another source",
    "weak-laser": "little light returns, and the velocity has spikes",
    "timing-fault": "the digitizer misses every tenth tick of its timer",
    "stuck-output": "the generator ignores its output switch",
    "drive-unplugged": "the drive does not reach the piezo",
    "lockin-unplugged": "the signal does not reach the lock-in",
    "digitizer-unplugged": "the signal does not reach the digitizer",
    "lockin-terminated": "a 50 Ω terminator halves the signal at the lock-in",
    "digitizer-terminated": "a 50 Ω terminator halves the signal at the digitizer",
    "digitizer-overflow": "once, a running record loses the readings in memory",
    "drive-left-on": "once, someone else switches the drive on near resonance",
    "50-ohm-load": "once, someone else sets the generator's load to 50 Ω",
}
# The other side of each fact that is unconfirmed, or that differs between units.
QUIRKS = {
    "sync-stops": "the generator's Sync stops while its output is off",
    "phase-jumps": "a new frequency restarts the generator's phase",
    "limit-refuses": "an amplitude beyond the generator's limit is refused, not clamped",
    "least-1mvpp": "the generator goes down to 1 mVpp into a high impedance",
    "bare-blocks": "no line end follows the digitizer's blocks",
    "empty-blocks": "the digitizer answers R? on an empty memory",
    "slow-reset": "a Keysight instrument finishes *RST only when asked *OPC?",
    "no-dig": "the digitizer lacks fast digitizing",
    "small-memory": "the digitizer holds 50 000 readings",
    "cr-replies": "the SR860 ends replies with CR",
    "crlf-replies": "the SR860 ends replies with CR LF",
    "rms-range": "the lock-in's input range is an rms value",
    "echo-on": "the vibrometer starts with echo and acknowledgement on",
    "spaced-units": "the vibrometer writes a space before a unit",
    "level-775": "the vibrometer's signal level goes to 775, not 512",
}


def check_fault(fault: str, role: str | None, on: str, roles: Collection[str]) -> None:
    """Refuse a fault that could never strike."""
    if fault not in LINK_FAULTS | RIG_FAULTS:
        raise ValueError(f"unknown fault {fault!r}; choose from {', '.join(LINK_FAULTS | RIG_FAULTS)}")
    if fault in LINK_FAULTS and role not in roles:
        raise ValueError(f"{fault} needs a role; choose from {', '.join(roles)}")
    if fault in RIG_FAULTS and (role or on):
        raise ValueError(f"{fault} is not a fault of a link, so it takes neither role nor on")


@dataclass(frozen=True)
class Fault:
    """A fault between two rig times. A link fault strikes only lines that contain `on`."""

    name: str
    role: str | None
    start: float
    end: float
    on: str = ""


class Faults:
    """The schedule, which each part of the rig consults."""

    def __init__(self, now: Callable[[], float] = lambda: 0.0) -> None:
        self._now = now
        self.scheduled: list[Fault] = []

    def active(self, name: str, role: str | None = None, line: str = "") -> Fault | None:
        """The fault of this name that is in force, if any."""
        for fault in self.scheduled:
            is_meant = (fault.name, fault.role) == (name, role) and fault.on in line
            if is_meant and fault.start <= self._now() < fault.end:
                return fault
        return None

    def take(self, name: str, role: str | None = None, line: str = "") -> bool:
        """Like `active`, for a fault that strikes once."""
        if fault := self.active(name, role, line):
            self.scheduled.remove(fault)
        return fault is not None

    def next_change(self, after: float, otherwise: float) -> float:
        """The first start or end of a fault later than `after`, if it comes before `otherwise`."""
        edges = (edge for fault in self.scheduled for edge in (fault.start, fault.end))
        return min([otherwise, *(edge for edge in edges if edge > after)])
