"""`rovplane status`, the metrics and the log of invalid routes, with the proxy as their source."""

import http.client
import json
import os
import resource
import signal
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness import bgp
from harness.network import free_port
from harness.project import ROVPLANE, compile_table, rovplane, wait_for
from harness.prometheus import scrape, status_socket
from harness.proxy import NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, VRPS, LoopbackProxy, deliver

ROUTES = bgp.update(list(STATES), PATH)
ODD_NAME = 'Zürich \\ "IX" \x1b[2J'
NAMED = f"[neighbour 127.0.0.1]\nname = {ODD_NAME}\ninvalid = withdraw\n"


def invalid_routes(count):
    return [bgp.update([f"2001:db8:100:{number:x}::/64"], PATH) for number in range(count)]


def lines_of(path, count):
    wait_for(lambda: path.exists() and path.read_text().count("\n") >= count, "the log")
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_the_route_limit_is_named_once_in_the_log(lab, table):
    proxy = LoopbackProxy(lab, table, "--max-routes", 2)
    session = proxy.session()
    for _ in range(3):
        deliver(*session, ROUTES)
    assert proxy.process.log().count("routes beyond --max-routes 2 are withdrawn") == 1


def test_a_verbose_log_has_the_bytes_of_a_malformed_update(lab, table):
    proxy = LoopbackProxy(lab, table, "--verbose")
    malformed = bgp.update(list(STATES), PATH, attributes=bgp.attribute(0xc0, 8, b"odd"))
    deliver(*proxy.session(), malformed)
    assert "COMMUNITIES is malformed" in proxy.process.log()
    assert malformed.hex() in proxy.process.log()


def test_metrics_count_by_session_state_and_reason_and_outlive_a_flap(lab, table):
    port = free_port()
    proxy = LoopbackProxy(lab, table, "--metrics-listen", f"127.0.0.1:{port}", config=NAMED)
    first, second = proxy.session(), proxy.session()
    deliver(*first, ROUTES)
    deliver(*second, ROUTES, bgp.update(withdraw=["198.51.100.0/24"]))
    for end in first:
        end.socket.close()
    wait_for(lambda: proxy.metric("session_closes_total") == 1, "the close")

    metrics = scrape(port)
    metrics.check()
    own = {"neighbour": "127.0.0.1", "router": "127.0.0.1"}
    assert [metrics.sum(f"rovplane_session_{name}", **own, **labels) for name, labels in [
        ("established", {}), ("routes", {"state": "valid"}), ("updates_total", {}),
        ("announced_routes_total", {"state": "valid"}), ("withdrawn_routes_total", {}),
        ("dropped_routes_total", {"reason": "invalid-origin"})]] == [1, 1, 3, 4, 1, 4]
    assert {labels["name"] for _, labels, _ in metrics.samples if "name" in labels} == {ODD_NAME}
    assert metrics.sum("rovplane_table_vrps") == len(VRPS)


def test_the_metrics_port_refuses_all_else(lab, table):
    port = free_port()
    LoopbackProxy(lab, table, "--metrics-listen", f"127.0.0.1:{port}")
    for method, path, headers, status in [("GET", "/status?a", {}, 200), ("GET", "/", {}, 404),
                                          ("HEAD", "/metrics", {}, 200), ("POST", "/", {}, 405),
                                          ("GET", "metrics", {}, 400),
                                          ("GET", "/metrics", {"A": "a" * 16384}, 431)]:
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request(method, path, headers=headers)
        assert connection.getresponse().status == status
        connection.close()


def test_silent_clients_of_the_metrics_port_cannot_use_up_the_descriptors(lab, table):
    port = free_port()
    proxy = LoopbackProxy(lab, table, "--metrics-listen", f"127.0.0.1:{port}")
    resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE, (160, 160))
    with ExitStack() as clients:
        for _ in range(200):
            clients.enter_context(socket.create_connection(("127.0.0.1", port)))
        assert scrape(port).sum("rovplane_table_loaded") == 1
        assert deliver(*proxy.session()) == [] and "cannot" not in proxy.process.log()


def test_status_shows_every_process_as_text_and_json(lab, table):
    proxy, idle = LoopbackProxy(lab, table, config=NAMED), LoopbackProxy(lab, table)
    deliver(*proxy.session(), ROUTES)

    session, = proxy.status()["sessions"]
    assert session.items() >= {
        "name": ODD_NAME, "neighbour_as": NEIGHBOUR_AS, "router_as": ROUTER_AS,
        "state": "established",
        "routes": {"valid": 2, "not_found": 2, "invalid": 2, "waiting": 0}}.items()
    assert idle.status()["sessions"] == []
    text = rovplane("status").stdout
    assert text.count("rovplane proxy\n") == 2 and "valid 2, not found 2, invalid 2" in text
    assert "Zürich" in text and "\x1b" not in text


def test_status_passes_over_the_dead_and_reports_the_stuck(lab, table):
    killed = LoopbackProxy(lab, table).process
    left = status_socket(killed.pid)
    killed.stop(signal.SIGKILL)
    assert left.exists() and "nothing is running" in rovplane("status", status=1).stderr

    stuck = LoopbackProxy(lab, table).process
    assert not left.exists()
    stuck.send(signal.SIGSTOP)
    try:
        assert "no answer" in rovplane("status", "--timeout", 1, status=1).stderr
    finally:
        stuck.send(signal.SIGCONT)
    assert stuck.stop(signal.SIGINT) == 0
    assert os.listdir(os.environ["ROVPLANE_RUN_DIR"]) == []


