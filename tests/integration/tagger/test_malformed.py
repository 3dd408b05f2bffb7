"""A malformed UPDATE is never repaired, and never carries a forged tag to the router."""

import pytest

from harness import bgp
from harness.tagger import (
    AS_PATH, AS_SEQUENCE, AS_SET, BASIC, CONFED_SEQUENCE, INVALID, INVALID6, KEEPALIVE, NEXT_HOP,
    ORIGIN, OTHER, PATH, ROUTER, TRANSITIVE, UNKNOWN, VALID, VALID6, as_path, cease, nlri,
    notification, raw_update, reach, unreach)

FORGED = bgp.tag("valid")
WELL_KNOWN = bgp.TRANSITIVE
REACH6 = reach(2, 1, bytes(16), nlri(INVALID6))

WITHDRAWN = {
    "no ORIGIN": AS_PATH + NEXT_HOP,
    "no AS_PATH": ORIGIN + NEXT_HOP,
    "no NEXT_HOP": ORIGIN + AS_PATH,
    "ORIGIN of 3": bgp.attribute(WELL_KNOWN, 1, b"\3") + AS_PATH + NEXT_HOP,
    "optional AS_PATH": ORIGIN + b"\xc0" + AS_PATH[1:] + NEXT_HOP,
    "segment of type 5": ORIGIN + as_path((5, *PATH)) + NEXT_HOP,
    "empty segment": ORIGIN + as_path((AS_SEQUENCE, *PATH), (AS_SEQUENCE,)) + NEXT_HOP,
    "cut segment": ORIGIN + as_path((AS_SEQUENCE, *PATH), width="H") + NEXT_HOP,
    "short MED": BASIC + bgp.attribute(bgp.OPTIONAL, 4, bytes(3)),
    "short LOCAL_PREF": BASIC + bgp.attribute(WELL_KNOWN, 5, bytes(3)),
    "empty COMMUNITIES": BASIC + bgp.attribute(TRANSITIVE, 8, b""),
    "extended communities of 9": BASIC + bgp.attribute(TRANSITIVE, 16, FORGED[3:] + b"\0"),
    "empty extended communities": BASIC + bgp.attribute(TRANSITIVE, 16, b""),
    "non-transitive extended communities": BASIC + b"\x80" + FORGED[1:],
    "large communities of 13": BASIC + bgp.attribute(TRANSITIVE, 32, bytes(13)),
    "attribute past the end": BASIC + b"\xc0\xc8\xf0",
}


@pytest.mark.parametrize("attributes", WITHDRAWN.values(), ids=WITHDRAWN)
def test_treat_as_withdraw_withdraws_every_route(tagger, attributes):
    tagger.start(asn=ROUTER).send(bgp.update([INVALID, INVALID6, UNKNOWN], PATH))
    out = tagger.send(raw_update(REACH6 + attributes + FORGED, nlri(INVALID), nlri(UNKNOWN)))
    assert out == [bgp.update(withdraw=[route]) for route in (UNKNOWN, INVALID, INVALID6)]
    assert tagger.status["dropped"] == {"malformed": 2} and tagger.status["routes"] == [0, 0, 0]
    assert len(tagger.events) == 1 and "(RFC " in tagger.events[0]


def test_a_next_hop_of_a_wrong_length_withdraws_its_routes(tagger):
    sent = raw_update(ORIGIN + AS_PATH + reach(2, 1, bytes(5), nlri(VALID6)))
    assert tagger.start().send(sent, *[KEEPALIVE] * 6)[0] == bgp.update(withdraw=[VALID6])


@pytest.mark.parametrize("first, last, passes", [
    (AS_SEQUENCE, AS_SEQUENCE, False), (AS_SEQUENCE, AS_SET, True),
    (CONFED_SEQUENCE, AS_SEQUENCE, True), (AS_SET, AS_SEQUENCE, True)])
def test_a_two_octet_path_that_also_reads_as_four_octet_is_withdrawn(tagger, first, last, passes):
    path = as_path((first, PATH[0], OTHER), (last, PATH[1]), width="H")
    out = tagger.start(four_octet=False).send(raw_update(ORIGIN + path + NEXT_HOP, nlri(VALID)))
    assert [bgp.decode_update(each, four_octet=False).announced for each in out] == [
        [VALID] * passes]


DISCARDED = {
    "long ATOMIC_AGGREGATE": bgp.attribute(WELL_KNOWN, 6, b"\0"),
    "two-octet AGGREGATOR": bgp.attribute(TRANSITIVE, 7, bytes(6)),
    "external LOCAL_PREF": bgp.attribute(WELL_KNOWN, 5, bytes(3)),
    "second AS_PATH": as_path((AS_SEQUENCE, OTHER)),
}


