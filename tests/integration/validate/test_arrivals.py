"""A CA that appears, moves or returns is published whole, and delays no other CA."""

import threading

import pytest

from harness.daemon import Daemon
from harness.network import Lab
from harness.project import wait_for
from harness.rrdp_server import RrdpServer, reply, stall
from testca import Rpki, new_key

PROVIDER, CUSTOMER = "AS1,10.0.0.0/8,8", "AS2,10.2.0.0/16,16"
WAITS = "waits for a fetch of"


class World:
    """The CA `other` issues a ROA whenever a test needs proof that a run has ended."""

    def __init__(self, lab, folder):
        self.lab, self.folder, self.rpki = lab, folder, Rpki()
        shared_key = new_key()
        self.rpki.new_ee_key = lambda: shared_key
        self.server = lab.enter_context(RrdpServer(folder))
        self.anchor = self.rpki.trust_anchor(notify=self.server.repository().notify,
                                             tal_uris=[self.server.url("test.cer")])
        self.other = self.anchor.child("other", "172.16.0.0/12")
        self.serial = 100

    def start(self, *flags):
        self.server.publish(self.rpki)
        self.daemon = Daemon(self.lab, self.folder, *self.server.flags, "--no-rsync",
                             "--tal", self.rpki.write_tals(self.folder / "tals"), "--refresh=1",
                             "--max-backoff=1", "--new-repository-wait=1h", *flags)
        return self.served()

    def served(self):
        """Publishes, with a change of the other CA, and gives what is served beside that."""
        self.serial += 1
        self.other.roa(self.serial, "172.16.0.0/16", name="marker.roa")
        self.server.publish(self.rpki)
        marker = f"AS{self.serial},172.16.0.0/16,16"
        return wait_for(lambda: marker in (vrps := self.daemon.vrps() or ()) and vrps,
                        "the other CA's change") - {marker}

    def add_provider(self):
        provider = self.anchor.child("provider", "10.0.0.0/8")
        provider.roa(1, "10.0.0.0/8")
        return provider

    def add_customer(self, issuer, host, notify=None, **fields):
        customer = issuer.child("customer", "10.2.0.0/16", module=f"rsync://{host}.example/repo/",
                                notify=notify or self.server.repository(host).notify, **fields)
        customer.roa(2, "10.2.0.0/16")
        return customer

    def first_change_from(self, vrps):
        def changed():
            now = {vrp for vrp in self.daemon.vrps() if ",172." not in vrp}
            return now != vrps and [now]

        return wait_for(changed, "a change")[0]


@pytest.fixture
def world(tmp_path):
    with Lab() as lab:
        yield World(lab, tmp_path)


def test_new_ca_waits_for_its_subtree_also_over_a_restart(world):
    world.start()
    world.server.faults["slow/notification.xml"] = stall
    world.add_customer(world.add_provider(), "slow")
    assert world.served() == set()
    world.daemon.wait_for_log(WAITS)
    world.daemon.stop()
    assert world.start() == set()
    world.server.released.set()
    assert world.first_change_from(set()) == {PROVIDER, CUSTOMER}


def test_returning_ca_waits_for_a_known_repository_to_be_polled(world):
    provider = world.add_provider()
    known = world.server.repository("known").notify
    world.anchor.child("neighbour", "192.0.2.0/24", notify=known)
    assert world.start() == {PROVIDER}
    world.anchor.withdraw(provider)
    assert world.served() == set()

    polled = threading.Event()
    world.server.faults["known/notification.xml"] = lambda handler: (polled.set(), stall(handler))
    assert polled.wait(60)
    provider.reissue()
    world.add_customer(provider, "known", known)
    assert world.served() == set()
    world.server.released.set()
    assert world.first_change_from(set()) == {PROVIDER, CUSTOMER}


@pytest.mark.parametrize("fault, flags", [(reply(503), ()), (stall, ("--max-fetch-wait=2",))],
                         ids=["it fails", "the time is up"])
def test_wait_for_a_subtree_ends(world, fault, flags):
    world.start(*flags)
    world.server.faults["broken/notification.xml"] = fault
    world.add_customer(world.add_provider(), "broken")
    world.server.publish(world.rpki)
    assert world.first_change_from(set()) == {PROVIDER}
    assert ("is used now, although" in world.daemon.log()) == (fault is stall)


