"""The whole proxy with keep-sessions on: beside a plain relay, and with many sessions at once."""

import json
import re
import resource
import signal
import socket
import struct
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from bench import bench_tagger
from bench.inputs import Inputs
from bench.report import figure, heading
from harness import bgp
from harness.network import Lab, free_port
from harness.process import Process
from harness.project import ROVPLANE, rovplane
from harness.prometheus import metrics_of
from harness.proxy import NEIGHBOUR_AS, ROUTER_AS, start_proxy
from harness.speaker import Speaker, establish, listen

ROUNDS = 15
LAST = bgp.message(bgp.ROUTE_REFRESH, b"\0\1\0\1")
ROUTES_AN_UPDATE = 6  # about as in a real table
TRANSIT = (174, 1299, 2914, 3356)


@dataclass(order=True)
class Cost:
    cpu: float
    wall: float
    grown: int  # bytes of resident memory
    routes: float = 0
    stored: float = 0
    paths: float = 0
    restart: float = 0


def cpu_seconds(process: Process) -> float:
    """User and system time of all its threads."""
    return sum(int((task / "schedstat").read_text().split()[0])
               for task in Path(f"/proc/{process.pid}/task").iterdir()) / 1e9


def resident_bytes(process: Process) -> int:
    """The kept files count too, since they are mapped whole."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s*(\d+) kB", status)[0]) << 10


def read_through_last(sock: socket.socket) -> None:
    block, tail = bytearray(1 << 18), b""
    while tail != LAST:
        size = sock.recv_into(block)
        assert size, "the relay closed the connection"
        tail = (tail + block[max(size - len(LAST), 0):size])[-len(LAST):]


def relay_once(stream: bytes, flags: tuple[object, ...] | None, session_count: int = 1) -> Cost:
    """Sends the stream over each session of a new proxy with these flags, or else of socat."""
    with Lab() as lab:
        # A tmpfs, as /run is.
        run_dir = Path(lab.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm")))
        outer, inner = free_port(), free_port()
        listener = listen(lab.host, "127.0.0.1", inner)
        if flags:
            flags = (*flags, "--keep-sessions", "60s", "--run-dir", run_dir,
                     "--listen", f"127.0.0.1:{outer}", "--upstream", f"127.0.0.1:{inner}")
            relay = start_proxy(lab.host, *flags)
            metrics_of(relay.pid, run_dir)
        else:
            relay = lab.host.start("socat", "-b", 65536, f"TCP-LISTEN:{outer},bind=127.0.0.1",
                                   f"TCP:127.0.0.1:{inner}")
        idle_bytes = resident_bytes(relay)
        sessions = []
        for _ in range(session_count):
            sessions.append((Speaker.connect(lab.host, "127.0.0.1", outer),
                             Speaker.accept(lab.host, listener)))
            establish(sessions[-1][0], bgp.open_message(NEIGHBOUR_AS, extended=True),
                      sessions[-1][1], bgp.open_message(ROUTER_AS, extended=True))

        before = Cost(cpu_seconds(relay), time.monotonic(), idle_bytes)
        with ThreadPoolExecutor(40) as pool:
            for job in [job for neighbour, router in sessions
                        for job in (pool.submit(neighbour.socket.sendall, stream),
                                    pool.submit(read_through_last, router.socket))]:
                job.result()
        wall = time.monotonic() - before.wall
        # The kernel brings a process's time up to date when it goes to sleep.
        time.sleep(0.02)
        cost = Cost(cpu_seconds(relay) - before.cpu, wall, resident_bytes(relay) - before.grown)
        if flags:
            metrics = metrics_of(relay.pid, run_dir)
            cost.routes = metrics.sum("rovplane_session_announced_routes_total")
            cost.stored = metrics.sum("rovplane_session_routes")
            cost.paths = metrics.sum("rovplane_session_verified_paths_total")

            began = time.monotonic()
            relay.stop(signal.SIGKILL)
            successor = lab.host.start(ROVPLANE, "proxy", *flags)
            for neighbour, router in sessions:
                neighbour.send(LAST)
                read_through_last(router.socket)
            cost.restart = time.monotonic() - began
            assert metrics_of(successor.pid, run_dir).sum("rovplane_session_routes") == cost.stored
            successor.stop(signal.SIGINT)
        return cost


def beside_socat(stream: bytes, update_count: int, *flags: object) -> Cost:
    """They take turns, so that a busy moment does not fall on one of them alone."""
    rounds = [(relay_once(stream, flags), relay_once(stream, None)) for _ in range(ROUNDS)]
    proxy, socat = map(min, zip(*rounds))
    figure("socat, relaying the same bytes", socat.cpu * 1e3, "CPU ms")
    figure("rovplane proxy, with sockets and route store", proxy.cpu * 1e3, "CPU ms")
    figure("  of socat's time", proxy.cpu / socat.cpu, "x", at_most=8)
    figure("  for each route", proxy.cpu / proxy.routes * 1e9, "ns")
    figure("  input, by its CPU time", len(stream) * 8 / proxy.cpu / 1e9, "Gbit/s")
    figure("  input, by the wall clock", len(stream) * 8 / proxy.wall / 1e9, "Gbit/s")
    figure("  messages, by the wall clock", update_count / proxy.wall, "UPDATEs/s")
    figure("  from SIGKILL until a successor relays", min(one.restart for one, _ in rounds) * 1e3,
           "ms")
    return proxy


def dual_stack(inputs: Inputs) -> None:
    """All routes, each UPDATE with a path of four, six communities and a large one."""
    groups = defaultdict(list)
    for line in inputs.routes.read_text().splitlines():
        if line[:1].isalnum():
            prefix, origin = line.split()[:2]
            groups[int(origin.removeprefix("AS")), ":" in prefix].append(prefix)
    updates = []
    for (origin, _), prefixes in groups.items():
        for first in range(0, len(prefixes), ROUTES_AN_UPDATE):
            path = [NEIGHBOUR_AS, TRANSIT[len(updates) % len(TRANSIT)], 1 + origin % 9973, origin]
            communities = (
                bgp.attribute(0xc0, 8, struct.pack("!6I", *range(len(updates), len(updates) + 6)))
                + bgp.attribute(0xc0, bgp.LARGE_COMMUNITIES, struct.pack("!3I", *path[1:])))
            updates.append(bgp.update(prefixes[first:first + ROUTES_AN_UPDATE], path,
                                      attributes=communities))

    # Few ASes have an ASPA yet, so one origin in 32 is given one.
    aspas = [{"customerAsn": origin, "providerAsns": [1 + origin % 9973]}
             for origin in {origin for origin, _ in groups} if origin > 9973 and origin % 32 == 0]
    slurm, table = inputs.scratch / "aspas.json", inputs.scratch / "aspa-table"
    slurm.write_text(json.dumps({
        "slurmVersion": 2,
        "validationOutputFilters": {"prefixFilters": [], "bgpsecFilters": [], "aspaFilters": []},
        "locallyAddedAssertions": {"prefixAssertions": [], "bgpsecAssertions": [],
                                   "aspaAssertions": aspas}}))
    rovplane("compile", "--vrps", inputs.vrps, "--slurm", slurm, "--table", table)

    heading(f"A dual-stack table with communities and {len(aspas):,} ASPAs: {len(updates):,} "
            f"UPDATEs with {sum(map(len, groups.values())):,} routes")
    proxy = beside_socat(b"".join(updates) + LAST, len(updates), "--table", table,
                         "--aspa", "tag", "--role", "customer")
    assert proxy.paths == proxy.routes, "not every path was verified"
    figure("  growth of resident memory", proxy.grown / proxy.stored, "B/route")


def many(inputs: Inputs, updates: list[bytes], count: int, alone: Cost) -> None:
    cost = min(relay_once(b"".join(updates) + LAST, ("--table", inputs.table), count)
               for _ in range(2))
    heading(f"{count:,} sessions at once, with {cost.routes / count:,.0f} routes each")
    figure("rovplane proxy", cost.cpu * 1e3, "CPU ms")
    figure("  by the wall clock", cost.wall * 1e3, "ms")
    figure("  for each route, against one full table alone",
           cost.cpu / cost.routes / (alone.cpu / alone.routes), "x")
    figure("  growth of resident memory", cost.grown / count / 1e3, "kB/session")
    figure("  from SIGKILL until a successor relays on all", cost.restart * 1e3, "ms")


def run(inputs: Inputs) -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    updates = [whole for sent in bgp.mrt_updates(inputs.mrt).values() for whole in sent]
    peer = bench_tagger.measure("stream", inputs.vrps, inputs.mrt)
    heading(f"The proxy, over loopback: {len(updates):,} UPDATEs with {peer['routes']:,.0f} routes")
    proxy = beside_socat(b"".join(updates) + LAST, len(updates), "--table", inputs.table)
    assert proxy.routes == peer["routes"], "the proxy and RTRlib did not see the same routes"
    figure("  growth of resident memory", proxy.grown / proxy.stored, "B/route", at_most=35)
    figure("RTRlib, lookups alone", peer["rtrlib"] * 1e3, "CPU ms")
    figure("  the proxy's share of that time", proxy.cpu / peer["rtrlib"], "x", at_most=0.25)

    dual_stack(inputs)
    many(inputs, updates, 20, proxy)
    many(inputs, updates[:100], 1000, proxy)
