"""The store through `validate`. tests/unit/walk/test_store.c has its finer points."""

import hashlib
import os
import random
import re
import signal
import subprocess
import time

import pytest

from harness.project import run
from harness.relying_party import RelyingParty
from harness.rrdp_server import RrdpServer
from testca import Rpki


def entries(site, table):
    return int(re.search(r"Entries: (\d+)", run("mdb_stat", "-s", table, site.store).stdout)[1])


def test_objects_are_kept_by_sha256_and_serve_without_their_source(site):
    site.origins()
    keys = run("mdb_dump", "-s", "objects", site.store).stdout
    assert hashlib.sha256(site.roa.content).hexdigest() in keys
    site.alice.withdraw(site.roa)
    assert site.origins("--no-fetch") == {1, 1000}


def test_store_stays_bounded_under_churn(site):
    noise, sizes = random.Random(1), []
    for _ in range(30):
        site.alice.files["noise.bin"] = noise.randbytes(100_000)
        site.alice.roa(2, "10.2.0.0/16", name="changing.roa")
        assert site.origins() == {1, 2, 1000}
        sizes.append((site.store / "data.mdb").stat().st_size)
    assert entries(site, "objects") == entries(site, "contents") == len(site.rpki.objects())
    assert sizes[-1] < sizes[9] + 300_000


def test_unused_objects_and_departed_cas_go_after_the_retention(site):
    site.alice.tampered["never-listed.roa"] = b"junk"
    site.origins()
    site.bob.retire()
    site.origins()
    assert entries(site, "objects") > len(site.rpki.objects())
    for _ in range(2):
        assert site.origins("--store-retention=0") == {1}
    assert entries(site, "objects") == len(site.rpki.objects()) - 1
    assert entries(site, "records") == 3


def test_evicted_object_is_fetched_again_once_a_manifest_lists_it(tmp_path):
    with RrdpServer(tmp_path) as server:
        rpki = Rpki()
        anchor = rpki.trust_anchor(notify=server.repository().notify,
                                   tal_uris=[server.url("test.cer")])
        anchor.roa(1, "10.1.0.0/16")
        anchor.publish(omit=[anchor.roa(2, "10.2.0.0/16").name])
        server.publish(rpki)
        party = RelyingParty(tmp_path, rpki, *server.flags, "--no-rsync")
        assert party.origins("--store-retention=0") == {1}
        anchor.publish()
        server.publish(rpki)
        assert party.origins() == {1} and "no longer in the store" in party.log
        assert party.origins() == {1, 2}


def test_ca_that_is_certified_again_after_the_retention_is_valid_at_once(site):
    site.origins()
    site.anchor.withdraw(site.bob)
    site.bob.roa(1001, "172.17.0.0/16")
    for _ in range(3):
        assert site.origins("--store-retention=0") == {1}
    assert entries(site, "objects") == len(site.rpki.objects())
    site.bob.reissue()
    assert site.origins() == {1, 1000, 1001} and not site.warnings()


def test_manifest_that_stays_broken_is_not_evicted(site):
    site.alice.publish(next_update=site.rpki.now - 1)
    site.origins("--store-retention=0")
    assert site.origins("--no-fetch") == {1000} and site.warned("alice.mft", "stale")


