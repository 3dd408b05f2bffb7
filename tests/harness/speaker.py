"""One end of a BGP session, driven step by step. It runs no timers and sends nothing unasked."""

import socket
import struct
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from harness import bgp
from harness.network import Namespace, family_of
from harness.project import wait_for

TIMEOUT = 60
TCP_MD5SIG = 14


def set_md5(sock: socket.socket, peer: str, key: str) -> None:
    packed = socket.inet_pton(sock.family, peer)
    address = struct.pack("H6x" if sock.family == socket.AF_INET6 else "H2x", sock.family) + packed
    sock.setsockopt(socket.IPPROTO_TCP, TCP_MD5SIG,
                    struct.pack("128s2xH4x80s", address, len(key), key.encode()))


def open_socket(namespace: Namespace, address: str, port: int = 0) -> socket.socket:
    sock = namespace.socket(family_of(address))
    sock.settimeout(TIMEOUT)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.bind((address, port))
    return sock


def listen(namespace: Namespace, address: str, port: int = 179) -> socket.socket:
    sock = open_socket(namespace, address, port)
    sock.listen(1024)
    return sock


class Speaker:
    """`form` is for bgp.decode_update(). `routes` follows the UPDATEs that receive() has read."""

    def __init__(self, sock: socket.socket, **form: bool) -> None:
        self.socket = sock
        self.socket.settimeout(TIMEOUT)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.routes: dict[str, bgp.Route] = {}
        self._form = form
        self._partial = b""
        self._messages: deque[bytes] = deque()

    @classmethod
    def connect(cls, namespace: Namespace, address: str, port: int = 179, *,
                source: str | None = None, md5: str | None = None, **form: bool) -> "Speaker":
        """Tries until the other end listens."""
        def attempt() -> socket.socket | None:
            sock = open_socket(namespace, source or ("::" if ":" in address else "0.0.0.0"))
            if md5:
                set_md5(sock, address, md5)
            try:
                sock.connect((address, port))
            except ConnectionRefusedError:
                sock.close()
                return None
            return sock

        return cls(wait_for(attempt, f"a listener on {address} port {port}"), **form)

    @classmethod
    def accept(cls, namespace: Namespace, listener: socket.socket, **form: bool) -> "Speaker":
        return cls(namespace.lab.enter_context(listener.accept()[0]), **form)

    def send(self, *messages: bytes) -> None:
        self.socket.sendall(b"".join(messages))

    def discard_input(self) -> None:
        """From now on. FRR sends routes back, and ends a session that leaves them unread."""
        def read_to_the_end() -> None:
            with suppress(OSError):
                while self.socket.recv(1 << 20):
                    pass

        threading.Thread(target=read_to_the_end, daemon=True).start()

    def receive(self) -> bytes | None:
        """The next message, or None once the other end has closed."""
        while not self._messages:
            data = self.socket.recv(1 << 16)
            if not data:
                return None
            self._partial += data
            messages, size = bgp.split(self._partial)
            self._messages += messages
            self._partial = self._partial[size:]
        whole = self._messages.popleft()
        bgp.apply(self.routes, [whole], **self._form)
        return whole

    def expect(self, kind: int) -> bytes:
        """The next message, passing over keepalives unless one is wanted."""
        whole = self.receive()
        while whole and bgp.kind_of(whole) == bgp.KEEPALIVE != kind:
            whole = self.receive()
        assert whole and bgp.kind_of(whole) == kind, f"expected type {kind}, got {whole!r}"
        return whole

    def receive_until(self, condition: Callable[[], object]) -> None:
        while not condition():
            whole = self.receive()
            assert whole and bgp.kind_of(whole) != bgp.NOTIFICATION, f"session ended: {whole!r}"

    def tags(self) -> dict[str, str]:
        return bgp.tags_of(self.routes)

    def establish(self, own_open: bytes) -> bgp.Open:
        """Opens a session with a real router."""
        self.send(own_open)
        theirs = bgp.decode_open(self.expect(bgp.OPEN))
        self.send(bgp.message(bgp.KEEPALIVE))
        self.expect(bgp.KEEPALIVE)
        return theirs


def establish(one: Speaker, one_open: bytes, other: Speaker, other_open: bytes) -> None:
    """Opens a session between two speakers."""
    one.send(one_open)
    other.send(other_open)
    assert (one.expect(bgp.OPEN), other.expect(bgp.OPEN)) == (other_open, one_open)
    for speaker in (one, other):
        speaker.send(bgp.message(bgp.KEEPALIVE))
    for speaker in (one, other):
        speaker.expect(bgp.KEEPALIVE)
