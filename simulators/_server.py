"""Serves simulated instruments on loopback sockets and serial ports."""

from __future__ import annotations

import re
import select
import socket
import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

from ._cable import WireInstrument
from ._serial_port import SerialPort

_HOST = "127.0.0.1"
_TICK = 0.02  # seconds between calls of `catch_up` while no one talks
_SEND_TIMEOUT = 5.0  # seconds after which a client that does not read is dropped
_LONGEST_LINE = 65_536  # bytes; a client that sends more is not speaking to an instrument


class Server:
    """One thread and a free port for each instrument. Hold `lock` to touch what it serves."""

    def __init__(
        self,
        instruments: Mapping[str, WireInstrument],
        catch_up: Callable[[], None],
        serial: Collection[str] = (),
    ) -> None:
        self.lock = threading.RLock()
        self.addresses: dict[str, str] = {}
        self._catch_up = catch_up
        self._listeners: dict[socket.socket, WireInstrument] = {}
        self._clients: dict[socket.socket | SerialPort, tuple[WireInstrument, bytes]] = {}  # with a part line
        for name, instrument in instruments.items():
            if name in serial:
                port = SerialPort()
                self._clients[port], self.addresses[name] = (instrument, b""), port.address
                continue
            listener = socket.create_server((_HOST, 0))
            self._listeners[listener] = instrument
            self.addresses[name] = f"TCPIP::{_HOST}::{listener.getsockname()[1]}::SOCKET"
        self._closing = threading.Event()
        self._alarm, self._waker = socket.socketpair()  # ends the wait for clients on closing
        self._thread = threading.Thread(target=self._serve, name="simulated instruments", daemon=True)
        self._thread.start()

    def serve_pending(self) -> None:
        """Handle what has arrived. Older connections go first, as their commands were sent first."""
        with self.lock:
            self._catch_up()
            for ready in select.select(self._ends(), [], [], 0)[0]:
                if isinstance(ready, socket.socket) and ready in self._listeners:
                    self._accept(ready)
                else:
                    self._receive(ready)

    def close(self) -> None:
        self._closing.set()
        self._waker.close()
        self._thread.join()
        for each in (*self._ends(), self._alarm):
            each.close()
        self._clients.clear()

    def _ends(self) -> list[socket.socket | SerialPort]:
        return [*self._clients, *self._listeners]

    def _serve(self) -> None:
        while not self._closing.is_set():
            with self.lock:
                sockets = [*self._ends(), self._alarm]
            with suppress(OSError, ValueError):  # another thread may close one of them meanwhile
                select.select(sockets, [], [], _TICK)
            self.serve_pending()

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):  # the client has gone already
            client, _ = listener.accept()
            self._clients[client] = (self._listeners[listener], b"")
            client.settimeout(_SEND_TIMEOUT)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.sendall(self._listeners[listener].greeting)

    def _receive(self, client: socket.socket | SerialPort) -> None:
        instrument, unfinished = self._clients[client]
        with suppress(OSError):
            received = client.recv(_LONGEST_LINE)
            *lines, unfinished = re.split(rb"[\r\n]", unfinished + received)
            if received and len(unfinished) < _LONGEST_LINE:
                self._clients[client] = (instrument, unfinished)
                client.sendall(b"".join(instrument.respond(line.decode("latin-1")) for line in lines if line))
                return
        if isinstance(client, SerialPort):  # has no connection to drop
            self._clients[client] = (instrument, b"")
            return
        del self._clients[client]
        client.close()
