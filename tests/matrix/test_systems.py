"""The matrix itself: a command's failure comes through, and the command leaves nothing behind."""

import fcntl
from pathlib import Path

import pytest

from matrix.checks import DEBIAN_13, LINUX_6_1

pytestmark = pytest.mark.usefixtures("root")


def test_a_tree_returns_the_status_and_leaves_no_process_or_mount(capfd):
    script = """cat /etc/debian_version; mount -t tmpfs left-behind /mnt
                exec 9>/var/tmp/left-behind; flock 9; setsid sleep 600 & exit 3"""
    assert DEBIAN_13.run(["sh", "-c", script]) == 3
    assert capfd.readouterr().out.startswith("13.")
    assert "left-behind" not in Path("/proc/mounts").read_text()
    with (DEBIAN_13.prepare() / "var/tmp/left-behind").open() as held_by_sleep:
        fcntl.flock(held_by_sleep, fcntl.LOCK_EX | fcntl.LOCK_NB)


def test_a_tree_whose_dpkg_was_killed_can_install_again():
    (DEBIAN_13.prepare() / "var/lib/dpkg/updates/0000").touch()
    assert DEBIAN_13.run(["apt-get", "install", "--yes", "mount"]) == 0


def test_a_guest_returns_the_status_and_has_no_network_and_its_writes_are_lost(capfd, tmp_path):
    script = f"uname -r; ls /sys/class/net; touch {tmp_path}/written && exit 3"
    assert LINUX_6_1.run(["sh", "-c", script]) == 3
    kernel, *interfaces = capfd.readouterr().out.split()
    assert kernel.startswith("6.1.") and interfaces == ["lo"]
    assert not (tmp_path / "written").exists()


def test_a_guest_whose_kernel_panics_fails_and_shows_its_console(capfd):
    assert LINUX_6_1.run(["sh", "-c", "echo c >/proc/sysrq-trigger"]) == 1
    assert "Kernel panic" in capfd.readouterr().err
