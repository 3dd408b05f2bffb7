"""Stops and kills the proxy while BIRD and FRR take in a full table and its re-tags."""

import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.report import heading
from harness import bgp
from harness.network import Lab, free_port
from harness.project import ROVPLANE, compile_table, wait_for
from harness.prometheus import metrics_of
from harness.proxy import KEEPALIVE, NEIGHBOUR_AS, ROUTER_AS, kept_folder, start_proxy
from harness.routers import Bird, Frr, Peering, Router
from harness.speaker import Speaker
from stress.trial import Trial

GROUP = 8  # routes in an UPDATE
BLOCKS = 16  # each is a /8, which a table gives to one origin or to none
ORIGINS = (64510, 64511)
FRR_MAPS = "".join(f"bgp extcommunity-list expanded {state} permit OVS:{state}\n"
                   f"route-map {state} permit 10\n match extcommunity {state}\n"
                   for state in bgp.STATES)


def prefixes_of(group: int) -> list[str]:
    block, first = group % BLOCKS, group // BLOCKS * GROUP
    return [f"{20 + block}.{n >> 8}.{n & 255}.0/24" for n in range(first, first + GROUP)]


class Announcements:
    """What the neighbour has announced, and what the table says of it."""

    def __init__(self, trial: Trial, route_count: int) -> None:
        self.rng, self.table = trial.rng, trial.folder / "table"
        self.group_count, self.next_group = route_count // GROUP, 0
        self.origins: dict[int, int] = {}
        self.owners = [self.rng.choice((*ORIGINS, 0)) for _ in range(BLOCKS)]
        self.publish()

    def publish(self) -> None:
        for block in self.rng.sample(range(BLOCKS), 2):
            self.owners[block] = self.rng.choice((*ORIGINS, 0))
        compile_table(self.table, "AS1,192.0.2.0/24,24", *(
            f"AS{owner},{20 + block}.0.0.0/8,24" for block, owner in enumerate(self.owners)
            if owner))

    def more(self, count: int) -> bytes:
        """The next UPDATEs of the table. Once it is whole, they change and withdraw routes."""
        updates = []
        for _ in range(count):
            group, self.next_group = self.next_group, (self.next_group + 1) % self.group_count
            if group in self.origins and self.rng.random() < 0.05:
                del self.origins[group]
                updates.append(bgp.update(withdraw=prefixes_of(group)))
            else:
                self.origins[group] = self.rng.choice(ORIGINS)
                updates.append(bgp.update(prefixes_of(group),
                                          [NEIGHBOUR_AS, 1 + group % 5000, self.origins[group]]))
        return b"".join(updates) + KEEPALIVE

    def by_state(self) -> dict[str, set[str]]:
        expected: dict[str, set[str]] = {state: set() for state in bgp.STATES}
        for group, origin in self.origins.items():
            owner = self.owners[group % BLOCKS]
            state = "not-found" if not owner else "valid" if owner == origin else "invalid"
            expected[state].update(prefixes_of(group))
        return expected


def routes_by_state(router: Router) -> dict[str, set[str]]:
    def listing(state: str) -> str:
        return router.ask(f"show route where {Bird.tagged(state)}" if isinstance(router, Bird)
                          else f"show bgp ipv4 unicast route-map {state}")

    return {state: set(re.findall(r"[\d.]+/24", listing(state))) for state in bgp.STATES}


def start_routers(lab: Lab, port: int, config: Path) -> list[Router]:
    """Router n is 127.0.0.1n. Its neighbour is 127.0.0.2n, which it sees as 127.0.0.3n."""
    bird, frr = (Peering(ROUTER_AS, f"127.0.0.1{n}", NEIGHBOUR_AS, f"127.0.0.3{n}", free_port(),
                         passive=True, password="secret") for n in range(2))
    (config.parent / "key").write_text("secret")
    config.write_text(f"listen = 127.0.0.1:{port}\nupstream-md5-key-file = key\n" + "".join(
        f"[neighbour 127.0.0.2{n}]\nupstream = {peering.local_address}:{peering.local_port}\n"
        f"upstream-source = {peering.peer_address}\n" for n, peering in enumerate((bird, frr))))
    return [Bird(lab.host, Bird.config(bird)),
            Frr(lab.host, FRR_MAPS + Frr.config(frr), "-p", frr.local_port, "-l",
                frr.local_address)]


def open_session(lab: Lab, port: int, source: str) -> Speaker | None:
    """None while the router is not ready."""
    speaker = Speaker.connect(lab.host, "127.0.0.1", port, source=source)
    try:
        speaker.establish(bgp.open_message(NEIGHBOUR_AS, hold_time=0))
    except (AssertionError, ConnectionError):
        speaker.socket.close()
        return None
    speaker.socket.settimeout(1800)
    speaker.discard_input()
    return speaker


def run(trial: Trial) -> None:
    route_count, each = (16000, 5) if trial.is_short else (1000000, 100)
    endings = [signal.SIGTERM, signal.SIGKILL] * each
    trial.rng.shuffle(endings)
    announced = Announcements(trial, route_count)
    port, config = free_port(), trial.folder / "proxy.conf"
    flags = ("--config", config, "--table", announced.table, "--keep-sessions", "5m")
    heading(f"The proxy: {each} stops and {each} kills, "
            f"while BIRD and FRR take in {route_count:,} routes")

    with ThreadPoolExecutor(1) as to_bird, ThreadPoolExecutor(1) as to_frr, Lab() as lab:
        kept_folder(lab)
        routers = start_routers(lab, port, config)
        proxy = start_proxy(lab.host, *flags)
        neighbours = [wait_for(lambda n=n: open_session(lab, port, f"127.0.0.2{n}"), "a session")
                      for n in range(2)]
        sends, while_starting = [], 0
        for round_number, ending in enumerate(endings):
            # The first two thirds of the rounds bring the table, and the rest change it.
            stream = announced.more(announced.group_count * 3 // 2 // len(endings) + 1)
            if round_number % 4 == 0:
                announced.publish()
            if trial.rng.random() < 0.8:
                proxy.wait_for_log("session resumed" if round_number else "session up", 2)
            sends += (pool.submit(neighbour.send, stream)
                      for pool, neighbour in zip((to_bird, to_frr), neighbours))
            time.sleep(trial.rng.random() ** 3 * 0.2)
            proxy.stop(ending)
            while_starting += round_number > 0 and proxy.log().count("session resumed") < 2
            assert " is reset" not in proxy.log(), proxy.log()
            proxy = lab.host.start(ROVPLANE, "proxy", *flags)
        for send in sends:
            send.result()

        expected = announced.by_state()
        total = sum(map(len, expected.values()))
        for router in routers:
            wait_for(lambda: router.count() == total and routes_by_state(router) == expected,
                     f"exactly the right routes in {type(router).__name__}", 1800)
            assert router.established() == 1
        # The neighbours never connect again, so these are the sessions that they opened.
        metrics = metrics_of(proxy.pid)
        assert metrics.sum("rovplane_session_established") == 2
        trial.figure("routes in each router, all with the right tag", total)
        trial.figure("routes re-tagged in both sessions",
                     round(metrics.sum("rovplane_session_retagged_routes_total")), at_least=1)
        trial.figure("endings before the successor had taken over", while_starting)
