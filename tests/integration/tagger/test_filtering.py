"""no-tag, blackholes, exemptions, exports, reloads and the listing."""

import json
import struct

import pytest

from harness import bgp
from harness.project import rovplane
from harness.tagger import (
    AS_SEQUENCE, AS_SET, INVALID, INVALID6, NEIGHBOUR, NEXT_HOP, ORIGIN, OTHER, OWNER, PATH, ROUTER,
    TRANSITIVE, UNKNOWN, VALID, VALID6, as_path, cease, large, nlri, raw_update, tags, unreach)

FILTER = "mode=no-tag invalid=withdraw"
BLACKHOLE = bgp.attribute(TRANSITIVE, 8, struct.pack("!HHHH", 1, 2, 65535, 666))
OWN, OWN_TOO_LONG = "10.1.0.0/24", "10.1.0.0/25"


def test_no_tag_removes_every_tag_and_leaves_the_rest_in_one_update(tagger):
    forged = bgp.tag("valid") + large((ROUTER, 1000, 1), (1, 2, 3), (ROUTER, 1009, 1))
    out = tagger.start("mode=no-tag aspa=tag role=peer").send(
        bgp.update([VALID, INVALID, UNKNOWN], PATH, attributes=forged))
    assert out == [bgp.update([VALID, INVALID, UNKNOWN], PATH, attributes=large((1, 2, 3)))]


def test_no_tag_sends_nothing_between_valid_and_not_found(tagger, table):
    assert tagger.start(FILTER).send(bgp.update([VALID, INVALID, UNKNOWN], PATH)) == [
        bgp.update([VALID, UNKNOWN], PATH), bgp.update(withdraw=[INVALID])]
    assert tagger.retag(table, expired=True) == [bgp.update([INVALID], PATH)]
    assert tagger.status["routes"] == [0, 3, 0]
    assert tagger.retag(table) == [bgp.update(withdraw=[INVALID])]


@pytest.mark.parametrize("setting, attributes", [
    ("65535:666", BLACKHOLE), (f"{ROUTER}:666:0", large((1, 2, 3), (ROUTER, 666, 0)))])
def test_a_blackhole_passes_only_for_the_owner_of_the_prefix(tagger, moved, setting, attributes):
    own, own6, strangers, as_zero = "10.0.1.7/32", "2001:db8::7/128", "10.2.0.7/32", "10.3.0.7/32"
    tagger.start(f"invalid=withdraw blackhole=1:1 blackhole={setting}")
    assert tags(tagger.send(bgp.update([own, own6, strangers, as_zero, UNKNOWN], PATH,
                                       attributes=attributes), bgp.update([INVALID], PATH))) == {
        own: "valid", own6: "valid", UNKNOWN: "not-found"}
    assert tagger.status["excused"] == [2, 0, 2, 0]
    assert {bgp.update(withdraw=[own]), bgp.update(withdraw=[own6])} <= set(tagger.retag(moved))


@pytest.mark.parametrize("settings, attributes", [
    ("", BLACKHOLE), ("blackhole=2:65535", BLACKHOLE),
    ("blackhole=65535:666 blackhole=none", BLACKHOLE),
    ("blackhole=65535:666", large((0xffff029a, 0, 0))), ("blackhole=65538:4294902426:0", BLACKHOLE),
], ids=["unset", "unaligned", "emptied", "large-for-standard", "standard-for-large"])
def test_only_the_communities_that_are_set_make_a_blackhole(tagger, settings, attributes):
    out = tagger.start(settings).send(bgp.update([INVALID], PATH, attributes=attributes))
    assert tags(out) == {INVALID: "invalid"}


def test_a_blackhole_without_an_origin_does_not_match_as_0(tagger):
    path = as_path((AS_SEQUENCE, NEIGHBOUR, 0))
    out = tagger.start("blackhole=65535:666").send(
        raw_update(ORIGIN + path + NEXT_HOP + BLACKHOLE, nlri("10.3.0.7/32")))
    assert tags(out) == {"10.3.0.7/32": "invalid"}


def test_an_exemption_covers_invalid_routes_within_it_from_its_origin(tagger):
    tagger.start(f"exempt=10.0.1.0/24 exempt=2001:db8:1::/48,AS{OTHER} exempt=10.2.0.0/17")
    out = tagger.send(bgp.update([VALID, INVALID, INVALID6, "10.0.2.0/25", "10.2.0.0/16"], PATH),
                      bgp.update([VALID6], [NEIGHBOUR, OTHER]))
    assert tags(out) == {VALID: "valid", INVALID: "not-found", INVALID6: "invalid",
                         "10.0.2.0/25": "invalid", "10.2.0.0/16": "invalid", VALID6: "not-found"}
    assert tagger.status["excused"] == [0, 2, 0, 2] and tagger.status["routes"] == [1, 2, 3]


