"""A full disk. No VRP is lost for it, the daemon says why, and it recovers once there is room.

Each case mounts small file systems, fills one until only so much is left, and changes the RPKI.
"""

import ctypes
import json
import os
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.report import heading
from harness.daemon import Daemon, write_vrps
from harness.network import Lab
from harness.project import rovplane, run as run_program, wait_for
from harness.prometheus import Metrics
from stress.reader import Readers
from stress.trial import Trial
from stress.world import World

CLONE_NEWNS = 0x20000
PAGE = 4096
PLACES = {"everything": ".", "store": "store", "history": "store/history", "spool": "store/tmp",
          "rsync mirror": "store/rsync", "table": "tables", "log": "log", "run folder": "run"}
RUNNING, RESTARTED, COLD = "while it runs", "at a restart", "at a start with an empty store"
CAUSE = re.compile("No space left on device|is the disk full|disk .* is full")


@dataclass
class Case:
    place: str
    unit: str
    room: int
    moment: str = RUNNING
    source: str = "RRDP"
    must_fail: bool = False

    def __str__(self) -> str:
        return f"{self.place}, {self.room} {self.unit} left {self.moment}, by {self.source}"


# Each of these leaves too little for certain.
FIXED_CASES = [Case(*terms, must_fail=True) for terms in (
    ("everything", "pages", 0),
    ("store", "pages", 60, COLD),
    ("rsync mirror", "inodes", 0, RUNNING, "rsync"),
    ("spool", "inodes", 0),
    ("history", "pages", 0, COLD),
    ("history", "pages", 0, RUNNING, "file"),
    ("table", "pages", 0, RESTARTED),
    ("run folder", "inodes", 0, RESTARTED),
    ("store", "pages", 0, RESTARTED, "rsync"),
    ("history", "pages", 0),
    ("history", "inodes", 0, COLD, "file"),
    ("spool", "pages", 0),
    ("rsync mirror", "pages", 0, RUNNING, "rsync"),
    ("rsync mirror", "inodes", 0, COLD, "rsync"),
    ("table", "inodes", 0),
    ("everything", "inodes", 0, RESTARTED),
)]
SHORT_CASES = 8


def random_case(trial: Trial) -> Case:
    rng = trial.rng
    place = rng.choice(("everything", "everything", "store"))
    moment = rng.choice((RUNNING, RESTARTED, COLD))
    source = rng.choice(("RRDP", "RRDP", "rsync", "rsync", "file"))
    # Without an inode for the store's folder, the daemon refuses to start.
    if moment == COLD and rng.random() < 0.5:
        return Case(place, "inodes", rng.randint(1, 8 if source == "file" else 24), moment, source)
    most = 30 if source == "file" else 500 if moment == COLD else 250
    return Case(place, "pages", int(most * rng.random() ** 2), moment, source)


class Disk:
    def __init__(self, lab: Lab, path: Path) -> None:
        self.path = path
        path.mkdir(parents=True, exist_ok=True)
        run_program("mount", "-t", "tmpfs", "-o", "size=32m,nr_inodes=200,mode=755", "tmpfs", path)
        lab.callback(run_program, "umount", "--lazy", path)

    def fill(self, unit: str, room: int) -> None:
        with suppress(OSError):
            if unit == "inodes":
                for number in range(os.statvfs(self.path).f_favail - room):
                    (self.path / f"ballast{number}").touch()
            else:
                with (self.path / "ballast").open("wb") as ballast:
                    os.posix_fallocate(ballast.fileno(), 0,
                                       (os.statvfs(self.path).f_bavail - room) * PAGE)

    def free(self) -> None:
        for ballast in self.path.glob("ballast*"):
            ballast.unlink()


