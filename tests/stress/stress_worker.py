"""Stops and kills of rovplane-dpdk, while BIRD and FRR get a full table and then its re-tagging.

In each round the neighbours send a slice of the table, or a new table of VRPs flips a block of
routes. The worker is ended once a random amount of the resulting UPDATEs has crossed it. Invalid
routes are withdrawn, so the prefixes that a router holds show the state of each.
"""

import re
import signal
import threading
import time
from pathlib import Path

from bench.report import heading
from harness import bgp
from harness.bump import NEIGHBOUR_AS, ROUTER_AS, Bump
from harness.network import Lab
from harness.project import compile_table, wait_for
from harness.routers import Bird, Frr, Peering, Router
from harness.speaker import Speaker
from stress.trial import Trial

ROUTES_PER_UPDATE = 4
BLOCK = 8192  # the /24s in a /11
PASSWORD = "s3cret"
# The neighbour's address and the router's, for BIRD and for FRR.
ADDRESSES = (("10.0.0.1", "10.0.0.2"), ("10.0.0.3", "10.0.0.4"))


def prefix(number: int, length: int = 24) -> str:
    return f"{16 + (number >> 16)}.{number >> 8 & 255}.{number & 255}.0/{length}"


def publish(table: Path, invalid_blocks: set[int]) -> None:
    compile_table(table, "AS64496,192.0.2.0/24,24",
                  *(f"AS64496,{prefix(block * BLOCK, 11)},24" for block in invalid_blocks))


def updates_for(numbers: range) -> bytes:
    return b"".join(
        bgp.update([prefix(number + i) for i in range(ROUTES_PER_UPDATE)],
                   [NEIGHBOUR_AS, 65536 + number // ROUTES_PER_UPDATE % 50000])
        for number in numbers[::ROUTES_PER_UPDATE])


def bird_counter(bird: Router, pattern: str) -> int:
    found = re.search(pattern, bird.ask("show protocols all session"))
    assert found, "BIRD's session is down"
    return int(found[1])


def prefixes_in(listing: str) -> set[str]:
    return set(re.findall(r"(?m)^[ *>=]*(\d+\.\d+\.\d+\.0/24)", listing))


class Cable:
    """The two sessions, and the worker that is in their cable now."""

    def __init__(self, lab: Lab, folder: Path) -> None:
        self.bump, self.folder, self.table = Bump(lab), folder, folder / "table"
        (folder / "key").write_text(PASSWORD)
        (folder / "config").write_text(f"""
            keep-sessions = 5m
            invalid = withdraw
            router-address = 10.0.0.0/24
            [neighbour {ADDRESSES[1][0]}]
            md5-key-file = key""")
        for (host, _), address in zip(self.bump.ends, ADDRESSES[1]):
            host.add_addresses("eth0", f"{address}/24")
        # With such small windows, even one block's withdrawals take longer than a signal does.
        self.bump.router.sysctl("net.ipv4.tcp_rmem", "4096 8192 8192")
        publish(self.table, set())
        self.start()
        self.routers, self.speakers = [], []
        for kind, (theirs, ours), password in zip((Bird, Frr), ADDRESSES, (None, PASSWORD)):
            peering = Peering(ROUTER_AS, ours, NEIGHBOUR_AS, theirs, passive=True,
                              password=password)
            # Without zebra, FRR would log an error for each route.
            flags = ["-p", 179, "-l", ours, "--log-level", "critical"] if kind is Frr else []
            self.routers.append(kind(self.bump.router, kind.config(peering), *flags))
            wait_for(lambda: re.search("Passive|Active", self.routers[-1].ask(
                "show protocols" if kind is Bird else "show bgp neighbors")), "the router")
            speaker = Speaker.connect(self.bump.neighbour, ours, source=theirs, md5=password)
            speaker.establish(bgp.open_message(NEIGHBOUR_AS, theirs, hold_time=0))
            speaker.socket.settimeout(600)
            speaker.discard_input()
            self.speakers.append(speaker)

    def start(self) -> None:
        self.worker = self.bump.start(self.table, "--config", self.folder / "config",
                                      "--run-dir", self.folder / "run").process

    def bytes_to_routers(self) -> int:
        interfaces = Path(f"/proc/{self.worker.pid}/net/dev").read_text()
        return int(interfaces.partition("inner:")[2].split()[8])

    def restart_after(self, total: int, ending: int) -> None:
        """Ends the worker once it has sent that many bytes, and starts its successor."""
        deadline = time.monotonic() + 120
        while self.bytes_to_routers() < total:
            assert time.monotonic() < deadline, "no UPDATEs crossed the worker"
            time.sleep(0.0002)
        self.worker.stop(ending)
        self.received_at_end = self.bytes_received()
        self.start()

    def bytes_received(self) -> int:
        sockets = self.bump.router.run("ss", "--tcp", "--info", "state", "established").stdout
        counts = re.findall(r"bytes_received:(\d+)", sockets)
        assert len(counts) == len(self.routers), "a session was reset"
        return sum(map(int, counts))

    def counts(self) -> list[int]:
        return [bird_counter(self.routers[0], r"(\d+) imported"), self.routers[1].count()]


def run(trial: Trial) -> None:
    each, blocks = (2, 2) if trial.is_short else (100, 122)
    routes, rng = blocks * BLOCK, trial.rng
    heading(f"{each} stops and {each} kills of a worker, as BIRD and FRR get {routes:,} routes")
    endings = [signal.SIGTERM, signal.SIGKILL] * each
    rng.shuffle(endings)
    edges = [routes * i // each // ROUTES_PER_UPDATE * ROUTES_PER_UPDATE for i in range(each + 1)]
    invalid_blocks: set[int] = set()
    announced = routes
    interrupted = {"table": 0, "re-tagging": 0}
    with Lab() as lab:
        cable = Cable(lab, trial.folder)
        for turn, ending in enumerate(endings):
            start, senders = cable.bytes_to_routers(), []
            if turn < each:
                stream = updates_for(range(edges[turn], edges[turn + 1]))
                senders = [threading.Thread(target=speaker.send, args=[stream])
                           for speaker in cable.speakers]
                for sender in senders:
                    sender.start()
                phase, size, expected = "table", len(stream), edges[turn + 1]
            else:
                block = rng.randrange(min(blocks, 8)) * (blocks // min(blocks, 8))
                announced += BLOCK * (block in invalid_blocks)
                invalid_blocks ^= {block}
                publish(cable.table, invalid_blocks)
                phase, size = "re-tagging", 4 * BLOCK
                expected = routes - BLOCK * len(invalid_blocks)
            cable.restart_after(start + rng.randrange(size), ending)
            for sender in senders:
                sender.join()
            wait_for(lambda: cable.counts() == [expected] * 2, f"{expected} routes", 600)
            interrupted[phase] += cable.bytes_received() > cable.received_at_end

        bird, frr = cable.routers
        wanted = {prefix(number) for number in range(routes)
                  if number // BLOCK not in invalid_blocks}
        assert prefixes_in(bird.ask("show route")) == wanted
        assert prefixes_in(frr.ask("show bgp ipv4 unicast")) == wanted
        assert bird_counter(bird, r"Import updates: +(\d+)") == announced, "a needless UPDATE"
    for phase, count in interrupted.items():
        trial.figure(f"ended in the middle of the {phase}, of {each}", count,
                     at_least=None if trial.is_short else each / 2)
