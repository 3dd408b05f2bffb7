"""An ordinary user's first commands work, and a refusal says who is needed."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

from harness.project import ROVPLANE, compile_table, run

NOBODY = 65534
EXPORT = "ASN,IP Prefix,Max Length,Trust Anchor\nAS64500,192.0.2.0/24,24,test\n"


class User:
    """Runs commands as nobody, with a home and with /var/lib as a folder of the test's."""

    def __init__(self, folder):
        folder.chmod(0o755)
        self.folder, self.home, self.var_lib = folder, folder / "home", folder / "lib"
        self.var_lib.mkdir()
        self.home.mkdir()
        os.chown(self.home, NOBODY, NOBODY)
        self.program = shutil.copy(ROVPLANE, folder)
        self.export = folder / "vrps.csv"
        self.export.write_text(EXPORT)

    def command(self, *words):
        return ("unshare", "--mount", "sh", "-c", 'mount --bind "$0" /var/lib && exec "$@"',
                self.var_lib, "setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups",
                "env", "-u", "XDG_STATE_HOME", f"HOME={self.home}",
                f"ROVPLANE_RUN_DIR={self.home}/run", self.program, *words)

    def rovplane(self, *words, status=0):
        return run(*self.command(*words), status=status, cwd=self.folder)


@pytest.fixture
def user(root):
    with tempfile.TemporaryDirectory() as folder:
        yield User(Path(folder))


def test_run_and_check_meet_in_the_user_s_own_folder(lab, user):
    own = user.home / ".local/state/rovplane/table"
    daemon = lab.namespace().start(*user.command("run", "--vrps", user.export), cwd=user.folder)
    daemon.wait_for_log("published serial")
    assert f"using {own}, since this user cannot write to /var/lib/rovplane" in daemon.log()
    answer = user.rovplane("check", "192.0.2.0/24", "AS64500")
    assert answer.stdout.split()[-1] == "valid" and f"using {own}" in answer.stderr


def test_the_newer_of_the_two_tables_is_read(user):
    (user.var_lib / "rovplane").mkdir()
    system = compile_table(user.var_lib / "rovplane/table", "AS64501,192.0.2.0/24,24")

    def state():
        return user.rovplane("check", "192.0.2.0/24", "AS64500", status=None).stdout.split()[-1]

    assert state() == "invalid"
    user.rovplane("compile", "--vrps", user.export)
    assert state() == "valid"
    os.utime(user.home / ".local/state/rovplane/table", (0, system.stat().st_mtime - 60))
    assert state() == "invalid"


def test_a_path_that_was_asked_for_is_not_replaced(user):
    refusal = user.rovplane("compile", "--vrps", user.export, "--table", "/var/lib/rovplane/table",
                            status=1).stderr
    assert "/var/lib needs the user root, and this is nobody" in refusal


@pytest.mark.parametrize("words", [
    "check --table secret 192.0.2.0/24 AS64500", "check --vrps secret 192.0.2.0/24 AS64500",
    "run --check --config secret", "run --check --tal secret",
    "proxy --check --listen :179 --upstream 192.0.2.2 --md5-key-file secret"])
def test_a_refused_file_names_its_user_and_group(user, words):
    secret = compile_table(user.folder / "secret", "AS64500,192.0.2.0/24,24")
    shutil.chown(secret, "daemon", "adm")
    secret.chmod(0o640)
    assert "secret needs the user daemon or the group adm, and this is nobody" in user.rovplane(
        *words.split(), status=None).stderr


def test_a_closed_folder_on_the_way_is_named(user):
    (user.folder / "closed").mkdir(0o700)
    refusal = user.rovplane("run", "--check", "--config", "closed/a/b.conf", status=1).stderr
    assert "Permission denied; closed needs the user root, and this is nobody" in refusal
