"""The loader's life: its errors, its table, its command, and what outlives it."""

import json
import os
import signal
import socket
import sys

import pytest

from harness import bgp
from harness.ebpf import KEEPALIVE, PEER, on_change_when_idle, publish, tags_after
from harness.project import ROVPLANE, compile_table, rovplane, run, wait_for
from harness.prometheus import metrics_of, status_of

PREFIX = "192.0.2.0/24"
UPDATE = bgp.update([PREFIX], [64500])
VALID, INVALID = f"AS64500,{PREFIX},24", f"AS64501,{PREFIX},24"


def test_a_session_outlives_a_stopped_or_killed_loader_and_the_next_takes_it_over(bench, table):
    loader = bench.start(table)
    daemon, peer = bench.session()
    state = "valid"
    for number, vrp, next_state in ((signal.SIGTERM, INVALID, "invalid"),
                                    (signal.SIGKILL, VALID, "valid")):
        daemon.send(UPDATE[:30])
        assert loader.stop(number) == (0 if number == signal.SIGTERM else -number)
        compile_table(table, vrp)
        assert tags_after(daemon, peer, UPDATE[30:]) == {PREFIX: state}
        assert not run("bpftool", "cgroup", "show", bench.cgroup.path).stdout.strip()

        daemon.send(UPDATE[:30])
        loader = bench.start(table)
        state = next_state
        assert "took over 1 tagged sessions" in loader.log()
        assert tags_after(daemon, peer, UPDATE[30:]) == {PREFIX: state}
    assert tags_after(*bench.session(), UPDATE) == {PREFIX: state}
    assert metrics_of(loader.pid).sum("rovplane_ebpf_updates_total", neighbour=PEER) == 5


def test_the_command_runs_once_for_a_burst_and_only_if_a_sent_route_changed(bench, table, tmp_path):
    runs = tmp_path / "runs"
    flags = ["--on-change", f"echo run >>{runs}", "--on-change-delay"]
    loader = bench.start(table, *flags, 0)
    daemon, peer = bench.session()
    tags_after(daemon, peer, UPDATE)

    publish(loader, table, VALID, "AS1,10.0.0.0/8,8")
    assert on_change_when_idle(loader)["runs"] == 0
    publish(loader, table, INVALID)
    assert on_change_when_idle(loader)["runs"] == 1
    assert tags_after(daemon, peer, UPDATE) == {PREFIX: "invalid"}

    # A change while there was no loader counts too.
    loader.stop()
    compile_table(table, VALID)
    loader = bench.start(table, *flags, 1)
    compile_table(table, "AS1,10.0.0.0/8,8")
    assert on_change_when_idle(loader)["runs"] == 1
    assert runs.read_text() == "run\n" * 2


@pytest.mark.parametrize("command, signal_number", [("false", signal.SIGTERM),
                                                    ("kill -KILL $PPID", signal.SIGKILL)])
@pytest.mark.parametrize("remembered", [1, 100])
def test_a_command_that_has_not_succeeded_is_run_by_the_next_loader_and_then_no_more(
        bench, table, command, signal_number, remembered):
    def start(on_change):
        return bench.start(table, "--on-change", on_change, "--on-change-delay", 0,
                           "--remembered-routes", remembered)

    loader = start(command)
    on_change_when_idle(loader)
    tags_after(*bench.session(), UPDATE, bgp.update(["172.16.0.0/12"], [64500]))
    compile_table(table, INVALID)
    if signal_number == signal.SIGKILL:
        wait_for(lambda: not loader.running(), "the command to kill its loader")
    else:
        loader.wait_for_log("exited with 1")
    loader.stop(signal_number)

    for runs in (1, 0):
        loader = start("true")
        assert on_change_when_idle(loader) == {"pending": False, "runs": runs, "failures": 0}
        loader.stop()


def set_layout(cgroup, layout):
    """Makes the maps that a cgroup's sessions hold look like those of another release."""
    def entry(map_id):
        return json.loads(run("bpftool", "--json", "map", "dump", "id", map_id,
                              status=None).stdout or "[]")

    inode = cgroup.stat().st_ino.to_bytes(8, sys.byteorder)
    for found in json.loads(run("bpftool", "--json", "map", "show", status=None).stdout):
        for setting in entry(found["id"]) if found.get("name") == "settings" else []:
            value = bytes(int(byte, 16) for byte in setting["value"]) if "value" in setting else b""
            if value[8:16] == inode:
                first = int.from_bytes(value[:8], sys.byteorder) & 0xffffffff | layout << 32
                run("bpftool", "map", "update", "id", found["id"], "key", 0, 0, 0, 0, "value",
                    *first.to_bytes(8, sys.byteorder), *value[8:])


def test_the_sessions_of_another_release_follow_each_new_table(bench, table):
    loader = bench.start(table)
    daemon, peer = bench.session()
    loader.stop()
    set_layout(bench.cgroup.path, 2)

    loader = bench.start(table, "--on-change", "true", "--on-change-delay", 0)
    assert "another version of rovplane get each new table" in loader.log()
    runs = on_change_when_idle(loader)["runs"]
    publish(loader, table, INVALID)
    assert on_change_when_idle(loader)["runs"] == runs + 1
    assert tags_after(daemon, peer, UPDATE) == {PREFIX: "invalid"}
    assert tags_after(*bench.session(), UPDATE) == {PREFIX: "invalid"}


