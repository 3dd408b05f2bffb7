"""Validation beside FORT and rpki-client, all offline on the same trees."""

import os
import re
import shutil
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench import report
from bench.inputs import Inputs
from harness.fort import offline_fort
from harness.project import DATA, ROVPLANE, run as run_program
from testca.large import large_tree

Vrps = set[tuple[str, ...]]


@dataclass(frozen=True)
class Tree:
    name: str
    tals: Path
    repo: Path
    expected: Path
    time: str | None = None

    @property
    def clock(self) -> list[str]:
        """For the peers, which have no flag for the time."""
        return ["faketime", self.time] if self.time else []


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float
    private_mb: float
    log: str


def read_vrps(path: Path) -> Vrps:
    return {tuple(line.split(",")[:3]) for line in path.read_text().splitlines()
            if re.match(r"AS\d", line)}


def private_kb(pid: int) -> int:
    """Of a process and its descendants. The store's pages belong to the page cache."""
    try:
        status = Path(f"/proc/{pid}/status").read_text()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0
    own = re.search(r"RssAnon:\s*(\d+)", status)
    return (int(own[1]) if own else 0) + sum(private_kb(int(child)) for child in children)


def measure(words: list[object], output: Path, tree: Tree) -> Cost:
    """Only a run that gives the right VRPs counts."""
    output.unlink(missing_ok=True)
    with tempfile.TemporaryFile("w+") as log:
        started, peak = time.monotonic(), 0
        with subprocess.Popen([str(word) for word in words], stdout=log, stderr=log) as process:
            while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
                peak = max(peak, private_kb(process.pid))
                time.sleep(0.02)
        wall = time.monotonic() - started
        log.seek(0)
        cost = Cost(ended[2].ru_utime + ended[2].ru_stime, wall, peak / 1024, log.read())
    if ended[1] != 0 or read_vrps(output) != read_vrps(tree.expected):
        raise RuntimeError(f"{words} did not give the expected VRPs:\n{cost.log[-2000:]}")
    return cost


def best_of(count: int, attempt: Callable[[], Cost]) -> Cost:
    return min((attempt() for _ in range(count)), key=lambda cost: cost.cpu)


def ours(tree: Tree, scratch: Path, *flags: str, cold: bool) -> Cost:
    if cold:
        shutil.rmtree(scratch / "store", ignore_errors=True)
    return measure([ROVPLANE, "validate", "--tal", tree.tals, "--repo-dir", tree.repo,
                    "--store", scratch / "store", "--output", scratch / "vrps.csv",
                    *(["--time", tree.time] if tree.time else []), *flags],
                   scratch / "vrps.csv", tree)


def fort_reads_plain_folders() -> bool:
    return " 1.5." in run_program("fort", "--version").stdout


def fort(tree: Tree, scratch: Path) -> Cost:
    output = scratch / "fort.csv"
    with tempfile.TemporaryDirectory(prefix="rovplane-peer-") as cache:
        command = offline_fort(tree.tals, tree.repo, Path(cache), tree.clock)
        return measure([*command, "--output.roa", output], output, tree)


def rpki_client(tree: Tree) -> Cost:
    """It wants a cache of its own, with each trust anchor under its TAL's name."""
    with tempfile.TemporaryDirectory(prefix="rovplane-peer-") as name:
        folder = Path(name)
        shutil.copytree(tree.repo, folder / "cache")
        tals = sorted(shutil.copytree(tree.tals, folder / "tals").glob("*.tal"))
        for tal in tals:
            anchor = folder / "cache/ta" / tal.stem
            anchor.mkdir(parents=True)
            shutil.copy(tree.repo / tal.read_text().split()[0].partition("://")[2], anchor)
        (folder / "out").mkdir()
        if os.geteuid() == 0:
            run_program("chown", "-R", "_rpki-client", folder)
        return measure([*tree.clock, "rpki-client", "-n", "-c", "-d", folder / "cache",
                        *(word for tal in tals for word in ("-t", tal)), folder / "out"],
                       folder / "out/csv", tree)


def rsa_check_seconds() -> float:
    """OpenSSL's own figure, for one key that it has already prepared."""
    output = run_program("openssl", "speed", "-mr", "-seconds", "1", "rsa2048").stdout
    return 1 / float(re.search(r"^\+F2:\d+:2048:[\d.]+:([\d.]+)", output, re.MULTILINE)[1])


def count_files(tree: Tree) -> int:
    return sum(len(files) for _, _, files in os.walk(tree.repo))


def signature_engine(tree: Tree, scratch: Path) -> str:
    log = ours(tree, scratch, "--verbose", cold=False).log
    return re.findall(r"signatures are checked with (\w+)", log)[0]


