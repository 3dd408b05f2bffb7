"""Transport: TLS, redirects, compression, proxies, address families and connections."""

import os
import select
import socket
import socketserver
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from harness.network import Lab
from harness.project import run, wait_for
from harness.relying_party import RelyingParty
from harness.rrdp_server import RrdpServer, altered, redirect, reply
from testca import Rpki


def one_anchor(tmp_path, server, *flags):
    rpki = Rpki()
    rpki.trust_anchor(notify=server.repository().notify,
                      tal_uris=[server.url("test.cer")]).roa(1, "10.1.0.0/16")
    server.publish(rpki)
    return RelyingParty(tmp_path, rpki, "--no-rsync", *flags)


def test_untrusted_certificate_is_refused(tmp_path, https):
    party = one_anchor(tmp_path, https, "--allow-local-repos")
    assert party.origins(status=1) == set()
    assert "SSL certificate problem" in party.log and not https.requests
    assert "--ca-file" in party.log


def test_certificate_for_another_name_is_refused(tmp_path):
    with RrdpServer(tmp_path, host="127.0.0.2", address="127.0.0.2") as server:
        party = one_anchor(tmp_path, server, *server.flags)
        assert party.origins(status=1) == set()
        assert "subject name" in party.log and not server.requests


def test_ca_file_without_a_certificate_is_an_error(tmp_path, https):
    (tmp_path / "empty.pem").write_text("nothing\n")
    party = one_anchor(tmp_path, https, "--ca-file", tmp_path / "empty.pem")
    party.origins(status=1)
    assert "empty.pem: holds no PEM certificate" in party.log


def test_ca_file_that_libcurl_would_drop_is_an_error(tmp_path, https):
    party, roots = one_anchor(tmp_path, https, *https.flags), https.ca_file.read_bytes()
    https.ca_file.write_bytes(roots.ljust(8_000_000, b"\n"))
    assert party.origins() == {1}
    https.ca_file.write_bytes(roots.ljust(8_000_001, b"\n"))
    party.origins(status=1)
    assert "8000000" in party.log


@pytest.mark.parametrize("host, address", [("127.0.0.1", "127.0.0.1"), ("[::1]", "::1")])
def test_one_connection_carries_all_requests_in_either_family(tmp_path, host, address):
    with RrdpServer(tmp_path, host, address) as server:
        assert one_anchor(tmp_path, server, *server.flags).origins() == {1}
        assert (len(server.requests), server.connections) == (3, 1)
        assert server.requests[0].headers["User-Agent"].startswith("rovplane/")


def test_connection_is_not_used_again_after_a_failure(tmp_path, https):
    """With HTTP/2 it would outlive even a timeout, and a dead one would fail each poll."""
    party = one_anchor(tmp_path, https, *https.flags)
    party.rpki.anchors[0].tal_uris.insert(0, https.url("absent.cer"))
    assert party.origins() == {1}
    assert (len(https.requests), https.connections) == (4, 2)


def test_gzip_is_asked_for_and_undone(site, https):
    https.gzip = True
    assert site.origins() == {1, 2}
    assert all(request.headers["Accept-Encoding"] == "gzip" for request in https.requests)


def test_redirect_within_the_origin_is_followed(site, https):
    https.files[https.url("moved.xml")] = site.repository.snapshot
    https.faults[f"{site.repository.session}/1/snapshot.xml"] = redirect("/moved.xml")
    assert site.origins() == {1, 2}
    assert https.requested("moved.xml")


@pytest.mark.parametrize("way", ["port", "host", "scheme", "listed"])
def test_nothing_outside_the_origin_is_requested(tmp_path, site, https, way):
    with RrdpServer(tmp_path) as other:
        origin = {"host": https.origin.replace("localhost", "127.0.0.1"),
                  "scheme": other.origin.replace("https", "http")}.get(way, other.origin)
        https.faults["child/notification.xml"] = (
            altered(lambda content: content.replace(https.origin.encode(), origin.encode()))
            if way == "listed" else redirect(origin + "/moved.xml"))
        assert site.origins() == {1}
        assert "outside its origin" in site.party.log
        assert other.connections == 0 and not https.requested("moved.xml")


def test_anchor_comes_from_the_next_uri_when_one_fails(site, https):
    site.anchor.tal_uris.append(site.anchor.issued.uri)
    https.faults["test.cer"] = reply(503)
    assert site.party.origins() == {1, 2}
    assert "test.cer: HTTP status 503" in site.party.log


def test_anchor_comes_by_https_wherever_the_tal_lists_it(site, https, rsyncd):
    site.anchor.tal_uris.insert(0, site.anchor.issued.uri)
    assert site.party.origins() == {1, 2}
    assert https.requested("test.cer") and rsyncd.connections == 0


def test_ca_cannot_spoil_an_anchors_uri_by_naming_it_as_its_notification_file(site, https):
    victim = site.rpki.trust_anchor("victim", notify=https.repository("victim").notify,
                                    tal_uris=[https.url("late.cer"), https.url("victim.cer")])
    victim.roa(3, "10.3.0.0/16")
    site.anchor.child("squatter", notify=https.url("victim.cer"))
    site.publish()

    def fail_after_the_squatter(handler):
        wait_for(lambda: https.requested("victim.cer"), "the squatter's fetch")
        handler.respond(404)

    https.faults["late.cer"] = fail_after_the_squatter
    assert site.origins() == {1, 2, 3}


