"""A serial port for a simulated instrument: a pseudo-terminal, which Windows lacks."""

from __future__ import annotations

import os
import sys


class SerialPort:
    """The instrument's end, with the methods of a socket. A client opens `address`."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise ValueError("simulated serial ports need Linux or macOS")
        import tty

        # The client's end is held open too, so that the port outlives each client.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.address: str = f"ASRL{os.ttyname(self._far)}::INSTR"

    def fileno(self) -> int:
        return self._near

    def recv(self, size: int) -> bytes:
        return os.read(self._near, size)

    def sendall(self, data: bytes) -> None:
        """What the port cannot hold is lost, as on a line with no flow control."""
        os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)
