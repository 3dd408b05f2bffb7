"""Repositories fail, stall, move, roll back and return, with restarts and clock jumps.

No CA ever withdraws a ROA and stays certified, so a route that has once been valid must never be
invalid while the data is unexpired. The routes of a new provider and its customers must never be
invalid at all. After each round all faults end, and the set must become that of a cold run.
"""

import os
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from ipaddress import IPv4Network
from pathlib import Path

from bench import report
from harness import rtr
from harness.clock import FakeClock
from harness.daemon import Daemon
from harness.network import Lab
from harness.project import SANITIZED, rovplane
from stress.trial import Trial
from stress.unreliable import Holder, Repository, Route, World
from testca import DAY, HOUR

POLLS_TO_CONVERGE = 5
FLAGS = ("--refresh", 1, "--rsync-refresh", 1, "--max-backoff", 1, "--rsync-fallback-delay", 6,
         "--idle-timeout", 4, "--fetch-timeout", 8)


@cache
def bits_of(prefix: str) -> str:
    network = IPv4Network(prefix)
    return f"{int(network.network_address):032b}"[:network.prefixlen]


def state_of(route: Route, vrps: set[str]) -> str:
    """RFC 6811 2. It must be quick, since the daemon goes on polling while a set is checked."""
    bits, state = bits_of(route[0]), "not-found"
    for vrp in vrps:
        asn, prefix, max_length = vrp.split(",")
        if bits.startswith(bits_of(prefix)):
            if asn == f"AS{route[1]}" and len(bits) <= int(max_length):
                return "valid"
            state = "invalid"
    return state


