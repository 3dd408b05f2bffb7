"""Payloads from an export at an HTTP or HTTPS URL; and StayRTR reading ours."""

import gzip
import http.server
import json
import os
import socket
import threading
from functools import partial

import pytest

from harness import rtr
from harness.daemon import CSV_HEADER, Daemon, write_vrps
from harness.network import free_port
from harness.project import rovplane, wait_for
from harness.rrdp_server import RrdpServer, cut_short, redirect, reply, stall, trickle

A, B = "AS64500,192.0.2.0/24,24", "AS64501,2001:db8::/32,48"


def csv(*vrps):
    return (CSV_HEADER + "".join(f"{vrp},test\n" for vrp in vrps)).encode()


@pytest.fixture
def server(lab, tmp_path):
    server = lab.enter_context(RrdpServer(tmp_path / "server"))
    server.files[server.url("vrps")] = csv(A)
    return server


@pytest.fixture
def poll(lab, tmp_path, server):
    def start(*flags, path="vrps"):
        return Daemon(lab, tmp_path, "--vrps", server.url(path), "--ca-file", server.ca_file,
                      "--refresh", 1, *flags)

    return start


def test_an_https_export_is_polled_conditionally_and_followed(server, poll):
    server.gzip = True
    server.faults["moved"] = redirect(server.url("vrps"))
    daemon = poll(path="moved")
    daemon.wait_for_vrps(A)
    wait_for(lambda: server.requested("vrps")[-1].status == 304, "a conditional request")
    server.files[server.url("vrps")] = csv(A, B)
    daemon.wait_for_vrps(A, B)
    assert [request.status for request in server.requested("vrps")].count(200) == 2
    assert daemon.status()["source"] == "url"


def test_a_plain_web_server_is_asked_by_last_modified(lab, tmp_path):
    statuses = []

    class Files(http.server.SimpleHTTPRequestHandler):
        def log_request(self, code="-", size="-"):
            statuses.append(int(code))

    os.utime(write_vrps(tmp_path / "vrps.csv", [A]), (0, 1_000_000_000))
    web = lab.enter_context(http.server.HTTPServer(("127.0.0.1", 0),
                                                   partial(Files, directory=tmp_path)))
    threading.Thread(target=web.serve_forever, args=(0.02,), daemon=True).start()
    lab.callback(web.shutdown)
    url = f"http://user:secret@127.0.0.1:{web.server_port}/vrps.csv?token=secret"
    daemon = Daemon(lab, tmp_path, "--vrps", url, "--refresh", 1)
    daemon.wait_for_vrps(A)
    wait_for(lambda: 304 in statuses, "a conditional request")
    assert "/vrps.csv was made at 2001-09-09T01:46:40Z" in daemon.log()
    assert "secret" not in daemon.log() + daemon.get("/status")
    write_vrps(tmp_path / "vrps.csv", [B])
    daemon.wait_for_vrps(B)
    assert rovplane("check", "--vrps", url, "2001:db8::/48", 64501).stdout.endswith(" valid\n")
    assert rovplane("diff", url, daemon.table).stdout == ""


def test_a_failing_server_leaves_the_last_good_set(server, poll):
    daemon = poll()
    daemon.wait_for_vrps(A)
    server.faults["vrps"] = reply(404)
    server.files[server.url("vrps")] = csv(B, B, B)
    for fault, cause in ((reply(503, b"busy"), "HTTP status 503"),
                         (cut_short, "broke off"),
                         (reply(200, b"<html>Log in</html>"), "not a VRP export"),
                         (reply(200, csv()), "use --allow-empty"),
                         (redirect(f"http://localhost:{server.server_port}/"), "not HTTPS")):
        server.faults["vrps"] = fault
        wait_for(lambda: cause in (daemon.status()["problem"] or ""), cause)
        assert daemon.vrps() == {A} and daemon.status()["ready"]
    server.faults.clear()
    daemon.wait_for_vrps(B)
    assert daemon.status()["problem"] is None


def test_an_untrusted_server_gives_no_data(lab, tmp_path, server):
    daemon = Daemon(lab, tmp_path, "--vrps", server.url("vrps"))
    daemon.wait_for_log("--ca-file adds TLS roots")
    assert daemon.vrps() is None


@pytest.mark.parametrize("flag", ["--max-download-size", "--max-inflated-size"])
def test_an_export_may_just_reach_each_size_limit(flag, server, poll):
    def publish(content):
        server.files[server.url("vrps")] = pack(content)

    pack = gzip.compress if "inflated" in flag else bytes
    publish(csv(A).ljust(5000, b"\n"))
    daemon = poll(flag, 5000)
    daemon.wait_for_vrps(A)
    publish(csv(B).ljust(5001, b"\n"))
    daemon.wait_for_log(f"({flag})")
    assert daemon.vrps() == {A}


@pytest.mark.parametrize("fault, flag", [(stall, "--idle-timeout"), (trickle, "--fetch-timeout")])
def test_a_slow_export_meets_a_time_limit(fault, flag, server, poll):
    server.faults["vrps"] = fault
    poll(flag, 1).wait_for_log("vrps: timed out")


def test_an_export_may_be_ten_redirects_away(server, poll):
    for hop in range(11):
        server.faults[f"/{hop}"] = redirect(server.url(str(hop - 1) if hop else "vrps"))
    daemon = poll(path="9")
    daemon.wait_for_vrps(A)
    daemon.stop()
    poll(path="10").wait_for_log("redirects")


def test_a_download_does_not_hold_up_the_end(server, poll):
    server.faults["vrps"] = stall
    daemon = poll("--idle-timeout", "10m")
    wait_for(lambda: server.requests, "the request")
    assert daemon.stop() == 0 and "no new payloads" not in daemon.log()


def test_stayrtr_takes_our_json_of_a_csv_source(lab, serve, export):
    def served():
        with socket.socket() as connection:
            connection.settimeout(rtr.TIMEOUT)
            if connection.connect_ex(("127.0.0.1", port)) != 0:
                return None
            return set(rtr.Router(connection, 1).reset_query().vrps())

    daemon, port = serve([A, B]), free_port()
    assert json.loads(daemon.get("/json"))["metadata"]["generated"] == int(export.stat().st_mtime)
    lab.host.start("stayrtr", "-bind", f"127.0.0.1:{port}", "-refresh", 1, "-metrics.addr", "",
                   "-cache", f"http://127.0.0.1:{daemon.http_port}/json")
    wait_for(lambda: served() == {A, B}, "StayRTR's VRPs", 20)
