"""SIGKILL at random moments of an update. Readers keep a whole table, and a restart converges.

A kill aims at a phase: it waits for that to begin, then for a random part of the time that it took
before. It counts for the phase that the servers and the daemon's log then show it to have hit.
"""

import json
import os
import shutil
import signal
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median

from bench.report import heading
from harness.daemon import Daemon
from harness.network import Lab
from harness.project import rovplane, wait_for
from harness.rrdp_server import Handler
from stress.reader import Readers
from stress.trial import Trial
from stress.world import Member, RsyncMember, World

SNAPSHOT, DELTA, RSYNC = "fetching a snapshot", "fetching a delta", "fetching by rsync"
STORING, VALIDATING, PUBLISHING = "storing", "validating", "publishing"
COLD, RESTARTING = "filling an empty store", "starting after another kill"
DONE = "just after publishing"
PHASES = (SNAPSHOT, DELTA, RSYNC, STORING, VALIDATING, PUBLISHING, COLD, RESTARTING)
VICTIMS = ("the parent", "the child", "both")
PADDINGS = (1, 4, 4, 45)  # in memory, in the spool, and in several transactions
PIECES = 8
STARTED = "started the validating process"
STORE_FILES = {"data.mdb", "lock.mdb", "history", "history/data.mdb", "history/lock.mdb", "rsync",
               "history.lock", "tmp", "rtr-session", "vrp-count"}


def processes_in(folder: Path) -> set[int]:
    """Those that work in the folder or have a file of it open: daemons, and rsync clients."""
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "comm").read_text() in ("rovplane\n", "rsync\n") and any(
                    link.readlink().is_relative_to(folder)
                    for link in (process / "cwd", *(process / "fd").iterdir())):
                found.add(int(process.name))
    return found


