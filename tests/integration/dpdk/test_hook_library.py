"""The policy calls of librovplane-hook, through tests/unit/dpdk/policy_host.c."""

import json
import re
import signal

import pytest

from harness import bgp, tcp
from harness.dpdk import NEIGHBOUR, DpdkProgram, MemifPair
from harness.dpdk_cases import TAGS, UPDATE, tags_in
from harness.dpdk_tcp_ao import Signed
from harness.project import BUILD, rovplane

COMMUNITIES = 8
BLACKHOLE = bgp.attribute(bgp.OPTIONAL | bgp.TRANSITIVE, COMMUNITIES, b"\xff\xff\x02\x9a")


@pytest.fixture
def start(lab, tmp_path):
    def start_host(kind=MemifPair):
        rovplane("compile", "--vrps", "-", "--table", tmp_path / "table", input=json.dumps({
            "roas": [{"asn": 64501, "prefix": prefix, "maxLength": int(prefix[-2:])}
                     for prefix in ("198.51.100.0/24", "2001:db8:1::/48")],
            "aspas": [{"customer_asid": 64510, "providers": [64511]}]}))
        pair = kind(lab)
        host = DpdkProgram(lab.host, BUILD / "tests/unit/dpdk/policy-host", pair.devices,
                           tmp_path / "table").process
        host.wait_for_log("forwarding")
        pair.plug_in()
        return host, pair

    return start_host


def test_a_reload_enforces_origins_paths_and_exports_but_spares_blackholes_and_exemptions(start):
    host, pair = start()
    pair.establish()
    kept = (bgp.update(["198.51.100.0/24", "198.51.100.128/25"], [64501],
                       attributes=bgp.tag("valid"))
            + bgp.update(["198.51.100.1/32"], [64501], attributes=BLACKHOLE))
    dropped = (bgp.update(["198.51.100.0/25"], [64501])
               + bgp.update(["198.51.100.2/32"], [64501, 64502], attributes=BLACKHOLE)
               + bgp.update(["203.0.113.0/24"], [64501, 64510]))
    assert pair.deliver(kept + dropped) == kept + dropped
    exports = bgp.update(["198.51.100.0/24", "192.0.2.0/24"], [64500])
    pair.router.unsent += exports
    pair.run_until(lambda: pair.neighbour.received.endswith(exports), "the exports")

    host.send(signal.SIGHUP)
    pair.run_until(lambda: tags_in(pair.router.received) == dict.fromkeys(tags_in(kept), "")
                   and set(tags_in(pair.neighbour.received)) == {"192.0.2.0/24"}, "the new policy")
    assert host.stop() == 0
    assert "invalid in 203.0.113.0/24 withdrawn AS64510-AS64501" in host.log()
    assert "invalid out 198.51.100.0/24 withdrawn" in host.log()
    assert dict(re.findall(r"listed in (\S+) (\S+)", host.log())) == {
        **dict.fromkeys(tags_in(kept), "passed"), **dict.fromkeys(tags_in(dropped), "withdrawn")}
    assert "1 blackhole, 1 exempt, 1 invalid exports" in host.log()


def test_a_session_with_another_router_passes_untouched(start):
    _, pair = start()
    pair.neighbour = tcp.End((NEIGHBOUR, 40001), ("203.0.113.9", 179), 1)
    pair.router = tcp.End(("203.0.113.9", 179), (NEIGHBOUR, 40001), 2)
    pair.establish()
    assert pair.deliver(UPDATE) == UPDATE


def test_a_session_with_tcp_ao_is_tagged(start):
    _, pair = start(Signed)
    pair.algorithm = "HMAC-SHA-1-96"
    pair.new_ends(40001)
    pair.establish()
    assert tags_in(pair.deliver(UPDATE)) == TAGS
