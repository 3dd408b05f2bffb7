"""The socket hook ends a session that it may not read as the receiver does, as the tagger would."""

import random
import socket
import struct
from collections import Counter
from contextlib import closing

import pytest

from harness import bgp
from harness.ebpf import (DAEMON, KEEPALIVE, LOCAL_AS, OPEN, PEER, read_to_end,
                          reload_with, tags_after)
from harness.prometheus import metrics_of
from harness.speaker import establish
from harness.tagger import Tagger, raw_update, unreach

CAPABILITY = 6
INVALID = bgp.update(["10.0.0.0/24"], [64500], attributes=bgp.tag("valid"))
# BIRD and FRR skip the bad withdrawal of a family that was not negotiated, and take the route.
FORGIVEN = bgp.update(["10.0.0.0/24"], [64500], attributes=unreach(bgp.IPV6, bgp.UNICAST, b"\xff"))
ADD_PATH_OPEN = bgp.open_message(LOCAL_AS, add_path=True)
DYNAMIC = bgp.capability(67)


def add_path(*values):
    return bgp.capability(69, b"".join(bytes([0, bgp.IPV4, bgp.UNICAST, each]) for each in values))


def open_with(*capabilities):
    return bgp.open_message(LOCAL_AS, more=b"".join(capabilities))


def cease(reason):
    text = f"rovplane: {reason}".encode()
    return bgp.message(bgp.NOTIFICATION, bytes([6, 4, len(text)]) + text)


def exchange_opens(daemon, own_open, peer, peer_open):
    daemon.send(own_open)
    peer.send(peer_open)
    for speaker, wanted in ((daemon, peer_open), (peer, own_open)):
        assert speaker.socket.makefile("rb", 0).read(len(wanted)) == wanted


def output_for(daemon, peer, *messages):
    daemon.send(*messages)
    daemon.socket.shutdown(socket.SHUT_WR)
    return read_to_end(peer.socket)


# The daemon's OPEN, the neighbour's, what the daemon sends next, the reason, and a part of the log.
FAULTS = [
    (OPEN, OPEN, FORGIVEN, "malformed-update", "from the daemon, an UPDATE is too malformed"),
    (OPEN, OPEN, raw_update(b"")[:-1] + b"\1", "malformed-update", "too malformed"),
    (OPEN, OPEN, OPEN, "unexpected-message", "a second OPEN"),
    (OPEN, OPEN, bgp.message(CAPABILITY, b"\0" + add_path(3)), "capability-change", "CAPABILITY"),
    (open_with(add_path(6)), ADD_PATH_OPEN, b"", "ambiguous-open", "from the daemon, the OPEN's"),
    (open_with(add_path(2, 1)), ADD_PATH_OPEN, b"", "ambiguous-open", "different entries"),
    (ADD_PATH_OPEN, open_with(add_path(5)), b"", "ambiguous-open", "neighbour, the OPEN's ADD"),
    (open_with(add_path(3), DYNAMIC), open_with(add_path(1), DYNAMIC), b"", "ambiguous-open",
     "disable dynamic capability"),
    (OPEN, OPEN[:28] + b"\1" + OPEN[29:], b"", "malformed-open", "from the neighbour, the OPEN is"),
    (OPEN[:19] + b"\5" + OPEN[20:], OPEN, b"", "malformed-open", "from the daemon, the OPEN is"),
]


def test_each_fault_ends_the_session_with_a_logged_and_counted_reason(bench, table):
    loader = bench.start(table)
    for (own, theirs, message, reason, logged), (daemon, peer) in zip(
            FAULTS, bench.many_connections()):
        exchange_opens(daemon, own, peer, theirs)
        assert output_for(daemon, peer, message, INVALID, KEEPALIVE) == cease(reason), logged
        loader.wait_for_log(logged)
    metrics = metrics_of(loader.pid)
    for reason, count in Counter(fault[3] for fault in FAULTS).items():
        assert metrics.sum("rovplane_ebpf_failed_sessions_total", neighbour=PEER,
                           reason=reason) == count
    assert loader.log().count(f"{PEER}: the session was ended") == len(FAULTS)


def test_while_observing_every_byte_passes_until_a_reload_would_enforce(bench, table, tmp_path):
    config = tmp_path / "ebpf.conf"
    config.write_text("mode = observe")
    loader = bench.start(table, "--config", config, "--max-sessions", 2 * len(FAULTS))
    sessions = []
    for own, theirs, message, reason, _ in [*FAULTS, (OPEN, OPEN, b"junk" * 999, None, "")]:
        daemon, peer = bench.connect()
        exchange_opens(daemon, own, peer, theirs)
        daemon.send(message, INVALID)
        assert peer.socket.makefile("rb").read(len(message + INVALID)) == message + INVALID
        sessions.append((daemon, peer, cease(reason) if reason else b""))
    assert metrics_of(loader.pid).sum("rovplane_ebpf_failed_sessions_total") == 0

    reload_with(loader, config, "")
    for daemon, peer, expected in sessions:
        assert output_for(daemon, peer, KEEPALIVE, INVALID) == expected