class Simulation:
    def __init__(self, lab: Lab, trial: Trial) -> None:
        self.lab, self.folder, self.rng = lab, trial.folder, trial.rng
        self.world = World(lab, trial.folder, trial.rng)
        self.source = ("--tal", self.world.rpki.write_tals(self.folder / "tals"),
                       *self.world.https.flags)
        # libfaketime and the sanitizers both want to be loaded first.
        self.clock = None if SANITIZED else FakeClock(self.folder)
        self.protected = {route for holder in self.world.holders() for route in holder.routes}
        self.some_data_has_expired = False
        self.served: set[str] = set()
        self.polls_when_served: dict[Repository, int] = {}
        self.events: list[str] = []
        self.known_repositories: list[Repository] = []  # as they were when the round began
        self.known_providers: list[Holder] = []
        self.sets_checked = self.sets_missed = 0
        self.world.is_online, self.world.rsync.down = False, True
        self.start()

    def start(self) -> None:
        flags, options = (self.clock.flags, {"env": self.clock.env}) if self.clock else ((), {})
        self.daemon = Daemon(self.lab, self.folder, *self.source, *FLAGS, *flags, **options)
        self.router, self.serial = self.daemon.router(), None

    def recent_past(self) -> str:
        return "\n".join((self.daemon.log()[-9000:], *self.events[-40:]))

    def require(self, condition: object, problem: str) -> None:
        assert condition, f"{self.recent_past()}\n{problem}"

    def note(self, event: str) -> None:
        self.events.append(f"{time.strftime('%T', time.gmtime())} {event}")

    def look(self) -> None:
        """Checks the set that a router gets now."""
        response = self.router.reset_query()
        if response.end.type != rtr.END_OF_DATA or response.serial == self.serial:
            return
        self.polls_when_served = self.world.polls()
        self.sets_checked += 1
        self.sets_missed += 0 if self.serial is None else response.serial - self.serial - 1
        self.serial, self.served = response.serial, set(response.vrps())
        for holder in self.world.holders():
            self.protected.update(route for route in holder.routes
                                  if state_of(route, self.served) == "valid")
        self.require(self.some_data_has_expired or not self.invalid_routes(),
                     f"serial {self.serial} makes {self.invalid_routes()} invalid")

    def invalid_routes(self) -> list[Route]:
        return [route for route in self.protected if state_of(route, self.served) == "invalid"]

    def watch(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        deadline = time.monotonic() + seconds
        while not until() and time.monotonic() < deadline:
            time.sleep(0.03)
            self.look()
        return bool(until())

    # What can happen to the RPKI. Each returns a description.

    def any_repository(self) -> Repository:
        """Not one that the daemon has never had: it could not do better than a cold run then."""
        return self.rng.choice(self.known_repositories)

    def add_roas(self) -> str:
        holders = self.rng.sample(self.world.holders(), 2)
        for holder in holders:
            self.world.add_roa(holder)
        return f"ROAs for {[holder.routes[-1] for holder in holders]}"

    def break_repository(self, fault: str) -> str:
        repository = self.any_repository()
        repository.fault = fault
        return f"{repository.name} is {fault or 'well'}"

    def roll_back(self) -> str:
        (repository := self.any_repository()).roll_back(self.rng)
        return f"{repository.name} rolls back to serial {repository.rrdp.serial}"

    def add_back_end(self) -> str:
        (repository := self.any_repository()).add_back_end(self.rng)
        return f"{repository.name} gets a second back end"

    def start_new_session(self) -> str:
        (repository := self.any_repository()).start_new_session()
        return f"{repository.name} starts a new session"

    def toggle_rsync(self) -> str:
        self.world.rsync.down = not self.world.rsync.down
        return f"rsync is {'down' if self.world.rsync.down else 'up'}"

    def move_customer(self) -> str:
        provider = self.rng.choice([each for each in self.known_providers
                                    if each in self.world.providers])
        customer, home = self.rng.choice(provider.customers), self.any_repository()
        if self.rng.random() < 0.5:
            home = self.world.new_repository()
            home.fault = self.rng.choice(("slow", "down", "stalled"))
        self.world.move(provider, customer, home, keeps_old=self.rng.random() < 0.5)
        return f"{customer.routes[0]} moves to {home.name}, which is {home.fault or 'well'}"

    def add_provider(self) -> str:
        homes = [self.world.new_repository() for _ in range(2)]
        homes[1].fault = self.rng.choice(("slow", "down once"))
        provider = self.world.add_provider(self.rng.choice(self.world.anchors), homes)
        self.protected.update(holder.routes[0] for holder in (provider, *provider.customers))
        return f"{provider.routes[0]} appears, with a repository that is {homes[1].fault}"

    def withdraw_provider(self) -> str:
        provider = self.rng.choice(self.known_providers)
        self.world.toggle_certificate(provider)
        return f"{provider.routes[0]} loses its certificate"

    def change_world(self, change: Callable[[], str]) -> None:
        with self.world.lock:
            self.note(change())
            self.world.publish()

    # What can happen to the host.

    def restart(self) -> None:
        way = self.rng.choice(("SIGTERM", "SIGKILL", "SIGHUP", "a crash of its child"))
        self.note(f"the daemon gets {way}")
        if way == "SIGHUP":
            self.daemon.reload()
        elif way.startswith("SIG"):
            self.daemon.stop(signal.Signals[way])
            self.start()
        else:
            self.daemon.wait_for_log("started the validating process")
            with suppress(ProcessLookupError):
                os.kill(self.daemon.validating_pid(), signal.SIGKILL)

    def jump_clock(self, seconds: int) -> None:
        """Three days ahead, some manifests have expired. Two years ahead, everything has."""
        if not self.clock:
            return
        self.note(f"the clock is {seconds} s ahead")
        self.some_data_has_expired = seconds == 3 * DAY
        self.clock.set(seconds)
        self.watch(self.rng.uniform(0.2, 2))
        if self.rng.random() < 0.3:
            self.restart()
            self.watch(1)
        self.note("the clock is right")
        self.clock.set(0)
        if self.some_data_has_expired:
            self.watch(2)
            self.require(self.watch(60, lambda: not self.invalid_routes()),
                         f"{self.invalid_routes()} stayed invalid after the clock returned")
        self.some_data_has_expired = False

    # A round.

    def disturb(self) -> None:
        """Each kind of event happens at least once, in a random order and at random moments."""
        self.known_repositories = self.world.repositories_in_use()
        self.known_providers = list(self.world.providers)
        changes = [*[self.add_roas] * 4, self.roll_back, self.add_back_end, self.start_new_session,
                   self.toggle_rsync, self.move_customer, self.move_customer, self.add_provider,
                   self.withdraw_provider,
                   *(partial(self.break_repository, fault)
                     for fault in ("down", "down once", "stalled", "slow", "cut short", ""))]
        events = [*(partial(self.change_world, change) for change in changes),
                  *[self.restart] * 3,
                  *(partial(self.jump_clock, jump) for jump in (730 * DAY, 3 * DAY, -5 * HOUR))]
        self.rng.shuffle(events)
        for event in events:
            event()
            self.watch(self.rng.expovariate(1 / 0.7))

    def converge(self) -> int:
        """Ends all faults. Returns the most polls that any repository got until convergence."""
        with self.world.lock:
            self.note("all faults end")
            self.world.heal()
            for provider in list(self.world.uncertified):
                self.world.toggle_certificate(provider)
            self.world.publish()
        polls = self.world.polls()
        self.require(self.watch(90, lambda: self.served == self.world.vrps()),
                     f"the set does not converge: {self.served ^ self.world.vrps()}")
        most = max(0, *(count - polls[each] for each, count in self.polls_when_served.items()))
        if most > POLLS_TO_CONVERGE:
            print(f"{self.recent_past()}\nconvergence took {most} polls")
        store = Path(tempfile.mkdtemp(dir=self.folder))
        cold = rovplane("validate", *self.source, "--store", store).stdout.splitlines()[1:]
        self.require(self.served == {row.rpartition(",")[0] for row in cold}, "a cold run differs")
        return most


def run(trial: Trial) -> None:
    report.heading("Unreliable repositories")
    with Lab() as lab:
        simulation = Simulation(lab, trial)
        simulation.daemon.wait_for_log("no trust anchor is valid")
        simulation.converge()
        polls = []
        for _ in range(1 if trial.is_short else 10):
            simulation.disturb()
            polls.append(simulation.converge())
    trial.figure("events", len(simulation.events))
    trial.figure("sets that made no good route invalid", simulation.sets_checked, at_least=5)
    trial.figure("sets that were replaced before they were seen", simulation.sets_missed)
    trial.figure("most polls of a repository until convergence", max(polls),
                 at_most=None if trial.is_short else POLLS_TO_CONVERGE)
