"""The limits of HTTP, RTR, the log of invalid routes and the XDP hook."""

import json
import signal
import socket
from ipaddress import ip_address

import pytest

from harness import bgp, rtr
from harness.limits import KIB
from harness.network import free_port
from harness.project import compile_table, wait_for
from harness.proxy import VRPS, LoopbackProxy, deliver
from harness.web import Web, read_reply
from integration.ebpf.test_xdp_hook import UPDATE, Flow, Mirror
from integration.http.test_connections import stalled_client, start


def with_head_of(web, size):
    with web.connect("GET /metrics HTTP/1.1\r\nA: ".ljust(size - 4, "a") + "\r\n\r\n") as asking:
        return read_reply(asking)


def selecting(web, asns, prefixes):
    return web.request(f"/csv?select-asn={','.join(['1'] * asns)}"
                       f"&select-prefix={','.join(['::/0'] * prefixes)}&include=more-specifics")


def test_a_request_past_a_limit_gets_a_status_that_names_it(lab, tmp_path):
    _, web = start(lab, tmp_path)
    for ask, limit, status in [
            (lambda n: with_head_of(web, n), 16 * KIB, 431),
            (lambda n: web.request("/validity", "POST", '{"routes": []}'.ljust(n)), 100000, 413),
            (lambda n: selecting(web, n, 256), 256, 400),
            (lambda n: selecting(web, 256, n), 256, 400),
            (lambda n: web.request(f"/api/v1/changes?limit={n}"), 1000, 400)]:
        refused = ask(limit + 1)
        assert refused.status == status and f" {limit}" in refused.text
        assert ask(limit).status == 200


def test_with_every_connection_being_answered_the_next_gets_503(lab, tmp_path):
    _, web = start(lab, tmp_path, "--http-max-connections", 2, "--http-timeout", "5m", vrps=20000)
    first, _ = stalled_client(lab, web), stalled_client(lab, web)
    with web.connect() as refused:
        assert read_reply(refused).status == 503
    assert read_reply(first).text.count('"AS1"') == 20000


def test_the_metrics_port_takes_16_kib_of_head_and_128_connections(lab, tmp_path):
    port = free_port()
    LoopbackProxy(lab, compile_table(tmp_path / "table", *VRPS),
                  "--metrics-listen", f"127.0.0.1:{port}")
    web = Web(port)
    assert [with_head_of(web, size).status for size in (16 * KIB + 1, 16 * KIB)] == [431, 200]
    oldest, second, *_ = [lab.enter_context(web.connect()) for _ in range(129)]
    second.sendall(b"GET /metrics HTTP/1.1\r\n\r\n")
    assert oldest.recv(1) == b"" and read_reply(second).status == 200


@pytest.mark.parametrize("size", [65535, 65536])
def test_a_pdu_may_have_65535_bytes(lab, tmp_path, size):
    daemon, _ = start(lab, tmp_path)
    router = daemon.router()
    router.send(rtr.error_report(2, rtr.INTERNAL_ERROR, "complaint".ljust(size - 16)))
    assert router.receive() is None
    assert ("complaint" in daemon.log()) == (size == 65535)
    assert len(daemon.vrps()) == 1


def test_a_logged_path_of_65_loses_its_middle(lab, tmp_path):
    log = tmp_path / "invalid.log"
    proxy = LoopbackProxy(lab, compile_table(tmp_path / "table", *VRPS), "--invalid-log", log)
    whole, long = list(range(1, 65)), list(range(1, 66))
    deliver(*proxy.session(), *(bgp.update(["198.51.100.0/24"], path) for path in (whole, long)))
    wait_for(lambda: log.read_text().count("\n") == 2, "both lines")
    assert [json.loads(line)["path"] for line in log.read_text().splitlines()] == [
        whole, long[:32] + long[33:]]


def under_extension_headers(source, count):
    frame = Flow(source, "fd00::1", extension=True).frame(0, UPDATE)
    more = (bytes([socket.IPPROTO_DSTOPTS]) + bytes(7)) * (count - 1)
    size = int.from_bytes(frame[18:20], "big") + len(more)
    return frame[:18] + size.to_bytes(2, "big") + frame[20:54] + more + frame[54:]


def test_xdp_reads_under_two_vlan_tags_and_four_headers_and_reports_64_ases(root, lab, tmp_path):
    mirror = Mirror(lab, compile_table(tmp_path / "table", "AS1,10.0.0.0/8,8"), tmp_path)
    whole, long = list(range(2, 66)), list(range(2, 67))
    paths = b"".join(bgp.update(["10.0.0.0/8"], path) for path in (whole, long))
    counted = mirror.play([
        Flow("192.0.2.2", vlans=2).frame(0, paths), Flow("192.0.2.3", vlans=3).frame(0, UPDATE),
        under_extension_headers("fd00::4", 4), under_extension_headers("fd00::5", 5)])
    assert set(counted) == {"192.0.2.2", "fd00::4"}
    assert [line["path"] for line in mirror.lines(3)[:2]] == [whole, long[:63] + long[-1:]]


@pytest.mark.plain_build  # the maps are the kernel's
def test_xdp_forgets_the_quietest_of_too_many_senders(root, lab, tmp_path):
    mirror = Mirror(lab, compile_table(tmp_path / "table", "AS1,11.0.0.0/8,8"), tmp_path)
    senders = [str(ip_address("10.0.0.0") + number) for number in range(65537)]
    counted = mirror.play(Flow(sender).frame(0, UPDATE) for sender in senders)
    assert 8192 < len(counted) <= 16384 and senders[0] not in counted
    assert counted[senders[-1]]["updates"] == 1


@pytest.mark.plain_build  # so is the ring
def test_invalid_routes_beyond_the_ring_are_counted(root, lab, tmp_path):
    mirror = Mirror(lab, compile_table(tmp_path / "table", "AS1,10.0.0.0/8,8"), tmp_path,
                    "--invalid-log-rate", 1)
    update = bgp.update([f"10.0.{n >> 8}.{n & 255}/32" for n in range(500)], [64500])

    def frames():
        mirror.loader.send(signal.SIGSTOP)
        try:
            yield from Flow("192.0.2.2").frames(update * 600, 2900)
        finally:
            mirror.loader.send(signal.SIGCONT)

    counted = mirror.play(frames())["192.0.2.2"]
    assert counted["announced_routes"]["invalid"] == 300000
    assert 180000 < 300000 - counted["unreported_routes"] < 260000
