"""`rovplane changes` and `rovplane explain`, after repeated runs of `rovplane validate`."""

import ipaddress
import random
import re
import shutil

import pytest

from harness.project import rovplane
from testca import DAY, rfc3339


def brief(changes):
    return sorted((change["change"], change["asn"], change["prefix"], change["cause"])
                  for change in changes)


def only(changes, kind, cause):
    assert brief(changes) == [(kind, "AS64500", "10.1.0.0/16", cause)]
    return changes[0]


def test_rfc8211_deletion_of_a_roa(world):
    world.alice.withdraw(world.roa)
    change = only(world.news(), "lost", "deletion")
    assert (change["object"], change["ca"], change["trust_anchor"], change["max_length"]) == (
        world.roa.uri, world.alice.issued.uri, "test", 20)
    text = rovplane("changes", "--store", world.store).stdout
    assert "lost AS64500 10.1.0.0/16-20: deletion" in text and world.roa.uri in text


@pytest.mark.parametrize("fault, cause", [("hide", "deletion"), ("corrupt", "corruption")])
def test_rfc8211_deletion_or_corruption_in_a_repository_warns_before_the_loss(world, fault, cause):
    getattr(world.alice, fault)(world.roa.name)
    assert "last good state lasts until" in only(world.news(), "at-risk", cause)["detail"]
    assert world.news() == []
    world.wait(6 * DAY)
    assert world.news() == []
    world.wait(2 * DAY)
    assert world.roa.uri in only(world.news(), "lost", cause)["detail"]
    world.alice.tampered.clear()
    only(world.news(), "gained", "recovery")


@pytest.mark.parametrize("cause", ["suppression", "unreachable"])
def test_a_loss_in_a_repository_that_cannot_be_fetched_says_so(world, cause):
    carol = world.region.child("carol", "10.2.0.0/16", module="rsync://away.example/repo/")
    carol.roa(64502, "10.2.0.0/16")
    world.news()
    world.region.children.remove(carol)
    shutil.rmtree(world.folder / "repo/away.example")
    if cause == "suppression":
        world.wait(8 * DAY)
    else:
        (world.store / "data.mdb").unlink()
    changes = world.news()
    assert brief(changes) == [("lost", "AS64502", "10.2.0.0/16", cause)]
    assert re.search("could not be fetched: .*away.example", changes[0]["detail"])


def test_rfc8211_corruption_of_a_listed_roa(world):
    world.alice.files[world.roa.name] = world.roa.content[:-1] + bytes([world.roa.content[-1] ^ 1])
    assert "signature does not match" in only(world.news(), "lost", "corruption")["detail"]


def test_rfc8211_suppression_of_newer_manifests(world):
    world.alice.ghostbusters("Alice", "alice@example.net")
    earlier = world.alice.served()
    world.news()
    world.wait(DAY)
    assert world.news() == []
    world.alice.replay(earlier)
    assert "replayed" in only(world.news(), "at-risk", "suppression")["detail"]
    world.wait(8 * DAY)
    assert "alice@example.net" in only(world.news(), "lost", "suppression")["detail"]


@pytest.mark.parametrize("renamed", [False, True])
def test_rfc8211_modification_of_a_roa(world, renamed):
    world.alice.revoke(world.roa)
    world.alice.withdraw(world.roa)
    world.alice.roa(64666, "10.1.0.0/16-20", name=None if renamed else world.roa.name)
    assert brief(world.news()) == [("gained", "AS64666", "10.1.0.0/16", "modification"),
                                   ("lost", "AS64500", "10.1.0.0/16", "modification")]


@pytest.mark.parametrize("withdrawn", [False, True])
@pytest.mark.parametrize("target", ["roa", "region"])
def test_rfc8211_revocation_of_a_roa_or_of_a_ca_above_it(world, target, withdrawn):
    issuer, product = {"roa": (world.alice, world.roa),
                       "region": (world.anchor, world.region.issued)}[target]
    issuer.revoke(product)
    if withdrawn:
        issuer.withdraw(product)
    assert product.uri in only(world.news(), "lost", "revocation")["detail"]


