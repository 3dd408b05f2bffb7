"""rovplane-dpdk on memif ports, frame by frame. None of this needs root."""

import json
import os
import signal

import pytest

from harness import bgp, tcp
from harness.dpdk import (NEIGHBOUR, ROUTER, DpdkProgram, MemifPair, Worker, start_on_memif,
                          tag_session)
from harness.dpdk_cases import CHANGED_TAGS, TAGS, UPDATE, publish, tags_in
from harness.project import BUILD, ROOT, ROVPLANE_DPDK, SANITIZED, run, wait_for
from harness.prometheus import metrics_of, status_of


def assert_tags(pair):
    pair.establish()
    assert tags_in(pair.deliver(UPDATE)) == TAGS


def wait_for_tags(pair, expected):
    pair.run_until(lambda: tags_in(pair.router.received) == expected, "the tags")


def test_one_call_sends_a_session_through_a_worker(table):
    assert tags_in(tag_session(table, 64501, 64500, UPDATE)) == TAGS


class DoubleTagged(MemifPair):
    TAGS = bytes.fromhex("88a8c064 8100c0c8")

    def encode(self, segment):
        frame = segment.frame()
        return frame[:12] + self.TAGS + frame[12:]

    def decode(self, frame):
        assert frame[12:20] == self.TAGS
        return super().decode(frame[:12] + frame[20:])


def test_jumbo_frames_under_two_vlan_tags_keep_them(lab, table):
    """The port delivers each in several buffers."""
    _, pair = start_on_memif(lab, table, kind=DoubleTagged)
    pair.new_ends(mss=8960)
    pair.establish()
    assert len(bgp.split(pair.deliver(UPDATE * 200))[0]) >= 600
    assert tags_in(pair.router.received) == TAGS


def test_other_frames_cross_untouched_and_in_order(lab, table):
    worker, pair = start_on_memif(lab, table)
    web = tcp.Segment(("192.0.2.1", 40000), ("192.0.2.2", 443), 1, 1, tcp.ACK, UPDATE).frame()
    frames = [web, web[:20], web[:23] + b"\x11" + web[24:], bytes(12) + b"\x08\x06" + bytes(46),
              bytes(range(256)) * 30]
    for way_in, way_out in (pair.ports, pair.ports[::-1]):
        crossed = []
        for frame in frames:
            way_in.send(frame)
        wait_for(lambda: crossed.extend(way_out.receive()) or len(crossed) == len(frames), "them")
        assert crossed == frames
    assert status_of(worker.process.pid)["frames"]["transit"] == 2 * len(frames)


class WithOption(MemifPair):
    """Each end puts its option, if it has one, on every segment."""

    options = {NEIGHBOUR: b"", ROUTER: b""}

    def encode(self, segment):
        segment.options += self.options[segment.source[0]]
        return segment.frame()


def option(kind, start=b""):
    return bytes([kind, 16]) + start.ljust(14, b"\1")


def test_authentication_of_an_unknown_kind_passes_untouched_and_is_reported(lab, table):
    worker, pair = start_on_memif(lab, table, kind=WithOption)
    for port, kinds in enumerate([(254, 254), (253, 254), (200, 200)], 40000):
        pair.options = {NEIGHBOUR: option(kinds[0]), ROUTER: option(kinds[1])}
        pair.new_ends(port)
        pair.establish()
        assert pair.deliver(UPDATE) == UPDATE
    worker.process.wait_for_log("untagged: it is signed")
    assert [session["reason"] for session in status_of(worker.process.pid)["sessions"]] == [
        "no_key"] * 3


def test_an_option_that_the_router_ignores_or_can_do_without_does_not_avoid_tagging(lab, table):
    _, pair = start_on_memif(lab, table, kind=WithOption)
    multipath, accurate_ecn = option(30), option(254, b"\xac\xc0")
    for port, options in enumerate([(option(254), b""), (option(254), multipath),
                                    (multipath, multipath), (accurate_ecn, accurate_ecn)], 40000):
        pair.options = dict(zip((NEIGHBOUR, ROUTER), options))
        pair.new_ends(port)
        assert_tags(pair)


def test_sessions_spread_over_workers_whichever_queue_their_frames_take(lab, table):
    worker, pair = start_on_memif(lab, table, queues=2, lcores=2)
    pair.queues = [0, 1]
    for port in range(40000, 40008):
        pair.new_ends(port)
        assert_tags(pair)
    publish(table, changed=True)
    wait_for_tags(pair, CHANGED_TAGS)
    status = status_of(worker.process.pid)
    assert sorted((lane["lcore"], lane["sessions"]) for lane in status["lanes"]) == [(0, 4), (1, 4)]
    assert status["frames"]["handed_over"] > 0


def test_two_pairs_keep_equal_addresses_apart(lab, table):
    pairs = [MemifPair(lab), MemifPair(lab, first_number=2)]
    Worker(lab.host, pairs[0].devices + pairs[1].devices, table)
    for pair in pairs:
        pair.plug_in()
        pair.establish()
    for pair in pairs:
        assert tags_in(pair.deliver(UPDATE)) == TAGS


def test_a_session_is_tagged_and_retagged_while_transit_saturates_its_lcore(lab, table):
    pair = MemifPair(lab)
    worker = Worker(lab.host, ["--vdev=net_null0", "--vdev=net_null1", *pair.devices], table)
    pair.plug_in()
    pair.establish()
    assert tags_in(pair.deliver(UPDATE * 500)) == TAGS
    transit = status_of(worker.process.pid)["frames"]["transit"]
    publish(table, changed=True)
    wait_for_tags(pair, CHANGED_TAGS)
    assert status_of(worker.process.pid)["frames"]["transit"] > transit > 0


