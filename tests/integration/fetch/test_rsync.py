"""rsync against a real daemon."""

import os
import re
import tempfile
from pathlib import Path

import pytest

from harness.project import run
from harness.relying_party import RelyingParty
from harness.rrdp_server import reply
from harness.rsync_server import RsyncServer
from testca import Rpki, rfc3339


def test_rsync_follows_additions_and_withdrawals(site):
    assert site.party.origins("--no-rrdp") == {1, 2}
    site.child.withdraw(site.roa)
    site.publish(3)
    assert site.party.origins("--no-rrdp") == {1, 3}
    assert not list(site.party.store.rglob(site.roa.name))


def test_change_within_the_same_second_and_size_is_seen(site, rsyncd):
    def set_times(nanoseconds):
        for path in rsyncd.root.rglob("*.*"):
            os.utime(path, ns=(0, 1_700_000_000 * 10**9 + nanoseconds))

    set_times(1)
    site.party.origins("--no-rrdp")
    site.child.roa(3, "10.3.0.0/16", name=site.roa.name)
    site.publish()
    set_times(2)
    assert site.party.origins("--no-rrdp") == {1, 3}


@pytest.mark.parametrize("host, address", [("localhost", "127.0.0.1"), ("[::1]", "::1")])
def test_directories_of_one_module_are_fetched_once(tmp_path, host, address):
    with RsyncServer(tmp_path, host, address) as server:
        rpki = Rpki()
        anchor = rpki.trust_anchor(module=server.module())
        anchor.child("below", directory=anchor.directory + "below/").roa(1, "10.1.0.0/16")
        anchor.child("beside").roa(2, "10.2.0.0/16")
        server.publish(rpki)
        assert RelyingParty(tmp_path, rpki, "--allow-local-repos").origins() == {1, 2}
        assert server.connections == 2  # the trust anchor certificate, and the module


def test_rsync_stands_in_only_while_rrdp_fails(site, https, rsyncd):
    assert site.party.origins() == {1, 2}
    assert rsyncd.connections == 0
    site.publish(3)
    https.faults["child/notification.xml"] = reply(500)
    assert site.origins() == {1, 2}
    assert site.party.origins() == {1, 2, 3}
    https.faults.clear()
    site.publish(4)
    assert site.party.origins() == {1, 2, 3, 4}
    assert rsyncd.connections == 1


def test_stored_objects_serve_while_both_transports_fail(site, https, rsyncd):
    site.party.origins()
    https.faults["notification.xml"], rsyncd.down = reply(500), True
    assert site.party.origins() == {1, 2}
    assert "rsync failed with status" in site.party.log


def test_links_devices_and_oversized_files_are_not_copied(site, rsyncd):
    folder = rsyncd.root / "child" / "child"
    (folder / "link.roa").symlink_to(site.roa.name)
    os.mkfifo(folder / "pipe.roa")
    (folder / "large.roa").write_bytes(bytes(20000))
    assert site.party.origins("--no-rrdp", "--max-object-size", "10K") == {1, 2}
    copied = {path.name for path in site.party.store.rglob("*.roa")}
    assert site.roa.name in copied and not copied & {"link.roa", "pipe.roa", "large.roa"}


def test_uri_is_never_read_by_a_shell(site, rsyncd):
    odd = site.anchor.child("odd", module=rsyncd.module("a;b$(c)&'d"))
    odd.roa(3, "10.3.0.0/16")
    site.publish()
    assert site.party.origins() == {1, 2, 3}


def test_missing_rsync_program_is_explained(site):
    site.party.origins("--no-rrdp", "--rsync-program", "no-such-rsync", status=1)
    assert "cannot find the program no-such-rsync" in site.party.log


@pytest.fixture
def wrap_rsync():
    """Puts a script on PATH, in a folder that all users can enter."""
    with tempfile.TemporaryDirectory() as folder:
        def wrap(script):
            path = Path(folder, "rsync")
            path.write_text(f"#!/bin/sh\n{script}\n")
            path.chmod(0o755)
            return {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"}

        os.chmod(folder, 0o755)
        yield wrap


def test_wrapper_on_path_is_the_client(site, wrap_rsync):
    wrapped = wrap_rsync(f'exec rsync --exclude={site.roa.name} "$@"')
    assert site.party.origins("--no-rrdp", env=wrapped) == {1}


def test_only_options_of_rsync_3_1_3_are_used(site, wrap_rsync):
    known = ("--dirs|--recursive|--times|--modify-window=*|--delete|--chmod=*|--no-motd|"
             "--out-format=*|--outbuf=*|--contimeout=*|--timeout=*|--max-size=*|--address=*|--")
    wrapped = wrap_rsync(f'for word; do case $word in {known}) ;; -*) exit 1;; esac; done\n'
                         'exec rsync "$@"')
    assert site.party.origins("--no-rrdp", "--source-address", "127.0.0.1", env=wrapped) == {1, 2}


def test_what_rsync_has_forked_ends_with_it(site, wrap_rsync):
    wrapped = wrap_rsync('sleep 600 >/dev/null 2>&1 3>&- & echo "forked $!"; exit 1')
    site.party.origins("--no-rrdp", env=wrapped, status=1)
    assert not Path("/proc", re.search(r"forked (\d+)", site.party.log)[1]).exists()


def test_wrapper_that_discards_its_output_is_held_to_the_time_limit(site, rsyncd, wrap_rsync):
    rsyncd.stalled = True
    site.party.origins("--no-rrdp", "--fetch-timeout", 1, "--idle-timeout", "5m", status=1,
                       env=wrap_rsync('exec rsync "$@" >/dev/null 2>&1'), timeout=30)
    assert "--fetch-timeout" in site.party.log


def test_wrapper_that_only_root_can_run_is_not_passed_over_in_silence(site, wrap_rsync, root):
    wrapped = wrap_rsync("exit 1")
    folder = wrapped["PATH"].partition(":")[0]
    os.chmod(folder, 0o700)
    assert site.party.origins("--no-rrdp", env=wrapped) == {1, 2}
    assert f"cannot run {folder}/rsync" in site.party.log


def test_file_that_the_server_cannot_read_costs_only_its_manifest(site, rsyncd):
    site.child.child("grandchild").roa(3, "10.3.0.0/16")
    site.publish()
    next(rsyncd.root.glob("child/grandchild/*.roa")).chmod(0)
    if os.geteuid() == 0:
        rsyncd.launcher = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    assert site.party.origins("--no-rrdp") == {1, 2}
    assert "not all files came" in site.party.log


@pytest.mark.plain_build  # faketime and the sanitizers both want to be loaded first
def test_copies_of_modules_long_unused_are_removed(site):
    site.party.origins("--no-rrdp")
    site.party.origins()
    assert list(site.party.store.rglob("*.roa"))
    run("faketime", "-f", "+8d", *site.party.command("--time", rfc3339(site.rpki.now)),
        env={**os.environ, "NO_FAKE_STAT": "1", "DONT_FAKE_MONOTONIC": "1"})
    assert not list(site.party.store.rglob("*.roa"))
