"""Odd OPENs and UPDATEs go through the proxy to real routers, which must read them as it does.

Each route is checked by what the router itself shows of it: its prefix, its path and its tag. For a
longer search, set ROVPLANE_DIFFERENTIAL_SEEDS to a number of seeds.
"""

import ipaddress
import os
import re
import select
import socket
from contextlib import suppress

import pytest

from harness import bgp
from harness.odd_sessions import OTHER, OWNER, ROUTER_AS, odd_sessions
from harness.project import compile_table, wait_for
from harness.prometheus import metrics_of
from harness.proxy import start_proxy
from harness.routers import Bird, Frr, GoBgp, OpenBgpd
from harness.speaker import open_socket

WITHDRAWING, TAGGING = 64501, 64502
COVERED = [ipaddress.ip_network(prefix) for prefix in ("10.0.0.0/8", "2001:db8::/32")]
LARGE_TAGS = {(ROUTER_AS, 1000, 1 << value): state for value, state in enumerate(bgp.STATES)}
SEEDS = range(int(os.environ.get("ROVPLANE_DIFFERENTIAL_SEEDS", 1)))
MUTANTS = 60
HARMLESS = {"nothing odd", "an unknown capability", "an ADD-PATH for each family",
            "ADD-PATH for VPNs too", "ADD-PATH before its family", "no NEXT_HOP",
            "AS4_PATH of another origin"}
ROUTER, PROXY = "127.0.0.2", "127.0.0.4"


def bird_config(peers):
    channel = "{ import all; export none; add paths rx; };"
    return "log stderr { error }; router id 192.0.2.2; protocol device {}\n" + "".join(
        f"protocol bgp {{ local {ROUTER} as {ROUTER_AS}; neighbor {address} as {asn}; multihop; "
        f"passive; strict bind; enable extended messages; ipv4 {channel} ipv6 {channel} }}\n"
        for address, asn in peers)


def frr_config(peers):
    return "\n".join([
        f"router bgp {ROUTER_AS}", "bgp router-id 192.0.2.2", "no bgp ebgp-requires-policy",
        "neighbor all peer-group", "neighbor all remote-as external", "neighbor all passive",
        "neighbor all disable-connected-check", "neighbor all capability dynamic",
        *(f"neighbor {address} peer-group all" for address, _ in peers),
        "address-family ipv4 unicast", "neighbor all route-map none out", "exit-address-family",
        "address-family ipv6 unicast", "neighbor all activate", "neighbor all route-map none out",
        "exit-address-family", "route-map none deny 1", ""])


def gobgp_config(peers):
    families = ", ".join(f'{{config.afi-safi-name = "{name}-unicast", '
                         "add-paths.config.receive = true}" for name in ("ipv4", "ipv6"))
    return f"""
        [global]
        config.as = {ROUTER_AS}
        config.router-id = "192.0.2.2"
        config.local-address-list = ["{ROUTER}"]
        apply-policy.config.default-export-policy = "reject-route"
        """ + "".join(f"""
        [[neighbors]]
        config.neighbor-address = "{address}"
        config.peer-as = {asn}
        transport.config.passive-mode = true
        afi-safis = [{families}]
        """ for address, asn in peers)


def openbgpd_config(peers):
    return "\n".join([
        f"AS {ROUTER_AS}", "router-id 192.0.2.2", f"listen on {ROUTER}", "group all_ {", "passive",
        "multihop 255", "announce IPv4 unicast", "announce IPv6 unicast",
        "announce add-path recv yes", "announce enhanced refresh yes",
        *(f"neighbor {address} {{\nremote-as {asn}\n}}" for address, asn in peers),
        "}", "allow from any", ""])


def start_router(kind, host, peers):
    """Returns once it takes calls from every peer."""
    if kind is Frr:
        router = Frr(host, frr_config(peers), "-p", 179, "-l", ROUTER)
        wait_for(lambda: router.ask("show bgp summary").count("Active") >= 2 * len(peers), "FRR")
    elif kind is GoBgp:
        router = GoBgp(host, gobgp_config(peers))
        wait_for(lambda: router.ask("neighbor").count("Active") == len(peers), "GoBGP")
    elif kind is Bird:
        router = Bird(host, bird_config(peers))
        wait_for(lambda: router.ask("show protocols").count("Passive") == len(peers), "BIRD")
    else:
        router = OpenBgpd(host, openbgpd_config(peers))
        wait_for(lambda: router.ask("show summary").count("Active") == len(peers), "OpenBGPD")
    return router