@pytest.mark.parametrize("action, logged", [("pass", 0), ("log", 1)])
def test_an_invalid_export_is_counted_and_may_be_logged(tagger, action, logged):
    sent = bgp.update([OWN, OWN_TOO_LONG], [ROUTER])
    assert tagger.start(f"export-invalid={action}").export(sent) == [sent]
    assert len(tagger.events) == logged and tagger.status["exports"] == [1, 0, 1]


def test_an_invalid_export_is_held_back_until_it_is_good(tagger, table, moved):
    tagger.start("export-invalid=withdraw")
    assert tagger.export(bgp.update([VALID], [ROUTER, OTHER], attributes=bgp.tag("valid"))) == [
        bgp.update(withdraw=[VALID])]
    assert tagger.status["held_back"] == 1 and "withdrawn" in tagger.events[0]
    assert tagger.retag(moved) == []
    assert tagger.reexport() == [bgp.update([VALID], [ROUTER, OTHER])]
    tagger.retag(table)
    assert tagger.reexport() == [bgp.update(withdraw=[VALID])]


def test_exports_do_not_wait_for_a_table_nor_count_toward_max_routes(tagger, table):
    sent = [bgp.update([OWN, OWN_TOO_LONG, UNKNOWN], [ROUTER]), bgp.update()]
    assert tagger.start("export-invalid=withdraw max-routes=1", table=False).export(*sent) == sent
    tagger.retag(table)
    assert tagger.reexport() == [bgp.update(withdraw=[OWN_TOO_LONG])]


def test_an_exports_origin_is_the_one_that_the_neighbour_sees(tagger):
    tagger.start("export-invalid=withdraw blackhole=65535:666")
    assert tags(tagger.export(bgp.update([OWN], [ROUTER, 64512]))) == {}
    assert set(tags(tagger.export(bgp.update([OWN_TOO_LONG], [ROUTER], attributes=BLACKHOLE),
                                  bgp.update([VALID], [OWNER])))) == {OWN_TOO_LONG, VALID}
    tagger.start("export-invalid=withdraw", asn=ROUTER)
    assert set(tags(tagger.export(bgp.update([OWN, VALID])))) == {OWN}


def test_the_routers_malformed_updates_pass_unless_exports_are_filtered(tagger):
    withdrawn, illegible = raw_update(ORIGIN, nlri(OWN)), raw_update(b"", b"\x21")
    assert tagger.start().export(withdrawn, illegible) == [withdrawn, illegible]
    assert tagger.start("export-invalid=withdraw").export(withdrawn, illegible) == [
        bgp.update(withdraw=[OWN]), cease("malformed-update")]


def test_enforcing_sends_only_what_differs_and_observing_puts_it_back(tagger):
    forged = bgp.update([VALID6], PATH, attributes=bgp.tag("invalid"))
    tagger.start("mode=observe").send(bgp.update([VALID, INVALID, UNKNOWN], PATH), forged)
    assert tagger.reload(FILTER) == [bgp.update(withdraw=[INVALID]), bgp.update([VALID6], PATH)]
    assert tagger.reload(FILTER + " exempt=192.0.2.0/24") == []
    assert tagger.reload("mode=observe") == [bgp.update([INVALID], PATH), forged]


def test_a_route_that_arrived_with_the_right_tag_is_not_sent_again(tagger):
    tagger.start("mode=observe")
    tagger.send(bgp.update([VALID, INVALID], PATH, attributes=bgp.tag("valid")))
    assert tags(tagger.reload()) == {INVALID: "invalid"}


def test_a_reload_that_is_undone_at_once_sends_nothing(tagger):
    tagger.start().send(bgp.update([VALID, INVALID], PATH))
    tagger.command("policy", "mode=large-community invalid=withdraw")
    assert tagger.reload() == []


def test_a_fifth_policy_waits_until_the_router_has_caught_up(tagger):
    def numbered(function):
        return f"mode=large-community large-communities=1:{function}:1,1:0:2,1:0:3"

    tagger.start(numbered(1))
    view = {}
    for function in range(1, 7):
        tagger.command("policy", numbered(function))
        bgp.apply(view, tagger.send(bgp.update([f"10.0.{function}.0/24"], PATH)))
    assert [route.large_communities[0][1] for route in view.values()] == [1, 2, 3, 4, 4, 4]
    bgp.apply(view, tagger.retag())
    assert [route.large_communities for route in view.values()] == [[(1, 6, 1)]] * 6