def test_rfc8211_injection_of_a_competing_roa(world):
    world.bob.roa(64666, "10.1.2.0/24", "10.2.0.0/24")
    world.bob.roa(64500, "10.1.3.0/24")
    world.alice.roa(64501, "10.1.4.0/24")
    changes = world.news()
    assert [change["cause"] for change in changes] == ["injection"] * 4
    [flagged] = world.ask("changes", "--flagged")["changes"]
    assert flagged["prefix"] == "10.1.2.0/24"
    assert f"AS64500 10.1.0.0/16-20 of {world.alice.issued.uri}" in flagged["competes_with"]
    assert "competes with AS64500" in world.log
    text = rovplane("changes", "--store", world.store, "--cause", "new").stdout
    assert sorted(re.findall(r"gained \S+ (\S+): (\w+)", text)) == [
        ("10.1.2.0/24", "injection"), ("10.1.3.0/24", "new"), ("10.1.4.0/24", "new"),
        ("10.2.0.0/24", "new")]


def test_expiry_of_a_roa(world):
    world.alice.roa(64500, "10.1.0.0/16-20", name=world.roa.name, not_after=world.rpki.now + DAY)
    assert world.news() == []
    world.wait(2 * DAY)
    only(world.news(), "lost", "expiry")


def test_expiry_of_the_trust_anchor(world):
    world.wait(400 * DAY)
    assert "trust anchor test" in only(world.news(status=1), "lost", "expiry")["detail"]


def test_resources_lost_above_a_roa_and_regained(world):
    world.region.reissue(resources="10.0.0.0/8")
    detail = only(world.news(), "lost", "resources-lost")["detail"]
    assert world.alice.issued.uri in detail and "2001:db8::/32" in detail
    world.region.reissue(resources="10.0.0.0/8, 2001:db8::/32")
    only(world.news(), "gained", "recovery")


def test_a_constraint_is_told_apart_from_an_adverse_action(world):
    (world.folder / "tals/test.constraints").write_text("deny 10.1.0.0/24\n")
    only(world.news(), "lost", "local-policy")


def test_a_key_rollover_or_a_second_roa_changes_nothing(world):
    successor = world.alice.roll_key()
    successor.roa(64500, "10.1.0.0/16-20")
    assert world.news() == []
    world.alice.retire()
    assert world.news() == []


def test_the_same_space_under_two_trust_anchors_is_flagged(world):
    assert world.ask("changes", "--overlaps") == {"overlaps": []}
    world.rpki.trust_anchor("other").roa(64500, "10.0.0.0/8", "10.1.0.0/16-20", "11.0.0.0/8")
    changes = {change["prefix"]: change for change in world.news()}
    assert [(change["change"], change["cause"], bool(change["overlaps"]))
            for _, change in sorted(changes.items())] == [
        ("gained", "trust-anchor", True), ("repeated", "trust-anchor", True),
        ("gained", "trust-anchor", False)]
    assert "under test" in changes["10.0.0.0/8"]["overlaps"]
    assert [(pair["covering"]["prefix"], pair["covered"]["prefix"])
            for pair in sorted(world.ask("changes", "--overlaps")["overlaps"], key=str)] == [
        ("10.0.0.0/8", "10.1.0.0/16"), ("10.1.0.0/16", "10.1.0.0/16")]


def test_watched_prefixes_and_as_numbers_raise_alerts(world):
    world.bob.roa(1, "10.9.0.0/16", "10.8.0.128/25", "10.7.0.0/24", "10.1.1.0/24")
    world.bob.roa(2, "10.6.0.0/24")
    changes = world.news("--watch", "10.9.9.0/24, 10.8.0.0/24", "--watch", "AS2 AS64500")
    assert {change["prefix"] for change in changes if not change["watched"]} == {"10.7.0.0/24"}
    assert world.log.count("alert: watched VRP") == 4
    assert "neither a prefix nor" in world.validate("--watch", "ASx", status=2).stderr


def test_changes_can_be_selected(world):
    world.alice.withdraw(world.roa)
    world.news()
    world.wait(DAY)
    world.bob.roa(1, "10.9.0.0/16")
    world.news()
    for words, asns in ((["--cause", "deletion"], ["AS64500"]), (["10.9.1.0/24"], ["AS1"]),
                        (["AS64500"], ["AS64500"]), (["--since", rfc3339(world.rpki.now)], ["AS1"]),
                        (["--limit", 1], ["AS1"]), (["--trust-anchor", "other"], [])):
        assert [change["asn"] for change in world.ask("changes", *words)["changes"]] == asns


def test_old_changes_are_dropped(world):
    world.alice.withdraw(world.roa)
    world.news()
    world.wait(3 * DAY)
    world.validate("--history-age", "2d")
    assert world.ask("changes") == {"changes": []}