def compare_with_peers(tree: Tree, scratch: Path, rounds: int) -> Cost:
    """Every side has the same number of rounds, in turns, and counts at its best."""
    sides: dict[str, Callable[[], Cost]] = {
        "FORT": lambda: fort(tree, scratch),
        "rpki-client": lambda: rpki_client(tree),
        "rovplane, cold": lambda: ours(tree, scratch, cold=True),
        "rovplane, unchanged": lambda: ours(tree, scratch, cold=False)}
    if not fort_reads_plain_folders():
        del sides["FORT"]
    turns = [({name: side() for name, side in sides.items()}, rsa_check_seconds())
             for _ in range(rounds)]
    best = {name: min((costs[name] for costs, _ in turns), key=lambda cost: cost.cpu)
            for name in sides}
    rsa_check = min(seconds for _, seconds in turns)

    report.heading(f"Validation: {tree.name}, {count_files(tree):,} objects, "
                   f"signatures by {signature_engine(tree, scratch)}")
    for name, cost in best.items():
        report.figure(name, cost.cpu * 1000, "ms CPU")
    cold, peer = best["rovplane, cold"], best["rpki-client"]
    version = run_program("rpki-client", "-V", status=None).stderr.split()[-1]
    checks = int(re.findall(r"(\d+) signature checks", cold.log)[0])
    report.figure(f"cold: less CPU than rpki-client {version}", peer.cpu / cold.cpu, "x",
                  at_least=7)
    if "FORT" in best:
        report.figure("cold: less CPU than FORT", best["FORT"].cpu / cold.cpu, "x")
    else:
        report.skipped("FORT", "from version 1.6 on, it needs a cache in a layout of its own")
    report.figure("unchanged: less CPU than the faster peer",
                  min(peer.cpu, best.get("FORT", peer).cpu) / best["rovplane, unchanged"].cpu, "x",
                  at_least=25)
    report.figure(f"cold: CPU against its {checks:,} bare RSA checks",
                  cold.cpu / (checks * rsa_check), "x", at_most=1.1)
    return cold


def compare_hash_engines(tree: Tree, scratch: Path) -> None:
    for engine in ("openssl", "ipsec-mb"):
        name, flag = f"cold, hashing with {engine}", f"--hash-engine={engine}"
        if run_program(ROVPLANE, "validate", flag, "--help", status=None).returncode:
            report.skipped(name, "this build lacks it")
        else:
            report.figure(name, best_of(2, lambda: ours(tree, scratch, flag, cold=True)).cpu * 1000,
                          "ms CPU")


def show_scale(tree: Tree, cold: Cost) -> float:
    """Returns the CPU time of one object."""
    each = cold.cpu / count_files(tree)
    report.figure("cold: wall time", cold.wall, "s")
    report.figure("cold: CPU for each object", each * 1e6, "us")
    report.figure("cold: peak private memory", cold.private_mb, "MB", at_most=512)
    return each


def generated(inputs: Inputs, objects: int, distinct_keys: bool) -> Tree:
    tree = large_tree(inputs.cache, objects, distinct_keys)
    name = f"generated, with {'distinct' if distinct_keys else 'shared EE'} keys"
    return Tree(name, tree.tals, tree.repo, tree.expected)


def twnic(source: Path, scratch: Path) -> Tree:
    with tarfile.open(source / "repo.tar.xz") as archive:
        archive.extractall(scratch / "twnic")
    return Tree("TWNIC", source / "tal", scratch / "twnic/repo", source / "expected.csv",
                (source / "time").read_text().strip())


def run(inputs: Inputs) -> None:
    scratch = inputs.scratch
    if DATA:
        compare_with_peers(twnic(DATA / "rpki/twnic", scratch), scratch, rounds=5)
    else:
        report.skipped("Validation of TWNIC", "ROVPLANE_DATA is not set")

    tree = generated(inputs, 50_000, distinct_keys=True)
    each = show_scale(tree, compare_with_peers(tree, scratch, rounds=3))
    compare_hash_engines(tree, scratch)
    if not inputs.large:
        report.skipped("Validation of 500,000 objects", "it needs --large")
        return

    tree = generated(inputs, 500_000, distinct_keys=False)
    report.heading(f"Validation: {tree.name}, {count_files(tree):,} objects")
    # As for the smaller tree, a first run brings the files into the page cache.
    each_of_many = show_scale(tree, best_of(2, lambda: ours(tree, scratch, cold=True)))
    report.figure("cold: CPU for each object, against the smaller tree", each_of_many / each, "x",
                  at_most=1.25)
    unchanged = ours(tree, scratch, cold=False)
    report.figure("unchanged", unchanged.cpu * 1000, "ms CPU")
    report.figure("unchanged: peak private memory", unchanged.private_mb, "MB", at_most=512)
    report.figure("the store", (scratch / "store/data.mdb").stat().st_size / 2**20, "MB")
