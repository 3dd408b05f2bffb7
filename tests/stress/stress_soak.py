"""Update cycles without end: memory, descriptors, threads and the store must stay flat.

    RRDP ─► validating daemon ─► BIRD, FRR, and clients that follow, reconnect or stall
                   │        └──► a daemon on RTR ─► its table ─► the proxy ─► a BGP session
                 HTTP            a daemon on a file, which takes as many changes as it can

In a cycle one CA replaces a ROA, its CRL and its manifest, and a client gets just that change.
"""

import itertools
import os
import socket
from collections import deque
from collections.abc import Callable
from pathlib import Path

from bench.report import heading
from harness import bgp, rtr, rtr_routers
from harness.daemon import Daemon, cpu_seconds, memory_of, write_vrps
from harness.network import Lab, Namespace, connect, free_port
from harness.project import SANITIZED, wait_for
from harness.proxy import NEIGHBOUR_AS, LoopbackProxy, deliver
from stress.reader import Readers
from stress.trial import Trial
from stress.world import ORIGIN, World

SAMPLES = 10
SNAPSHOT_EVERY = 25
VISIT_EVERY = 10
STALLED_MAX = 4
PAGES = ("/metrics", "/api/v1/status", "/api/v1/changes", "/json", "/csv", "/",
         f"/validity?asn={ORIGIN}&prefix=10.0.0.0/24")
# In the second half: the first fills the histories and malloc()'s caches.
GROWTH_MAX = {"kB of memory": 1000, "descriptors": 0, "threads": 0, "mappings": 16,
              "kB on disk": 256}

Sample = dict[tuple[str, str], int]  # by what is measured, and its unit


class Follower:
    """A router that asks for each serial as it is told of it."""

    def __init__(self, daemon: Daemon) -> None:
        self.router = daemon.router()
        self.last = self.router.reset_query()
        self.vrps = set(self.last.vrps())

    def follow(self) -> None:
        self.router.expect(rtr.SERIAL_NOTIFY)
        self.last = self.router.serial_query(self.last.session, self.last.serial)
        self.vrps = self.vrps - set(self.last.vrps(announced=False)) | set(self.last.vrps())


class Soak:
    def __init__(self, trial: Trial, lab: Lab, hub: Namespace) -> None:
        self.world = World(lab, trial.folder, trial.rng, rrdp=59, patience=500)
        self.members = itertools.cycle(self.world.rrdp)
        self.export = write_vrps(trial.folder / "vrps.csv", self.world.vrps)
        port, bounded = free_port(), ("--history-size", "64K", "--rtr-notify-interval", 0)
        places = {start: self._attach(lab, hub, number)
                  for number, start in enumerate((rtr_routers.bird, rtr_routers.frr))}
        self.validating = Daemon(
            lab, trial.folder / "validating", *self.world.flags, *bounded, "--idle-timeout", "10m",
            *(f"--rtr-listen={address}:{port}" for _, address in places.values()))
        self.validating.wait_for_vrps(*self.world.vrps)
        self.on_rtr = Daemon(lab, trial.folder / "rtr", "--rtr-source", self.validating.address,
                             *bounded)
        self.on_file = Daemon(lab, trial.folder / "file", "--vrps", self.export, *bounded)
        self.daemons = {"validating": self.validating, "RTR": self.on_rtr, "file": self.on_file}
        for daemon in self.daemons.values():
            daemon.wait_for_vrps(*self.world.vrps)
        self.routers = {start.__name__: start(namespace, address, port)
                        for start, (namespace, address) in places.items()}
        self.follower = Follower(self.validating)
        self.readers = Readers(lab, self.validating.table)
        self.published = [self.world.vrps]
        self.stalled: deque[socket.socket] = deque()
        lab.callback(self.hang_up)
        self.proxy = LoopbackProxy(lab, self.on_rtr.table)
        self.session = self.proxy.session()
        deliver(*self.session, *(bgp.update(member.prefixes, (NEIGHBOUR_AS, ORIGIN))
                                 for member in self.world.rrdp))
        self._file_table = 0

    @staticmethod
    def _attach(lab: Lab, hub: Namespace, number: int) -> tuple[Namespace, str]:
        """A router's namespace, and the daemon's address as seen from there."""
        namespace = lab.namespace()
        connect(hub, f"router{number}", namespace, "eth0")
        hub.add_addresses(f"router{number}", f"198.18.{number}.1/24")
        namespace.add_addresses("eth0", f"198.18.{number}.2/24")
        return namespace, f"198.18.{number}.1"

    def cycle(self, number: int) -> None:
        member = next(self.members)
        member.change()
        if number % SNAPSHOT_EVERY == 0:
            member.feed.repository.reset()
        member.publish()
        self.published.append(self.world.vrps)
        self.follower.follow()
        assert self.follower.vrps == self.world.vrps, self.follower.vrps ^ self.world.vrps
        if (written := self.on_file.table.stat().st_mtime_ns) != self._file_table:
            self._file_table = written
            write_vrps(self.export, self.world.vrps)
        if number % VISIT_EVERY == 0:
            self.visit(self.world.rng.choice(list(self.daemons.values())))

    def visit(self, daemon: Daemon) -> None:
        """A scrape, a router that comes and goes, and one that asks and never reads."""
        rng = self.world.rng
        assert daemon.get(rng.choice(PAGES))
        router = rtr.Router(socket.create_connection(("127.0.0.1", daemon.port)), rng.randrange(3))
        assert len(router.reset_query().vrps()) == len(self.world.vrps)
        router.close()
        stalled = socket.socket()
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        stalled.connect(("127.0.0.1", daemon.port))
        stalled.sendall(bytes(rtr.Pdu(1, rtr.RESET_QUERY)) * 1000)
        self.stalled.append(stalled)
        self.hang_up(keep=STALLED_MAX)
        deliver(*self.session)

    def hang_up(self, keep: int = 0) -> None:
        while len(self.stalled) > keep:
            self.stalled.popleft().close()

    def settle(self) -> None:
        """Until all have the present set, and only the lasting connections are open."""
        vrps = self.world.vrps
        self.hang_up()
        write_vrps(self.export, vrps)
        for daemon in self.daemons.values():
            daemon.wait_for_vrps(*vrps)
        for name, vrps_of_router in self.routers.items():
            wait_for(lambda: vrps_of_router() == vrps, f"{name} to have the set")
        wait_for(lambda: self.readers.has(vrps), "the table")
        self.readers.check(*self.published)
        self.published = [vrps]
        states = {prefix: "valid" if asn == ORIGIN else "invalid"
                  for member in self.world.rrdp for prefix, (asn, _) in member.roas.items()}
        wait_for(lambda: deliver(*self.session) is not None and self.session[1].tags() == states,
                 "the session's tags")
        self._file_table = 0

    def gauges(self) -> dict[tuple[str, str], Callable[[], int]]:
        pids = {f"the {name} daemon": daemon.pid for name, daemon in self.daemons.items()}
        pids |= {"its validating child": self.validating.validating_pid(),
                 "the proxy": self.proxy.process.pid}
        gauges = {(name, unit): lambda pid=pid, read=read: read(pid)
                  for name, pid in pids.items() for unit, read in PROCESS_GAUGES.items()}
        return gauges | {
            (f"the {name} daemon's folder", "kB on disk"): lambda daemon=daemon: size_of(
                daemon.store.parent) for name, daemon in self.daemons.items()}


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*")) // 1000


