"""What a tag means: origins, forged tags, splitting and size limits."""

import struct

import pytest

from harness import bgp
from harness.tagger import (
    AS_PATH, AS_SEQUENCE, AS_SET, BASIC, CONFED_SEQUENCE, CONFED_SET, FOUR_OCTET_OWNER, INVALID,
    INVALID6, KEEPALIVE, NEIGHBOUR, NEXT_HOP, ORIGIN, OTHER, OWNER, PATH, ROUTER, TRANSITIVE,
    UNKNOWN, UNKNOWN6, VALID, VALID6, as_path, large, nlri, open_with, raw_update, reach, segments,
    tags, unreach)

ROUTE_TARGET = bytes.fromhex("0002fbf000000001")
VPN_ROUTE = bytes.fromhex("70" "000011" "0000fbf000000001" "0a0001")


def communities(value, flags=TRANSITIVE):
    return bgp.attribute(flags, bgp.EXTENDED_COMMUNITIES, value)


def padded(size, routes=nlri(VALID)):
    """An UPDATE of exactly that size."""
    spare = size - len(raw_update(BASIC, routes)) - 4
    return raw_update(BASIC + bgp.attribute(TRANSITIVE, 200, bytes(spare)), routes)


def test_a_tag_is_all_that_changes_and_keeps_attributes_in_order(tagger):
    later = large((1, 2, 3)) + bgp.attribute(TRANSITIVE | 0x20, 200, b"\x43\0" + bytes(6))
    assert tagger.start().send(raw_update(BASIC + later, nlri(VALID), nlri(UNKNOWN))) == [
        raw_update(BASIC + bgp.tag("valid") + later, nlri(VALID), nlri(UNKNOWN))]


def test_routes_of_different_states_are_split_with_withdrawals_first(tagger):
    routes = [VALID, INVALID, UNKNOWN, VALID6, INVALID6, UNKNOWN6, "10.0.2.0/24"]
    out = tagger.start().send(bgp.update(routes, PATH, withdraw=[VALID, VALID6]))
    assert tags(out) == dict(zip(routes, ["valid", "invalid", "not-found"] * 2 + ["valid"]))
    assert [bgp.decode_update(each).withdrawn for each in out] == [[VALID], [VALID6]] + [[]] * 6
    assert tagger.status["announced"] == tagger.status["routes"] == [3, 2, 2]


def test_routes_in_both_places_that_agree_stay_in_one_message(tagger):
    sent = {"announce": [VALID, VALID6], "path": PATH, "withdraw": [UNKNOWN, UNKNOWN6]}
    assert tagger.start().send(bgp.update(**sent)) == [
        bgp.update(**sent, attributes=bgp.tag("valid"))]


def test_splitting_makes_no_end_of_rib(tagger):
    out = tagger.start().send(raw_update(BASIC + unreach(2, 1), nlri(VALID, INVALID)))
    assert [bgp.decode_update(each).announced for each in out] == [[VALID], [INVALID]]


def test_ipv4_routes_keep_their_ipv6_next_hop(tagger, moved):
    def message(state, *routes):
        return raw_update(reach(1, 1, bytes(range(32)), nlri(*routes)) + ORIGIN + AS_PATH
                          + (bgp.tag(state) if state else b""))

    assert tagger.start().send(message(None, VALID, UNKNOWN)) == [
        message("valid", VALID), message("not-found", UNKNOWN)]
    assert tagger.retag(moved) == [message("invalid", VALID)]


def test_bits_past_a_prefix_are_kept_but_mean_nothing(tagger):
    odd = bytes([23, 10, 0, 1])
    assert tagger.start().send(raw_update(BASIC, odd)) == [
        raw_update(BASIC + bgp.tag("valid"), odd)]
    tagger.send(bgp.update(withdraw=["10.0.0.0/23"]))
    assert tagger.status["routes"] == [0, 0, 0]


@pytest.mark.parametrize("message", [
    KEEPALIVE, bgp.update(), raw_update(unreach(2, 1)), bgp.update(withdraw=[VALID, VALID6]),
    bgp.message(bgp.ROUTE_REFRESH, b"\0\1\0\1"), bgp.message(bgp.NOTIFICATION, b"\6\2"),
    bgp.message(99, b"unknown"), raw_update(ORIGIN + AS_PATH + reach(1, 2, bytes(4), nlri(VALID))),
    raw_update(ORIGIN + AS_PATH + reach(1, 128, bytes(12), VPN_ROUTE) + bgp.tag("valid")),
], ids=["keepalive", "end-of-rib", "ipv6-end-of-rib", "withdrawal", "refresh", "notification",
        "unknown", "multicast", "vpn"])
def test_other_messages_and_families_pass_byte_for_byte(tagger, message):
    assert tagger.start().send(message) == tagger.export(message) == [message]


