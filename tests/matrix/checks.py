"""The systems of the matrix, and what is checked on each."""

from collections.abc import Callable
from functools import partial

from matrix.guest import Guest
from matrix.tree import Tree

DEBIAN_13, UNSTABLE = Tree("debian-13", "trixie"), Tree("unstable", "unstable")
LINUX_6_1, LINUX_6_12 = Guest("linux-6.1", "bookworm"), Guest("linux-6.12", "trixie")
SYSTEMS = {system.name: system for system in (DEBIAN_13, UNSTABLE, LINUX_6_1, LINUX_6_12)}

PYTEST = ["python3", "-m", "pytest", "-q", "-c", "tests/pytest.ini"]
HOOKS = "tests/integration/ebpf"

# Each returns an exit status. A name starts with that of its system.
CHECKS: dict[str, Callable[[], int]] = {
    "debian-13/demo": partial(DEBIAN_13.run, ["./run", "demo"]),
    "debian-13/test": partial(DEBIAN_13.run, ["./run", "test"]),
    "unstable/build": partial(UNSTABLE.run, ["./run", "build"]),
    "linux-6.1/hooks": partial(LINUX_6_1.run, [*PYTEST, HOOKS]),
    "linux-6.12/hooks": partial(LINUX_6_12.run, [*PYTEST, HOOKS]),
}
