"""The link against a scripted peer on loopback."""

import re
import socket
from collections.abc import Iterator
from contextlib import closing

import pytest
from benches import TIMEOUT, answering_at_once

from ssmrig.drivers import InstrumentError
from ssmrig.drivers._link import Dialect, Link
from ssmrig.simulators._server import Server

DIALECT = Dialect("Acme 1", r"Acme,1,")


class Peer:
    """Answers from a table. A slow reply goes out only ahead of the next one."""

    greeting = b""

    def __init__(self) -> None:
        self.replies = {"*IDN?": b"Acme,1,007\n", "A?": b"1\n", "SLOW?": b""}
        self.heard: list[str] = []
        self.address = ""

    def respond(self, line: str) -> bytes:
        late = b"99\n" if self.heard[-1:] == ["SLOW?"] else b""
        self.heard.append(line)
        return late + self.replies.get(line, b"")

    def link(self, timeout: float = 5.0) -> closing[Link]:
        return closing(Link(DIALECT, self.address, "@py", timeout))


@pytest.fixture
def peer() -> Iterator[Peer]:
    peer = Peer()
    with closing(Server({"peer": peer}, lambda: None)) as server, answering_at_once(server):
        peer.address = server.addresses["peer"]
        yield peer


@pytest.mark.parametrize("end", [b"\n", b"\r", b"\r\n"])
def test_any_line_end_after_a_banner(peer: Peer, end: bytes) -> None:
    peer.greeting = b"Welcome\r\n> "
    peer.replies = {"*IDN?": b"Acme,1,007" + end, "A?": b"8 \xb5s" + end}
    with peer.link() as link:
        assert (link.identity, link.query("A?"), link.query("A?")) == ("Acme,1,007", "8 µs", "8 µs")


def test_a_late_reply_never_answers_the_next_query(peer: Peer) -> None:
    with peer.link(timeout=TIMEOUT) as link:
        with pytest.raises(InstrumentError, match=r"Acme 1 at .* did not answer 'SLOW\?'"):
            link.query("SLOW?")
        assert link.query("A?") == "1"
    assert peer.heard == ["*IDN?", "SLOW?", "*IDN?", "A?"]


@pytest.mark.parametrize("payload", [b"", b"abc", b"\n\n#1\r\n", bytes(range(256)) * 200], ids=len)
def test_blocks_are_read_by_count(peer: Peer, payload: bytes) -> None:
    peer.replies["R?"] = b"#6%06d%b\n" % (len(payload), payload)
    with peer.link() as link:
        assert (link.query_block("R?"), link.query("A?")) == (payload, "1")


@pytest.mark.parametrize("reply", [b"\n", b"busy\n", b"1,2\n"])
def test_a_reply_that_is_not_the_number_is_an_error(peer: Peer, reply: bytes) -> None:
    peer.replies["A?"] = reply
    with peer.link() as link, pytest.raises(InstrumentError, match=r"'A\?'"):
        link.query_numbers("A?")


def test_another_model_is_named(peer: Peer) -> None:
    peer.replies["*IDN?"] = b"Acme,2,007\n"
    with pytest.raises(InstrumentError, match=r"expected Acme 1 .* 'Acme,2,007'"):
        peer.link(timeout=TIMEOUT)


def test_an_unreachable_instrument_is_named() -> None:
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{not_listening.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match=re.escape(address) + ".*cable"):
            Link(DIALECT, address, "@py", 0.5)