class Site:
    """A daemon whose every folder can be a disk of its own."""

    def __init__(self, lab: Lab, folder: Path, world: World, case: Case) -> None:
        self.lab, self.folder, self.world, self.case = lab, folder, world, case
        self.disk = Disk(lab, folder / PLACES[case.place])
        self.table, self.log = folder / "tables/table", folder / "log/log"
        self.log.parent.mkdir(exist_ok=True)
        self.export = write_vrps(folder.with_suffix(".csv"), world.vrps)
        self.start(logs_to_disk=case.moment == RUNNING)
        wait_for(lambda: self.status()["ready"], "the first table")
        self.readers = Readers(lab, self.table)
        self.readers.check(world.vrps)

    def start(self, logs_to_disk: bool = False) -> None:
        source = ["--vrps", self.export] if self.case.source == "file" else self.world.flags
        self.daemon = Daemon(self.lab, self.folder, *source, "--table", self.table,
                             "--run-dir", self.folder / "run", "--max-backoff", 1,
                             log=self.log if logs_to_disk else None)

    def status(self) -> dict[str, Any]:
        assert self.daemon.running(), self.daemon.log()[-3000:]
        return json.loads(self.daemon.get("/status"))

    def problems(self) -> dict[str, str]:
        """By the metric that must tell of each too."""
        status = self.status()
        members = {"source_ok": "problem", "store_ok": "store_problem", "table_ok": "table_problem"}
        return {metric: status[member] for metric, member in members.items() if status[member]}

    def complaint(self) -> str | None:
        """Who names the cause."""
        metrics = Metrics(self.daemon.get("/metrics"))
        for metric, text in self.problems().items():
            if CAUSE.search(text) and metrics.sum(f"rovplane_{metric}") == 0:
                return metric
        return re.search("will not find this process.*No space", self.daemon.log()) and "the log"

    def change(self) -> str:
        """Large enough that the free pages of no database will do."""
        member, = self.world.rsync if self.case.source == "rsync" else self.world.rrdp
        gained = member.change(padding=4, extra=200)
        member.publish()
        write_vrps(self.export, self.world.vrps)
        return gained

    def has_recorded(self, gained: str) -> bool:
        asn, prefix, _ = gained.split(",")
        changes = rovplane("changes", "--store", self.daemon.store, "--format", "json", prefix)
        return ("gained", asn) in [(change["change"], change["asn"])
                                   for change in json.loads(changes.stdout)["changes"]]

    def is_well(self) -> bool:
        return (self.readers.has(self.world.vrps) and self.status()["ready"]
                and not self.problems())


def try_case(lab: Lab, folder: Path, world: World, case: Case) -> str | None:
    """Returns who complained, or None if all fitted."""
    site, before = Site(lab, folder, world, case), world.vrps
    if case.moment != RUNNING:
        site.daemon.stop()
    if case.moment == COLD:
        shutil.rmtree(site.daemon.store, ignore_errors=True)
    site.disk.fill(case.unit, case.room)
    gained = site.change()
    if case.moment != RUNNING:
        site.start()

    complaint = wait_for(lambda: site.complaint() or (not case.must_fail and site.is_well()),
                         "the new table, or a complaint")
    wait_for(lambda: all(entry["failures"] != 1 for entry in site.status()["repositories"]),
             "what failed to be tried again")
    served = site.daemon.vrps()
    assert served in (before, world.vrps) or (served is None and case.moment != RUNNING)
    site.readers.check(before, world.vrps)

    site.disk.free()
    wait_for(site.is_well, "it to recover", 120)
    site.readers.check(before, world.vrps)
    site.daemon.wait_for_vrps(*world.vrps)
    wait_for(lambda: list(folder.glob("run/*.sock")), "the status socket")
    if case.moment == COLD or (case.moment, case.source) == (RESTARTED, "file"):
        gained = site.change()
    wait_for(lambda: site.has_recorded(gained), "the change in the history")
    log = site.daemon.log()
    assert not re.search("restarted: (Bus|Segm|Abort)", log), log[-3000:]
    assert case.moment == COLD or "set aside" not in log, log[-3000:]
    return None if complaint is True else complaint


def run(trial: Trial) -> None:
    cases = FIXED_CASES[:SHORT_CASES] if trial.is_short else [
        *FIXED_CASES, Case("log", "pages", 0), *(random_case(trial) for _ in range(60))]
    heading(f"{len(cases)} full disks, and the metric that told of each")
    assert ctypes.CDLL(None).unshare(CLONE_NEWNS) == 0, "cannot make a mount namespace"
    run_program("mount", "--make-rprivate", "/")
    complaints = 0
    with Lab() as outer:
        world = World(outer, trial.folder, trial.rng, rrdp=1, rsync=1, patience=0)
        for number, case in enumerate(cases):
            print(f"{str(case):<84}", end="", flush=True)
            with Lab() as lab:
                complaint = try_case(lab, trial.folder / f"case{number}", world, case)
            print(complaint or "(it fitted)", flush=True)
            complaints += bool(complaint)
    trial.figure("cases in which a write failed, and the daemon recovered", complaints,
                 at_least=len(cases) // 2)