def test_the_history_stays_bounded_under_churn(world):
    sizes = []
    for turn in range(24):
        world.bob.roa(turn + 1, *(f"10.9.{third}.0/24" for third in range(100)), name="a.roa")
        world.validate("--history-size", "64K")
        sizes.append((world.store / "history/data.mdb").stat().st_size)
    assert sizes[-1] <= sizes[11] * 1.2
    asns = [change["asn"] for change in world.ask("changes")["changes"]]
    assert asns[0] == "AS24" and "AS1" not in asns


@pytest.mark.plain_build  # 20 million steps, through code that the tests above cover
def test_a_pile_of_vrps_on_one_prefix_is_recorded_whole(world):
    for asn in range(1, 101):
        world.alice.roa(asn, *(f"2001:db8::/32-{length}" for length in range(32, 129)))
    assert len(world.news()) == 9700


def test_the_changes_and_the_index_follow_the_payloads(world):
    """A seeded walk, with VRPs that nest and repeat."""
    chance, current = random.Random(1), {"AS64500,10.1.0.0/16,20"}

    def prefix():
        return str(ipaddress.ip_network((0x0A010000 + chance.randrange(64) * 1024,
                                         chance.randrange(16, 23)), strict=False))

    for _ in range(12):
        for authority in (world.alice, world.bob, world.region):
            authority.roa(chance.randrange(1, 3), *{prefix() for _ in range(4)},
                          name=f"{chance.randrange(4)}.roa")
        for change in world.news():
            vrp = f"{change['asn']},{change['prefix']},{change['max_length']}"
            (current.add if change["change"] == "gained" else current.discard)(vrp)
        rows = world.validate().stdout.splitlines()[1:]
        assert current == {row.rpartition(",")[0] for row in rows}
        route = ipaddress.ip_network(prefix())
        assert {f"{vrp['asn']},{vrp['prefix']},{vrp['max_length']}"
                for vrp in world.ask("explain", route, 1)["vrps"]} == {
            vrp for vrp in current if route.subnet_of(ipaddress.ip_network(vrp.split(",")[1]))}


@pytest.mark.parametrize("damage", [lambda data: b"junk" * 4096, lambda data: data[:8192]],
                         ids=["overwritten", "truncated"])
def test_a_damaged_history_starts_anew_and_costs_no_vrp(world, damage):
    path = world.store / "history/data.mdb"
    path.write_bytes(damage(path.read_bytes()))
    result = world.validate()
    assert "AS64500" in result.stdout and "starts anew" in result.stderr
    world.alice.withdraw(world.roa)
    only(world.news(), "lost", "deletion")


def test_a_store_without_history_says_so(tmp_path):
    assert "no history in" in rovplane("changes", "--store", tmp_path, status=1).stderr


def test_explain_gives_state_chain_expiry_and_shared_fate(world):
    soon = world.rpki.now + DAY
    roa = world.alice.roa(64501, "10.1.2.0/24", "2001:db8::/48", not_after=soon)
    world.validate()
    answer = world.ask("explain", "10.1.2.0/24", "AS64500")
    assert answer["state"] == "invalid"
    assert [(vrp["asn"], vrp["match"]) for vrp in answer["vrps"]] == [
        ("AS64500", "too-long"), ("AS64501", "other-as")]
    [source] = answer["vrps"][1]["roas"]
    assert (source["uri"], source["expires"]) == (roa.uri, rfc3339(soon))
    assert source["shares_fate_with"] == ["2001:db8::/48"]
    assert [link["certificate"] for link in source["chain"]] == [
        authority.issued.uri for authority in (world.anchor, world.region, world.alice)]
    assert world.ask("explain", "2001:db8::/48", "64501")["state"] == "valid"


def test_explain_tells_why_a_route_is_no_longer_covered(world):
    table = world.folder / "table"
    world.validate("--table", table)
    world.alice.revoke(world.roa)
    world.validate()
    answer = world.ask("explain", "10.1.0.0/17", "AS64500")
    assert answer["state"] == "not-found"
    only(answer["recent_changes"], "lost", "revocation")
    text = rovplane("explain", "--store", world.store, "10.1.0.0/17", "AS64500").stdout
    assert re.search(r"^vrps: +none\nrecent changes:\n  - time: +2", text, re.MULTILINE)
    assert world.ask("explain", "--table", table, "10.1.0.0/17", "AS64500")["state"] == "valid"
