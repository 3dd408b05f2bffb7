"""Real routers sync from the daemon, and follow a change."""

import base64
import re

import pytest

from harness.daemon import Daemon, write_export, write_vrps
from harness.project import wait_for
from harness.routers import Bird, Frr, GoBgp
from testca.keys import new_router_key

KEPT, LOST = "AS64500,192.0.2.0/24,24", "AS64501,2001:db8::/32,48"
GAINED = "AS64502,198.51.100.0/24,25"


def bird(lab, port):
    router = Bird(lab.host, f"""
        router id 192.0.2.1;
        roa4 table r4; roa6 table r6;
        protocol rpki {{
            roa4 {{ table r4; }}; roa6 {{ table r6; }}; remote 127.0.0.1 port {port};
        }}
    """)
    return lambda: {f"{asn},{prefix},{max_length}" for prefix, max_length, asn in re.findall(
        r"(\S+/\d+)-(\d+) (AS\d+)", router.ask("show route table r4 table r6"))}


def frr(lab, port):
    router = Frr(lab.host, f"rpki\nrpki cache 127.0.0.1 {port} preference 1\nexit\n",
                 "-M", "rpki", "-p", 0)
    return lambda: {f"AS{asn},{address}/{length},{max_length}"
                    for address, length, max_length, asn in re.findall(
                        r"(\S+) +(\d+) - +(\d+) +(\d+)", router.ask("show rpki prefix-table"))}


def gobgp(lab, port):
    router = GoBgp(lab.host, f"""
        [global.config]
        as = 64496
        router-id = "192.0.2.1"
        port = -1
        [[rpki-servers]]
        config.address = "127.0.0.1"
        config.port = {port}
    """)

    return lambda: {f"AS{asn},{prefix},{max_length}" for family in ("ipv4", "ipv6")
                    for prefix, max_length, asn in re.findall(
                        r"(\S+/\d+) +(\d+) +(\d+)", router.ask(f"rpki table -a {family}"))}


def rtrclient(lab, port):
    client = lab.host.start("stdbuf", "-oL", "rtrclient", "-p", "tcp", "127.0.0.1", port)

    def vrps():
        signs = {f"AS{asn},{address}/{length},{max_length}": sign
                 for sign, address, length, max_length, asn in re.findall(
                     r"^([+-]) (\S+) +(\d+) - +(\d+) +(\d+)", client.log(), re.MULTILINE)}
        return {vrp for vrp, sign in signs.items() if sign == "+"}

    return vrps


@pytest.mark.parametrize("start, highest", [(bird, 2), (frr, 2), (gobgp, 2), (rtrclient, 2),
                                            (bird, 0), (rtrclient, 0)])
def test_a_router_syncs_and_follows_a_change(lab, serve, export, start, highest):
    daemon = serve([KEPT, LOST], "--rtr-max-version", highest)
    vrps = start(lab, daemon.port)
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