def overwrite(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


def flip_in_object(site, path):
    """In each copy, since freed pages may hold some."""
    content = site.roa.content
    path.write_bytes(path.read_bytes().replace(content, content[:-7] + b"flipped"))
    site.alice.publish()


DAMAGE = {
    "not LMDB": lambda site, path: path.write_bytes(b"not a database" * 1000),
    "cut short": lambda site, path: os.truncate(path, 3 * 4096),
    "zeroed": lambda site, path: overwrite(path, 8192, bytes(path.stat().st_size - 8192)),
    "noise": lambda site, path: overwrite(
        path, 8192, random.Random(1).randbytes(path.stat().st_size - 8192)),
    "flipped object": flip_in_object,
    "flipped record": lambda site, path: path.write_bytes(
        path.read_bytes().replace(b"alice-1.roa\0", b"alice-9.roa\0")),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_unreadable_store_is_set_aside_and_rebuilt(site, damage, monkeypatch):
    # LMDB's own crashes on such a file are expected, and recovered from.
    monkeypatch.setenv("ASAN_OPTIONS", os.environ["ASAN_OPTIONS"] + ":handle_sigbus=0")
    site.origins()
    DAMAGE[damage](site, site.store / "data.mdb")
    assert site.origins() == {1, 1000}
    assert site.warned("set aside") and (site.store / "data.mdb.damaged").exists()
    assert site.origins() == {1, 1000} and not site.warnings()


@pytest.fixture
def small_disk(site, root):
    site.store.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", site.store)
    yield site.store
    run("umount", site.store)


def fill(disk):
    with pytest.raises(OSError), (disk / "ballast").open("wb", buffering=0) as ballast:
        while True:
            ballast.write(bytes(4096))


def test_full_disk_leaves_the_last_state_and_a_usable_store(site, small_disk):
    assert site.origins() == {1, 1000}
    site.alice.roa(2, "10.2.0.0/16")
    site.alice.files["large.bin"] = bytes(200_000)
    fill(small_disk)
    assert site.origins() == {1, 1000}
    assert re.search("No space left|disk full", site.log) and "set aside" not in site.log
    (small_disk / "ballast").unlink()
    assert site.origins() == {1, 2, 1000}


def test_a_store_too_small_for_a_repository_gives_no_partial_set(site, small_disk):
    far = site.anchor.child("far", "192.0.2.0/24", module="rsync://far.example.net/repo/")
    far.roa(3, "192.0.2.0/24")
    far.files["large.bin"] = bytes(3_000_000)
    result = run(*site.command(), status=1)
    assert "payloads would be missing" in result.stderr and not result.stdout


@pytest.mark.parametrize("name, status", [("lock.mdb", 1), ("history/lock.mdb", 0)])
def test_no_room_for_a_lock_file_is_not_taken_for_damage(site, small_disk, name, status):
    site.origins()
    (small_disk / name).unlink()
    fill(small_disk)
    log = run(*site.command(), status=status).stderr
    assert "No space left" in log and "set aside" not in log
    (small_disk / "ballast").unlink()
    assert site.origins("--no-fetch") == {1, 1000}


def test_kill_at_any_moment_leaves_a_usable_store(site):
    started = time.monotonic()
    site.origins()
    duration, expected = time.monotonic() - started, {1, 1000}
    for step in range(2, 12):
        site.alice.roa(step, "10.2.0.0/16")
        expected.add(step)
        with subprocess.Popen(site.command(), start_new_session=True, stdout=subprocess.DEVNULL,
                              stderr=subprocess.DEVNULL) as victim:
            time.sleep(duration * random.Random(step).random())
            os.killpg(victim.pid, signal.SIGKILL)
        assert site.origins() == expected and not site.warnings()


@pytest.mark.parametrize("name", ["lock.mdb", "history/lock.mdb"])
def test_root_follows_no_link_that_the_owner_of_the_store_could_not(site, root, name):
    site.origins()
    run("chown", "65534:65534", site.store, site.store / "history")
    assert site.origins() == {1, 1000} and not site.warnings()
    assert (site.store / name).stat().st_uid == 65534

    precious = site.store / "precious"
    precious.write_text("root's own")
    (site.store / name).unlink()
    (site.store / name).symlink_to("../precious" if "/" in name else "precious")
    assert "Permission denied" in run(*site.command(), status=None).stderr
    assert precious.read_text() == "root's own"


def test_several_processes_share_one_store(site):
    for origin in range(2, 6):
        site.alice.roa(origin, "10.2.0.0/16")
        command = site.command()
        runs = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
                for _ in range(3)]
        for process in runs:
            output, log = process.communicate()
            assert process.returncode == 0 and "warning" not in log, log
            assert len(output.splitlines()) == origin + 2
