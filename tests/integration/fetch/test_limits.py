"""Each limit refuses with its name, and costs only the repository that passes it."""

import gzip
import re
import socket
import threading

import pytest

from harness.process import Process
from harness.project import wait_for
from harness.relying_party import RelyingParty
from harness.rrdp_server import reply, stall, trickle
from testca import Rpki

NOTIFICATION = "child/notification.xml"


def swell(site):
    for number in range(20):
        site.child.files[f"filler{number}.bin"] = bytes([number]) * 10000
    site.publish()


@pytest.mark.parametrize("flag, value", [
    ("--max-object-size", 9999), ("--max-download-size", "100K"), ("--max-inflated-size", "100K"),
    ("--max-repository-objects", 20)])
def test_rrdp_size_limit(site, https, flag, value):
    https.gzip = flag == "--max-inflated-size"
    swell(site)
    assert site.origins(flag, value) == {1}
    assert flag in site.party.log
    assert site.origins() == {1, 2}


@pytest.mark.parametrize("flag, value", [
    ("--max-inflated-size", "100K"), ("--max-repository-objects", 20)])
def test_rsync_size_limit(site, flag, value):
    swell(site)
    assert site.party.origins("--no-rrdp", flag, value) == {1}
    assert flag in site.party.log


def test_deltas_cannot_grow_a_repository_past_the_limit(site):
    site.origins()
    site.publish(3, 4, 5)
    assert site.origins("--max-repository-objects", 5) == {1, 2}
    assert "--max-repository-objects" in site.party.log


def test_an_oversized_object_costs_only_its_own_ca_on_a_shared_server(site):
    member = site.child.child("member")
    member.roa(3, "10.3.0.0/16")
    member.files["large.bin"] = b"small"
    site.publish()
    flags = "--max-object-size", "10K"
    assert site.origins(*flags) == {1, 2, 3}
    member.files["large.bin"] = bytes(600_000)
    member.roa(4, "10.4.0.0/16")
    site.publish(5)
    assert site.origins(*flags) == {1, 2, 3, 5} and "large.bin, and any other" in site.party.log
    site.publish(6)
    assert site.origins(*flags) == {1, 2, 3, 5, 6} and site.fetched() == ["notification", "delta"]
    assert site.origins() == {1, 2, 3, 4, 5, 6}


def test_oversized_anchor_certificate_is_refused(site):
    site.origins("--max-object-size", 500, status=1)
    assert "test.cer: is larger than the limit of 500 bytes" in site.party.log


@pytest.mark.parametrize("start, filler, megabytes, reason", [
    ("", " ", 1, "white space is larger than the limit"),
    ("<!--", "x", 1, "white space is larger than the limit"),
    ('<publish uri="rsync://a/b/c">', "A", 30, "--max-object-size"),
    ("", f'<publish uri="rsync://a/b/c">{"A" * 4000}</publish>', 35, "100 times its size"),
], ids=["space", "comment", "object", "objects"])
def test_gzip_bomb_is_refused_by_default(site, https, start, filler, megabytes, reason):
    head = site.repository.snapshot.partition(b"\n")[0] + start.encode()
    bomb = gzip.compress(head + filler.encode() * (megabytes * 10**6 // len(filler)), 4)
    https.faults[f"{site.repository.session}/1/snapshot.xml"] = reply(
        200, bomb, {"Content-Encoding": "gzip"})
    assert site.origins() == {1}
    assert reason in site.party.log


@pytest.mark.parametrize("fault, flag", [
    (stall, "--idle-timeout"), (trickle, "--idle-timeout"), (trickle, "--fetch-timeout")])
def test_rrdp_time_limit(site, https, fault, flag):
    site.origins()
    https.faults[NOTIFICATION] = fault
    assert site.origins(flag, 1) == {1, 2}
    assert flag in site.party.log


@pytest.mark.parametrize("flag", ["--fetch-timeout", "--idle-timeout"])
def test_rsync_time_limit(site, https, rsyncd, flag):
    site.origins()
    https.faults[NOTIFICATION], rsyncd.stalled = reply(500), True
    assert site.party.origins(flag, 1, timeout=30) == {1, 2}
    assert re.search(f"rsync://.*{flag}", site.party.log)


def test_server_that_takes_no_connection_meets_the_connect_timeout(tmp_path):
    """The one connection that its backlog holds is the test's."""
    with socket.create_server(("127.0.0.1", 0), backlog=0) as server, \
            socket.create_connection(server.getsockname()):
        place = f"127.0.0.1:{server.getsockname()[1]}/repo/test.cer"
        rpki = Rpki()
        for scheme in ("https", "rsync"):
            rpki.trust_anchor(scheme, tal_uris=[f"{scheme}://{place}"])
        party = RelyingParty(tmp_path, rpki, "--allow-local-repos")
        party.origins("--connect-timeout", 2, "--idle-timeout", 1, status=1)
    for scheme in ("https", "rsync"):
        assert re.search(f"{scheme}://.*2 s .--connect-timeout", party.log)


def test_repositories_under_one_anchor_are_limited(site):
    assert site.origins("--max-repositories", 1) == {1}
    assert "--max-repositories" in site.party.log


def test_stalled_repository_delays_only_its_own_subtree(site, https):
    sibling = site.anchor.child("sibling", notify=https.repository("sibling").notify)
    sibling.child("nephew", notify=https.repository("nephew").notify).roa(3, "10.3.0.0/16")
    site.publish()
    https.faults[NOTIFICATION] = stall
    with Process(*site.party.command("--no-rsync", "--idle-timeout", "5m")) as process:
        wait_for(lambda: any("/nephew/" in request.url for request in https.requests),
                 "the fetch below the sibling")
        assert process.running()
        https.released.set()
        assert process.popen.wait(60) == 0
        assert "AS2," in process.log() and "AS3," in process.log()


def test_queue_of_stalled_repositories_does_not_hold_back_a_trust_anchors_own(site, https):
    """Or one CA could delay each poll of a registry by hours, until its manifests are stale."""
    key, has_certificate = site.rpki.new_ca_key(), threading.Event()
    for number in range(60):
        site.child.child(f"slow{number}", key=key, notify=https.url(f"{number}/slow.xml"))
    site.rpki.trust_anchor("late", notify=https.repository("late").notify,
                           tal_uris=[https.url("late.cer")]).roa(3, "10.3.0.0/16")
    site.publish()

    def serve_once_there_is_a_queue(handler):
        wait_for(lambda: len(https.requested("slow.xml")) >= 15, "the server's other places")
        handler.serve()
        has_certificate.set()

    def stall_a_while_longer(handler):
        has_certificate.wait(60)
        https.released.wait(2)
        handler.serve()

    def end_the_stall(handler):
        https.released.set()
        handler.serve()

    https.faults.update({"slow.xml": stall_a_while_longer, "late.cer": serve_once_there_is_a_queue,
                         "late/notification.xml": end_the_stall})
    assert site.origins("--idle-timeout", "5m") == {1, 2, 3}
    before = https.requests[:https.requests.index(https.requested("late/notification.xml")[0])]
    assert sum(request.url.endswith("slow.xml") for request in before) < 50
