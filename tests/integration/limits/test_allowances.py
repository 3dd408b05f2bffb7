"""One CA falls alone: what a trust anchor's CAs share is cut where it was overspent."""

import json
import re

import pytest

from harness.daemon import Daemon
from harness.limits import MIB, capped
from harness.project import rovplane, wait_for
from harness.relying_party import RelyingParty
from testca import Rpki, der, new_key, oids, write_tree
from testca.resources import AFI

BYSTANDERS = {1, 2, 3, 4}


class Registry(RelyingParty):
    """The member `m` has bystanders before it, after it, beside it and below it."""

    def __init__(self, folder, *flags, **anchor):
        super().__init__(folder, Rpki(), *flags)
        shared_key = new_key()
        self.rpki.new_ee_key = lambda: shared_key
        self.anchor = self.rpki.trust_anchor(**anchor)
        self.national = self.anchor.child("national")
        self.member = self.national.child("m")
        self.bystanders = [self.anchor.child("a"), self.anchor.child("z"),
                           self.national.child("n"), self.member.child("zz-customer")]
        for asn, ca in enumerate(self.bystanders, 1):
            ca.roa(asn, f"10.{asn}.0.0/16")

    def write(self):
        write_tree(self.folder / "repo", self.rpki.objects())

    def changes(self):
        shown = rovplane("changes", "--store", self.store, "--format", "json").stdout
        return json.loads(shown)["changes"]

    def same_in_every_run(self, *flags):
        """Cold, then incremental, then cold again on another number of threads."""
        origins = self.origins(*flags, "--threads=4")
        assert self.origins(*flags, "--threads=4") == origins
        assert self.origins(*flags, "--threads=1", "--store", self.folder / "other") == origins
        return origins


@pytest.fixture
def registry(tmp_path):
    return Registry(tmp_path, "--repo-dir", tmp_path / "repo")


def large_roa(ca, asn, count, name="large.roa"):
    """For that many /24s. They are encoded here, as ipaddress would take seconds."""
    prefixes = b"".join(b"\x30\x06\x03\x04\x00" + (0x100000 + n).to_bytes(3, "big")
                        for n in range(count))
    content = der.sequence(der.integer(asn),
                           der.sequence(der.sequence(AFI["ipv4"], der.sequence(prefixes))))
    return ca.signed_object(name, oids.ROA, content, resources="16.0.0.0/4")


def certify_many_times(issuer, subject, count):
    for number in range(count):
        issuer.files[f"copy{number}.cer"] = issuer._certificate(
            key=subject.key, resources=f"16.0.0.0/4, AS{number + 1}", is_ca=True,
            access=subject.issued.certificate.access).encode()


def test_a_roa_may_have_200000_prefixes(registry):
    large_roa(registry.member, 5, 200_000)
    refused = large_roa(registry.member, 6, 200_001, "larger.roa")
    registry.write()
    assert registry.origins("--history-size=0") == BYSTANDERS | {5}
    assert re.search(f"{refused.uri}: .*limit of 200000 prefixes", registry.log)


def test_vrps_may_reach_max_anchor_vrps_and_no_more(registry):
    large_roa(registry.member, 5, 96)
    registry.write()
    assert registry.origins("--max-anchor-vrps=100") == BYSTANDERS | {5}
    assert registry.origins("--max-anchor-vrps=99") == BYSTANDERS
    assert re.search("m.cer: .* 99 VRPs .--max-anchor-vrps.; 96 are at or below .*/m.cer",
                     registry.log)
    lost = [change for change in registry.changes() if change["change"] == "lost"]
    assert len(lost) == 96
    assert all(change["cause"] == "local-policy" and "--max-anchor-vrps" in change["detail"]
               for change in lost)
    assert registry.origins("--max-anchor-vrps=100") == BYSTANDERS | {5}
    assert registry.changes()[0]["cause"] == "recovery"


@pytest.mark.parametrize("spread", [False, True], ids=["one CA", "many CAs"])
def test_a_flood_of_vrps_is_cut_before_it_takes_the_memory(lab, registry, spread):
    """Six million VRPs would take 66 MB in the walk, and 240 MB as a set."""
    if spread:
        leaf = registry.member.child("leaf")
        large_roa(leaf, 666, 20_000)
        certify_many_times(registry.member, leaf, 299)
    else:
        content = large_roa(registry.member, 666, 20_000).content
        registry.member.files.update({f"copy{number}.roa": content for number in range(299)})
    registry.write()
    limit, culprit = "--max-anchor-vrps=30000", registry.member.issued.uri
    kept = BYSTANDERS | ({666} if spread else set())  # one of the many fits in what is left
    with capped(96 * MIB):
        assert registry.origins(limit, "--threads=2") == kept
        assert re.search(f"600000[01] are at or below {culprit}", registry.log)
        assert registry.log.count("--max-anchor-vrps") == (20 if spread else 1)
        assert registry.origins(limit, "--threads=2") == kept
        assert "; 0 signature checks" in registry.log
    refused = registry.changes()
    assert len(refused) == (20 if spread else 1)
    assert all(change["change"] == "refused" and culprit in change["detail"] for change in refused)

    daemon = Daemon(lab, registry.folder, "--tal", registry.folder / "tals", *registry.flags, limit)
    served = wait_for(daemon.vrps, "a set")
    assert {int(vrp[2:].partition(",")[0]) for vrp in served} == kept
    problems = daemon.status()["validation_problems"]
    assert {(problem["cause"], problem["culprit"]) for problem in problems} == {("limit", culprit)}
    assert daemon.status()["validation_problem_count"] == (299 if spread else 1)


