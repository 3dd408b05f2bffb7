"""Unmodified routers, with no RPKI configuration, send a large table under TCP-MD5."""

import re

import pytest

from harness.ebpf import DAEMON, LOCAL_AS, PEER, publish, reload_with
from harness.project import ROOT, compile_table, wait_for
from harness.prometheus import metrics_of
from harness.routers import Bird, Frr, Peering, start_router

BLOCKS = {"valid": ("20", "2001"), "invalid": ("21", "2002"), "not-found": ("22", "2003")}
ROUTES = {prefix: state for n in range(5000) for state, (ipv4, ipv6) in BLOCKS.items()
          for prefix in [f"{ipv4}.{n >> 8}.{n & 255}.0/24",
                         *[f"{ipv6}:{n + 1:x}::/32"] * (n % 5 == 0)]}


def vrps(valid, invalid):
    return [vrp for asn, state in ((LOCAL_AS, valid), (64511, invalid))
            for vrp in (f"AS{asn},{BLOCKS[state][0]}.0.0.0/8,24",
                        f"AS{asn},{BLOCKS[state][1]}::/16,32")]


def start_sender(kind, bench):
    config = kind.config(Peering(LOCAL_AS, DAEMON, LOCAL_AS, PEER, password="key",
                                 announce=list(ROUTES)))
    if kind is Frr:  # with no zebra to tell it of an IPv6 next hop
        config += (f"address-family ipv6 unicast\nneighbor {PEER} route-map hop out\n"
                   "route-map hop permit 1\nset ipv6 next-hop global 2001:db8::1\n")
    return kind(bench.inside, config, wrapper=bench.cgroup.wrapper)


def resend_command(router):
    if isinstance(router, Bird):
        [documented] = re.findall(r"^\| BIRD 2 or 3 \| `(.*)` \|$",
                                  (ROOT / "docs/ebpf.md").read_text(), re.MULTILINE)
        return documented.replace("\\|", "|").replace("birdc", f"birdc -s {router.control}")
    return f"vtysh --vty_socket {router.folder} -d bgpd -c 'clear bgp * soft out'"


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_the_peer_ends_up_with_every_tag_right_and_follows_a_change(bench, tmp_path, kind):
    table = compile_table(tmp_path / "table", *vrps("valid", "invalid"))
    resend = tmp_path / "resend"
    loader = bench.start(table, "--on-change", f"sh {resend}", "--on-change-delay", 0)
    bench.inside.sysctl("net.ipv4.tcp_wmem", "4096 8192 8192")
    receiver = start_router(Bird, bench.outside,
                            Peering(LOCAL_AS, PEER, LOCAL_AS, DAEMON, passive=True, password="key"))
    sender = start_sender(kind, bench)
    resend.write_text(resend_command(sender))
    wait_for(lambda: receiver.count() == len(ROUTES), "the routes")
    assert receiver.tags() == ROUTES

    publish(loader, table, *vrps("invalid", "valid"))
    wait_for(lambda: metrics_of(loader.pid).sum("rovplane_ebpf_announced_routes_total")
             >= 2 * len(ROUTES), "the routes to be sent again")  # cheaper than asking the peer
    swapped = {"valid": "invalid", "invalid": "valid", "not-found": "not-found"}
    receiver.wait_for_tags({prefix: swapped[state] for prefix, state in ROUTES.items()})
    metrics = metrics_of(loader.pid)
    assert metrics.sum("rovplane_ebpf_failed_sessions_total") == 0
    assert metrics.sum("rovplane_ebpf_on_change_runs_total") == 1


def test_an_exemption_lets_ones_own_more_specifics_reach_a_peer_without_a_reset(bench, tmp_path):
    aggregate, internal = "198.51.100.0/24", "198.51.100.8/29"
    table = compile_table(tmp_path / "table", f"AS{LOCAL_AS},{aggregate},24")
    config, resend = tmp_path / "ebpf.conf", tmp_path / "resend"
    config.write_text("invalid = withdraw\n")
    loader = bench.start(table, "--config", config, "--on-change", f"sh {resend}",
                         "--on-change-delay", 0)
    receiver = start_router(Bird, bench.outside,
                            Peering(LOCAL_AS, PEER, LOCAL_AS, DAEMON, passive=True))
    sender = Bird(bench.inside, Bird.config(Peering(LOCAL_AS, DAEMON, LOCAL_AS, PEER,
                                                    announce=[aggregate, internal])),
                  wrapper=bench.cgroup.wrapper)
    resend.write_text(resend_command(sender))
    receiver.wait_for_tags({aggregate: "valid"})

    reload_with(loader, config, f"invalid = withdraw\nexempt = {aggregate} AS{LOCAL_AS}\n")
    receiver.wait_for_tags({aggregate: "valid", internal: "not-found"})
    reload_with(loader, config, "invalid = withdraw\n")
    receiver.wait_for_tags({aggregate: "valid"})
    metrics = metrics_of(loader.pid)
    assert metrics.sum("rovplane_ebpf_excused_routes_total", reason="exempt") == 1
    assert metrics.sum("rovplane_ebpf_failed_sessions_total") == 0
