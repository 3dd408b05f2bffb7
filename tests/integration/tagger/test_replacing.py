"""A withdrawal goes ahead of an UPDATE that a router might ignore, so no older route stays."""

import socket

import pytest

from harness import bgp
from harness.tagger import (
    AS_PATH, BASIC, KEEPALIVE, NEIGHBOUR, NEXT_HOP, ORIGIN, OTHER, OWNER, PATH, ROUTER, TRANSITIVE,
    UNKNOWN, VALID, VALID6, cease, nlri, raw_update, reach, tags, unreach)

LOOP = (NEIGHBOUR, ROUTER, OWNER)
WITHDRAWAL = bgp.update(withdraw=[VALID])
DOUBTFUL = {
    "loop": bgp.update([VALID, UNKNOWN], LOOP),
    "loop in a long path": bgp.update([VALID, UNKNOWN], (*[NEIGHBOUR] * 12, ROUTER, OWNER)),
    **{name: raw_update(attributes, nlri(VALID, UNKNOWN)) for name, attributes in {
        "unused flag on ORIGIN": b"\x41" + BASIC[1:],
        "unused flag on AS_PATH": ORIGIN + b"\x48" + AS_PATH[1:] + NEXT_HOP,
        "unused flag on an unknown attribute": BASIC + bgp.attribute(0xc2, 200, b""),
        "partial NEXT_HOP": ORIGIN + AS_PATH + b"\x60" + NEXT_HOP[1:],
        "non-transitive AGGREGATOR": BASIC + bgp.attribute(bgp.OPTIONAL, 7, bytes(8)),
        "transitive AIGP": BASIC + bgp.attribute(TRANSITIVE, 26, b"\1\0\x0b" + bytes(8)),
        "multicast withdrawal": BASIC + unreach(1, 2, b"\xff"),
        "multicast routes": BASIC + reach(1, 2, bytes(4), b"\xff"),
    }.items()},
}


def send(tagger, update):
    """With messages behind it, an UPDATE may take the fast path."""
    return tagger.send(update, *[KEEPALIVE] * 6)[:-6]


@pytest.mark.parametrize("update", DOUBTFUL.values(), ids=DOUBTFUL)
def test_only_the_routes_that_it_replaces_are_withdrawn_first(tagger, update):
    alone = send(tagger.start(), update)
    assert WITHDRAWAL not in alone
    tagger.start().send(bgp.update([VALID], PATH))
    assert send(tagger, update) == [WITHDRAWAL, *alone]


@pytest.mark.parametrize("attributes", [
    b"\x41" + BASIC[1:], BASIC + reach(1, 2, bytes(4), b"\xff"), BASIC + reach(2, 1, bytes(5), b""),
], ids=["unused flag", "multicast routes", "bad next hop without routes"])
def test_its_own_withdrawals_go_ahead_too(tagger, attributes):
    tagger.start().send(bgp.update([VALID, VALID6], PATH))
    update = raw_update(attributes + unreach(2, 1, nlri(VALID6)), withdrawn=nlri(VALID))
    assert send(tagger, update) == [WITHDRAWAL, bgp.update(withdraw=[VALID6]), update]


def test_a_router_that_allows_loops_sees_a_flap_only_when_they_grow(tagger, moved):
    tagger.start().send(bgp.update([VALID], LOOP))
    for path in (LOOP, (NEIGHBOUR, OTHER, ROUTER, OWNER)):
        assert send(tagger, bgp.update([VALID], path)) == [
            bgp.update([VALID], path, attributes=bgp.tag("valid"))]
    assert [tags([each]) for each in tagger.retag(moved)] == [{VALID: "invalid"}]
    assert send(tagger, bgp.update([VALID], (NEIGHBOUR, ROUTER, ROUTER, OWNER)))[0] == WITHDRAWAL


@pytest.mark.parametrize("originator, first", [("192.0.2.2", [WITHDRAWAL]), ("192.0.2.3", [])])
def test_a_route_reflected_to_its_originator_is_a_loop(tagger, originator, first):
    tagger.start(opens=(bgp.open_message(ROUTER), bgp.open_message(ROUTER, "192.0.2.2")))
    tagger.send(bgp.update([VALID], PATH))
    reflected = bgp.attribute(bgp.OPTIONAL, 9, socket.inet_aton(originator))
    assert send(tagger, bgp.update([VALID], PATH, attributes=reflected))[:-1] == first


def test_each_path_of_a_prefix_is_replaced_by_itself(tagger):
    tagger.start(add_path=True).send(bgp.update([VALID6], PATH, path_id=1))
    assert len(send(tagger, bgp.update([VALID6], LOOP, path_id=2))) == 1
    assert send(tagger, bgp.update([VALID6], LOOP, path_id=1))[:-1] == [
        bgp.update(withdraw=[VALID6], path_id=1)]


def test_what_was_ignored_while_observing_is_withdrawn_when_enforcing_begins(tagger):
    sent = [bgp.update([VALID, VALID6], PATH), bgp.update([VALID], LOOP)]
    assert tagger.start("mode=observe").send(*sent) == sent
    assert tagger.reload("mode=no-tag invalid=withdraw") == [WITHDRAWAL, sent[1]]


def test_a_withdrawal_that_may_have_been_lost_while_observing_needs_a_new_session(tagger):
    sent = [bgp.update([VALID], PATH), raw_update(unreach(1, 2, b"\xff"), withdrawn=nlri(VALID))]
    assert tagger.start("mode=observe").send(*sent) == sent
    assert tagger.reload() == [cease("unchecked-routes")]