def test_the_run_folder_may_have_a_long_path(lab, table, tmp_path):
    folder = tmp_path / ("long" * 40) / "run"
    LoopbackProxy(lab, table, "--run-dir", folder)
    assert "rovplane proxy" in rovplane("status", "--run-dir", folder).stdout


def start_without_the_systems_run_folder(lab, tmp_path):
    """With a read-only /run, and `tmp_path` as its /tmp, which may hide the program's own path."""
    mounts = 'mount -t tmpfs -o ro none /run; mount --bind "$0" /tmp; exec "$@"'
    proxy = lab.namespace().start(
        "env", "-u", "ROVPLANE_RUN_DIR", "-C", ROVPLANE.parent, "unshare", "--mount", "sh", "-ec",
        mounts, tmp_path, "./rovplane", "proxy", "--table", "/tmp/table", "--listen", "127.0.0.1",
        "--upstream", "127.0.0.2")
    proxy.wait_for_log("listening on 127.0.0.1:179")
    return proxy


@pytest.mark.parametrize("runtime, folder", [("/tmp/user", "user/rovplane"), ("", "rovplane-0")])
def test_without_the_systems_run_folder_the_users_serves(root, lab, tmp_path, monkeypatch, runtime,
                                                         folder):
    monkeypatch.setenv("XDG_RUNTIME_DIR", runtime)
    proxy = start_without_the_systems_run_folder(lab, tmp_path)
    assert str(proxy.pid) in rovplane("status", "--run-dir", tmp_path / folder).stdout


@pytest.mark.parametrize("name, owner, mode", [
    ("rovplane-0", 65534, 0o755), ("rovplane-0", 0, 0o775), ("rovplane-0", 0, 0o757),
    ("target", 0, 0o755)], ids=["owner", "group", "all", "link"])
def test_a_folder_in_tmp_that_others_control_is_not_used(root, lab, tmp_path, monkeypatch, name,
                                                         owner, mode):
    monkeypatch.delenv("XDG_RUNTIME_DIR", raising=False)
    folder = tmp_path / name
    folder.mkdir()
    folder.chmod(mode)
    os.chown(folder, owner, 65534)
    if name == "target":
        (tmp_path / "rovplane-0").symlink_to(name)
    proxy = start_without_the_systems_run_folder(lab, tmp_path)
    assert os.listdir(folder) == [] and "/tmp/rovplane-0: others control it" in proxy.log()


def test_an_unusable_run_folder_does_not_stop_the_proxy(lab, table):
    proxy = LoopbackProxy(lab, table, "--run-dir", table / "run")
    assert deliver(*proxy.session()) == [] and "will not find this process" in proxy.process.log()


def test_invalid_routes_are_logged_and_the_log_can_be_rotated(lab, table, tmp_path):
    log = tmp_path / "invalid.log"
    proxy = LoopbackProxy(lab, table, "--invalid-log", log)
    long_path = [NEIGHBOUR_AS, *range(1, 100)]
    deliver(*proxy.session(), bgp.update(["203.0.113.0/24", "198.51.100.0/25"], PATH),
            bgp.update(["198.51.100.0/24"], long_path))
    short, long = lines_of(log, 2)
    assert short == {"time": short["time"], "neighbour": "127.0.0.1", "neighbour_as": NEIGHBOUR_AS,
                     "prefix": "198.51.100.0/25", "origin": PATH[-1], "path": list(PATH),
                     "state": "invalid", "reason": "too-long",
                     "cause": "update", "withdrawn": False}
    assert (long["path"], long["path_length"]) == (long_path[:32] + long_path[-32:], 100)

    log.rename(tmp_path / "old.log")
    proxy.process.send(signal.SIGHUP)
    proxy.process.wait_for_log("reloaded")
    compile_table(table, *VRPS, "AS1,203.0.113.0/24,24")
    assert [(line["prefix"], line["cause"]) for line in lines_of(log, 1)] == [
        ("203.0.113.0/24", "table")]


def test_the_log_keeps_to_its_rate_and_counts_the_rest(lab, table, tmp_path):
    log = tmp_path / "invalid.log"
    proxy = LoopbackProxy(lab, table, "--invalid-log", log, "--invalid-log-rate", 5)
    deliver(*proxy.session(), *invalid_routes(500))
    suppressed = int(proxy.metric("invalid_log_suppressed_total"))
    assert suppressed > 400 and len(lines_of(log, 500 - suppressed)) == 500 - suppressed


def test_a_log_that_nobody_reads_does_not_hold_up_the_session(lab, table):
    proxy = LoopbackProxy(lab, table, "--invalid-log", "-", "--invalid-log-rate", 1000,
                          stdout=subprocess.PIPE)
    session = proxy.session()
    deliver(*session, *invalid_routes(1000))
    assert wait_for(lambda: proxy.metric("invalid_log_lines_total"), "a full pipe") < 1000
    assert deliver(*session) == [] and proxy.process.stop() == 0
    proxy.process.popen.stdout.close()


def test_a_full_disk_is_logged_once(lab, table):
    proxy = LoopbackProxy(lab, table, "--invalid-log", Path("/dev/full"))
    deliver(*proxy.session(), *invalid_routes(3))
    wait_for(lambda: proxy.metric("invalid_log_suppressed_total") == 3, "the failed writes")
    assert proxy.process.log().count("No space left") == 1
