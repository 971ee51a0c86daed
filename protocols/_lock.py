"""Keeps a second ssmrig on this computer away from instruments in use."""

from __future__ import annotations

import hashlib
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..drivers import InstrumentError


@contextmanager
def claim(addresses: Iterable[str]) -> Iterator[None]:
    """Hold each instrument. The system releases the locks when a process ends, even if it is killed."""
    folder = Path(tempfile.gettempdir(), "ssmrig-locks")
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)  # a lab's users share the rig
    with ExitStack() as stack:
        for name, address in {_instrument_at(each): each for each in addresses if each}.items():
            lock = FileLock(folder / hashlib.sha256(name.encode()).hexdigest()[:32], mode=0o666)
            try:
                stack.enter_context(lock.acquire(blocking=False))
            except Timeout:
                raise InstrumentError(
                    f"another ssmrig is using the instrument at {address}; wait for it to end, or stop it"
                ) from None
        yield


def _instrument_at(address: str) -> str:
    """One name for the usual spellings of an address. Simulators share a host, and differ by port."""
    name = re.sub(r"^([a-z]+)0::", r"\1::", address.strip().casefold()).removesuffix("::instr")
    name = name.partition("@")[0]  # an MFLI's serial number, by whichever server it is reached
    return name if "::127.0.0.1::" in name else re.sub(r"::(inst0|hislip0|\d+::socket)$", "", name)
