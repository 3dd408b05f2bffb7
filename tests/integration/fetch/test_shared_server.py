"""A customer that takes a publication server past a limit loses only its own folders.

The server's CA has AS2, a bystander AS3 and the member that overspends AS4.
"""

import random

import pytest

from harness.limits import MIB
from harness.project import rovplane, wait_for
from harness.relying_party import RelyingParty
from testca import HOUR, rfc3339
from testca.rrdp import publish

OBJECTS = ("--max-repository-objects", 60)


@pytest.fixture
def shared(site):
    for name, asn in (("bystander", 3), ("member", 4)):
        ca = site.child.child(name, directory=f"{site.child.directory}{name}/")
        ca.roa(asn, f"10.{asn}.0.0/16")
        setattr(site, name, ca)
    site.publish()
    return site


@pytest.fixture(params=["rrdp", "rsync", "repo-dir"])
def party(request, shared, https, rsyncd, tmp_path):
    if request.param == "rrdp":
        return RelyingParty(tmp_path, shared.rpki, *https.flags, "--no-rsync")
    if request.param == "rsync":
        return RelyingParty(tmp_path, shared.rpki, *https.flags, "--no-rrdp")
    mirror = tmp_path / "mirror"
    certificate = mirror / https.url("test.cer").removeprefix("https://")
    certificate.parent.mkdir(parents=True)
    certificate.write_bytes(https.files[https.url("test.cer")])
    (mirror / rsyncd.authority).symlink_to(rsyncd.root)
    return RelyingParty(tmp_path, shared.rpki, "--repo-dir", mirror)


def flood(site, ca, count=100, size=10):
    """Returns the names of the files."""
    files = {f"flood{number}.bin": random.Random(number).randbytes(size) for number in range(count)}
    ca.files.update(files)
    site.publish()
    return list(files)


def end_flood(site, ca, names):
    for name in names:
        del ca.files[name]
    site.publish()


def add_to_snapshot(site, elements):
    head, _, rest = site.repository.snapshot.partition(b"\n")
    site.repository.snapshot = head + "".join(elements).encode() + rest


@pytest.mark.parametrize("flags, count, size", [
    (OBJECTS, 100, 10), (("--max-inflated-size", "200K"), 30, 10000)], ids=["objects", "size"])
def test_the_member_that_overspends_is_left_out_until_it_stops(shared, party, flags, count, size):
    names = flood(shared, shared.member, count, size)
    assert party.origins(*flags) == {1, 2, 3}
    assert f"({flags[0]}); leaving out {shared.member.directory}\n" in party.log
    shared.bystander.roa(5, "10.5.0.0/16")
    shared.publish()
    assert party.origins(*flags) == {1, 2, 3, 5}
    end_flood(shared, shared.member, names)
    assert party.origins(*flags) == {1, 2, 3, 4, 5} and "leaving out" not in party.log


def test_a_higher_limit_brings_the_member_back(shared, party):
    flood(shared, shared.member)
    assert party.origins(*OBJECTS) == {1, 2, 3}
    assert party.origins() == {1, 2, 3, 4}


def test_a_flood_in_a_cas_own_folder_spares_the_folders_below_it(shared, party):
    below = shared.member.child("below", directory=f"{shared.member.directory}below/")
    shared.publish()
    assert party.origins(*OBJECTS) == {1, 2, 3, 4}
    below.roa(5, "10.5.0.0/16")
    flood(shared, shared.member)
    assert party.origins(*OBJECTS) == {1, 2, 3, 4, 5}
    assert f"leaving out the files in {shared.member.directory}\n" in party.log


@pytest.mark.parametrize("name", ["*", "b?stander", "[b]ystander", "a\\b", "new\nline", "\u00e9"])
def test_a_folders_name_is_no_pattern_to_rsync(shared, rsyncd, name):
    folder = rsyncd.root.parent / shared.child.directory.removeprefix("rsync://") / name
    folder.mkdir()
    for number in range(100):
        (folder / f"{number}.bin").touch()
    assert shared.party.origins("--no-rrdp", *OBJECTS) == {1, 2, 3, 4}
    assert len(list((shared.party.store / "rsync").rglob("*.bin"))) == 0