def watch_for(condition: Callable[[], object], what: str) -> float:
    """Returns the moment, more closely than wait_for() could."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, f"waited too long for {what}"
        time.sleep(0.0005)
    return time.monotonic()


class WatchedDaemon(Daemon):
    def wait_for_log(self, text: str, count: int = 1, timeout: float = 0) -> None:
        watch_for(lambda: self.log().count(text) >= count, f"{text!r} in the log")


class Update:
    """One change on its way from a CA to the table."""

    def __init__(self, daemon: Daemon, member: Member, fetching: str) -> None:
        self.daemon, self.member = daemon, member
        self.phases = [fetching, STORING, VALIDATING, PUBLISHING, DONE]
        self.asked, self.sent = threading.Event(), threading.Event()
        self._log_start = len(daemon.log())
        if isinstance(member, RsyncMember):
            self.phases.remove(STORING)
        else:
            member.feed.server.faults.update({"delta.xml": self._send, "snapshot.xml": self._send})

    def _send(self, handler: Handler) -> None:
        content = handler.content()
        handler.respond(200, headers={"Content-Length": str(len(content))})
        self.asked.set()
        for piece in range(PIECES):
            time.sleep(0.002)
            handler.wfile.write(content[piece * len(content) // PIECES:
                                        (piece + 1) * len(content) // PIECES])
        self.sent.set()

    def phase(self) -> str | None:
        log = self.daemon.log()[self._log_start:].replace(f"{self.member.uri}: 0 changes", "")
        stored = log.partition(f"debug: {self.member.uri}: ")[2]
        if "published serial" in log:
            return DONE
        if stored:
            return PUBLISHING if "validated in" in stored else VALIDATING
        if isinstance(self.member, RsyncMember):
            return RSYNC if self.member.is_asked() else None
        return STORING if self.sent.is_set() else self.phases[0] if self.asked.is_set() else None

    def reach(self, phase: str) -> float:
        return watch_for(lambda: self.phase() in self.phases[self.phases.index(phase):], phase)


class Killer:
    def __init__(self, trial: Trial, lab: Lab) -> None:
        self.rng, self.folder = trial.rng, trial.folder / "daemon"
        self.world = World(lab, trial.folder, trial.rng, rrdp=4, rsync=1,
                           ballast=500 if trial.is_short else 10_000)
        self.life = lab.enter_context(Lab())
        self.hits: Counter[str] = Counter()
        self.victims: Counter[str] = Counter()
        self.children = 0
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.time_start(COLD)
        self.readers = Readers(lab, self.daemon.table)
        self.time_start(RESTARTING)
        for fetching in (SNAPSHOT, DELTA, RSYNC):
            self.time_update(fetching)

    def start(self) -> None:
        self.life.close()
        self.daemon = WatchedDaemon(self.life, self.folder, *self.world.flags, "--verbose")

    def time_start(self, phase: str) -> None:
        self.start()
        began = time.monotonic()
        self.daemon.wait_for_log("published serial")
        self.seconds[phase].append(time.monotonic() - began)

    def time_update(self, fetching: str) -> None:
        before = self.world.vrps
        update, _ = self.change(fetching)
        moments = [update.reach(phase) for phase in update.phases]
        for phase, began, ended in zip(update.phases, moments, moments[1:]):
            self.seconds[phase].append(ended - began)
        self.converge(before)

    def change(self, fetching: str) -> tuple[Update, str]:
        member = self.rng.choice(self.world.rsync if fetching == RSYNC else self.world.rrdp)
        gained = member.change(self.rng.choice(PADDINGS))
        if fetching == SNAPSHOT:
            member.feed.repository.reset()
        update = Update(self.daemon, member, fetching)
        member.publish()
        return update, gained

    def wait_within(self, phase: str) -> None:
        time.sleep(self.rng.uniform(0, median(self.seconds[phase])))

    def kill(self, victim: str) -> None:
        if victim != "the parent":
            os.kill(self.daemon.validating_pid(), signal.SIGKILL)
        if victim != "the child":
            os.kill(self.daemon.pid, signal.SIGKILL)
        self.victims[victim] += 1
        self.children = self.daemon.log().count(STARTED)

    def bury(self) -> None:
        self.daemon.stop(signal.SIGKILL)
        wait_for(lambda: not processes_in(self.folder), "all of its processes to end")

    def revive(self, victim: str, *allowed: frozenset[str]) -> None:
        if victim == "the child":
            self.daemon.wait_for_log(STARTED, self.children + 1)
        else:
            self.bury()
        self.readers.check(*allowed)
        self.check_log()
        if victim != "the child":
            self.start()

    def check_log(self) -> None:
        for word in ("damaged", "unreadable", "not recorded", "no history", "cannot"):
            assert word not in self.daemon.log(), self.daemon.log()[-3000:]

    def converge(self, before: frozenset[str]) -> None:
        vrps = self.world.vrps
        wait_for(lambda: self.readers.has(vrps) and self.is_served(), "the right table", 120)
        self.readers.check(before, vrps)
        self.check_log()

    def is_served(self) -> bool:
        status = json.loads(self.daemon.get("/status"))
        return status["ready"] and not status["problem"]

    def check_history(self, gained: str) -> None:
        """The change is there once, whether the kill fell before its record or after."""
        asn, prefix, _ = gained.split(",")

        def latest() -> list[tuple[str, str]]:
            changes = json.loads(rovplane("changes", "--store", self.daemon.store, "--format",
                                          "json", "--limit", 3, prefix).stdout)["changes"]
            return [(change["change"], change["asn"]) for change in changes]

        changes = wait_for(lambda: ("gained", asn) in (found := latest())[:2] and found,
                           "the change in the history")
        assert len(set(changes)) == len(changes), changes

    def kill_an_update(self, aim: str, victim: str) -> None:
        before = self.world.vrps
        update, gained = self.change(
            aim if aim in (SNAPSHOT, DELTA, RSYNC) else self.rng.choice((SNAPSHOT, DELTA)))
        update.reach(aim)
        self.wait_within(aim)
        self.kill(victim)
        self.hits[update.phase()] += 1
        self.revive(victim, before, self.world.vrps)
        self.converge(before)
        self.check_history(gained)

    def kill_a_start(self, aim: str, victim: str) -> None:
        self.bury()
        if aim == COLD:
            shutil.rmtree(self.daemon.store)
        self.start()
        self.daemon.wait_for_log(STARTED)
        self.wait_within(aim)
        self.kill(victim)
        self.hits[DONE if "published serial" in self.daemon.log() else aim] += 1
        self.revive(victim, self.world.vrps)
        self.converge(self.world.vrps)

    def leftovers(self) -> set[str]:
        self.daemon.stop()
        store, mirrors = self.daemon.store, self.daemon.store / "rsync"
        files = {path for path in self.folder.rglob("*")
                 if mirrors not in path.parents or path.name.startswith(".")}
        files -= {store, self.daemon.table, self.folder / "table.~lock"}
        files -= {store / name for name in STORE_FILES}
        return {*map(str, files), *os.listdir(os.environ["ROVPLANE_RUN_DIR"])}


def run(trial: Trial) -> None:
    kills = len(PHASES) if trial.is_short else 200
    heading(f"{kills} kills")
    with Lab() as lab:
        killer = Killer(trial, lab)
        for number in range(kills):
            aim = PHASES[number] if trial.is_short else min(
                trial.rng.sample(PHASES, len(PHASES)), key=killer.hits.__getitem__)
            kill = killer.kill_a_start if aim in (COLD, RESTARTING) else killer.kill_an_update
            kill(aim, trial.rng.choice(VICTIMS))
        killer.daemon.wait_for_vrps(*killer.world.vrps)
        for phase in PHASES:
            trial.figure(f"kills while {phase}", killer.hits[phase],
                         at_least=None if trial.is_short else 10)
        trial.figure(f"kills {DONE}", killer.hits[DONE])
        for victim in VICTIMS:
            trial.figure(f"kills of {victim}", killer.victims[victim])
        trial.figure("whole tables that the lasting reader saw", len(killer.readers.seen()))
        leftovers = killer.leftovers()
        trial.figure(" ".join(["files left over", *leftovers]), len(leftovers), at_most=0)
        trial.figure("processes left over", len(processes_in(killer.folder)), at_most=0)