def test_a_flood_that_comes_first_and_nearly_fits_leaves_the_bystanders_their_room(registry):
    for number in range(10):
        large_roa(registry.member.child(f"flood{number}"), 100 + number, 100)
    large_roa(registry.bystanders[1], 2, 300)
    registry.write()
    assert registry.same_in_every_run("--max-anchor-vrps=500") == BYSTANDERS | {100}


@pytest.mark.parametrize("issue, member", [
    (lambda ca: ca.aspa(64500, range(1, 200)), "providers"),
    (lambda ca: ca.router(resources="AS1-AS200"), "routerPublicKey")], ids=["ASPA", "router"])
def test_aspa_providers_and_router_keys_count_as_vrps(registry, issue, member):
    issue(registry.member)
    registry.write()
    for limit in (300, 100):
        shown = rovplane(*registry.command("--format=json", f"--max-anchor-vrps={limit}")[1:])
        assert (f'"{member}"' in shown.stdout) == (limit == 300)
        assert shown.stdout.count('"maxLength"') == 4


def test_unlisted_files_behind_many_certificates_cost_little(registry):
    leaf = registry.member.child("leaf")
    leaf.roa(5, "16.0.0.0/16")
    leaf.tampered = {f"{number}.txt": b"" for number in range(1000)}
    certify_many_times(registry.member, leaf, 50)
    registry.write()
    assert registry.origins("--max-anchor-objects=1000") == BYSTANDERS | {5}
    assert "warning" not in registry.log
    assert registry.origins("--max-anchor-objects=300") == BYSTANDERS | {5}
    assert f"are at or below {registry.member.issued.uri}" in registry.log


@pytest.mark.parametrize("flag", ["--max-anchor-objects=100", "--max-ca-objects=100",
                                  "--max-cas=12"])
def test_a_member_that_overspends_pays_alone(registry, flag):
    flood = registry.member.child("flood")
    for number in range(30):
        flood.child(f"child{number}").roa(100 + number, "10.99.0.0/16")
    registry.write()
    origins = registry.same_in_every_run(flag)
    assert BYSTANDERS < origins and len(origins) < 30
    assert f"{flag.partition('=')[0]}); " in registry.log
    assert f"are at or below {flood.issued.uri}" in registry.log


def test_a_walk_stops_soon_after_max_anchor_objects_and_only_the_flood_is_unfinished(registry):
    """Each certificate leads to 10 MB, which count as 650 objects."""
    leaf = registry.member.child("flood").child("leaf")
    leaf.files.update(dict.fromkeys((f"{number}.bin" for number in range(10)), bytes(MIB)))
    certify_many_times(leaf.parent, leaf, 1200)
    registry.write()
    assert registry.origins("--max-anchor-objects=1500") == BYSTANDERS
    assert f"most are at or below {leaf.parent.issued.uri}" in registry.log


def test_a_member_with_many_repositories_takes_none_from_the_others(tmp_path, https):
    registry = Registry(tmp_path, *https.flags, "--no-rsync", "--max-repositories=8",
                        notify=https.repository().notify, tal_uris=[https.url("test.cer")])
    flood = registry.member.child("flood")
    for number in range(20):
        flood.child(f"child{number:02}", notify=https.repository(f"flood{number}").notify
                    ).roa(100 + number, "10.99.0.0/16")
    late = registry.bystanders[1].child("late", notify=https.repository("late").notify)
    late.child("later", notify=https.repository("later").notify).roa(5, "10.5.0.0/16")
    https.publish(registry.rpki)
    assert registry.same_in_every_run() == BYSTANDERS | {5} | set(range(100, 105))
    assert f"(--max-repositories); most are at or below {flood.issued.uri}" in registry.log
    assert not https.requested("flood19/notification.xml")

    registry.anchor.child("newcomer", notify=https.repository("new").notify).roa(6, "10.6.0.0/16")
    flood.child("before-all", notify=https.repository("first").notify).roa(99, "10.99.0.0/16")
    https.publish(registry.rpki)
    assert registry.origins() == BYSTANDERS | {5, 6} | set(range(100, 104))
