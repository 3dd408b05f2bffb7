"""However the daemon writes and the peer reads, the peer gets the user-space tagger's bytes."""

import itertools
import random
import select
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from harness import bgp
from harness.ebpf import (KEEPALIVE, LOCAL_AS, OPEN, publish, read_to_end,
                          sort_by_outcome, tagged_in_user_space)
from harness.project import rovplane
from harness.prometheus import metrics_of
from harness.random_updates import RandomUpdates
from harness.speaker import establish

# Three states under large attributes: its output is three times its size.
TRIPLING = bgp.update(["192.0.2.0/24", "10.0.0.0/24", "172.16.0.0/12"], [64500],
                      attributes=bgp.attribute(0xc0, 200, bytes(range(256)) * 15))


def deliver(daemon, peer, stream, write_size, read_size=lambda: 1 << 20, write=socket.socket.send):
    """Writes without blocking, and reads only when the daemon's socket is full."""
    sender, receiver = daemon.socket, peer.socket
    rest, received = memoryview(stream), bytearray()
    sender.setblocking(False)
    while rest:
        try:
            rest = rest[write(sender, rest[:write_size()]):]
        except BlockingIOError:
            readable, writable, _ = select.select([receiver], [sender], [], 60)
            assert readable or writable, "the stream is stuck"
            if readable:
                received += receiver.recv(read_size())
    sender.shutdown(socket.SHUT_WR)
    return bytes(received) + read_to_end(receiver)


def assert_same(received, expected):
    if received != expected:
        pairs = zip(bgp.split(received)[0], bgp.split(expected)[0])
        for index, (got, wanted) in enumerate(pairs):
            assert got.hex() == wanted.hex(), f"message {index}"
        pytest.fail(f"{len(received)} bytes came in place of {len(expected)}")


def test_random_and_malformed_updates_come_out_as_from_the_user_space_tagger(bench, table):
    loader = bench.start(table)
    connections = bench.many_connections()
    forms = [{}, {"four_octet": False}, {"add_path": True}, {"extended": True}]
    for seed, form in enumerate(forms):
        opening = bgp.open_message(LOCAL_AS, **form)
        limit = 20000 if form.pop("extended", False) else 4096
        messages = RandomUpdates(seed, limit=limit, **form).messages(1500)
        survived, fatal = sort_by_outcome(table, messages, opening)
        stream = b"".join([*survived, fatal.pop(), *survived[:10]])
        cuts = random.Random(seed)
        received = deliver(*bench.session(opening, opening, buffers=16384), stream,
                           lambda: cuts.choice((1, 7, 19, 300, 4000, 70000)))
        assert_same(received, tagged_in_user_space(table, stream, opening))
        notification = bgp.split(received)[0][-1]
        assert notification.endswith(b"rovplane: malformed-update")

        for update, (daemon, peer) in zip(fatal[:60], connections):
            establish(daemon, opening, peer, opening)
            daemon.send(update, KEEPALIVE)
            assert peer.receive() == notification, update.hex()
    metrics = metrics_of(loader.pid)
    assert metrics.sum("rovplane_ebpf_failed_sessions_total", reason="malformed-update") == 4 * 61
    for reason in ("malformed", "too-large"):
        assert metrics.sum("rovplane_ebpf_dropped_routes_total", reason=reason) > 0


EXCUSES = ("blackhole=65535:666 blackhole=64496:666:2 exempt=10.0.0.0/11 "
           "exempt=2001:db8::/33,AS64501 exempt=192.0.2.128/25,AS64500")


@pytest.mark.parametrize("policy", [
    "mode=large-community invalid=withdraw", "mode=observe", "mode=no-tag local-as=64500",
    f"mode=no-tag invalid=withdraw {EXCUSES}", EXCUSES])
def test_each_policy_matches_the_user_space_taggers(bench, table, policy):
    loader = bench.start(table, *(f"--{setting}" for setting in policy.split()))
    messages = RandomUpdates(10).messages(800)
    stream = b"".join(messages if "observe" in policy else sort_by_outcome(table, messages)[0])
    assert_same(deliver(*bench.session(), stream, lambda: 5000),
                tagged_in_user_space(table, stream, OPEN, policy))
    metrics = metrics_of(loader.pid)
    for reason in ("blackhole", "exempt"):
        excused = metrics.sum("rovplane_ebpf_excused_routes_total", reason=reason)
        assert excused > 20 if reason in policy else excused == 0


