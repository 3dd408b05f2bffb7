"""The Internet's VRPs and routes, and then ten times as many: each job's cost must keep in step."""

import http.client
import os
import re
import shutil
import socket
import struct
import subprocess
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from bench.bench_daemon import full_sync
from bench.bench_proxy import LAST
from bench.report import heading, skipped
from harness import bgp
from harness.daemon import CSV_HEADER, Daemon, cpu_seconds, memory_of
from harness.dpdk import start_on_memif
from harness.network import Lab
from harness.process import Process
from harness.project import ROVPLANE, ROVPLANE_DPDK, SANITIZED, compile_table, wait_for
from harness.prometheus import metrics_of
from harness.proxy import NEIGHBOUR_AS, ROUTER_AS, LoopbackProxy
from stress.internet import GLOBAL_REGIONS, Internet
from stress.trial import Trial

# The smaller job partly fits the processor's caches, and the larger does not.
TIME_RATIO_MAX, MEMORY_RATIO_MAX = 15, 10.5
MAX_ROUTES = 20_000_000
REGIONS_AT_ONCE = 500
PATIENCE = 1800
MRT_PEERS = struct.pack("!IIHH4s4s", NEIGHBOUR_AS, ROUTER_AS, 0, 1, socket.inet_aton("192.0.2.1"),
                        socket.inet_aton("192.0.2.2"))

# Sends UPDATEs and a marker, and counts the bytes that reach the router until the marker does.
Deliver = Callable[[bytes], int]


class Cost(NamedTuple):
    seconds: float  # of CPU
    peak: int  # resident bytes


def cost_of(pid: int, seconds_before: float = 0) -> Cost:
    return Cost(cpu_seconds(pid) - seconds_before, memory_of(pid, "VmHWM"))


class Jobs:
    """Each job checks its result, and notes its cost."""

    def __init__(self, folder: Path, internet: Internet) -> None:
        self.folder, self.internet = folder, internet
        self.costs: dict[str, Cost] = {}
        self.vrps, self.table = folder / "vrps.csv", folder / "table"
        folder.mkdir()
        with self.vrps.open("w") as out:
            out.write(CSV_HEADER)
            out.writelines(internet.vrps())

    @contextmanager
    def measuring(self, name: str, pid: int) -> Iterator[None]:
        before = cpu_seconds(pid)
        yield
        self.costs[name] = cost_of(pid, before)

    def command(self, name: str, *words: object, given: Path | None = None) -> Path:
        """Returns what it printed. Without time(1) between, it would inherit Python's peak."""
        output, usage = self.folder / "output", self.folder / "usage"
        with open(given or os.devnull) as stdin, output.open("w") as stdout:
            subprocess.run(map(str, ("time", "-o", usage, "-f", "%U %S %M", ROVPLANE, *words)),
                           stdin=stdin, stdout=stdout, stderr=stdout, check=True)
        user, system, peak = map(float, usage.read_text().split())
        self.costs[name] = Cost(user + system, int(peak) << 10)
        return output

    def compile(self) -> None:
        output = self.command("compile", "compile", "--vrps", self.vrps, "--table", self.table)
        assert f": {self.internet.vrp_count} VRPs" in output.read_text()

    def check(self) -> None:
        routes = self.folder / "routes"
        with routes.open("w") as out:
            out.writelines(self.internet.routes())
        for flag, source in (("--table", self.table), ("--vrps", self.vrps)):
            output = self.command(f"check {flag}", "check", flag, source, given=routes)
            answers = output.read_bytes()
            assert self.internet.states == Counter(
                {state: answers.count(f" {state}\n".encode()) for state in bgp.STATES})
        routes.unlink()

    def tag(self) -> None:
        recorded, tagged = self.folder / "in.mrt", self.folder / "out.mrt"
        with recorded.open("wb") as out:
            for updates in self.internet.updates():
                out.writelines(struct.pack("!IHHI", 0, 16, 4, len(MRT_PEERS) + len(update))
                               + MRT_PEERS + update for update in updates)
        summary = self.command("tag", "tag", "--table", self.table, recorded, tagged).read_text()
        assert "{} routes valid, {} not found, {} invalid".format(
            *map(self.internet.states.get, bgp.STATES)) in summary, summary
        recorded.unlink()
        tagged.unlink()

    def serve(self) -> None:
        count = self.internet.vrp_count
        with Lab() as lab:
            daemon = Daemon(lab, self.folder / "daemon", "--vrps", self.vrps)
            daemon.wait_for_log(f": {count} VRPs", timeout=PATIENCE)
            self.costs["the daemon's start"] = cost_of(daemon.pid)
            with self.measuring("ten RTR syncs", daemon.pid):
                sizes = {full_sync(daemon.port) for _ in range(10)}
            assert len(sizes) == 1 and 20 * count < sizes.pop() < 32 * count
            for path in ("/csv", "/json"):
                with self.measuring(f"HTTP {path}", daemon.pid):
                    assert count_in_page(daemon, path, b"/") == count
            follower = Daemon(lab, self.folder / "follower", "--rtr-source", daemon.address)
            follower.wait_for_log(f": {count} VRPs", timeout=PATIENCE)
            self.costs["a daemon on RTR"] = cost_of(follower.pid)
            follower.stop()
            with self.measuring("the daemon's update", daemon.pid):
                with self.vrps.open("a") as out:
                    out.write("AS64500,2001:db8::/32,32,generated\n")
                daemon.wait_for_log(f": {count + 1} VRPs", timeout=PATIENCE)

    def stream(self) -> Iterator[bytes]:
        regions = self.internet.updates()
        while some := b"".join(map(b"".join, islice(regions, REGIONS_AT_ONCE))):
            yield some

    def relay(self, name: str, start: Callable[..., tuple[Process, Deliver]]) -> None:
        """With its default limits first. Then a table that makes every route invalid."""
        for flags in ((), ("--max-routes", MAX_ROUTES)):
            with Lab() as lab:
                table = self.folder / "relayed"
                table.write_bytes(self.table.read_bytes())
                process, deliver = start(lab, table, *flags)
                before = cpu_seconds(process.pid)
                for some in self.stream():
                    deliver(some)
                    if limit := re.search("routes beyond --max-routes.*", process.log()):
                        break
                if limit and not flags:
                    print(f"With default settings, {name} warns: {limit[0]}", flush=True)
                    continue
                self.costs[f"{name}: tagging and storing"] = cost_of(process.pid, before)
                wait_for(lambda: routes_of(process) == self.internet.states, "all routes")
                with self.measuring(f"{name}: re-tagging", process.pid):
                    compile_table(table, "AS0,0.0.0.0/0,0", "AS0,::/0,0")
                    wait_for(lambda: drain(deliver) and routes_of(process) == Counter(
                        invalid=self.internet.route_count), "the new tags", PATIENCE)
                return


