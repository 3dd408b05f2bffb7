"""The systems of the matrix, and what is checked on each."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial

from harness.project import ROOT
from matrix import nics
from matrix.guest import Guest
from matrix.tree import Tree

DEBIAN_13, UNSTABLE = Tree("debian-13", "trixie"), Tree("unstable", "unstable")
LINUX_6_1, LINUX_6_12 = Guest("linux-6.1", "bookworm"), Guest("linux-6.12", "trixie")
SYSTEMS = {system.name: system for system in (DEBIAN_13, UNSTABLE, LINUX_6_1, LINUX_6_12)}

PYTEST = ["python3", "-m", "pytest", "-q", "-c", "tests/pytest.ini"]
HOOKS = "tests/integration/ebpf"
SESSION = (f"{HOOKS}/test_socket_hook.py"
           "::test_routes_of_both_families_are_split_by_state_and_lose_their_old_tags")
HARNESS = "tests/matrix/test_systems.py"
NICS = ["env", "ROVPLANE_EMULATED_NICS=1", *PYTEST, "tests/matrix/test_nics.py"]
GROUT = ("./run install grout grout-frr frr bird3 iproute2 python3-pytest && ./run build && "
         + " ".join([*PYTEST, "-s", "tests/matrix/test_grout.py"]))


def run_tests(guest: Guest, command: Sequence[str], qemu: Sequence[str] = ()) -> int:
    """A guest runs this machine's build, against this machine's peers."""
    build = "./run install $(./run needs test) && ./run build"
    return subprocess.call(build, shell=True, cwd=ROOT) or guest.run(command, qemu)


def try_harness(kind: str) -> int:
    command = ["./run install python3-pytest &&", sys.executable, *PYTEST[1:], HARNESS, "-k", kind]
    return subprocess.call(" ".join(command), shell=True, cwd=ROOT)


# Each returns an exit status. A name starts with that of its system.
CHECKS: dict[str, Callable[[], int]] = {
    "debian-13/harness": partial(try_harness, "tree"),
    "debian-13/demo": partial(DEBIAN_13.run, ["./run", "demo"]),
    "debian-13/clang": partial(DEBIAN_13.run,
                               ["sh", "-c", 'CC=clang ROVPLANE_BUILD="$ROVPLANE_BUILD-clang" '
                                            "./run build"]),
    "debian-13/test": partial(DEBIAN_13.run, ["./run", "test"]),
    "debian-13/package": partial(DEBIAN_13.run, ["./run", "package"]),
    "debian-13/guest": partial(DEBIAN_13.run,
                               ["./run", "matrix", "linux-6.12/session", "linux-6.12/nics"]),
    "unstable/build": partial(UNSTABLE.run, ["sh", "-c", "./run build && ./run demo"]),
    "unstable/grout": partial(UNSTABLE.run, ["sh", "-c", GROUT]),
    "linux-6.1/harness": partial(try_harness, "guest"),
    "linux-6.1/session": partial(run_tests, LINUX_6_1, [*PYTEST, SESSION]),
    "linux-6.1/hooks": partial(run_tests, LINUX_6_1, [*PYTEST, HOOKS]),
    "linux-6.12/session": partial(run_tests, LINUX_6_12, [*PYTEST, SESSION]),
    "linux-6.12/hooks": partial(run_tests, LINUX_6_12, [*PYTEST, HOOKS]),
    "linux-6.12/nics": partial(run_tests, LINUX_6_12, NICS, nics.qemu_arguments()),
}