def test_no_way_of_writing_to_a_full_socket_corrupts_the_stream(bench, table):
    loader = bench.start(table)
    pick = random.Random(1)
    messages = sort_by_outcome(table, RandomUpdates(20).messages(300))[0] + [TRIPLING] * 30
    pick.shuffle(messages)
    stream = b"".join(messages)
    expected = tagged_in_user_space(table, stream)

    def writev(sender, data):
        return sender.sendmsg([data[at:at + 97] for at in range(0, len(data), 97)])

    def sendall_with_timeouts(sender, data):
        sender.setblocking(True)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", 0, 1))
        return sender.send(data)

    for options, size, write in (
            ({"buffers": 32768}, lambda: 4000, socket.socket.send),
            ({"buffers": 1, "md5": "secret"}, lambda: pick.randint(1, 9000), socket.socket.send),
            ({"buffers": 4096}, lambda: pick.randint(1, 30), socket.socket.send),
            ({"buffers": 16384}, lambda: 90000, writev),
            ({"buffers": 32768}, lambda: len(stream), sendall_with_timeouts)):
        before = metrics_of(loader.pid).sum("rovplane_ebpf_short_writes_total")
        assert_same(deliver(*bench.session(**options), stream, size, lambda: 9000, write), expected)
        assert metrics_of(loader.pid).sum("rovplane_ebpf_short_writes_total") > before


def test_a_write_that_the_kernel_cuts_may_run_out_of_room_in_any_chunk(bench, table):
    """The kernel cuts at about 540,000 bytes, and a count may then fall into the first chunk."""
    loader = bench.start(table)
    bench.inside.sysctl("net.ipv4.tcp_wmem", "4096 8000000 8000000")
    bench.outside.sysctl("net.ipv4.tcp_rmem", "4096 65536 65536")
    opening = bgp.open_message(LOCAL_AS, extended=True)
    large = bgp.update(["192.0.2.0/24", "10.0.0.0/24", "172.16.0.0/12"], [64500],
                       attributes=bgp.attribute(0xc0, 200, random.Random(2).randbytes(62000)))
    stream = large * 10
    expected = tagged_in_user_space(table, stream, opening)
    for room in range(1_350_000, 1_750_000, 25_000):
        daemon, peer = bench.session(opening, opening)
        daemon.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, room)
        assert_same(deliver(daemon, peer, stream, lambda: len(stream)), expected)
        daemon.socket.close()
    assert metrics_of(loader.pid).sum("rovplane_ebpf_short_writes_total") >= 16