def test_a_snapshot_may_pass_max_download_size_four_times_over(shared):
    flood(shared, shared.member, 30, 10000)
    least = -(-len(shared.repository.snapshot) // 4)
    assert shared.origins("--max-download-size", least - 1) == {1}
    assert "too large even to leave folders out" in shared.party.log
    assert shared.origins("--max-download-size", least) == {1, 2, 3}
    assert f"(--max-download-size); leaving out {shared.member.directory}" in shared.party.log


def test_rsync_never_copies_a_flood_that_is_too_large_for_rrdp(shared):
    flood(shared, shared.member, 100, 10000)
    assert shared.party.origins("--max-inflated-size", "100K") == {1, 2, 3}
    assert not list((shared.party.store / "rsync").rglob("flood*"))


@pytest.mark.parametrize("flags, size, reason", [
    (("--max-inflated-size", "2M", "--max-object-size", "100K"), 300_000, "--max-inflated-size"),
    ((), 4 * MIB, "100 times its size")], ids=["skipped objects", "zeros"])
def test_what_only_swells_the_snapshot_is_charged_too(shared, https, flags, size, reason):
    https.gzip = not flags
    add_to_snapshot(shared, (publish(f"{shared.member.directory}{number}.bin", bytes(size))
                             for number in range(10)))
    assert shared.origins(*flags) == {1, 2, 3}
    assert reason in shared.party.log and "leaving out" in shared.party.log


def test_a_flood_over_very_many_folders_is_counted_in_bounded_memory(shared):
    add_to_snapshot(shared, (f'<publish uri="{shared.member.directory}{number}/a/b/c/d/e/f"/>'
                             for number in range(300_000)))
    assert shared.origins(*OBJECTS) == {1, 2, 3}
    assert f"leaving out {shared.member.directory}\n" in shared.party.log


def test_deltas_go_on_without_a_snapshot_while_the_member_is_left_out(shared):
    shared.origins(*OBJECTS)
    flood(shared, shared.member)
    shared.publish(5)
    assert shared.origins(*OBJECTS) == {1, 2, 3, 4, 5}  # AS4 by its last good manifest
    flood(shared, shared.member, 200, 11)
    shared.publish(6)
    assert shared.origins(*OBJECTS) == {1, 2, 3, 4, 5, 6}
    assert shared.fetched() == ["notification", "delta", "delta"]


def test_a_review_that_fails_costs_the_bystanders_nothing_and_is_not_repeated(shared):
    names = flood(shared, shared.member)
    shared.origins(*OBJECTS)
    end_flood(shared, shared.member, names)
    shared.publish(5)
    shared.repository.snapshot = b"broken"
    assert shared.origins(*OBJECTS) == {1, 2, 3, 5} and "stay so" in shared.party.log
    shared.publish(6)
    assert shared.origins(*OBJECTS) == {1, 2, 3, 5, 6}
    assert shared.fetched() == ["notification", "delta"]


def test_changes_gives_the_cut_as_the_reason_when_the_last_good_point_runs_out(shared):
    shared.member.publish(next_update=shared.rpki.now + HOUR)
    shared.publish()
    shared.origins(*OBJECTS, "--time", rfc3339(shared.rpki.now))
    flood(shared, shared.member)
    assert shared.origins(*OBJECTS, "--time", rfc3339(shared.rpki.now + 2 * HOUR)) == {1, 2, 3}
    changes = rovplane("changes", "--store", shared.party.store, "--format", "json").stdout
    assert f"leaving out {shared.member.directory}" in changes


def test_the_status_names_the_folder_also_after_a_restart(shared, start):
    flood(shared, shared.member)
    for _ in range(2):
        daemon = start("--no-rsync", *OBJECTS)
        wait_for(lambda: len(daemon.vrps() or ()) == 3, "the bystanders' VRPs")
        repository, = (each for each in daemon.status()["repositories"]
                       if each["uri"] == shared.repository.notify)
        assert repository["ok"] and repository["problem"].endswith(shared.member.directory)
        daemon.stop()
