"""A trust anchor with the origin AS1, and below it a CA with AS2 in a repository of its own."""

import os
from types import SimpleNamespace

import pytest

from harness.daemon import Daemon
from harness.network import Lab
from harness.relying_party import RelyingParty
from harness.rrdp_server import RrdpServer
from harness.rsync_server import RsyncServer
from testca import Rpki


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)


@pytest.fixture
def https(tmp_path):
    with RrdpServer(tmp_path) as server:
        yield server


@pytest.fixture
def rsyncd(tmp_path):
    with RsyncServer(tmp_path) as server:
        yield server


@pytest.fixture
def site(tmp_path, https, rsyncd):
    """Both repositories are served by RRDP and by rsync. `origins` validates by RRDP alone."""
    rpki = Rpki()
    upper, repository = https.repository("upper"), https.repository("child")
    anchor = rpki.trust_anchor(module=rsyncd.module("upper"), notify=upper.notify,
                               tal_uris=[https.url("test.cer")])
    child = anchor.child("child", module=rsyncd.module("child"), notify=repository.notify)
    anchor.roa(1, "10.1.0.0/16")
    party = RelyingParty(tmp_path, rpki, *https.flags)

    def publish(*origins):
        """Adds a ROA for each, and publishes what there is."""
        roas = [child.roa(asn, f"10.{asn}.0.0/16") for asn in origins]
        https.publish(rpki)
        rsyncd.publish(rpki)
        https.requests.clear()
        return roas

    return SimpleNamespace(
        rpki=rpki, anchor=anchor, child=child, upper=upper, repository=repository, party=party,
        publish=publish, roa=publish(2)[0],
        origins=lambda *flags, **options: party.origins("--no-rsync", *flags, **options),
        fetched=lambda: [request.url.rpartition("/")[2].removesuffix(".xml")
                         for request in https.requests if "/child/" in request.url])


@pytest.fixture
def start(tmp_path, site, https):
    """Starts a daemon on the site. Each further one is a restart with the same store."""
    with Lab() as lab:
        yield lambda *flags, **options: Daemon(
            lab, tmp_path, "--tal", site.rpki.write_tals(tmp_path / "tals"), *https.flags, *flags,
            **options)
