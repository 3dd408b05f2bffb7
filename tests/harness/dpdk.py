"""Runs a real rovplane-dpdk on virtual ports. This needs no root, NIC or huge pages.

    to_router = tag_session(table, neighbour_as=64501, router_as=64500, updates=stream)
"""

import json
import os
import socket
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from harness import bgp, tcp
from harness.memif import Memif
from harness.network import Lab, Namespace
from harness.project import ROVPLANE_DPDK, wait_for

NEIGHBOUR, ROUTER = "192.0.2.1", "192.0.2.2"
KEEPALIVE = bgp.message(bgp.KEEPALIVE)


def scratch_folder(lab: Lab) -> Path:
    """With a path that is short enough for Unix sockets."""
    return Path(lab.enter_context(tempfile.TemporaryDirectory(prefix="dpdk-")))


class DpdkProgram:
    """Any DPDK program, with a runtime folder of its own. Its lcores may run on `cpus`.

    Only with `pci` does it take NICs and huge pages.
    """

    def __init__(self, namespace: Namespace, program: object, devices: Sequence[str],
                 *arguments: object, lcores: int = 1, cpus: Sequence[int] = (),
                 pci: bool = False, **options: Any) -> None:
        self._folder = scratch_folder(namespace.lab)
        where = ",".join(str(cpu) for cpu in cpus or sorted(os.sched_getaffinity(0))[:64])
        placed = ",".join(f"{lcore}@({where})" for lcore in range(lcores))
        environment = {"ROVPLANE_RUN_DIR": str(self._folder), **os.environ,
                       "RUNTIME_DIRECTORY": str(self._folder), **options.pop("env", {})}
        hardware = [] if pci else ["--no-huge", "--no-pci"]
        self.process = namespace.start(program, *hardware, "--lcores", placed,
                                       *devices, "--", *arguments, env=environment, **options)

    def telemetry(self, command: str) -> Any:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as link:
            link.settimeout(60)
            path = str(self._folder / "dpdk/rte/dpdk_telemetry.v2")
            wait_for(lambda: link.connect_ex(path) == 0, "the telemetry socket")
            size = json.loads(link.recv(1024))["max_output_len"]
            link.send(command.encode())
            return json.loads(link.recv(size))[command.partition(",")[0]]


class Worker(DpdkProgram):
    """rovplane-dpdk, once it forwards. It sleeps when idle, unless its arguments say otherwise."""

    def __init__(self, namespace: Namespace, devices: Sequence[str], table: Path,
                 *arguments: object, **options: Any) -> None:
        super().__init__(namespace, ROVPLANE_DPDK, devices, "--table", table, "--idle-sleep", 500,
                         *arguments, **options)
        self.process.wait_for_log("forwarding")


class Port(Protocol):
    def send(self, frame: bytes, queue: int = 0) -> None:
        ...

    def receive(self) -> list[bytes]:
        ...


class Conversation:
    """Two ports with a TCP end behind each. Subclasses may change how segments become frames."""

    def __init__(self, ports: Sequence[Port]) -> None:
        self.ports = ports
        self.queues = [0, 0]  # that each side sends on
        self.new_ends()

    def new_ends(self, port: int = 40000, initial: int = 2**32 - 100, mss: int = tcp.MSS) -> None:
        self.neighbour = tcp.End((NEIGHBOUR, port), (ROUTER, 179), initial, mss)
        self.router = tcp.End((ROUTER, 179), (NEIGHBOUR, port), initial // 2, mss)

    def encode(self, segment: tcp.Segment) -> bytes:
        return segment.frame()

    def decode(self, frame: bytes) -> tcp.Segment:
        return tcp.Segment.parse(frame)

    def exchange(self) -> bool:
        """Lets each end read and write once. True if a frame arrived."""
        arrived = False
        for end, port, queue in zip((self.neighbour, self.router), self.ports, self.queues):
            for segment in map(self.decode, port.receive()):
                arrived = True
                if (segment.source, segment.destination) == (end.remote, end.local):
                    end.take(segment)
            for segment in end.output():
                port.send(self.encode(segment), queue)
        return arrived

    def run_until(self, condition: Callable[[], object], what: str, timeout: float = 60) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
            if not self.exchange():
                time.sleep(0.0005)

    def deliver(self, messages: bytes) -> bytes:
        """Sends from the neighbour, and returns what the router got for it.

        A ROUTE-REFRESH for a private address family marks the end, and is left out.
        """
        marker = bgp.message(bgp.ROUTE_REFRESH, b"\xff\xfe\x00\x01")
        start = len(self.router.received)
        self.neighbour.unsent += messages + marker
        self.run_until(lambda: self.router.received.endswith(marker, start), "the stream's end")
        return bytes(self.router.received[start:-len(marker)])

    def establish(self, neighbour_as: int = 64501, router_as: int = 64500) -> bytes:
        """Opens a BGP session, and returns what the router got."""
        greeting = bgp.open_message(router_as, ROUTER) + KEEPALIVE
        self.router.unsent += greeting
        self.neighbour.connect()
        self.run_until(lambda: self.neighbour.received == greeting, "the router's OPEN")
        return self.deliver(bgp.open_message(neighbour_as, NEIGHBOUR) + KEEPALIVE)


class MemifPair(Conversation):
    """Make it before the program that gets its `devices`, and plug it in afterwards."""

    def __init__(self, lab: Lab, queues: int = 1, first_number: int = 0) -> None:
        folder = scratch_folder(lab)
        self._links = [Memif(folder / side, queues) for side in ("neighbour", "router")]
        for link in self._links:
            lab.callback(link.close)
        self.devices = [link.device(first_number + side) for side, link in enumerate(self._links)]
        super().__init__(self._links)

    def plug_in(self) -> None:
        for link in self._links:
            link.connect()


def start_on_memif(lab: Lab, table: Path, *arguments: object, queues: int = 1,
                   kind: type[MemifPair] = MemifPair, **options: Any) -> tuple[Worker, MemifPair]:
    pair = kind(lab, queues)
    worker = Worker(lab.host, pair.devices, table, "--queues", queues, *arguments, **options)
    pair.plug_in()
    return worker, pair


def tag_session(table: Path, neighbour_as: int, router_as: int, updates: bytes,
                *arguments: object) -> bytes:
    """Sends a session through a worker, and returns all bytes that left toward the router.

    They are the neighbour's OPEN, a KEEPALIVE, then what became of `updates`.
    """
    with Lab() as lab:
        _, pair = start_on_memif(lab, table, *arguments)
        return pair.establish(neighbour_as, router_as) + pair.deliver(updates)
