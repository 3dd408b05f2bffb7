"""Fetching on hosts that are set up in unusual ways."""

import os
import signal
import socketserver
import threading
from pathlib import Path

import pytest

from harness.network import Lab
from harness.process import Process
from harness.project import ROVPLANE, run, wait_for
from harness.relying_party import RelyingParty
from harness.rrdp_server import RrdpServer
from harness.rsync_server import RsyncServer
from testca import Rpki


def with_mount(source, target, *words):
    """A command that sees `source` at `target`, in a mount namespace of its own."""
    return ["unshare", "--mount", "sh", "-c", 'mount --bind "$1" "$2" && shift 2 && exec "$@"',
            "sh", source, target, *words]


@pytest.mark.parametrize("with_ca_file", [False, True])
def test_the_systems_bundle_is_trusted_without_hashed_links(
        tmp_path, site, https, root, with_ca_file):
    certs = tmp_path / "certs"
    certs.mkdir()
    (certs / "ca-certificates.crt").write_bytes(https.ca_file.read_bytes())
    with RrdpServer(tmp_path / "other") as other:
        site.anchor.child("other", notify=other.repository().notify).roa(3, "10.3.0.0/16")
        site.publish()
        other.publish(site.rpki)
        party = RelyingParty(tmp_path, site.rpki, "--allow-local-repos", "--no-rsync",
                             *["--ca-file", other.ca_file] * with_ca_file)
        result = run(*with_mount(certs, "/etc/ssl/certs", *party.command()))
    assert "AS1," in result.stdout and "AS2," in result.stdout
    assert ("AS3," in result.stdout) == with_ca_file


def test_a_repository_behind_nat64s_local_prefix_is_fetched(tmp_path, root):
    public, private = "64:ff9b:1::c000:207", "64:ff9b:1::a00:1"
    with Lab() as lab:
        network = lab.namespace()
        network.add_addresses("lo", f"{public}/128", f"{private}/128")
        with network.entered():
            outside, inside = (lab.enter_context(RsyncServer(tmp_path, f"[{address}]", address))
                               for address in (public, private))
        rpki = Rpki()
        anchor = rpki.trust_anchor(module=outside.module())
        anchor.roa(1, "10.1.0.0/16")
        anchor.child("inside", module=inside.module())
        outside.publish(rpki)
        result = run(*network.command(*RelyingParty(tmp_path, rpki).command()))
    assert "AS1," in result.stdout and f"refused the private address {private}" in result.stderr


class RefusingProxy(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.asked.append(self.rfile.readline().decode().split()[1])
        self.wfile.write(b"HTTP/1.0 403 Denied\r\n\r\n")


def test_an_rsync_proxy_is_asked_for_the_name_unless_that_is_local(tmp_path, root):
    hosts = tmp_path / "hosts"
    hosts.write_text("192.0.2.7 public.example.net\n10.0.0.1 private.example.net\n")
    with Lab() as lab:
        network = lab.namespace()
        with network.entered():
            proxy = lab.enter_context(socketserver.TCPServer(("127.0.0.1", 0), RefusingProxy))
        proxy.asked = []
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        lab.callback(proxy.shutdown)
        rpki = Rpki()
        rpki.trust_anchor(tal_uris=[f"rsync://{name}.example.net/repo/test.cer"
                                    for name in ("public", "private")])
        command = with_mount(hosts, "/etc/hosts", *RelyingParty(tmp_path, rpki).command())
        run(*network.command(*command), status=1,
            env={**os.environ, "RSYNC_PROXY": f"127.0.0.1:{proxy.server_address[1]}"})
    assert proxy.asked == ["public.example.net:873"]


@pytest.mark.parametrize("transport", ["--no-rsync", "--no-rrdp"])
def test_fetches_come_from_the_source_address(site, https, rsyncd, transport):
    clients = set()
    for server in (https, rsyncd):
        server.verify_request = lambda _, client: not clients.add(client[0])
    assert site.party.origins(transport, "--source-address", "127.0.0.7") == {1, 2}
    assert clients == {"127.0.0.7"}


@pytest.mark.parametrize("addresses, status, message", [
    (["192.0.2.99"], 1, "(--source-address)"),
    (["::1"], 1, "--source-address has no IPv4 address"),
    (["127.0.0.1", "127.0.0.2"], 2, "only one address of each family"),
    (["127.0.0.0/8"], 2, "not an IPv4 or IPv6 address"),
])
def test_an_unusable_source_address_is_explained(site, https, addresses, status, message):
    site.anchor.tal_uris = [https.url("test.cer").replace("localhost", "127.0.0.1")]
    site.origins(*(f"--source-address={address}" for address in addresses), status=status)
    assert message in site.party.log and https.connections == 0


def children_of(pid):
    return [int(child) for tasks in Path(f"/proc/{pid}/task").glob("*/children")
            for child in tasks.read_text().split()]


def test_a_daemon_that_is_process_1_reaps_orphans(tmp_path, site, https, rsyncd, root):
    rsyncd.stalled = True
    with Process("unshare", "--pid", "--fork", "--mount-proc", "--kill-child", ROVPLANE, "run",
                 "--tal", site.rpki.write_tals(tmp_path / "tals"), "--store", tmp_path / "store",
                 "--table", tmp_path / "table", "--rtr-listen", "none", "--http-listen", "none",
                 *https.flags, "--no-rrdp", "--idle-timeout", "5m") as container:
        wait_for(lambda: rsyncd.connections, "an rsync")
        [init] = children_of(container.pid)
        [validating] = children_of(init)
        [rsync] = children_of(validating)
        os.kill(validating, signal.SIGKILL)
        wait_for(lambda: not Path(f"/proc/{rsync}").exists(), "the orphan to be reaped")
        container.wait_for_log("will be restarted: Killed")
        os.kill(init, signal.SIGTERM)
        assert container.popen.wait(60) == 0