def heaps_of(pid: int) -> int:
    """glibc aligns each to 64 MiB."""
    mappings = map(str.split, Path(f"/proc/{pid}/maps").read_text().splitlines())
    return sum(int(span.partition("-")[0], 16) % (64 << 20) == 0 and mode == "rw-p"
               for span, mode, *_ in mappings)


PROCESS_GAUGES: dict[str, Callable[[int], int]] = {
    "descriptors": lambda pid: len(os.listdir(f"/proc/{pid}/fd")),
    "threads": lambda pid: len(os.listdir(f"/proc/{pid}/task")),
}
if not SANITIZED:  # ASan holds on to what is freed, and finds leaks itself.
    PROCESS_GAUGES |= {
        "kB of memory": lambda pid: memory_of(pid, "RssAnon") // 1000,
        "mappings": lambda pid: Path(f"/proc/{pid}/maps").read_text().count("\n"),
    }


def sample(soak: Soak) -> Sample:
    """Taken while each repository has a poll waiting, and once two readings agree."""
    last: Sample = {}

    def is_steady() -> bool:
        before = dict(last)
        last.update((key, read()) for key, read in soak.gauges().items())
        return before == last and all(feed.waiting for feed in soak.world.feeds)

    soak.settle()
    wait_for(is_steady, "all to be at rest")
    return last


def report(trial: Trial, soak: Soak, cycles: int, samples: list[Sample]) -> None:
    for name, daemon in soak.daemons.items():
        trial.figure(f"serials that the {name} daemon published",
                     daemon.log().count("published serial") - 1,
                     at_least=cycles if daemon is soak.validating else 1)
        assert "error:" not in daemon.log(), daemon.log()[-2000:]
    metrics = soak.validating.metrics()
    trial.figure("RTR connections to the validating daemon",
                 int(metrics.sum("rovplane_rtr_connections_total")))
    trial.figure("routes that the proxy re-tagged",
                 int(soak.proxy.metric("session_retagged_routes_total")), at_least=1)
    trial.figure("restarts of the child", int(metrics.sum("rovplane_validator_restarts_total")),
                 at_most=0)
    trial.figure("CPU of the validating daemon and its child, a cycle", 1000 / cycles * sum(
        map(cpu_seconds, (soak.validating.pid, soak.validating.validating_pid()))), "ms")
    if not SANITIZED:
        trial.figure("malloc()'s heaps in the child", heaps_of(soak.validating.validating_pid()),
                     at_most=os.cpu_count() + 2)
    print(f"Growth in the second half, and a sample for each {cycles // len(samples):,} cycles:")
    for key in samples[0]:
        values = [taken[key] for taken in samples]
        is_warm = not trial.is_short or GROWTH_MAX[key[1]] == 0
        trial.figure(f"{key[0]}, {key[1]}", values[-1] - values[len(values) // 2 - 1],
                     at_most=GROWTH_MAX[key[1]] if is_warm else None)
        print("   ", *values)


def run(trial: Trial) -> None:
    cycles, count = (240, 2) if trial.is_short else (10_000, SAMPLES)
    heading(f"A soak of {cycles:,} update cycles")
    with Lab() as lab:
        hub = lab.namespace()
        lab.enter_context(hub.entered())
        soak, samples = Soak(trial, lab, hub), []
        for number in range(1, cycles + 1):
            soak.cycle(number)
            if number % (cycles // count) == 0:
                samples.append(sample(soak))
        report(trial, soak, cycles, samples)
