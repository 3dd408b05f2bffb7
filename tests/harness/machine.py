"""Boots a container with systemd-nspawn, to install and run the Debian packages in."""

import platform
import subprocess
from pathlib import Path
from typing import Any

from harness.debian import bootstrap
from harness.ebpf import Cgroup
from harness.network import Namespace
from harness.project import BUILD, run, wait_for

PACKAGES = BUILD.with_name(f"{BUILD.name}-package")
RELEASE = platform.freedesktop_os_release()["VERSION_CODENAME"]
BIRD = "bird2" if RELEASE == "bookworm" else "bird3"
APT_INSTALL = ["apt-get", "install", "--yes", "--no-install-recommends"]
# What the tests install beside ours.
TOOLS = [BIRD, "g++", "pkgconf"]
# The container gets the unified hierarchy, rooted in a cgroup of its own, whatever the host has.
OWN_CGROUPS = ["unshare", "--cgroup", "--pid", "--kill-child", "--mount-proc", "sh", "-c",
               'mount -t cgroup2 cgroup2 /sys/fs/cgroup && exec "$@"', "sh"]


def package_files(*names: str) -> list[str]:
    """As the container sees them."""
    return [f"/packages/{path.name}" for name in names for path in PACKAGES.glob(f"{name}_*.deb")]


def make_root() -> Path:
    """Made once. All that the tests install is downloaded into it, but not installed."""
    root = PACKAGES / "root"
    if not root.exists():
        draft = root.with_suffix(".draft")
        run("rm", "-rf", "--one-file-system", draft)
        bootstrap(RELEASE, draft, "--include=systemd-sysv,dbus")
        draft.rename(root)
    run("cp", "--dereference", "/etc/resolv.conf", "/etc/hosts", root / "etc")
    (root / "packages").mkdir(exist_ok=True)
    run("cp", *PACKAGES.glob("*.deb"), root / "packages")
    run("chroot", root, "apt-get", "update", timeout=3600)
    run("chroot", root, *APT_INSTALL, "--download-only", *package_files("*rovplane*"), *TOOLS,
        timeout=3600)
    (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
    (root / "etc/resolv.conf").write_text("")
    return root


def _child_of(pid: int) -> int:
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())


class Machine:
    """Ends with the lab, and leaves its root as it was. It sees `shared` as /srv."""

    def __init__(self, network: Namespace, root: Path, shared: Path) -> None:
        self.network, self.shared = network, shared
        shared.chmod(0o755)
        cgroup = Cgroup(network.lab)
        network.lab.callback(run, "find", cgroup.path, "-mindepth", 1, "-type", "d", "-delete")
        nspawn = network.start(
            *cgroup.wrapper, *OWN_CGROUPS, "systemd-nspawn", "--boot", "--register=no",
            "--keep-unit", "--directory", root, "--volatile=overlay", "--link-journal=no",
            f"--bind={shared}:/srv", "--resolv-conf=off",
            "--capability=CAP_BPF,CAP_IPC_LOCK,CAP_NET_ADMIN,CAP_PERFMON",
            "--system-call-filter=bpf landlock_create_ruleset landlock_add_rule",
            "--system-call-filter=landlock_restrict_self")
        network.lab.callback(lambda: print(nspawn.log()[-500:]))
        # The login prompt can take the console before the boot's last lines are printed.
        nspawn.wait_for_log("Basic System", timeout=300)
        self._init = _child_of(_child_of(nspawn.pid))
        self.run("systemctl", "is-system-running", "--wait", status=None)
        network.lab.callback(self.run, "systemctl", "poweroff", "--force", status=None)
        network.lab.callback(self._show_journal)

    def _show_journal(self) -> None:
        print(self.run("journalctl", "--unit", "rovplane*", "--lines", 80, status=None).stdout)

    def path(self, inside: str) -> Path:
        return Path(f"/proc/{self._init}/root{inside}")

    def run(self, *words: object, **options: Any) -> subprocess.CompletedProcess[str]:
        return run("nsenter", "--all", "--target", self._init, *words, timeout=1200,
                   env={"PATH": "/usr/sbin:/usr/bin", "DEBIAN_FRONTEND": "noninteractive"},
                   **options)

    def install(self, *names: str, flags: tuple[str, ...] = ()) -> None:
        self.run(*APT_INSTALL, *flags,
                 *(file for name in names for file in package_files(name) or [name]))

    def configure(self, name: str, *lines: str) -> None:
        """Adds to a file in /etc/rovplane."""
        with self.path(f"/etc/rovplane/{name}").open("a") as config:
            config.writelines(f"{line}\n" for line in lines)

    def drop_in(self, unit: str, line: str) -> None:
        folder = self.path(f"/etc/systemd/system/{unit}.service.d")
        folder.mkdir()
        (folder / "override.conf").write_text(f"[Service]\n{line}\n")
        self.run("systemctl", "daemon-reload")

    def show(self, unit: str, name: str) -> str:
        return self.run("systemctl", "show", "--value", "--property", name, unit).stdout.strip()

    def journal(self, unit: str) -> str:
        return self.run("journalctl", "--unit", unit, "--output", "cat").stdout

    def wait_for_log(self, unit: str, text: str) -> None:
        wait_for(lambda: text in self.journal(unit), f"{text!r} in the journal")

    def stop(self, unit: str) -> None:
        """Fails unless the service ends cleanly, and never had to be restarted."""
        assert self.show(unit, "NRestarts") == "0"
        self.run("systemctl", "stop", unit)
        assert self.show(unit, "Result") == "success"
