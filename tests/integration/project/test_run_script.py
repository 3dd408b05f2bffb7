"""./run itself, with the real apt on a package database of the test's own."""

import fcntl
import os

import pytest

from harness.project import ROOT, run

pytestmark = pytest.mark.plain_build  # these use no build


@pytest.fixture
def private_apt(root, tmp_path):
    """An environment in which apt has no sources, and says that "example" is installed already."""
    for folder in ("etc/apt/apt.conf.d", "var/lib/apt/lists", "var/cache/apt/archives",
                   "var/lib/dpkg"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "var/lib/dpkg/status").write_text(
        "Package: example\nStatus: install ok installed\nArchitecture: all\nVersion: 1\n")
    (tmp_path / "config").write_text(f'Dir "{tmp_path}";\n')
    return {**os.environ, "APT_CONFIG": str(tmp_path / "config")}


@pytest.mark.parametrize("lock", ["var/lib/apt/lists/lock", "var/lib/dpkg/lock-frontend",
                                  "var/cache/apt/archives/lock"])
def test_installing_waits_for_each_of_apts_locks(lab, private_apt, tmp_path, lock):
    with (tmp_path / lock).open("w") as held:
        fcntl.lockf(held, fcntl.LOCK_EX)
        installing = lab.host.start(ROOT / "run", "install", "example", env=private_apt)
        installing.wait_for_log(f"Waiting for apt: Could not get lock {tmp_path / lock}")
        assert installing.running()
    assert installing.popen.wait(60) == 0


def test_any_other_failure_of_apt_is_shown_and_ends_the_run(private_apt):
    failed = run(ROOT / "run", "install", "absent", env=private_apt, status=1)
    assert "Unable to locate package absent" in failed.stderr


def test_warnings_are_errors_only_on_request(tmp_path):
    """A copy of the script, beside a project whose one file draws a warning."""
    run("cp", ROOT / "run", tmp_path)
    (tmp_path / "meson.build").write_text("project('p', 'c')\nstatic_library('p', 'p.c')\n")
    (tmp_path / "p.c").write_text("static int unused;\n")
    users = {name: value for name, value in os.environ.items() if not name.startswith("ROVPLANE")}
    assert "[-Wunused-variable]" in run(tmp_path / "run", "build", env=users).stderr
    strict = run(tmp_path / "run", "build", env={**users, "ROVPLANE_WERROR": "1"}, status=1)
    assert "[-Werror=unused-variable]" in strict.stderr