def test_enforcing_withdraws_the_malformed_routes_that_passed(tagger):
    tagger.start("mode=observe").send(raw_update(ORIGIN + NEXT_HOP, nlri(VALID)))
    assert tagger.listing() == [f"{VALID} 0 invalid (malformed) would-withdraw"]
    assert tagger.reload() == [bgp.update(withdraw=[VALID])] and tagger.listing() == []


def test_observing_delivers_the_routes_that_waited_for_a_table(tagger):
    sent = [bgp.update([VALID6], PATH), raw_update(unreach(2, 1))]
    assert tagger.start(table=False).send(*sent) == []
    assert tagger.reload("mode=observe") == sent
    assert tagger.reload() == [bgp.update(withdraw=[VALID6])]


def test_a_new_local_as_changes_the_origin_of_an_empty_path(tagger):
    tagger.start(asn=ROUTER).send(bgp.update([VALID, OWN]))
    assert tags(tagger.reload(f"local-as={OWNER}")) == {VALID: "valid", OWN: "invalid"}


def test_a_reload_holds_back_exports_that_had_passed(tagger):
    tagger.start().export(bgp.update([OWN, OWN_TOO_LONG], [ROUTER]))
    tagger.reload("export-invalid=log")
    assert tagger.reexport() == [] and len(tagger.events) == 1
    tagger.reload("export-invalid=withdraw")
    assert tagger.reexport() == [bgp.update(withdraw=[OWN_TOO_LONG])]
    assert tagger.listing("router") == [f"{OWN} {ROUTER} valid () passed",
                                        f"{OWN_TOO_LONG} {ROUTER} invalid (too-long) withdrawn"]


def test_the_listing_gives_each_routes_reason_and_what_was_done(tagger):
    tagger.start("mode=observe blackhole=65535:666 exempt=10.2.0.0/16").send(
        bgp.update([VALID, INVALID, "10.1.0.0/24", "10.2.0.0/24"], PATH),
        bgp.update(["10.0.0.7/32"], PATH, attributes=BLACKHOLE),
        raw_update(ORIGIN + as_path((AS_SET, OWNER)) + NEXT_HOP, nlri("10.0.9.0/24")))
    listed = [f"{VALID} {OWNER} valid () passed",
              f"{INVALID} {OWNER} invalid (too-long) would-withdraw",
              f"10.1.0.0/24 {OWNER} invalid (wrong-origin) would-withdraw",
              f"10.2.0.0/24 {OWNER} not-found (exempt) passed",
              f"10.0.0.7/32 {OWNER} valid (blackhole) passed",
              "10.0.9.0/24 0 invalid (no-origin) would-withdraw"]
    assert tagger.listing() == listed
    tagger.reload("invalid=withdraw blackhole=65535:666 exempt=10.2.0.0/16")
    assert tagger.listing() == [
        line.replace("would-withdraw", "withdrawn").replace("passed", "tagged") for line in listed]


def test_a_route_without_room_for_its_tag_is_listed_as_withdrawn(tagger):
    spare = 4096 - len(bgp.update([VALID], PATH)) - 4
    tagger.start().send(*(bgp.update([route], PATH, attributes=bgp.attribute(
        TRANSITIVE, 200, bytes(spare - room))) for route, room in ((VALID, 10), (UNKNOWN, 11))))
    assert [line.split()[-1] for line in tagger.listing()] == ["withdrawn", "tagged"]


@pytest.mark.parametrize("role, path, fault", [
    ("peer", [NEIGHBOUR, 7, OTHER, OWNER], f"AS7 is not a provider of AS{OTHER}"),
    ("customer", [NEIGHBOUR, 8, 7, OWNER],
     f"AS7 is not a provider of AS{OWNER}, and AS8 is not a provider of AS{NEIGHBOUR}"),
    ("peer", [OTHER, OWNER], "the path does not start with the neighbour's AS"),
    ("peer", [], "the path is empty"),
])
def test_the_log_and_the_listing_name_the_hop_at_fault(tagger, tmp_path, role, path, fault):
    aspas = [{"customer_asid": customer, "providers": [provider]}
             for customer, provider in ((OWNER, OTHER), (OTHER, 1), (NEIGHBOUR, 1))]
    rovplane("compile", "--vrps", "-", "--table", tmp_path / "table", input=json.dumps(
        {"roas": [{"asn": OWNER, "prefix": VALID, "maxLength": 24}], "aspas": aspas}))
    tagger.start(f"aspa=withdraw role={role}").retag(tmp_path / "table")
    tagger.send(bgp.update([UNKNOWN], path))
    assert tagger.events[0].endswith(f": {fault}")
    assert tagger.listing()[0].endswith(f" withdrawn: {fault}")
