"""Another release of Debian in a folder, and commands that run in it on this machine's kernel.

A command has mount and PID namespaces of its own, so no mount or process outlasts it. It sees
the sources and the test data where they are outside, and builds into build-NAME/.
"""

import fcntl
import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.debian import bootstrap, run
from harness.project import DATA, ROOT
from matrix.cache import CACHE, cached

ENTER = Path(__file__).with_name("enter_tree.sh")
CCACHE = Path(os.environ.get("CCACHE_DIR") or Path.home() / ".cache/ccache")
DPKG_OPTIONS = ["force-unsafe-io", "path-exclude=/usr/share/locale/*"]
REPAIR = """export DEBIAN_FRONTEND=noninteractive
    dpkg --configure --pending; apt-get install --fix-broken --yes --no-install-recommends"""


def inherited_environment() -> dict[str, str]:
    """What a command in a tree or a guest is told of this one's environment."""
    kept = {name: value for name, value in os.environ.items()
            if name.startswith(("ROVPLANE_", "PYTHON", "PYTEST_"))}
    return {**kept, "PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "HOME": "/root", "LANG": "C.UTF-8",
            "ROVPLANE_MATRIX_CACHE": str(CACHE),
            **({"ROVPLANE_DATA": str(DATA)} if DATA else {})}


def shared_folders() -> list[Path]:
    """In order, so that none hides another. A git work tree has its repository elsewhere."""
    repository = run("git", "-C", ROOT, "rev-parse", "--git-common-dir", status=None).stdout.strip()
    folders = {ROOT, (ROOT / repository).resolve(), CACHE, CCACHE, DATA}
    return sorted(folder for folder in folders if folder and folder.is_dir())


def dpkg_was_killed(tree: Path) -> bool:
    with (tree / "var/lib/dpkg/lock-frontend").open("a") as lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
        return any((tree / "var/lib/dpkg/updates").iterdir())


@dataclass
class Tree:
    name: str
    suite: str

    def prepare(self) -> Path:
        return cached(self.name, self._make)

    def _make(self, folder: Path) -> None:
        bootstrap(self.suite, folder, "--include=mount",
                  *(f"--dpkgopt={line}" for line in DPKG_OPTIONS))
        (folder / "etc/hosts").touch()
        # No package may start its service: some of the peers would fetch the real RPKI.
        policy = folder / "usr/sbin/policy-rc.d"
        policy.write_text("#!/bin/sh\nexit 101\n")
        policy.chmod(0o755)

    def run(self, command: Sequence[object]) -> int:
        """Returns the command's exit status. It starts in the sources' top folder."""
        if dpkg_was_killed(self.prepare()):
            self._enter(["sh", "-c", REPAIR])
        return self._enter(command)

    def _enter(self, command: Sequence[object]) -> int:
        environment = {**inherited_environment(), "CCACHE_DIR": str(CCACHE),
                       "ROVPLANE_BUILD": str(ROOT / f"build-{self.name}")}
        words = ["setpriv", "--pdeathsig", "KILL", "unshare", "--mount", "--pid", "--kill-child",
                 "sh", ENTER, self.prepare(), ROOT, *shared_folders(), "--", *command]
        return subprocess.run([str(word) for word in words], env=environment).returncode
