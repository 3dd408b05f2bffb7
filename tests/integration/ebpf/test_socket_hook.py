"""Which sessions the socket hook tags, and how."""

import signal
import socket

import pytest

from harness import bgp
from harness.ebpf import DAEMON, KEEPALIVE, LOCAL_AS, OPEN, PEER, PEER6, tags_after
from harness.prometheus import metrics_of, status_of
from harness.project import wait_for
from harness.speaker import Speaker, establish

MIXED = ["192.0.2.0/24", "10.0.0.0/24", "172.16.0.0/12", "2001:db8::/48", "2001:db8::/49",
         "3fff::/20"]
MIXED_STATES = dict(zip(MIXED, ["valid", "invalid", "not-found"] * 2))


def test_routes_of_both_families_are_split_by_state_and_lose_their_old_tags(bench, table):
    loader = bench.start(table)
    for address in (PEER, PEER6):
        daemon, peer = bench.session(peer=address, md5="secret")
        forged = bgp.update(MIXED, [64500], attributes=bgp.tag("valid"))
        assert tags_after(daemon, peer, forged) == MIXED_STATES
        assert tags_after(daemon, peer, bgp.update(["203.0.113.0/24"], [])) == {
            "203.0.113.0/24": "valid"}

    wait_for(lambda: status_of(loader.pid)["socket_hook"]["tagged_sessions"] == 2, "the count")
    neighbour = status_of(loader.pid)["socket_hook"]["neighbours"][0]
    assert (neighbour["neighbour"], neighbour["neighbour_as"]) == (PEER, LOCAL_AS)
    assert neighbour["announced_routes"] == {"valid": 3, "not_found": 2, "invalid": 2}
    metrics = metrics_of(loader.pid)
    metrics.check()
    assert metrics.sum("rovplane_ebpf_removed_tags_total", hook="socket", neighbour=PEER6) == 1


def test_the_encoding_is_what_both_opens_agree_on(bench, table):
    bench.start(table)
    rich = bgp.open_message(LOCAL_AS, add_path=True)
    poor = bgp.open_message(LOCAL_AS, four_octet=False)

    daemon, peer = bench.session(rich, rich, add_path=True)
    assert tags_after(daemon, peer, bgp.update(MIXED, [64500], path_id=7)) == {
        f"{prefix}#7": state for prefix, state in MIXED_STATES.items()}

    for opens in ((rich, poor), (poor, rich)):
        daemon, peer = bench.session(*opens, four_octet=False)
        as4_path = bgp.attribute(0xc0, 17, bytes([2, 1]) + (4200000000).to_bytes(4, "big"))
        assert tags_after(
            daemon, peer, bgp.update(MIXED, [64500], four_octet=False),
            bgp.update(["198.51.100.0/24"], [64999, bgp.AS_TRANS], four_octet=False,
                       attributes=as4_path)) == {**MIXED_STATES, "198.51.100.0/24": "valid"}


def test_accepted_sessions_are_tagged_even_if_the_open_completes_the_handshake(bench, table):
    loader = bench.start(table)
    listener = bench.cgroup.socket(bench.inside, socket.AF_INET6)
    listener.bind(("::", 179))
    listener.listen()
    for deferred in (0, 60):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, deferred)
        peer = Speaker.connect(bench.outside, DAEMON)
        peer.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for piece in (OPEN[:7], OPEN[7:25], OPEN[25:]):
            peer.send(piece)
        daemon = Speaker.accept(bench.inside, listener)
        assert daemon.expect(bgp.OPEN) == OPEN
        assert tags_after(daemon, peer, OPEN, bgp.update(MIXED, [64500])) == MIXED_STATES
    assert metrics_of(loader.pid).sum("rovplane_ebpf_updates_total", neighbour=PEER) == 2


def test_updates_before_the_neighbours_open_are_tagged_if_they_have_one_reading(bench, table):
    bench.start(table)
    for form in ({}, {"four_octet": False}, {"add_path": True}):
        opening = bgp.open_message(LOCAL_AS, add_path=True)
        daemon, peer = bench.connect(**form)
        encoding = {"path_id": 1} if "add_path" in form else form
        forged = bgp.update(MIXED, [64500], attributes=bgp.tag("valid"), **encoding)
        expected = {prefix + "#1" * ("add_path" in form): state
                    for prefix, state in MIXED_STATES.items()}
        assert tags_after(daemon, peer, opening, forged) == expected

        seems_external = bgp.update(MIXED, [LOCAL_AS, 64500], **encoding)
        assert tags_after(daemon, peer, seems_external) == expected

        peer.send(bgp.open_message(LOCAL_AS, **form))
        daemon.expect(bgp.OPEN)
        assert tags_after(daemon, peer, seems_external) == expected