def test_with_too_many_routes_any_table_runs_the_command_until_it_succeeds(bench, table, tmp_path):
    mark = tmp_path / "mark"
    loader = bench.start(table, "--on-change", f"test -e {mark} || ! touch {mark}",
                         "--on-change-delay", 0, "--remembered-routes", 1)
    on_change_when_idle(loader)
    tags_after(*bench.session(), UPDATE, bgp.update(["172.16.0.0/12"], [64500]))
    publish(loader, table, VALID)
    assert on_change_when_idle(loader) == {"pending": False, "runs": 2, "failures": 1}
    assert metrics_of(loader.pid).sum("rovplane_ebpf_unremembered_routes_total") == 1


def test_a_table_expires_even_with_no_loader_unless_it_is_to_be_kept(bench, table):
    loader = bench.start(table)
    daemon, peer = bench.session()
    rovplane("compile", "--vrps", table, "--table", table.with_name("brief"), "--table-lifetime", 2)
    table.with_name("brief").rename(table)
    loader.wait_for_log("the hooks have generation", 2)
    status_of(loader.pid)
    loader.stop(signal.SIGKILL)
    wait_for(lambda: tags_after(daemon, peer, UPDATE) == {PREFIX: "not-found"}, "the expiry")

    loader = bench.start(table, "--expired", "keep")
    assert "still using it" in loader.log()
    assert tags_after(daemon, peer, UPDATE) == {PREFIX: "valid"}


def test_it_waits_for_a_first_table_and_keeps_the_last_good_one(bench, tmp_path):
    table = tmp_path / "late"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(60)
        loader = bench.inside.start(ROVPLANE, "ebpf", "--table", table,
                                    "--cgroup", bench.cgroup.path,
                                    env={**os.environ, "NOTIFY_SOCKET": str(tmp_path / "notify")})
        assert b"READY=1" in systemd.recv(100).splitlines()
    loader.wait_for_log("waiting for a table")
    assert status_of(loader.pid)["attached"] is False
    compile_table(table, VALID)
    loader.wait_for_log("ready")
    daemon, peer = bench.session()

    table.write_bytes(b"damaged" * 100)
    loader.wait_for_log("waiting for a table", 2)
    assert tags_after(daemon, peer, UPDATE) == {PREFIX: "valid"}
    peer.send(KEEPALIVE)
    daemon.expect(bgp.KEEPALIVE)


def test_each_thing_that_is_missing_gives_one_line_of_advice(bench, table, tmp_path):
    def advice(*flags, wrapper=()):
        result = bench.inside.run(*wrapper, ROVPLANE, "ebpf", "--quiet", "--table", table,
                                  "--max-sessions", 1, *flags, status=1)
        assert len(result.stderr.splitlines()) == 1, result.stderr
        return result.stderr

    cgroup = ["--cgroup", bench.cgroup.path]
    assert "lacks CAP_BPF" in advice(*cgroup, wrapper=["setpriv", "--bounding-set=-bpf,-sys_admin"])
    assert "lacks CAP_NET_ADMIN" in advice("--xdp", "eth0",
                                           wrapper=["setpriv", "--bounding-set=-net_admin"])
    assert "user namespace" in advice(*cgroup, wrapper=["unshare", "--map-root-user"])
    assert "CONFIG_DEBUG_INFO_BTF" in advice(*cgroup, wrapper=[
        "unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /sys/kernel/btf && exec "$@"', "sh"])
    assert "not a cgroup2 folder" in advice("--cgroup", tmp_path)
    assert "no such cgroup" in advice("--cgroup", bench.cgroup.path / "missing")
    assert "no such interface" in advice("--xdp", "missing0")
    assert "try --xdp-mode generic" in advice("--xdp", "lo", "--xdp-mode", "native")
    bench.start(table, "--xdp", "eth0")
    assert "another \"rovplane ebpf\"" in advice(*cgroup)
    assert "already has an XDP program" in advice("--xdp", "eth0")


def test_three_capabilities_are_enough(bench, table):
    loader = bench.inside.start("setpriv", "--bounding-set=-all,+bpf,+perfmon,+net_admin", ROVPLANE,
                                "ebpf", "--table", table, "--cgroup", bench.cgroup.path,
                                "--xdp", "eth0", "--max-sessions", 1)
    loader.wait_for_log("ready")
    assert "without CAP_SYS_ADMIN" in loader.log()
    assert tags_after(*bench.session(), UPDATE) == {PREFIX: "valid"}


def test_a_wrong_command_line_is_explained():
    for flags, text in (([], "give --cgroup, --xdp or both"),
                        (["--xdp", "eth0", "--on-change", "true"], "give --cgroup too"),
                        (["--xdp", "eth0", "--port", "65536"], "from 1 to 65535")):
        assert text in rovplane("ebpf", *flags, status=2).stderr