@pytest.mark.parametrize("attribute", DISCARDED.values(), ids=DISCARDED)
def test_an_attribute_to_discard_is_left_for_the_router(tagger, attribute):
    assert tagger.start().send(raw_update(BASIC + attribute, nlri(VALID))) == [
        raw_update(BASIC + attribute + bgp.tag("valid"), nlri(VALID))]
    assert len(tagger.events) == 1


def test_a_tag_cannot_hide_in_a_second_copy_of_its_attribute(tagger):
    def copies(*values):
        return raw_update(BASIC + b"".join(bgp.attribute(TRANSITIVE, 16, each) for each in values),
                          nlri(INVALID))

    other, forged, right = b"\0\2" + bytes(6), FORGED[3:], bgp.tag("invalid")[3:]
    assert tagger.start().send(copies(other, forged + other + b"odd", forged)) == [
        copies(other + right, other + b"odd")]


ILLEGIBLE = {
    "prefix of 33": lambda tag: raw_update(BASIC + tag, nlri(INVALID) + b"\x21" + bytes(5)),
    "cut prefix": lambda tag: raw_update(BASIC + tag, nlri(INVALID)[:-1]),
    "cut withdrawal": lambda tag: raw_update(BASIC + tag, nlri(INVALID), b"\x18\1"),
    "prefix of 129": lambda tag: raw_update(BASIC + tag + reach(2, 1, bytes(16), b"\x81" * 18)),
    "two MP_REACH_NLRI": lambda tag: raw_update(BASIC + tag + REACH6 + REACH6),
    "two MP_UNREACH_NLRI": lambda tag: raw_update(BASIC + tag + unreach(2, 1) * 2, nlri(INVALID)),
    "transitive MP_REACH_NLRI": lambda tag: raw_update(BASIC + tag + b"\xc0" + REACH6[1:]),
    "cut MP_REACH_NLRI": lambda tag: raw_update(BASIC + tag + REACH6[:-1], nlri(INVALID)),
    "cut next hop": lambda tag: raw_update(BASIC + tag + bgp.attribute(0x80, 14, b"\0\2\1\x10\0")),
    "routes in a long attribute": lambda tag: raw_update(BASIC + b"\xc0\xc8\xf0" + tag + REACH6),
    "long attribute list": lambda tag: bgp.message(bgp.UPDATE, b"\0\0\1\0" + BASIC + tag),
    "long withdrawal list": lambda tag: bgp.message(bgp.UPDATE, b"\1\0" + BASIC + tag),
}


@pytest.mark.parametrize("build", ILLEGIBLE.values(), ids=ILLEGIBLE)
def test_an_illegible_update_ends_the_session_and_never_reaches_the_router(tagger, build):
    assert tagger.start().send(build(b""), KEEPALIVE) == [cease("malformed-update")]
    assert tagger.events[-1].startswith("malformed-update: from the neighbour, ")
    assert tagger.status["routes"] == [0, 0, 0] and tagger.status["cut_off"] == [1, 0]
    assert tagger.reexport() in ([notification(3, 1)], [notification(3, 10)])
    assert tagger.status["cut_off"] == [1, 1] and tagger.export(KEEPALIVE) == []


def test_routes_that_an_illegible_update_withdrew_are_forgotten_while_observing(tagger):
    tagger.start("mode=observe").send(bgp.update([VALID, VALID6], PATH))
    tagger.send(raw_update(unreach(2, 1, nlri(VALID6)) + b"\xc0", withdrawn=nlri(VALID)))
    assert tagger.status["routes"] == [0, 0, 0]


@pytest.mark.parametrize("header", [
    b"\0" + KEEPALIVE[1:], bgp.MARKER + b"\0\x12\2", bgp.MARKER + b"\x10\1\2",
], ids=["marker", "short", "long"])
def test_after_a_bad_header_nothing_more_passes(tagger, moved, header):
    tagger.start().send(bgp.update([VALID], PATH))
    tagger.send(KEEPALIVE, header, bgp.update([INVALID], PATH, attributes=FORGED))
    assert tagger.output == KEEPALIVE + header and not tagger.status["established"]
    tagger.send(KEEPALIVE)
    assert tagger.output == b"" and tagger.status["taken"] == len(KEEPALIVE)
    tagger.retag(moved)
    assert tagger.output == b""