@pytest.mark.parametrize("size, may_wait", [(15 << 12, False), (17 << 15, True)])
def test_a_last_byte_waits_only_after_a_write_that_filled_a_chunk(bench, table, size, may_wait):
    """A chunk is 17 pieces of 32 KiB, or of one page each if the kernel has no more in a row."""
    loader = bench.start(table)
    daemon, peer = bench.session()
    stream = TRIPLING * (size // len(TRIPLING) + 1)
    daemon.socket.setblocking(True)
    with ThreadPoolExecutor() as pool:
        received = pool.submit(read_to_end, peer.socket)
        daemon.send(stream[:-size - 1])
        pool.submit(daemon.send, stream[-size - 1:-1]).result()  # a new thread starts a new page
        daemon.send(stream[-1:])
        daemon.send(KEEPALIVE * may_wait)
        daemon.socket.close()
        assert_same(received.result(), tagged_in_user_space(table, stream + KEEPALIVE * may_wait))
    assert metrics_of(loader.pid).sum("rovplane_ebpf_deferred_writes_total") <= may_wait


def test_other_bytes_after_a_short_write_end_the_session_and_are_not_sent(bench, table):
    loader = bench.start(table)
    daemon, peer = bench.session(buffers=4096)
    stream = TRIPLING * 16
    daemon.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        daemon.socket.sendall(stream)
    daemon.socket.settimeout(60)
    with ThreadPoolExecutor() as pool:
        received = pool.submit(read_to_end, peer.socket)
        with daemon.socket, pytest.raises(PermissionError):
            daemon.send(b"other bytes" * 10)
        assert tagged_in_user_space(table, stream).startswith(received.result())
    loader.wait_for_log("a retry differed")


def test_two_threads_that_write_at_once_may_end_the_session_but_never_corrupt_it(bench, table):
    bench.start(table, "--max-sessions", 20)
    bench.inside.sysctl("net.ipv4.tcp_wmem", "4096 8000000 8000000")  # so that no write waits
    expected = tagged_in_user_space(table, TRIPLING * 200)

    def write(sender, data, times):
        with suppress(PermissionError):
            for _ in range(times):
                sender.sendall(data)

    for _ in range(20):
        daemon, peer = bench.session()
        daemon.socket.setblocking(True)
        with daemon.socket, ThreadPoolExecutor() as pool:
            pool.submit(write, daemon.socket, KEEPALIVE, 1000)
            write(daemon.socket, TRIPLING * 2, 100)
        assert expected.startswith(read_to_end(peer.socket).replace(KEEPALIVE, b""))


def test_a_write_that_repeats_one_that_waits_for_room_is_not_taken_for_its_retry(bench, table):
    bench.start(table, "--max-sessions", 20)
    expected = tagged_in_user_space(table, TRIPLING * 40)

    def write(sender):
        with suppress(PermissionError):
            for _ in range(20):
                sender.sendall(TRIPLING)

    for _ in range(8):
        daemon, peer = bench.session(buffers=4096)
        daemon.socket.setblocking(True)
        with ThreadPoolExecutor() as pool:
            received = pool.submit(read_to_end, peer.socket)
            with daemon.socket:
                list(pool.map(write, [daemon.socket] * 2))
            assert expected.startswith(received.result())


def test_threads_may_take_turns_at_retrying(bench, table):
    loader = bench.start(table)
    stream = TRIPLING * 30
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        threads = itertools.cycle((one, other, other))

        def write(sender, data):
            return next(threads).submit(sender.send, data).result()

        received = deliver(*bench.session(buffers=4096), stream, lambda: 5000, write=write)
    assert_same(received, tagged_in_user_space(table, stream))
    assert metrics_of(loader.pid).sum("rovplane_ebpf_short_writes_total") > 0


def test_after_a_bad_header_nothing_more_is_sent(bench, table):
    bench.start(table)
    stream = KEEPALIVE + b"\xfe" + KEEPALIVE[1:] + bgp.update(["10.0.0.0/24"], [1],
                                                              attributes=bgp.tag("valid"))
    assert deliver(*bench.session(), stream, lambda: 5) == stream[:38]


def test_an_update_whose_parts_outgrow_the_buffer_is_withdrawn(bench, table):
    loader = bench.start(table)
    opening = bgp.open_message(LOCAL_AS, extended=True)
    prefixes = [f"{first}.0.0.0/8" for first in range(20, 27)]
    spare = 65535 - len(bgp.update(prefixes, [64500])) - 4
    update = bgp.update(prefixes, [64500], attributes=bgp.attribute(0xc0, 200, bytes(spare)))
    received = deliver(*bench.session(opening, opening), update, lambda: len(update))
    assert received == bgp.update(withdraw=prefixes)
    assert metrics_of(loader.pid).sum("rovplane_ebpf_dropped_routes_total", reason="too-large") == 7


def test_a_slow_reader_gets_an_intact_stream_while_the_table_is_swapped(bench, table):
    loader = bench.start(table)
    prefixes = [[f"10.{n // 256}.{n % 256}.{host}/32" for host in range(40)] for n in range(1500)]
    stream = b"".join(bgp.update(some, [64500]) for some in prefixes)
    daemon, peer = bench.session(buffers=16384)
    swapped, done = threading.Semaphore(0), threading.Event()

    def swap_tables():
        while not done.is_set():
            for asn in (64500, 64501):
                publish(loader, table, f"AS{asn},10.0.0.0/8,32")
                swapped.release()

    def read_size(reads=iter(range(1 << 30))):
        if next(reads) % 25 == 0:
            assert swapped.acquire(timeout=60)
        return 3000

    with ThreadPoolExecutor() as pool:
        swapping = pool.submit(swap_tables)
        try:
            received = deliver(daemon, peer, stream, lambda: 4000, read_size)
        finally:
            done.set()
        swapping.result()
    messages, size = bgp.split(received)
    tags = bgp.tags_of(bgp.apply({}, messages))
    assert size == len(received)
    assert set(tags) == {prefix for some in prefixes for prefix in some}
    assert set(tags.values()) == {"valid", "invalid"}


@pytest.mark.plain_build
def test_the_shared_update_streams_come_out_as_from_the_user_space_tagger(bench, data, tmp_path):
    table = tmp_path / "table"
    rovplane("compile", "--vrps", data / "vrps/vrps.csv.xz", "--table", table)
    bench.start(table)
    paths = [*data.glob("mrt/*/*updates*"), *data.glob("mrt/*/*_bgp")]
    for form in ({}, {"four_octet": False}, {"add_path": True}):
        opening = bgp.open_message(LOCAL_AS, extended=True, **form)
        stream = b"".join(b"".join(updates) for path in paths
                          for updates in bgp.mrt_updates(path, **form).values())
        expected = tagged_in_user_space(table, stream, opening)
        assert len(expected) > len(stream) > 0
        assert_same(deliver(*bench.session(opening, opening), stream, lambda: 1 << 20), expected)