def test_another_family_beside_unicast_routes_gets_no_tag(tagger):
    vpn = reach(1, 128, bytes(12), VPN_ROUTE)
    assert tagger.start().send(raw_update(BASIC + vpn, nlri(VALID))) == [
        raw_update(BASIC + vpn), raw_update(BASIC + bgp.tag("valid"), nlri(VALID))]


@pytest.mark.parametrize("prefix, path, state", [
    (VALID, [(AS_SEQUENCE, NEIGHBOUR, OWNER), (AS_SET, OWNER)], "invalid"),
    (UNKNOWN, [(AS_SET, OWNER)], "not-found"),
    (VALID, [(AS_SET, OTHER, NEIGHBOUR), (AS_SEQUENCE, OWNER)], "valid"),
    ("10.1.0.0/24", [], "valid"),
    (VALID, [], "invalid"),
    ("10.1.0.0/24", [(CONFED_SEQUENCE, OWNER)], "valid"),
    (VALID, [(CONFED_SET, OWNER)], "invalid"),
    (VALID, [(CONFED_SEQUENCE, OTHER), (AS_SEQUENCE, OWNER)], "valid"),
    ("10.3.0.0/24", [(AS_SEQUENCE, NEIGHBOUR, 0)], "invalid"),
    (VALID, [(AS_SEQUENCE, NEIGHBOUR, 0, OWNER)], "invalid"),
    ("10.2.0.0/24", [(AS_SEQUENCE, NEIGHBOUR, FOUR_OCTET_OWNER)], "valid"),
])
def test_the_origin_follows_the_last_segment(tagger, prefix, path, state):
    out = tagger.start().send(raw_update(ORIGIN + as_path(*path) + NEXT_HOP, nlri(prefix)))
    assert tags(out) == {prefix: state}


def test_a_confederation_sets_the_local_as(tagger):
    assert tags(tagger.start(f"local-as={OWNER}").send(bgp.update([VALID]))) == {VALID: "valid"}


def aggregators(asn):
    return (bgp.attribute(TRANSITIVE, 7, struct.pack("!HI", asn, 1))
            + bgp.attribute(TRANSITIVE, 18, struct.pack("!II", FOUR_OCTET_OWNER, 1)))


@pytest.mark.parametrize("as4_path, more, merged", [
    ([(AS_SEQUENCE, FOUR_OCTET_OWNER)], b"", [NEIGHBOUR, OTHER, FOUR_OCTET_OWNER]),
    ([(AS_SEQUENCE, 1, 2, FOUR_OCTET_OWNER)], b"", [1, 2, FOUR_OCTET_OWNER]),
    ([(AS_SEQUENCE, FOUR_OCTET_OWNER), (CONFED_SEQUENCE, 7)], b"",
     [NEIGHBOUR, OTHER, FOUR_OCTET_OWNER]),
    ([(AS_SEQUENCE, FOUR_OCTET_OWNER)], aggregators(bgp.AS_TRANS),
     [NEIGHBOUR, OTHER, FOUR_OCTET_OWNER]),
    ([(AS_SEQUENCE, FOUR_OCTET_OWNER)], aggregators(OTHER), None),
    ([(AS_SEQUENCE, 1, 2, 3, FOUR_OCTET_OWNER)], b"", None),
    ([(AS_SEQUENCE, 0, FOUR_OCTET_OWNER)], b"", None),
    ([(9, 1), (AS_SEQUENCE, FOUR_OCTET_OWNER)], b"", None),
], ids=["shorter", "as-long", "confederation", "new-aggregator", "old-aggregator", "longer",
        "as-0", "malformed"])
def test_as4_path_is_merged_on_a_two_octet_session(tagger, as4_path, more, merged):
    old = [NEIGHBOUR, OTHER, bgp.AS_TRANS]
    attributes = (ORIGIN + as_path((AS_SEQUENCE, *old), width="H") + NEXT_HOP + more
                  + bgp.attribute(TRANSITIVE, 17, segments(*as4_path)))
    out = tagger.start(four_octet=False).send(raw_update(attributes, nlri("10.2.0.0/24", VALID)))
    assert tags(out, four_octet=False)["10.2.0.0/24"] == ("valid" if merged else "invalid")
    assert tagger.events[-1].endswith(": " + " ".join(map(str, merged or old)))


def test_as4_path_is_ignored_between_new_speakers(tagger):
    forged = bgp.attribute(TRANSITIVE, 17, segments((AS_SEQUENCE, OWNER)))
    out = tagger.start().send(bgp.update([VALID], [NEIGHBOUR, OTHER], attributes=forged))
    assert tags(out) == {VALID: "invalid"}