def test_routes_wait_for_the_first_table_and_old_tables_are_let_go(lab, tmp_path):
    worker, pair = start_on_memif(lab, tmp_path / "table")
    pair.establish()
    assert tags_in(pair.deliver(UPDATE)) == {}
    assert metrics_of(worker.process.pid).sum("rovplane_session_waiting_routes") == len(TAGS)
    for turn in range(4):
        publish(tmp_path / "table", changed=turn % 2 == 1)
        wait_for_tags(pair, CHANGED_TAGS if turn % 2 else TAGS)

    def tables_open():
        """The worker's copy of a table holds its file open."""
        files = run("ls", "-l", f"/proc/{worker.process.pid}/fd", status=None).stdout
        return files.count(str(tmp_path / "table"))

    wait_for(lambda: tables_open() == 1, "the old tables to be closed")


def test_a_neighbours_policy_applies_and_a_reload_reaches_new_sessions(lab, table, tmp_path):
    config = tmp_path / "config"
    config.write_text("[neighbour 192.0.2.0/24]\nname = transit\ninvalid = withdraw\n")
    worker, pair = start_on_memif(lab, table, "--config", config)
    pair.establish()
    assert set(tags_in(pair.deliver(UPDATE)).values()) == {"valid", "not-found"}
    worker.process.wait_for_log("neighbour transit 192.0.2.1:40000, router 192.0.2.2:179: tagging")

    config.write_text("nonsense\n")
    worker.process.send(signal.SIGHUP)
    worker.process.wait_for_log("the last good settings stay")
    assert metrics_of(worker.process.pid).sum("rovplane_reload_ok") == 0
    config.write_text("")
    worker.process.send(signal.SIGHUP)
    worker.process.wait_for_log("reloaded")
    assert metrics_of(worker.process.pid).sum("rovplane_reload_ok") == 1
    pair.new_ends(40001)
    assert_tags(pair)


def test_the_limit_on_routes_is_logged_once(lab, table):
    worker, pair = start_on_memif(lab, table, "--max-routes", 2)
    pair.establish()
    for _ in range(2):
        assert len(tags_in(pair.deliver(UPDATE))) == 2
    assert worker.process.stop() == 0
    assert worker.process.log().count("routes beyond --max-routes 2 are withdrawn") == 1


def test_counters_reach_prometheus_telemetry_and_the_invalid_log(lab, table, tmp_path):
    log = tmp_path / "invalid.jsonl"
    worker, pair = start_on_memif(lab, table, "--invalid-log", log, "--ttl-security", 200)
    assert_tags(pair)
    frame = pair.neighbour.segment(tcp.ACK, b"forged").frame()
    pair.ports[0].send(frame[:-1] + b"!")
    far = pair.neighbour.segment(tcp.RST)
    far.ttl = 55
    pair.ports[0].send(far.frame())
    pair.deliver(b"")

    metrics = metrics_of(worker.process.pid)
    metrics.check()
    assert metrics.sum("rovplane_session_routes", state="invalid") == 2
    for reason in ("bad_checksum", "low_ttl"):
        assert metrics.sum("rovplane_dpdk_drops_total", reason=reason) == 1
        assert worker.telemetry("/rovplane/drops")[reason] == 1
    assert worker.telemetry("/rovplane/routes") == {"valid": 2, "not_found": 2, "invalid": 2}
    assert worker.telemetry("/rovplane/sessions") == {"tagged": 1, "untagged": 0}
    assert worker.telemetry("/rovplane/frames")["taken"] > 0
    wait_for(lambda: log.read_text().count("\n") == 2, "the invalid routes")
    assert {json.loads(line)["prefix"] for line in log.read_text().splitlines()} == {
        prefix for prefix, state in TAGS.items() if state == "invalid"}


@pytest.mark.parametrize("devices, flags, message", [
    (1, [], "found 1 port, and need pairs"),
    (2, ["--mbufs", 1000000], "give the EAL more memory"),
    (2, ["--session-buffer", "1K"], "not from 64K to 256M"),
    (2, ["--queues", 0], "not a number from 1 to 64")])
def test_a_start_that_cannot_work_says_why(lab, devices, flags, message):
    program = DpdkProgram(lab.host, ROVPLANE_DPDK, [f"--vdev=net_null{n}" for n in range(devices)],
                          *flags)
    assert program.process.popen.wait(60) in (1, 2)
    assert message in program.process.log()


def test_the_example_builds_against_the_installed_library_and_tags(lab, table, tmp_path):
    tree = tmp_path / "tree"
    run("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", tree)
    packages = next(tree.rglob("rovplane-hook.pc")).parent
    for package in packages.iterdir():
        package.write_text(package.read_text().replace("prefix=/", f"prefix={tree}/", 1))
    flags = run("pkg-config", "--cflags", "--libs", "rovplane-hook",
                env={**os.environ, "PKG_CONFIG_PATH": str(packages)}).stdout.split()
    run("cc", "-Wall", "-Wextra", "-Werror", ROOT / "examples/burst/router.c", *flags,
        *["-fsanitize=address,undefined"] * SANITIZED, "-o", tmp_path / "router")

    pair = MemifPair(lab)
    router = DpdkProgram(lab.host, tmp_path / "router", pair.devices, table,
                         env={"LD_LIBRARY_PATH": str(packages.parent)})
    router.process.wait_for_log("forwarding")
    pair.plug_in()
    assert_tags(pair)
    publish(table, changed=True)
    wait_for_tags(pair, CHANGED_TAGS)
    assert router.process.stop() == 0
    assert "1 sessions, with 3 invalid routes" in router.process.log()
    pair.run_until(lambda: pair.neighbour.was_reset and pair.router.was_reset, "the resets")