def is_beyond(kind, session):
    """Whether Debian 12's daemon mishandles these messages, with or without the proxy."""
    if kind is GoBgp:
        # It dies of an unknown type.
        return any(bgp.kind_of(whole) > 6 for whole in bgp.split(session.stream)[0])
    # It dies of IPv4 unicast in MP_REACH_NLRI or MP_UNREACH_NLRI.
    return kind is OpenBgpd and re.search(rb"[\x0e\x0f].\0\x01\x01", session.stream, re.DOTALL)


def publish(table, asn):
    compile_table(table, f"AS{asn},{COVERED[0]},24", f"AS{asn},{COVERED[1]},64")


def true_state(prefix, origin, owner):
    network = ipaddress.ip_network(prefix, strict=False)
    if not any(network.version == each.version and network.subnet_of(each) for each in COVERED):
        return "not-found"
    short = network.prefixlen <= (24 if network.version == 4 else 64)
    return "valid" if origin == owner and short else "invalid"


def wrong_routes(router, owner, names):
    """Describes each route that the router should not hold, or holds with a wrong tag."""
    wrong = []
    for prefix, route in router.routes().items():
        state = true_state(prefix, route.path[-1] if route.path else ROUTER_AS, owner)
        large = route.large_communities if isinstance(router, OpenBgpd) else []
        tags = route.tags + [LARGE_TAGS[each] for each in large if each in LARGE_TAGS]
        if tags != [state] or state == "invalid" and route.path[:1] == [WITHDRAWING]:
            packed = ipaddress.ip_network(prefix, strict=False).network_address.packed
            number = packed[1] if len(packed) == 4 else packed[5]
            wrong.append(f"{prefix} {route.path} is {state}, with tags {tags}: "
                         f"{names[number] if number < len(names) else 'misread'}")
    return wrong


def has_ended(sock):
    try:
        while sock.recv(1 << 16, socket.MSG_DONTWAIT):
            continue
    except BlockingIOError:
        return False
    except ConnectionError:
        pass
    sock.close()
    return True


def wait_until_none(find):
    with suppress(AssertionError):
        wait_for(lambda: not find(), "the router", 30)
    assert not (found := find()), "\n".join(found)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [Bird, Frr, GoBgp, OpenBgpd])
def test_no_router_ever_holds_an_invalid_route_or_a_wrong_tag(root, lab, tmp_path, kind, seed):
    sessions = odd_sessions(seed, (WITHDRAWING, TAGGING), MUTANTS)
    names = [each.name for each in sessions]
    sessions = [each for each in sessions if not is_beyond(kind, each)]
    host, table = lab.namespace(), tmp_path / "table"
    publish(table, OWNER)
    router = start_router(kind, host, [(f"127.2.0.{each.script.number + 1}", each.script.asn)
                                       for each in sessions])
    (tmp_path / "proxy.conf").write_text("".join(
        f"[neighbour 127.1.0.{script.number + 1}]\nupstream-source = 127.2.0.{script.number + 1}\n"
        f"invalid = {'withdraw' if script.asn == WITHDRAWING else 'tag'}\n"
        for script in (each.script for each in sessions)))
    proxy = start_proxy(host, "--config", tmp_path / "proxy.conf", "--table", table,
                        "--listen", PROXY, "--upstream", ROUTER, "--mode",
                        "large-community" if kind is OpenBgpd else "community")

    unfinished = {}
    for each in sessions:
        sock = open_socket(host, f"127.1.0.{each.script.number + 1}")
        sock.connect((PROXY, 179))
        sock.sendall(each.stream)
        # One at a time, since OpenBGPD's short listen queue makes a crowd retry for half a minute.
        assert select.select([sock], [], [], 60)[0], f"no answer to {each.name}"
        sock.setblocking(False)
        unfinished[sock] = each

    def still_unread():
        held = set(router.routes())
        for sock, each in list(unfinished.items()):
            if each.script.markers & held or has_ended(sock):
                del unfinished[sock]
        return [each.name for each in unfinished.values()]

    wait_until_none(still_unread)
    wrong = wrong_routes(router, OWNER, names)
    assert not wrong, "\n".join(wrong)

    # Oddities that every router reads alike must not cost the session.
    held = router.routes()
    live = {each.name.partition(" (")[0] for each in sessions if each.script.markers & held.keys()}
    assert HARMLESS - live == set()
    assert sum(prefix.startswith("10.") for prefix in held) > 40
    assert metrics_of(proxy.pid).sum("rovplane_session_errors_total", reason="ambiguous-open") >= 10

    # A route that the router kept, and the tagger did not, now goes wrong.
    publish(table, OTHER)
    wait_until_none(lambda: wrong_routes(router, OTHER, names))