def test_roa_that_is_handed_down_to_a_new_ca_never_goes(world):
    provider = world.add_provider()
    roa = provider.roa(2, "10.2.0.0/16")
    assert world.start() == {PROVIDER, CUSTOMER}
    world.server.faults["slow/notification.xml"] = stall
    provider.withdraw(roa)
    world.add_customer(provider, "slow").roa(3, "10.2.3.0/24")
    world.server.publish(world.rpki)
    wait_for(lambda: world.server.requested("slow/notification.xml"), "the first fetch")
    world.server.released.set()
    assert world.first_change_from({PROVIDER, CUSTOMER}) == {
        PROVIDER, CUSTOMER, "AS3,10.2.3.0/24,24"}
    assert world.daemon.log().count("published serial") == 2


def test_hand_down_to_a_stalled_repository_delays_other_cas_only_by_its_wait(world):
    provider = world.add_provider()
    roa = provider.roa(2, "10.2.0.0/16")
    world.start("--new-repository-wait=1", "--idle-timeout=10m")
    world.server.faults["slow/notification.xml"] = stall
    provider.withdraw(roa)
    world.add_customer(provider, "slow")
    assert world.served() == {PROVIDER}
    world.server.released.set()
    assert world.first_change_from({PROVIDER}) == {PROVIDER, CUSTOMER}


def test_new_ca_does_not_queue_behind_another_cas_slow_repositories(world):
    """A server gets 16 fetches at once. Only one of them ends, and 24 others have waited longer."""
    crowded, turns = world.lab.enter_context(RrdpServer(world.folder)), threading.Semaphore(0)

    def fail_in_turn(handler):
        while not turns.acquire(timeout=0.05) and not crowded.released.is_set():
            continue
        handler.respond(404)

    crowded.faults["slow.xml"] = fail_in_turn
    leader = world.anchor.child("leader", "192.0.2.0/24")
    for number in range(4):  # the first repositories of a trust anchor have priority
        leader.child(f"first{number}", notify=world.server.repository(f"first{number}").notify)
    flood, provider = world.anchor.child("flood", "198.51.100.0/24"), world.add_provider()
    world.start("--idle-timeout=10m", "--connect-timeout=10m")
    for number in range(40):
        flood.child(f"slow{number}", key=leader.key, notify=crowded.url(f"{number}/slow.xml"))
    world.served()
    wait_for(lambda: len(crowded.requests) == 16, "the server's places to be taken")
    world.add_customer(provider, "late", crowded.repository("late").notify)
    crowded.publish(world.rpki)
    assert world.served() == {PROVIDER}
    turns.release()
    assert world.first_change_from({PROVIDER}) == {PROVIDER, CUSTOMER}


@pytest.mark.parametrize("fault", [stall, reply(503)], ids=["slow", "failing"])
def test_ca_that_moves_keeps_its_vrps_until_the_new_place_works(world, fault):
    provider = world.add_provider()
    old = world.add_customer(provider, "old")
    assert world.start("--store-retention=0") == {PROVIDER, CUSTOMER}
    world.server.faults["new/notification.xml"] = fault
    provider.children.remove(old)
    world.add_customer(provider, "new", key=old.key).roa(3, "10.2.3.0/24")
    assert world.served() == {PROVIDER, CUSTOMER}
    world.daemon.wait_for_log(f"using the last good publication point of {old.directory}")
    world.daemon.stop()
    assert world.start() == {PROVIDER, CUSTOMER}
    world.server.faults.clear()
    world.server.released.set()
    assert world.first_change_from({PROVIDER, CUSTOMER}) == {
        PROVIDER, CUSTOMER, "AS3,10.2.3.0/24,24"}
    assert "replayed" not in world.daemon.log()


def test_ca_that_moves_keeps_only_what_its_new_certificate_allows(site):
    site.bob.roa(1001, "172.17.0.0/16")
    site.origins()
    moved = site.anchor.child("bob", "172.17.0.0/16", key=site.bob.key,
                              module="rsync://new.example/repo/")
    moved.hide("bob.mft")
    assert site.origins() == {1, 1001}
    site.rpki.now += 8 * 24 * 3600
    site.anchor.publish()
    site.alice.publish()
    assert site.origins() == {1}


def test_ca_that_moves_while_its_issuer_is_stale_keeps_its_vrps(site):
    start = site.rpki.now
    old = site.bob.child("customer", "172.17.0.0/16")
    old.roa(1001, "172.17.0.0/16")
    site.bob.publish(next_update=start + 60)
    assert site.origins() == {1, 1000, 1001}
    site.rpki.now = start + 120
    assert site.origins() == {1}
    moved = site.bob.child("customer", "172.17.0.0/16", key=old.key,
                           module="rsync://new.example/repo/")
    moved.hide("customer.mft")
    site.bob.publish()
    assert site.origins() == {1, 1000, 1001}