def test_a_bgpsec_path_gives_the_origin(tagger):
    secure = struct.pack("!HBBIBBI", 14, 1, 0, NEIGHBOUR, 2, 0, OWNER) + b"\0\3\1"
    attributes = ORIGIN + reach(1, 1, bytes(4), nlri(VALID)) + bgp.attribute(0x80, 33, secure)
    assert tags(tagger.start().send(raw_update(attributes))) == {VALID: "valid"}


def test_forged_tags_are_replaced_and_other_communities_kept(tagger):
    forged = b"\x43\0" + bytes(6) + ROUTE_TARGET + b"\x43\0reser\x09" + b"\x43\1" + bytes(6)
    kept = ROUTE_TARGET + b"\x43\1" + bytes(6) + bgp.tag("invalid")[3:]
    out = tagger.start().send(raw_update(BASIC + communities(forged, 0xe0), nlri(INVALID)))
    assert out == [raw_update(BASIC + communities(kept, 0xe0), nlri(INVALID))]
    assert tagger.status["tags_removed"] == [1, 0]


def test_a_tag_can_push_its_attribute_to_a_two_octet_length(tagger):
    out = tagger.start().send(raw_update(BASIC + communities(ROUTE_TARGET * 31), nlri(VALID)))
    assert out == [raw_update(BASIC + communities(ROUTE_TARGET * 31 + bgp.tag("valid")[3:]),
                              nlri(VALID))]


@pytest.mark.parametrize("extended, limit", [(False, 4096), (True, 65535)])
def test_a_route_that_cannot_fit_with_its_tag_is_withdrawn(tagger, extended, limit):
    fitting = tagger.start(extended=extended).send(padded(limit - 11))
    assert [len(each) for each in fitting] == [limit] and tags(fitting) == {VALID: "valid"}
    assert tagger.send(padded(limit - 10)) == [bgp.update(withdraw=[VALID])]
    assert tagger.status["dropped"] == {"too-large": 1}


def test_only_the_routes_that_cannot_fit_are_withdrawn(tagger):
    routes = ["192.0.2.1/32", "198.0.0.0/8", "192.0.2.2/32", "199.0.0.0/8"]
    out = tagger.start().send(padded(4096, nlri(*routes)))
    assert tags(out) == dict.fromkeys(routes[1::2], "not-found")
    assert tagger.status["dropped"] == {"too-large": 2}


@pytest.mark.parametrize("form, count", [("10.0.{}.0/24", 256), ("2001:db8:{:x}::/48", 570)])
def test_a_full_message_is_split_to_stay_within_the_limit(tagger, form, count):
    routes = [form.format(n + (":" in form)) for n in range(count)]
    spare = 4096 - len(bgp.update(routes, PATH))
    filler = bgp.attribute(TRANSITIVE, 200, bytes(spare - (4 if spare > 259 else 3)))
    out = tagger.start().send(bgp.update(routes, PATH, attributes=filler))
    assert len(out) == 2 and max(map(len, out)) <= 4096
    assert tags(out) == dict.fromkeys(routes, "valid")


def test_extended_messages_are_written_once_both_sides_have_shown_them(tagger):
    tagger.start(opens=(open_with(NEIGHBOUR), open_with(ROUTER, bgp.capability(6))))
    assert tags(tagger.send(padded(4096))) == {}
    assert tags(tagger.send(padded(5000))) == {VALID: "valid"}


@pytest.mark.parametrize("neighbour, router, used", [(2, 1, True), (3, 3, True), (1, 2, False),
                                                     (3, 2, False), (0, 3, False)])
def test_add_path_needs_a_sender_and_a_receiver(tagger, neighbour, router, used):
    def offer(asn, directions):
        return open_with(asn, bgp.capability(69, struct.pack("!HBB", 1, 1, directions)),
                         bgp.capability(200, bytes(250)), long_form=True)

    tagger.start(opens=(offer(NEIGHBOUR, neighbour), offer(ROUTER, router)))
    out = tagger.send(bgp.update([VALID, INVALID], PATH, path_id=7 if used else None))
    suffix = "#7" if used else ""
    assert tags(out, add_path=used) == {VALID + suffix: "valid", INVALID + suffix: "invalid"}
    assert tags(tagger.send(bgp.update([VALID6], PATH))) == {VALID6: "valid"}


def test_an_update_ahead_of_the_routers_open_waits_for_it(tagger, table):
    greeting, update = bgp.open_message(NEIGHBOUR) + KEEPALIVE, bgp.update([VALID], PATH)
    tagger.command("new")
    tagger.command("table", table)
    assert b"".join(tagger.send(greeting, update)) == greeting
    assert tagger.status["taken"] == len(greeting) and tagger.status["blocked"]
    tagger.export(bgp.open_message(ROUTER), KEEPALIVE)
    assert tagger.status["established"] and not tagger.status["blocked"]
    assert tags(tagger.send(update)) == {VALID: "valid"}