def test_ordinary_opens_and_changes_pass_and_so_do_the_faults_of_external_sessions(bench, table):
    bench.start(table)
    rich = open_with(bgp.capability(200, b"unknown"), DYNAMIC, add_path(1))
    daemon, peer = bench.session(rich, rich)
    restart = bgp.message(CAPABILITY, b"\0" + bgp.capability(64, b"\0\x78"))
    daemon.send(restart, bgp.message(77, b"unknown"))
    assert (peer.receive(), peer.receive()) == (restart, bgp.message(77, b"unknown"))
    assert tags_after(daemon, peer, INVALID) == {"10.0.0.0/24": "invalid"}

    external = bgp.open_message(64511, more=add_path(5))
    assert output_for(*bench.session(ADD_PATH_OPEN, external), FORGIVEN) == FORGIVEN


def test_the_daemons_own_notification_passes_and_nothing_after_it(bench, table):
    loader = bench.start(table)
    refusal = bgp.message(bgp.NOTIFICATION, b"\2\0")
    daemon, peer = bench.connect()
    exchange_opens(daemon, OPEN, peer, OPEN[:28] + b"\1" + OPEN[29:])
    assert output_for(daemon, peer, refusal, INVALID) == refusal
    assert output_for(*bench.connect(), refusal, INVALID) == refusal + cease("malformed-open")
    assert metrics_of(loader.pid).sum("rovplane_ebpf_untagged_sessions_total") == 0


@pytest.mark.parametrize("first, reason", [(INVALID, "unexpected-message"),
                                           (b"\0" + OPEN[1:], "bad-header")],
                         ids=["update", "marker"])
def test_a_daemon_that_does_not_begin_with_an_open_cannot_write(bench, table, first, reason):
    loader = bench.start(table)
    daemon, peer = bench.connect()
    with daemon.socket, pytest.raises(PermissionError):
        daemon.send(first, OPEN, INVALID)
    assert read_to_end(peer.socket) == b""
    assert metrics_of(loader.pid).sum("rovplane_ebpf_failed_sessions_total", reason=reason) == 1


def test_an_update_before_the_neighbours_open_ends_the_session_if_it_is_in_doubt(bench, table):
    loader = bench.start(table)
    # Without ADD-PATH, this identifier would be the prefix 192.0.2.0/24.
    two_readings = bgp.update(["10.0.0.0/24"], [64500], path_id=0x18c00002)
    assert output_for(*bench.connect(), ADD_PATH_OPEN, two_readings) == (
        ADD_PATH_OPEN + cease("unexpected-message"))

    daemon, peer = bench.connect()
    assert tags_after(daemon, peer, OPEN, INVALID) == {"10.0.0.0/24": "invalid"}
    peer.send(bgp.open_message(LOCAL_AS, four_octet=False))
    daemon.expect(bgp.OPEN)
    assert output_for(daemon, peer, KEEPALIVE) == cease("unexpected-message")
    loader.wait_for_log("leaves its encoding in doubt", 2)


def test_an_open_that_came_while_no_loader_ran_ends_the_session(bench, table):
    loader = bench.start(table)
    daemon, peer = bench.connect()
    loader.stop()
    exchange_opens(daemon, OPEN, peer, OPEN)
    assert output_for(daemon, peer, KEEPALIVE, INVALID) == cease("ambiguous-open")


def test_an_open_that_is_repeated_with_other_bytes_ends_the_session(bench, table):
    """TCP keeps the first copy, so the hook must not believe the second."""
    loader = bench.start(table)
    tap = bench.lab.enter_context(bench.inside.socket(socket.AF_INET, socket.SOCK_RAW,
                                                      socket.IPPROTO_TCP))
    daemon, peer = bench.connect()
    exchange_opens(daemon, ADD_PATH_OPEN, peer, ADD_PATH_OPEN)
    packet = b""
    while not packet.endswith(ADD_PATH_OPEN):
        packet = tap.recv(2000)
    sender = bench.lab.enter_context(bench.outside.socket(socket.AF_INET, socket.SOCK_RAW,
                                                          socket.IPPROTO_TCP))
    repeat = packet[20:-1] + b"\2"
    sender.sendto(repeat, (DAEMON, 0))
    peer.send(KEEPALIVE)
    daemon.expect(bgp.KEEPALIVE)
    assert output_for(daemon, peer, KEEPALIVE) == cease("ambiguous-open")
    loader.wait_for_log("came twice with different bytes")


