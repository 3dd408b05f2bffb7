"""The tagger ends a session that the router might read in another way, and no other."""

import struct

import pytest

from harness import bgp
from harness.odd_sessions import add_path, family, four_octet, long_form, raw_open, short_form
from harness.tagger import (
    AS_SEQUENCE, BASIC, CONFED_SEQUENCE, INVALID, KEEPALIVE, NEIGHBOUR, NEXT_HOP, ORIGIN, OTHER,
    OWNER, PATH, ROUTER, TRANSITIVE, VALID, as_path, cease, nlri, notification, raw_update,
    segments, tags)

FAMILIES = family(1) + family(2)
PLAIN = FAMILIES + four_octet(NEIGHBOUR)
ROUTERS_OPEN = bgp.open_message(ROUTER, add_path=True, extended=True)
VPN, EVPN = (1, 128), (25, 70)


def neighbours_open(capabilities):
    return raw_open(NEIGHBOUR, 0, short_form(capabilities))


def add_path_for(afi_safi):
    return family(*afi_safi) + bgp.capability(69, struct.pack("!HBBHBB", *afi_safi, 1, 1, 1, 2))


AMBIGUOUS = {
    "ADD-PATH of 6": PLAIN + add_path((1, 6)),
    "ADD-PATH of 4": PLAIN + add_path((1, 4)),
    "ADD-PATH of 2, then 1": PLAIN + add_path((1, 2), (1, 1)),
    "ADD-PATH of 2, then 0": PLAIN + add_path((1, 2), (1, 0)),
    "two ADD-PATH that differ": PLAIN + add_path((2, 1)) + add_path((2, 3)),
    "ADD-PATH, odd for another family": PLAIN + add_path((99, 9), (1, 2)),
    "ADD-PATH with a stray byte": PLAIN + add_path((1, 2), more=b"\0"),
    "ADD-PATH for a family that is not offered": four_octet(NEIGHBOUR) + add_path((1, 2)),
    "ADD-PATH for a family that the router lacks": PLAIN + add_path_for(EVPN),
    "two four-octet ASes": PLAIN + four_octet(ROUTER),
    "a short four-octet AS": FAMILIES + bgp.capability(65, bytes(2)),
    "Extended Message with a value": PLAIN + bgp.capability(6, b"\1"),
}


def connect(tagger, settings=""):
    tagger.command("new", settings)
    tagger.command("table", tagger.default_table)
    return tagger


