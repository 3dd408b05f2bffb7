"""Stored routes: table changes, no table, an expired one, route refresh and limits."""

import struct

from harness import bgp
from harness.tagger import (
    INVALID, KEEPALIVE, NEIGHBOUR, OTHER, PATH, ROUTER, TRANSITIVE, UNKNOWN, UNKNOWN6, VALID,
    VALID6, large, open_with, raw_update, tags, unreach)

BEGIN, END = (bgp.message(bgp.ROUTE_REFRESH, struct.pack("!HBB", 1, subtype, 1))
              for subtype in (1, 2))
REFRESHING = tuple(open_with(asn, bgp.capability(70)) for asn in (NEIGHBOUR, ROUTER))


def test_a_new_table_sends_exactly_the_changed_routes_as_they_would_arrive(tagger, moved):
    more = bgp.tag("not-found") + large((1, 2, 3))
    routes = [VALID, "10.0.2.0/24", VALID6]
    tagger.start().send(bgp.update(routes + [INVALID, UNKNOWN], PATH, withdraw=[UNKNOWN6],
                                   attributes=more))
    out = tagger.retag(moved)
    assert tagger.status["retagged"] == 3 and tagger.status["routes"] == [0, 1, 4]
    assert tagger.retag(moved) == []
    assert out == tagger.send(bgp.update(routes + [UNKNOWN], PATH, attributes=more))[1:]


def test_withdrawn_and_replaced_routes_are_not_sent_again(tagger, moved):
    tagger.start(add_path=True).send(
        *(bgp.update([VALID, VALID6], PATH, path_id=number) for number in (1, 2, 3)),
        bgp.update(withdraw=[VALID, VALID6], path_id=1),
        bgp.update([VALID], [NEIGHBOUR, OTHER], path_id=2),
        bgp.update([VALID6], [NEIGHBOUR], path_id=3))
    assert tags(tagger.retag(moved), add_path=True) == {
        f"{VALID}#2": "valid", f"{VALID}#3": "invalid", f"{VALID6}#2": "invalid"}


def test_retagging_goes_on_while_a_message_is_unfinished(tagger, moved):
    update = bgp.update([VALID], PATH)
    tagger.start().send(update, update[:30])
    assert tagger.status["held"] == 30
    assert tags(tagger.retag(moved)) == tags(tagger.send(update[30:])) == {VALID: "invalid"}


def test_nothing_follows_a_notification(tagger, moved):
    tagger.start().send(bgp.update([VALID], PATH))
    tagger.export(bgp.message(bgp.NOTIFICATION, b"\6\2"))
    assert tagger.retag(moved) == []


def test_without_a_table_routes_and_end_of_rib_wait_while_keepalives_pass(tagger, table):
    ends, withdrawal = [bgp.update(), raw_update(unreach(2, 1))], bgp.update(withdraw=[UNKNOWN])
    assert tagger.start(table=False).send(bgp.update([VALID, INVALID, UNKNOWN, VALID6], PATH),
                                          *ends, KEEPALIVE, withdrawal) == [KEEPALIVE, withdrawal]
    assert tagger.retag() == [] and tagger.status["waiting"] == 3
    out = tagger.retag(table)
    assert tags(out) == {VALID: "valid", INVALID: "invalid", VALID6: "valid"} and out[3:] == ends
    assert tagger.status["announced"] == [2, 0, 1] and tagger.status["retagged"] == 0


def test_an_expired_table_makes_routes_not_found_until_a_fresh_one(tagger, table):
    tagger.start("invalid=withdraw").send(bgp.update([VALID, INVALID, UNKNOWN], PATH))
    assert tags(tagger.retag(table, expired=True)) == {VALID: "not-found", INVALID: "not-found"}
    assert tags(tagger.send(bgp.update([VALID6], PATH))) == {VALID6: "not-found"}
    assert tags(tagger.retag(table)) == {VALID: "valid", VALID6: "valid"}


def test_an_expired_table_can_be_kept(tagger, table):
    tagger.start("expired=keep").send(bgp.update([VALID], PATH))
    assert tagger.retag(table, expired=True) == []
    assert tags(tagger.send(bgp.update([INVALID], PATH))) == {INVALID: "invalid"}


def test_a_refresh_forgets_the_routes_of_its_family_that_it_left_out(tagger, moved):
    tagger.start(opens=REFRESHING).send(bgp.update([VALID, "10.0.2.0/24", VALID6], PATH))
    out = tagger.send(END, BEGIN, bgp.update([VALID], PATH), END)
    assert [out[0], out[1], out[3]] == [END, BEGIN, END]
    # The router may have ignored the markers.
    assert tagger.retag() == [bgp.update(withdraw=["10.0.2.0/24"])]
    assert tags(tagger.retag(moved)) == {VALID: "invalid", VALID6: "invalid"}


def test_a_retag_during_a_refresh_does_not_keep_a_stale_route_alive(tagger, moved):
    tagger.start(opens=REFRESHING).send(bgp.update([VALID], PATH), BEGIN)
    assert tags(tagger.retag(moved)) == {VALID: "invalid"}
    tagger.send(END)
    assert tagger.retag() == [bgp.update(withdraw=[VALID])]


def test_refresh_markers_mean_nothing_without_the_capability(tagger, moved):
    tagger.start().send(bgp.update([VALID], PATH), BEGIN, END)
    assert tags(tagger.retag(moved)) == {VALID: "invalid"}


def test_with_graceful_restart_a_refresh_counts_only_after_the_end_of_rib(tagger, moved):
    restarting = open_with(NEIGHBOUR, bgp.capability(70), bgp.capability(64, bytes(2)))
    tagger.start(opens=(restarting, REFRESHING[1])).send(bgp.update([VALID], PATH), BEGIN, END)
    assert tags(tagger.retag(moved)) == {VALID: "invalid"}
    tagger.send(raw_update(b""), BEGIN, END)
    assert tagger.retag() == [bgp.update(withdraw=[VALID])]


def test_routes_beyond_the_limit_are_withdrawn_until_there_is_room(tagger):
    out = tagger.start("max-routes=2").send(bgp.update([VALID, UNKNOWN, INVALID], PATH))
    assert set(tags(out)) == {VALID, UNKNOWN} and tagger.status["dropped"] == {"route-limit": 1}
    assert tags(tagger.send(bgp.update([VALID], [NEIGHBOUR]))) == {VALID: "invalid"}
    assert set(tags(tagger.send(bgp.update([INVALID], PATH, withdraw=[VALID])))) == {INVALID}


def test_retagging_keeps_to_the_size_limit(tagger, moved):
    routes = [f"10.0.{number}.0/24" for number in range(20)]
    filler = bgp.attribute(TRANSITIVE, 200, bytes(4020))
    tagger.start().send(*(bgp.update([route], PATH, attributes=filler) for route in routes))
    out = tagger.retag(moved)
    assert tags(out) == dict.fromkeys(routes, "invalid") and max(map(len, out)) <= 4096


def test_huge_attributes_are_bounded_too(tagger):
    def huge(number):
        filler = bgp.attribute(TRANSITIVE, 200, number.to_bytes(65000, "big"))
        return bgp.update([f"172.16.0.{number % 256}/32"], PATH, path_id=number, attributes=filler)

    # Waiting for a table, so that the routes are stored and not sent back.
    tagger.start("max-routes=1000", table=False, extended=True, add_path=True)
    tagger.send(*map(huge, range(260)))
    assert tagger.status["waiting"] == 257 and tagger.status["dropped"] == {"route-limit": 3}