class Tunnel(socketserver.StreamRequestHandler):
    """A CONNECT proxy that leads to the test's own server, whatever it is asked for."""

    def handle(self):
        self.server.targets.append(self.rfile.readline().split()[1].decode())
        while self.rfile.readline().strip():
            pass
        with socket.create_connection(self.server.upstream) as upstream:
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            peers = {self.request: upstream, upstream: self.request}
            while data := (source := select.select(list(peers), [], [])[0][0]).recv(65536):
                peers[source].sendall(data)


class NoSuchName(socketserver.BaseRequestHandler):
    def handle(self):
        query, sender = self.request
        self.server.queries += 1
        sender.sendto(query[:2] + b"\x81\x83" + query[4:], self.client_address)


@contextmanager
def serving(server, **attributes):
    vars(server).update(attributes)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


def tunnel_to(https, place=("127.0.0.1", 0)):
    server = socketserver.ThreadingTCPServer(place, Tunnel)
    return serving(server, targets=[], upstream=https.server_address,
                   url="http://{}:{}".format(*server.server_address))


@pytest.fixture
def proxy(https):
    with tunnel_to(https) as server:
        yield server


@pytest.fixture
def behind_proxy(tmp_path, root):
    """In a namespace whose resolver knows no name, with the proxy on the server's port number."""
    resolver_file = tmp_path / "resolv.conf"
    resolver_file.write_text("nameserver 127.0.0.1\n")
    with Lab() as lab, lab.namespace().entered(), \
            RrdpServer(tmp_path, "rrdp.localhost") as https, \
            tunnel_to(https, ("127.0.0.2", https.server_address[1])) as proxy, \
            serving(socketserver.UDPServer(("127.0.0.1", 53), NoSuchName), queries=0) as resolver:
        party = one_anchor(tmp_path, https, "--ca-file", https.ca_file, "--http-proxy", proxy.url)

        def validate(**variables):
            resolver.queries = 0
            return run("unshare", "--mount", "sh", "-c",
                       'mount --bind "$0" /etc/resolv.conf && exec "$@"', resolver_file,
                       *party.command(), env={**os.environ, **variables}).stdout

        yield SimpleNamespace(https=https, proxy=proxy, resolver=resolver, rpki=party.rpki,
                              validate=validate)


@pytest.mark.parametrize("given_by", ["flag", "environment"])
def test_proxy_carries_the_requests(tmp_path, https, proxy, monkeypatch, given_by):
    flags = ["--http-proxy", proxy.url] if given_by == "flag" else []
    if not flags:
        monkeypatch.setenv("https_proxy", proxy.url)
    assert one_anchor(tmp_path, https, *https.flags, *flags).origins() == {1}
    assert proxy.targets == [https.origin.removeprefix("https://")]


def test_broken_proxy_is_named_and_no_proxy_passes_it_by(tmp_path, https, rsyncd, monkeypatch):
    rsyncd.down = True
    monkeypatch.setenv("HTTPS_PROXY", rsyncd.authority)
    party = one_anchor(tmp_path, https, *https.flags)
    party.origins(status=1)
    assert "test.cer: through the proxy: " in party.log
    monkeypatch.setenv("NO_PROXY", "localhost")
    assert party.origins() == {1}


def test_proxy_is_no_way_round_the_address_guard(tmp_path, https, proxy):
    party = one_anchor(tmp_path, https, "--ca-file", https.ca_file, "--http-proxy", proxy.url)
    party.origins(status=1)
    assert "refused the loopback address" in party.log and not proxy.targets


def test_no_proxy_and_the_proxys_port_are_no_way_round_the_address_guard(behind_proxy):
    """libcurl takes any name under localhost for the loopback address, whatever DNS says."""
    assert "AS1," in behind_proxy.validate(no_proxy="localhost")
    assert len(behind_proxy.proxy.targets) == behind_proxy.https.connections == 1


def test_name_is_looked_up_once_a_fetch_behind_a_proxy(behind_proxy):
    """Where only the proxy has DNS, each lookup may have to time out."""
    behind_proxy.validate()
    behind_proxy.validate()
    for_no_change = behind_proxy.resolver.queries
    for asn in (2, 3):
        behind_proxy.rpki.anchors[0].roa(asn, "10.1.0.0/16")
        behind_proxy.https.publish(behind_proxy.rpki)
    assert "AS3," in behind_proxy.validate()
    assert behind_proxy.resolver.queries == for_no_change > 0


def test_validate_can_be_told_to_fail_if_any_trust_anchor_does(site, https, tmp_path):
    site.rpki.trust_anchor("lost", tal_uris=[https.url("missing.cer")])
    assert site.origins() == {1, 2}
    site.origins("--require-all-tals", "--output", tmp_path / "vrps", status=1)
    assert "the trust anchor lost failed" in site.party.log and not (tmp_path / "vrps").exists()
    (tmp_path / "tals" / "lost.tal").unlink()
    site.rpki.anchors.pop()
    assert site.origins("--require-all-tals") == {1, 2}