@pytest.mark.parametrize("capabilities", AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_an_ambiguous_open_ends_the_session_whichever_open_comes_first(tagger, capabilities):
    odd, update = neighbours_open(capabilities), bgp.update([INVALID], PATH)
    connect(tagger).export(ROUTERS_OPEN)
    assert tagger.send(odd, KEEPALIVE, update) == [cease("ambiguous-open")]
    assert tagger.events[-1].startswith("ambiguous-open: from the neighbour, the OPEN")
    assert tagger.reexport() == [notification(2, 0)]

    assert connect(tagger).send(odd, KEEPALIVE, update) == [odd, KEEPALIVE]
    assert tagger.export(ROUTERS_OPEN, KEEPALIVE) == [notification(2, 0)]
    assert tagger.send(update) == [cease("ambiguous-open")] and tagger.status["cut_off"] == [1, 1]


@pytest.mark.parametrize("capabilities", AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_an_oddity_in_what_the_router_does_not_offer_is_no_fault(tagger, capabilities):
    narrow = b"\x41\2\0\0" in capabilities or four_octet(ROUTER) in capabilities
    routers = bgp.open_message(ROUTER, four_octet=not narrow)
    odd = raw_open(bgp.AS_TRANS if narrow else NEIGHBOUR, 0, short_form(capabilities))
    out = tagger.start(opens=(odd, routers)).send(bgp.update([VALID], PATH, four_octet=not narrow))
    assert tags(out, four_octet=not narrow) == {VALID: "valid"}


@pytest.mark.parametrize("neighbours, routers", [
    (add_path((1, 2)) + add_path((2, 2)), b""),
    (add_path((1, 2), (1, 2)), b""),
    (add_path_for(VPN), b""),
    (add_path_for(EVPN), family(*EVPN)),
    (add_path_for(EVPN), bgp.capability(73, b"\1a\0")),
    (add_path((1, 2)) + four_octet(NEIGHBOUR) + bgp.capability(200, add_path((1, 6))), b""),
], ids=["one-for-each-family", "repeated-alike", "vpn", "evpn-on-both", "evpn-to-frr",
        "unknown-capability"])
def test_ordinary_opens_pass(tagger, neighbours, routers):
    tagger.start(opens=(neighbours_open(PLAIN + neighbours),
                        bgp.open_message(ROUTER, add_path=True, more=routers)))
    out = tagger.send(bgp.update([VALID], PATH, path_id=9))
    assert tags(out, add_path=True) == {VALID + "#9": "valid"}


def test_the_router_may_offer_add_path_of_0_as_frr_does(tagger):
    routers = bgp.open_message(ROUTER, more=add_path((2, 0), (1, 1)))
    tagger.start(opens=(bgp.open_message(NEIGHBOUR, add_path=True), routers))
    assert tags(tagger.send(bgp.update([VALID], PATH, path_id=9)), add_path=True) == {
        VALID + "#9": "valid"}


def test_a_router_with_two_octets_must_see_the_same_as(tagger):
    connect(tagger).export(bgp.open_message(ROUTER, four_octet=False))
    assert tagger.send(neighbours_open(FAMILIES + four_octet(ROUTER))) == [cease("ambiguous-open")]


def test_long_parameters_that_an_old_router_reads_otherwise_are_ambiguous(tagger):
    # The parameters are 512 bytes long. Without RFC 9072, that length and the next byte are an
    # unknown parameter of 2 bytes, and the 2 after them an empty one. The hidden ones follow.
    hidden = bgp.capability(2, PLAIN + add_path((1, 2)))
    padding = (hidden + bgp.capability(9, bytes(247 - len(hidden)))).ljust(256, b"\0")
    last = bgp.capability(200, bytes(248 - len(PLAIN))) + PLAIN
    parameters = (struct.pack("!BBHBH", 255, 255, 512, 9, 256) + padding
                  + struct.pack("!BH", 2, len(last)) + last)
    connect(tagger).export(ROUTERS_OPEN)
    assert tagger.send(raw_open(NEIGHBOUR, 0, parameters)) == [cease("ambiguous-open")]
    assert "RFC 9072" in tagger.events[-1]
    assert tagger.start(opens=(raw_open(NEIGHBOUR, 0, long_form(last)), ROUTERS_OPEN))


@pytest.mark.parametrize("whole, told", [
    (neighbours_open(PLAIN + b"\x45\4\0"), notification(2, 0)),
    (raw_open(NEIGHBOUR, 0, short_form(PLAIN) + b"\2\0"), notification(2, 0)),
    (raw_open(NEIGHBOUR, 0, short_form(PLAIN), version=5), notification(2, 1, b"\0\4")),
], ids=["cut-capability", "trailing-bytes", "version"])
def test_a_malformed_open_never_reaches_the_router(tagger, whole, told):
    assert connect(tagger).send(whole, KEEPALIVE) == [cease("malformed-open")]
    assert tagger.reexport() == [told]


def test_the_router_is_told_of_its_own_fault(tagger):
    connect(tagger).send(bgp.open_message(NEIGHBOUR, add_path=True))
    assert tagger.export(bgp.open_message(ROUTER, more=add_path((1, 7)))) == [
        cease("ambiguous-open")]
    assert "from the router" in tagger.events[-1] and tagger.retag() == [notification(2, 0)]


def test_a_second_open_and_an_update_before_the_first_end_the_session(tagger):
    assert tagger.start().send(bgp.open_message(NEIGHBOUR, four_octet=False)) == [
        cease("unexpected-message")]
    assert tagger.reexport() == [notification(5, 0)]
    connect(tagger).export(ROUTERS_OPEN)
    assert tagger.send(bgp.update([VALID], PATH)) == [cease("unexpected-message")]


def drafted(code, value):
    return struct.pack("!BIBH", 0x40, 7, code, len(value)) + value


CHANGES = {
    "drops IPv6": b"\1" + family(2),
    "adds ADD-PATH": b"\0" + add_path((1, 2)),
    "changes the role": b"\0" + bgp.capability(9, b"\3"),
    "adds an unknown one": b"\0" + bgp.capability(200),
    "a name, then a family": b"\0" + bgp.capability(73, b"\1a\0") + b"\1" + family(1),
    "adds ADD-PATH as drafted": drafted(69, b"\0\1\1\2"),
    "a name to FRR, ADD-PATH as drafted": b"\0\x49\x09\0\0\x45\0\4\0\1\1\2",
    "is cut": b"\0\x49\4a",
    "is empty": b"",
}


@pytest.mark.parametrize("side", ["send", "export"])
@pytest.mark.parametrize("body", CHANGES.values(), ids=CHANGES)
def test_a_capability_change_ends_the_session_and_brings_no_route_back(tagger, moved, body, side):
    tagger.start().send(bgp.update([VALID], PATH))
    told = getattr(tagger, side)(bgp.message(6, body)) + tagger.retag(moved) + tagger.reexport()
    assert told == [cease("capability-change")] * 2


@pytest.mark.parametrize("body", [b"\0" + bgp.capability(64, b"\0\x78"), drafted(75, b"\1x")])
def test_a_harmless_capability_change_passes(tagger, body):
    whole = bgp.message(6, body)
    assert tagger.start().send(whole) == tagger.export(whole) == [whole]
    assert tagger.status["established"]


def test_no_route_follows_a_notification(tagger):
    farewell = notification(0, 0)
    assert tagger.start().send(farewell, bgp.update([VALID], PATH)) == [farewell]
    assert tagger.status["cut_off"] == [1, 0] and tagger.status["end"] == "none"


@pytest.mark.parametrize("oddity", [
    bgp.message(6, CHANGES["drops IPv6"]), bgp.open_message(NEIGHBOUR),
    raw_update(BASIC, nlri(INVALID)[:-1]), bgp.update([VALID, INVALID], PATH),
], ids=["capability", "open", "illegible", "over-the-limit"])
def test_what_passed_unread_while_observing_ends_the_session_when_enforcing(tagger, oddity):
    assert tagger.start("mode=observe max-routes=1").send(oddity) == [oddity]
    assert tagger.reload("mode=observe aspa=tag") == [] and tagger.status["established"]
    assert tagger.reload("invalid=withdraw") == tagger.reexport() == [cease("unchecked-routes")]


def test_enforcing_cuts_off_a_stream_that_lost_its_framing_while_observed(tagger):
    tagger.start("mode=observe").send(bytes(50))
    assert tagger.status["cut_off"] == [0, 0]
    tagger.reload()
    assert tagger.output == b"" and tagger.status["cut_off"][0]
    tagger.send(bytes(50))
    assert tagger.output == b""


def as4_path(*numbers):
    return bgp.attribute(TRANSITIVE, 17, segments((AS_SEQUENCE, *numbers)))


AGGREGATOR = bgp.attribute(TRANSITIVE, 7, struct.pack("!HI", OTHER, 1))


@pytest.mark.parametrize("wide, kept, ignored", [
    (True, b"", as4_path(OTHER)),
    (False, b"", as4_path(1, 2, OTHER)),
    (False, b"", as4_path(0, OTHER)),
    (False, b"", b"\x80" + as4_path(OTHER)[1:]),
    (False, AGGREGATOR + bgp.attribute(TRANSITIVE, 18, bytes(8)), as4_path(OTHER)),
    (False, as4_path(OWNER), as4_path(OTHER)),
], ids=["new-speaker", "longer", "as-0", "malformed", "aggregator-of-0", "second"])
def test_an_as4_path_that_is_ignored_is_removed(tagger, wide, kept, ignored):
    start = ORIGIN + as_path((AS_SEQUENCE, *PATH), width="I" if wide else "H") + NEXT_HOP
    sent = raw_update(start + bgp.tag("invalid") + kept + ignored, nlri(VALID))
    assert tagger.start(four_octet=wide).send(sent) == [
        raw_update(start + bgp.tag("valid") + kept, nlri(VALID))]
    assert tagger.reload("mode=observe") == [sent]


def test_an_as4_path_loses_its_confederation_segments(tagger):
    start = ORIGIN + as_path((AS_SEQUENCE, NEIGHBOUR, bgp.AS_TRANS), width="H") + NEXT_HOP
    odd = bgp.attribute(TRANSITIVE, 17, segments((AS_SEQUENCE, OWNER), (CONFED_SEQUENCE, OTHER)))
    assert tagger.start(four_octet=False).send(raw_update(start + odd, nlri(VALID))) == [
        raw_update(start + bgp.tag("valid") + as4_path(OWNER), nlri(VALID))]


@pytest.mark.parametrize("last, kept", [(bgp.AS_TRANS, b""), (OWNER, AGGREGATOR)])
def test_an_aggregator_that_would_make_a_router_ignore_the_origin_is_removed(tagger, last, kept):
    start = ORIGIN + as_path((AS_SEQUENCE, NEIGHBOUR, last), width="H") + NEXT_HOP
    sent = raw_update(start + AGGREGATOR + as4_path(OWNER), nlri(VALID))
    assert tagger.start(four_octet=False).send(sent) == [
        raw_update(start + kept + bgp.tag("valid") + as4_path(OWNER), nlri(VALID))]