def test_external_sessions_and_other_ports_are_left_alone_unless_asked_for(bench, table):
    update = bgp.update(MIXED, [LOCAL_AS, 64500])
    cases = [{"peer_open": bgp.open_message(64511)}, {"port": 1790}]
    loader = bench.start(table)
    for case in cases:
        daemon, peer = bench.session(**case)
        daemon.send(update)
        assert peer.expect(bgp.UPDATE) == update
    assert metrics_of(loader.pid).sum("rovplane_ebpf_untagged_sessions_total",
                                      reason="external") == 1
    loader.stop()

    bench.start(table, "--tag-ebgp", "--bgp-port", 1790)
    for case in cases:
        assert tags_after(*bench.session(**case), update) == MIXED_STATES


def test_other_cgroups_and_other_protocols_are_left_alone(bench, table):
    loader = bench.start(table)
    daemon, peer = bench.session()
    update = bgp.update(MIXED, [64500])
    peer.send(update)
    assert daemon.expect(bgp.UPDATE) == update

    daemon, peer = bench.connect()
    text = b"GET / HTTP/1.1\r\nHost: example\r\n\r\n" * 500
    daemon.send(text)
    daemon.send(text)
    assert peer.socket.makefile("rb").read(2 * len(text)) == 2 * text
    loader.wait_for_log("an OPEN is missing or unreadable")


def test_a_session_older_than_the_hook_passes_untouched_and_is_reported(bench, table):
    daemon, peer = bench.session()
    loader = bench.start(table)
    peer.send(KEEPALIVE)
    assert set(tags_after(daemon, peer, bgp.update(MIXED, [64500])).values()) == {""}
    loader.wait_for_log(f"{PEER}: the session is older than the hook")


def test_a_session_beyond_the_limit_is_refused_until_another_closes(bench, table):
    loader = bench.start(table, "--max-sessions", 1)
    first, _ = bench.session()
    bench.session(peer_open=bgp.open_message(64511))  # needs no buffers

    daemon, peer = bench.connect()
    with pytest.raises(PermissionError):
        establish(daemon, OPEN, peer, OPEN)
    loader.wait_for_log("raise --max-sessions")

    wait_for(lambda: status_of(loader.pid)["socket_hook"]["tagged_sessions"] == 1, "the count")
    first.socket.close()
    wait_for(lambda: status_of(loader.pid)["socket_hook"]["tagged_sessions"] == 0, "the sweep")
    assert tags_after(*bench.session(), bgp.update(MIXED, [64500])) == MIXED_STATES


def test_a_closed_session_makes_room_without_the_loader(bench, table):
    """Or a neighbour that flaps between two sweeps would use up every other neighbour's room."""
    loader = bench.start(table)
    bench.lab.callback(loader.send, signal.SIGCONT)
    loader.send(signal.SIGSTOP)
    for _, (daemon, peer) in zip(range(30), bench.many_connections()):
        establish(daemon, OPEN, peer, OPEN)
        assert tags_after(daemon, peer, bgp.update(MIXED, [64500])) == MIXED_STATES


def test_a_socket_that_another_hook_has_is_left_to_it_and_reported(bench, table):
    inner = bench.cgroup.path / "inner"
    inner.mkdir()
    bench.lab.callback(inner.rmdir)
    outer_loader = bench.start(table)
    bench.cgroup.path, bench.cgroup.wrapper[-1] = inner, inner / "cgroup.procs"
    bench.start(table)
    assert tags_after(*bench.session(), bgp.update(MIXED, [64500])) == MIXED_STATES
    outer_loader.wait_for_log("another program has the socket")
    metrics = metrics_of(outer_loader.pid)
    assert metrics.sum("rovplane_ebpf_untagged_sessions_total", reason="no-slot") == 1
    assert metrics.sum("rovplane_ebpf_updates_total") == 0
