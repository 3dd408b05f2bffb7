"""The Containerfile, on a base image that is made here, since no registry is used."""

import json
import os
import re
import resource
import signal
from pathlib import Path

import pytest

from harness import rtr
from harness.debian import bootstrap, run
from harness.machine import PACKAGES
from harness.project import ROOT, wait_for
from harness.web import Web
from testca import Rpki

SUITE = re.search(r"BASE=debian:(\w+)", (ROOT / "Containerfile").read_text())[1]
# Debian 13's buildah would ask for higher limits, which a test machine may not grant.
LIMITS = [f"--ulimit={name}={hard}:{hard}" for name, hard in (
    ("nofile", resource.getrlimit(resource.RLIMIT_NOFILE)[1]),
    ("nproc", resource.getrlimit(resource.RLIMIT_NPROC)[1]))]


def base_tree():
    tree = PACKAGES / f"base-{SUITE}"
    if not tree.exists():
        draft = tree.with_suffix(".draft")
        PACKAGES.mkdir(exist_ok=True)
        run("rm", "-rf", "--one-file-system", draft)
        bootstrap(SUITE, draft)
        draft.rename(tree)
    return tree


@pytest.fixture
def buildah(root, tmp_path_factory, monkeypatch):
    """The command, with a storage of its own. It needs neither a runtime nor overlay mounts."""
    folder = tmp_path_factory.mktemp("containers")
    monkeypatch.setenv("BUILDAH_ISOLATION", "chroot")
    yield ["buildah", "--root", folder / "root", "--runroot", folder / "run",
           "--storage-driver", "vfs"]
    run("rm", "-rf", "--one-file-system", folder)


def build_image(buildah):
    """Returns a new container of the image."""
    base = run(*buildah, "from", "scratch").stdout.strip()
    run(*buildah, "add", base, base_tree(), "/")
    run(*buildah, "commit", "--rm", base, "localhost/base")
    run(*buildah, "build", *LIMITS, "--pull-never", "--build-arg", "BASE=localhost/base",
        "--tag", "localhost/rovplane", ROOT)
    return run(*buildah, "from", *LIMITS, "--pull-never", "localhost/rovplane").stdout.strip()


def test_the_image_validates_and_serves_without_root(buildah, lab, tmp_path):
    container = build_image(buildah)
    image = json.loads(run(*buildah, "inspect", container).stdout)["OCIv1"]["config"]
    inside = [*buildah, "run", "--network", "host", "--volume", f"{tmp_path}:/srv:ro", container,
              "--"]
    assert "ripe.tal" in run(*inside, "ls", "/etc/tals").stdout
    assert run(*inside, "sh", "-c", "command -v rsync gcc meson; true").stdout == "/usr/bin/rsync\n"

    rpki = Rpki()
    rpki.trust_anchor().roa(64500, "192.0.2.0/24")
    rpki.write(tmp_path)
    tmp_path.chmod(0o755)
    # The namespace has no way out, and --tal takes the place of the image's real TALs.
    network = lab.namespace()
    network.ip("address add 198.51.100.1/32 dev lo")
    daemon = network.start(*inside, *image["Entrypoint"], *image["Cmd"],
                           "--tal", "/srv/tals", "--repo-dir", "/srv/repo")
    daemon.wait_for_log("published serial")
    assert not re.search("error:|warning:", daemon.log())

    connection = network.socket()
    connection.connect(("198.51.100.1", 3323))
    assert list(rtr.Router(connection, 2).reset_query().vrps()) == ["AS64500,192.0.2.0/24,24"]
    with network.entered():
        web = Web(8323).wait_until_ready()
        status = web.request("/status").json()
        assert web.request("/api/v1/lookup?q=192.0.2.0/24&q=64500").json()["state"] == "valid"
    assert status["table"]["path"] == "/var/lib/rovplane/table"

    # With chroot isolation, the container shares the host's process IDs.
    process = Path(f"/proc/{status['pid']}")
    assert process.joinpath("cmdline").read_text().startswith("/usr/bin/rovplane\0run\0")
    assert "Uid:\t323\t323" in process.joinpath("status").read_text()
    os.kill(status["pid"], signal.SIGTERM)
    wait_for(lambda: not daemon.running(), "the end")
    assert daemon.stop() == 0
