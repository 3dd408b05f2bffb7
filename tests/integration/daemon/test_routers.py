"""Real routers sync from the daemon, and follow a change."""

import base64

import pytest

from harness.daemon import Daemon, write_export, write_vrps
from harness.project import wait_for
from harness.rtr_routers import bird, frr, gobgp, rtrclient
from testca.keys import new_router_key

KEPT, LOST = "AS64500,192.0.2.0/24,24", "AS64501,2001:db8::/32,48"
GAINED = "AS64502,198.51.100.0/24,25"


@pytest.mark.parametrize("start, highest", [(bird, 2), (frr, 2), (gobgp, 2), (rtrclient, 2),
                                            (bird, 0), (rtrclient, 0)])
def test_a_router_syncs_and_follows_a_change(lab, serve, export, start, highest):
    daemon = serve([KEPT, LOST], "--rtr-max-version", highest)
    vrps = start(lab.host, "127.0.0.1", daemon.port)
    wait_for(lambda: vrps() == {KEPT, LOST}, "the first sync")
    write_vrps(export, [KEPT, GAINED])
    wait_for(lambda: vrps() == {KEPT, GAINED}, "the change")
    metrics = daemon.metrics()
    assert metrics.sum("rovplane_rtr_queries_total", type="serial") > 0
    assert metrics.sum("rovplane_rtr_errors_total") == 0


def test_a_router_key_of_the_wrong_size_does_not_cost_rtrlib_the_vrps(lab, tmp_path, export):
    compressed = bytes.fromhex("3039") + new_router_key().spki[2:23] + b"\3\x22\0\2" + bytes(32)
    write_export(export, {KEPT: None}, bgpsec_keys=[
        {"asn": 64500, "ski": "ab" * 20, "pubkey": base64.b64encode(compressed).decode()}])
    daemon = Daemon(lab, tmp_path, "--vrps", export)
    daemon.wait_for_vrps(KEPT)
    lab.host.run("rtrclient", "-e", "-t", "csv", "-o", tmp_path / "synced", "tcp", "127.0.0.1",
                 daemon.port, timeout=30)
    assert "192.0.2.0, 24, 24, 64500" in (tmp_path / "synced").read_text()
    assert "router key of AS64500 has 59 bytes" in daemon.log()
