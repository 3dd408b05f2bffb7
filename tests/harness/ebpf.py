"""A cgroup of a test's own, `rovplane ebpf` on it, and BGP sessions that start inside it."""

import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from harness import bgp
from harness.network import Lab, Namespace, connect, family_of
from harness.process import Process
from harness.project import BUILD, ROVPLANE, compile_table, run, wait_for
from harness.prometheus import status_of
from harness.speaker import TIMEOUT, Speaker, establish, listen, set_md5
from harness.tagger import Tagger

PROBES = BUILD / "tests/unit/ebpf/ebpf-probes"
LOCAL_AS = 64496
DAEMON, PEER = "10.0.0.1", "10.0.0.2"
DAEMON6, PEER6 = "fd00::1", "fd00::2"
OPEN = bgp.open_message(LOCAL_AS)
KEEPALIVE = bgp.message(bgp.KEEPALIVE)

# A socket belongs for good to the cgroup of the process that made it.
MAKE_SOCKET = """
import _socket, sys
made = _socket.socket(int(sys.argv[1]))
_socket.socket(fileno=0).sendmsg([b"."], [(1, 1, made.fileno().to_bytes(4, sys.byteorder))])
"""


class Cgroup:
    """Make it before what runs in it, so that the lab removes it last."""

    def __init__(self, lab: Lab) -> None:
        mounts = run("findmnt", "--noheadings", "--types", "cgroup2", "--output", "TARGET").stdout
        self.path = Path(tempfile.mkdtemp(prefix="rovplane-test-", dir=mounts.split()[0]))
        self.wrapper = ["sh", "-c", 'echo $$ >"$0" && exec "$@"', self.path / "cgroup.procs"]
        lab.callback(self.path.rmdir)

    def socket(self, namespace: Namespace, family: int = socket.AF_INET) -> socket.socket:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            namespace.run(*self.wrapper, sys.executable, "-S", "-c", MAKE_SOCKET, int(family),
                          stdin=theirs)
            made = socket.socket(fileno=socket.recv_fds(ours, 1, 1)[1][0])
        made.settimeout(TIMEOUT)
        return namespace.lab.enter_context(made)


def start_hook(namespace: Namespace, table: Path, *flags: object, **options: Any) -> Process:
    loader = namespace.start(ROVPLANE, "ebpf", "--table", table, *flags, **options)
    loader.wait_for_log("ready")
    return loader


class Bench:
    """A daemon's namespace and cgroup, a cable of MTU 1500, and a peer's namespace."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.cgroup = Cgroup(lab)
        self.inside, self.outside = lab.namespace(), lab.namespace()
        connect(self.inside, "eth0", self.outside, "eth0")
        self.inside.add_addresses("eth0", f"{DAEMON}/24", f"{DAEMON6}/64")
        self.outside.add_addresses("eth0", f"{PEER}/24", f"{PEER6}/64")

    def start(self, table: Path, *flags: object) -> Process:
        return start_hook(self.inside, table, "--cgroup", self.cgroup.path, "--max-sessions", 8,
                          *flags)

    def connect(self, *, peer: str = PEER, port: int = 179, md5: str | None = None,
                buffers: int | None = None, **form: bool) -> tuple[Speaker, Speaker]:
        """The daemon's end and the peer's. `buffers` makes both small."""
        daemon = self.cgroup.socket(self.inside, family_of(peer))
        with listen(self.outside, peer, port) as listener:
            if md5:
                set_md5(daemon, peer, md5)
                set_md5(listener, DAEMON6 if ":" in peer else DAEMON, md5)
            if buffers:
                daemon.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, buffers)
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffers)
            daemon.connect((peer, port))
            return Speaker(daemon), Speaker.accept(self.outside, listener, **form)

    def session(self, own_open: bytes = OPEN, peer_open: bytes = OPEN,
                **options: Any) -> tuple[Speaker, Speaker]:
        daemon, peer = self.connect(**options)
        establish(daemon, own_open, peer, peer_open)
        return daemon, peer

    def many_connections(self) -> Iterator[tuple[Speaker, Speaker]]:
        """Accepted ones, which are cheaper to make. Each is closed when the next is asked for."""
        listener = self.cgroup.socket(self.inside)
        listener.bind((DAEMON, 179))
        listener.listen()
        while True:
            peer = Speaker.connect(self.outside, DAEMON)
            daemon = Speaker.accept(self.inside, listener)
            yield daemon, peer
            daemon.socket.close()
            peer.socket.close()


def tags_after(daemon: Speaker, peer: Speaker, *updates: bytes) -> dict[str, str]:
    """The tags that the peer gets from these messages alone."""
    peer.routes.clear()
    daemon.send(*updates, KEEPALIVE)
    while peer.receive() != KEEPALIVE:
        pass
    return peer.tags()


def publish(loader: Process, table: Path, *vrps: str) -> None:
    """Compiles a new table, and waits until the kernel has it."""
    count = loader.log().count("the hooks have generation")
    compile_table(table, *vrps)
    loader.wait_for_log("the hooks have generation", count + 1)


def reload_with(loader: Process, config: Path, text: str, expected: str = "reloaded the") -> None:
    count = loader.log().count(expected)
    config.write_text(text)
    loader.send(signal.SIGHUP)
    loader.wait_for_log(expected, count + 1)


def on_change_when_idle(loader: Process) -> dict[str, Any]:
    """The status of --on-change, once no check or run is pending."""
    def idle() -> Any:
        found = status_of(loader.pid)["socket_hook"]["on_change"]
        return not found["pending"] and found

    return wait_for(idle, "the on-change check")


def sort_by_outcome(table: Path, messages: list[bytes],
                    opening: bytes = OPEN) -> tuple[list[bytes], list[bytes]]:
    """The messages that a session survives in the user-space tagger, and those that end it."""
    survived, fatal = [], []
    with closing(Tagger(table)) as tagger:
        tagger.start(opens=(opening, opening))
        for message in messages:
            tagger.send(message)
            if tagger.status["end"] == "none":
                survived.append(message)
            else:
                fatal.append(message)
                tagger.start(opens=(opening, opening))
    return survived, fatal


def tagged_in_user_space(table: Path, stream: bytes, opening: bytes = OPEN,
                         settings: str = "") -> bytes:
    """What the user-space tagger makes of a stream, where both sides sent the same OPEN.

    Like the hook, it stores no routes, and so withdraws none ahead of an UPDATE.
    """
    with closing(Tagger(table)) as tagger:
        tagger.start(f"stateless {settings}", opens=(opening, opening)).send(stream)
        return tagger.output


def read_to_end(sock: socket.socket) -> bytes:
    return b"".join(iter(lambda: sock.recv(1 << 20), b""))


def probe(*words: object) -> dict[str, float]:
    """The figures of a run of ebpf-probes."""
    lines = run(PROBES, *words).stdout.splitlines()
    return {name: float(value) for name, value in map(str.split, lines)}