def drain(deliver: Deliver) -> bool:
    while deliver(b"") > len(LAST):
        pass
    return True


def start_proxy(lab: Lab, table: Path, *flags: object) -> tuple[Process, Deliver]:
    proxy = LoopbackProxy(lab, table, *flags)
    neighbour, router = proxy.session()
    pool = lab.enter_context(ThreadPoolExecutor(1))

    def deliver(updates: bytes) -> int:
        pool.submit(neighbour.socket.sendall, updates + LAST)
        block, tail, total = bytearray(1 << 20), b"", 0
        while LAST not in tail:
            size = router.socket.recv_into(block)
            assert size, "the proxy closed the session"
            tail, total = tail[-len(LAST):] + block[:size], total + size
        return total

    return proxy.process, deliver


def start_worker(lab: Lab, table: Path, *flags: object) -> tuple[Process, Deliver]:
    worker, pair = start_on_memif(lab, table, *flags)
    pair.new_ends(mss=9000)
    pair.establish()

    def deliver(updates: bytes) -> int:
        pair.neighbour.unsent += updates + LAST
        received, first = pair.router.received, pair.router.expected

        def has_ended() -> bool:
            found = LAST in received
            del received[:None if found else -len(LAST)]
            return found

        pair.run_until(has_ended, "the stream's end", PATIENCE)
        return pair.router.expected - first

    return worker.process, deliver


def routes_of(process: Process) -> Counter[str]:
    metrics = metrics_of(process.pid)
    return +Counter({state: int(metrics.sum("rovplane_session_routes", state=state))
                     for state in bgp.STATES})


def count_in_page(daemon: Daemon, path: str, byte: bytes) -> int:
    with closing(http.client.HTTPConnection("127.0.0.1", daemon.http_port)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return sum(block.count(byte) for block in iter(lambda: response.read(1 << 20), b""))


def measure(trial: Trial, regions: int) -> dict[str, Cost]:
    jobs = Jobs(trial.folder / str(regions), Internet(trial.rng, regions))
    print(f"{jobs.internet.vrp_count:,} VRPs and {jobs.internet.route_count:,} routes", flush=True)
    jobs.compile()
    jobs.check()
    jobs.tag()
    jobs.serve()
    jobs.relay("the proxy", start_proxy)
    if ROVPLANE_DPDK.exists():
        jobs.relay("the worker", start_worker)
    else:
        skipped("the worker", "this build has no DPDK")
    shutil.rmtree(jobs.folder)
    return jobs.costs


def run(trial: Trial) -> None:
    """The small jobs run before the large ones and after, since a machine's speed drifts."""
    regions = GLOBAL_REGIONS // 200 if trial.is_short else GLOBAL_REGIONS
    heading("Ten times the load")
    before, large = measure(trial, regions), measure(trial, 10 * regions)
    after = before if trial.is_short else measure(trial, regions)
    for name, more in large.items():
        seconds, peak = map(mean, zip(before[name], after[name]))
        if not trial.is_short:
            trial.figure(f"{name}: CPU, {seconds:.2f} s to {more.seconds:.2f} s",
                         more.seconds / seconds, "x", at_most=TIME_RATIO_MAX)
        trial.figure(f"{name}: peak, {peak / 1e6:,.0f} MB to {more.peak / 1e6:,.0f} MB",
                     more.peak / peak, "x", at_most=None if SANITIZED else MEMORY_RATIO_MAX)