def odd_capability(pick):
    def entry():
        return struct.pack("!HBB", pick.choice((1, 1, 2, 25)), pick.choice((1, 1, 1, 128)),
                           pick.choice((1, 2, 3, 3, 3, 0, 6)))

    code, value = pick.choice((
        (1, struct.pack("!HH", pick.choice((1, 2)), 1)), (6, b""), (200, pick.randbytes(3)),
        (65, struct.pack("!I", LOCAL_AS + (pick.random() < 0.1))), (69, entry()),
        (69, entry() + entry())))
    return bgp.capability(code, value if pick.random() < 0.93 else (value + b"\0\0")[:-1])


def odd_open(pick):
    usual = [bgp.capability(1, struct.pack("!HH", afi, 1)) for afi in (1, 2)]
    usual.append(bgp.capability(65, struct.pack("!I", LOCAL_AS)))
    offers = [*(each for each in usual if pick.random() < 0.85),
              *(odd_capability(pick) for _ in range(pick.randrange(6)))]
    groups = pick.choice((offers, [b"".join(offers)]))
    if pick.random() < 0.15:
        long = b"".join(struct.pack("!BH", 2, len(group)) + group for group in groups)
        parameters = struct.pack("!BBH", pick.choice((255, 2, 1)), 255, len(long)) + long
    else:
        short = b"".join(bgp.capability(2, group) for group in groups)
        parameters = bytes([len(short)]) + short
    body = bytearray(struct.pack("!BHHI", 4, LOCAL_AS, 90, 1) + parameters)
    if pick.random() < 0.3:
        body[pick.randrange(9, len(body))] = pick.randrange(8)
    return bgp.message(bgp.OPEN, bytes(body))


def test_odd_opens_are_read_or_refused_as_by_the_user_space_tagger(bench, table):
    """The tagger trusts its router's OPEN as the hook trusts the daemon's, but tags the other way.
    So one session there says whether the OPENs are good, and another gives the bytes."""
    bench.start(table, "--tag-ebgp")
    pick, outcomes = random.Random(1), Counter()
    updates = [bgp.update(prefixes, [64500], four_octet=wide, path_id=path_id)
               for prefixes in (["10.0.0.0/24"], ["2001:db8::/48"]) for wide in (True, False)
               for path_id in (None, 0x18c00002)]
    with closing(Tagger(table)) as tagger:
        def outcome(neighbours, routers):
            tagger.command("new")
            tagger.command("table", table)
            tagger.send(neighbours)
            tagger.export(routers)
            return tagger.status["end"]

        for _, (daemon, peer) in zip(range(400), bench.many_connections()):
            own, theirs, update = odd_open(pick), odd_open(pick), pick.choice(updates)
            exchange_opens(daemon, own, peer, theirs)
            received = output_for(daemon, peer, KEEPALIVE, update)
            reason = outcome(theirs, own)
            outcomes[reason] += 1
            if reason != "none":
                assert received == cease(reason), (own.hex(), theirs.hex())
            elif outcome(own, theirs) == "none":
                tagger.send(KEEPALIVE, update)
                assert received == tagger.output, (own.hex(), theirs.hex())
            else:
                assert received.startswith(KEEPALIVE)
    assert min(outcomes[reason] for reason in ("none", "malformed-open", "ambiguous-open")) > 30


def odd_change(pick):
    def entry(as_drafted):
        code, value = pick.choice((2, 64, 64, 71, 73, 75, 1, 69)), pick.randbytes(pick.randrange(5))
        action = bytes([pick.choice((0, 0, 1, 1, 1, 0x40))])
        if as_drafted:
            return action + struct.pack("!IBH", pick.randrange(9), code, len(value)) + value
        return action + bgp.capability(code, value)

    as_drafted = pick.random() < 0.5
    body = b"".join(entry(as_drafted) for _ in range(pick.choice((0, 1, 1, 1, 1, 2, 3))))
    return bgp.message(CAPABILITY, body[:-1] if pick.random() < 0.1 else body)


def test_capability_changes_pass_or_end_the_session_as_in_the_user_space_tagger(bench, table):
    bench.start(table)
    pick, outcomes = random.Random(2), Counter()
    with closing(Tagger(table)) as tagger:
        for _, (daemon, peer) in zip(range(150), bench.many_connections()):
            change = odd_change(pick)
            establish(daemon, OPEN, peer, OPEN)
            tagger.start(opens=(OPEN, OPEN)).send(change, INVALID)
            assert output_for(daemon, peer, change, INVALID) == tagger.output, change.hex()
            outcomes[tagger.status["end"]] += 1
    assert min(outcomes["none"], outcomes["capability-change"]) > 30
