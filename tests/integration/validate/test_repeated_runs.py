"""The validator as the daemon uses it."""

import time
from collections import Counter

import pytest

from harness.daemon import Daemon
from harness.network import Lab
from harness.rrdp_server import RrdpServer, stall
from harness.project import rovplane, wait_for
from harness.relying_party import RelyingParty
from testca import Rpki, new_key, rfc3339

A, B, C = (f"AS{number},10.{number}.0.0/16,16" for number in (1, 2, 3))


class World:
    def __init__(self, lab, folder):
        self.lab, self.folder, self.rpki = lab, folder, Rpki()
        self.server = lab.enter_context(RrdpServer(folder))
        self.anchor = self.rpki.trust_anchor(notify=self.server.repository().notify,
                                             tal_uris=[self.server.url("test.cer")])
        self.anchor.roa(1, "10.1.0.0/16")

    def start(self, *flags):
        self.server.publish(self.rpki)
        return Daemon(self.lab, self.folder, "--tal", self.rpki.write_tals(self.folder / "tals"),
                      *self.server.flags, "--no-rsync", *flags)


@pytest.fixture
def world(tmp_path):
    with Lab() as lab:
        yield World(lab, tmp_path)


def test_new_repository_that_hangs_holds_back_only_its_subtree(world):
    daemon = world.start("--refresh=1", "--new-repository-wait=0")
    daemon.wait_for_vrps(A)
    world.server.faults["slow/notification.xml"] = stall
    world.anchor.child("child", notify=world.server.repository("slow").notify).roa(3, "10.3.0.0/16")
    world.anchor.roa(2, "10.2.0.0/16")
    world.server.publish(world.rpki)
    daemon.wait_for_vrps(A, B)
    assert "slow/notification.xml: " not in daemon.log(), "the fetch is still under way"
    world.server.faults.clear()
    world.server.released.set()
    daemon.wait_for_vrps(A, B, C)


def test_time_alone_brings_a_run_that_repeats_no_warning(world):
    bad = world.anchor.roa(3, "10.3.0.0/16")
    world.anchor.revoke(bad)
    world.anchor.roa(2, "10.2.0.0/16", not_before=int(time.time()) + 2)
    daemon = world.start("--refresh=1h")
    daemon.wait_for_vrps(A, B)
    assert daemon.log().count(bad.uri + ": ") == 1
    assert len(world.server.requested("notification.xml")) == 1


def test_payload_is_served_in_the_last_second_of_its_period(world):
    now = world.rpki.now
    world.anchor.roa(2, "10.2.0.0/16", not_after=now)
    world.anchor.roa(3, "10.3.0.0/16", not_after=now - 1)
    daemon = world.start("--time", rfc3339(now))
    daemon.wait_for_log("published serial")
    assert daemon.vrps() == {A, B}


def test_walk_that_a_commit_overtook_is_repeated_before_anything_is_served(world):
    child = world.anchor.child("child", notify=world.server.repository("slow").notify)
    child.roa(3, "10.3.0.0/16")
    world.server.faults["slow/notification.xml"] = stall
    daemon = world.start("--refresh=1h")
    wait_for(lambda: world.server.requested("slow/notification.xml"), "the walk to reach the child")

    world.anchor.roa(2, "10.2.0.0/16")
    world.server.publish(world.rpki)
    other = RelyingParty(world.folder, world.rpki, *world.server.flags, "--no-rsync")
    assert other.origins("--max-depth=0", "--history-size=0") == {1, 2}
    world.server.released.set()
    daemon.wait_for_log(": 3 VRPs,")
    assert daemon.log().count("published serial") == 1


def test_status_lists_problems_with_their_causes_and_no_ca_fills_the_list(world):
    noisy, quiet, broken = (world.anchor.child(name) for name in ("noisy", "quiet", "broken"))
    noisy.files.update({f"junk{number}.roa": b"junk" for number in range(30)})
    quiet.ghostbusters()
    revoked = quiet.roa(2, "10.2.0.0/16")
    quiet.revoke(revoked)
    broken.hide("broken.mft")
    daemon = world.start("--default-tal-dir", world.folder / "tals")
    daemon.wait_for_vrps(A)
    status = daemon.status()
    problems = status["validation_problems"]
    assert status["validation_problem_count"] == 5 + 1 + 30 + 1
    assert [(problem["kind"], problem["cause"]) for problem in problems] == [
        *[("missing-tal", "missing")] * 5, ("publication-point", "missing"),
        *[("object", "malformed")] * 10, ("object", "revoked")]
    assert "ARIN, which has over a quarter of all VRPs" in problems[2]["message"]
    assert problems[-1]["uri"] == revoked.uri and problems[-1]["rejected"]
    assert "noc@example.net" in problems[-1]["contact"] and problems[-1]["trust_anchor"] == "test"


def test_status_lists_250_problems_of_a_repository_and_1000_in_all(world):
    key = new_key()
    world.rpki.new_ee_key = lambda: key
    for host in range(5):
        notify = world.server.repository(f"host{host}").notify
        for number in range(26):
            ca = world.anchor.child(f"ca{host}-{number}", notify=notify, key=key)
            ca.files.update({f"junk{number}.roa": b"junk" for number in range(10)})
    daemon = world.start()
    daemon.wait_for_vrps(A)
    status = daemon.status()
    hosts = Counter(problem["uri"].partition("/ca")[2][0]
                    for problem in status["validation_problems"])
    assert status["validation_problem_count"] == 1300 and hosts == dict.fromkeys("0123", 250)
    text = rovplane("status").stdout
    assert "lists more" in text and text.count("/ca0-0/") == 10
