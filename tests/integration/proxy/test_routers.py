"""Unmodified routers on both sides of the proxy, and docs/routers.md as it is written."""

import json
import re

import pytest

from harness import bgp
from harness.network import connect, free_port
from harness.project import ROOT, compile_table, rovplane, run, wait_for
from harness.prometheus import metrics_of
from harness.proxy import NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, VRPS, start_proxy
from harness.routers import Bird, Frr, GoBgp, Peering, start_router
from harness.speaker import Speaker, listen, open_socket, set_md5

BLOCKS = re.findall(r"^```\w*\n(.*?)^```", (ROOT / "docs/routers.md").read_text(), re.M | re.S)
IP_MINTTL, IP_TTL = 21, 2
# Real paths hold AS64500, and a router would drop those as loops.
UNUSED_AS = 4200000001
OWN_VRPS = [vrp.replace(f"AS{PATH[-1]}", f"AS{NEIGHBOUR_AS}") for vrp in VRPS]


def block(heading):
    found, = [text for text in BLOCKS if text.partition("\n")[0].endswith(heading)]
    return found


def sessions_closed(proxy):
    return metrics_of(proxy.pid).sum("rovplane_session_closes_total")


def start_passive(kind, namespace, table, neighbour_as=NEIGHBOUR_AS):
    """A router behind a proxy on loopback. Returns both, and where the neighbour is to call."""
    inner, outer = free_port(), free_port()
    router = start_router(kind, namespace, Peering(UNUSED_AS, "127.0.0.2", neighbour_as,
                                                   "127.0.0.3", inner, passive=True))
    wait_for(lambda: f":{inner}" in namespace.run("ss", "-Hltn").stdout, "the router to listen")
    proxy = start_proxy(namespace, "--table", table, "--listen", f"127.0.0.4:{outer}",
                        "--upstream", f"127.0.0.2:{inner}", "--upstream-source", "127.0.0.3")
    return router, proxy, outer


@pytest.mark.parametrize("kind", [Bird, Frr, GoBgp])
def test_a_router_gets_right_tags_and_a_changed_roa_flips_one(lab, tmp_path, kind):
    table = compile_table(tmp_path / "table", *OWN_VRPS)
    router, proxy, port = start_passive(kind, lab.host, table)
    start_router(Bird, lab.host, Peering(NEIGHBOUR_AS, "127.0.0.5", UNUSED_AS, "127.0.0.4",
                                         free_port(), port, announce=list(STATES)))
    router.wait_for_tags(STATES)
    closed = sessions_closed(proxy)

    compile_table(table, *OWN_VRPS[1:], "AS1,198.51.100.0/24,24")
    router.wait_for_tags(STATES | {"198.51.100.0/24": "invalid"})
    assert router.established() == 1 and sessions_closed(proxy) == closed


@pytest.mark.plain_build  # the lighter tests run the same code
def test_a_real_full_table_reaches_bird_with_the_proxys_tags(lab, data, tmp_path):
    table = tmp_path / "table"
    rovplane("compile", "--vrps", data / "vrps/vrps.csv.xz", "--table", table)
    asn, stream = bgp.mrt_stream(data / "mrt/bgpdump/updates.et-header.2015.gz")
    router, proxy, port = start_passive(Bird, lab.host, table, asn)
    neighbour = Speaker.connect(lab.host, "127.0.0.4", port)
    neighbour.establish(bgp.open_message(asn))
    neighbour.send(stream, bgp.update(["192.0.2.0/24"], [asn]))
    wait_for(lambda: "BGP" in router.ask("show route 192.0.2.0/24 all"), "the last route")

    held = {state: router.count_tagged(state) for state in bgp.STATES}
    metrics = metrics_of(proxy.pid)
    assert held == {state: metrics.sum("rovplane_session_routes", state=state) for state in held}
    assert sum(held.values()) == router.count() > 500000 and min(held.values()) > 0


class Layout:
    """The two layouts of the page, in namespaces."""

    def __init__(self, lab, folder, table, name):
        self.neighbour, self.host, self.router = (lab.namespace() for _ in range(3))
        connect(self.neighbour, "eth0", self.host, "eth0")
        connect(self.router, "eth0", self.host, "eth1")
        self.neighbour.add_addresses("eth0", "192.0.2.1/24")
        self.router.add_addresses("eth0", "192.0.2.2/24")
        self.transparent = name == "on the wire"
        if self.transparent:
            self.host.run("sh", "-ec", block("on the proxy's host"))
        else:
            self.host.ip("link add br0 up type bridge", "link set eth0 master br0",
                         "link set eth1 master br0")
            self.host.add_addresses("br0", "192.0.2.3/24", "192.0.2.4/24")
        # The service's user exists only where the package is installed.
        run("sh", "-ec", block("in /etc/rovplane").replace("-o rovplane", "-o nobody"), cwd=folder)
        assert (folder / "bgp-keys/transit").owner() == (folder / "bgp-keys").owner() == "nobody"
        (folder / "proxy.conf").write_text(block(f"proxy.conf, {name}"))
        self.proxy = start_proxy(self.host, "--config", folder / "proxy.conf", "--table", table)
        self.far_end = "192.0.2.2" if self.transparent else "192.0.2.4"

    def start_router(self, kind):
        config = block("bird.conf" if kind is Bird else "frr.conf")
        return kind(self.router, config if self.transparent
                    else config.replace("192.0.2.1", "192.0.2.3"))

    def secure(self, sock):
        set_md5(sock, self.far_end, "change-me")
        for option in (IP_TTL, IP_MINTTL):
            sock.setsockopt(0, option, 255)
        return sock

    def call(self):
        """The neighbour's session, or None while the router is not ready for one."""
        sock = self.secure(open_socket(self.neighbour, "192.0.2.1"))
        sock.connect((self.far_end, 179))
        speaker = Speaker(sock)
        try:
            speaker.establish(bgp.open_message(NEIGHBOUR_AS))
        except (AssertionError, ConnectionError):
            sock.close()
            return None
        return speaker


def preferences(router):
    if isinstance(router, Bird):
        return {int(value) for value in re.findall(r"local_pref: (\d+)",
                                                   router.ask("show route all"))}
    routes = json.loads(router.ask("show bgp ipv4 json"))["routes"]
    return {paths[0].get("locPrf", 100) for paths in routes.values()}


@pytest.mark.parametrize("kind,name,caller", [
    (Bird, "on the wire", "neighbour"), (Bird, "beside the wire", "neighbour"),
    (Frr, "on the wire", "neighbour"), (Frr, "on the wire", "router"),
    (Frr, "beside the wire", "router")])
def test_the_documented_configurations_work(root, lab, tmp_path, table, kind, name, caller):
    layout = Layout(lab, tmp_path, table, name)
    if caller == "router":
        listener = layout.secure(listen(layout.neighbour, "192.0.2.1"))
        router = layout.start_router(kind)
        neighbour = Speaker.accept(layout.neighbour, listener)
        neighbour.establish(bgp.open_message(NEIGHBOUR_AS))
    else:
        router = layout.start_router(kind)
        neighbour = wait_for(layout.call, "the session")

    ipv4 = [prefix for prefix in STATES if "." in prefix]
    neighbour.send(bgp.update(ipv4, PATH, attributes=bgp.tag("valid")))
    router.wait_for_tags({"198.51.100.0/24": "valid", "203.0.113.0/24": "not-found"})
    assert preferences(router) == {100}

    compile_table(table, "AS1,198.51.100.0/24,24", f"AS{PATH[-1]},198.51.100.128/25,25")
    router.wait_for_tags({"198.51.100.128/25": "valid", "203.0.113.0/24": "not-found"})
    assert router.established() == 1


@pytest.mark.parametrize("name,accepted", [("on the wire", True), ("beside the wire", False)])
def test_a_strict_route_server_takes_the_routers_next_hop_only_on_the_wire(
        root, lab, tmp_path, table, name, accepted):
    layout = Layout(lab, tmp_path, table, name)
    session = 'password "change-me"; ttl security on; connect delay time 1; error wait time 1, 2;'
    server = Bird(layout.neighbour, f"""
        router id 192.0.2.1; protocol device {{}}
        protocol bgp {{ local 192.0.2.1 as {NEIGHBOUR_AS}; neighbor {layout.far_end} as {ROUTER_AS};
            rs client; passive; {session}
            ipv4 {{ import where bgp_next_hop = from; import keep filtered; export none; }}; }}""")
    Bird(layout.router, f"""
        router id 192.0.2.2; protocol device {{}}
        protocol static {{ ipv4; route 203.0.113.0/24 blackhole; }}
        protocol bgp {{ local 192.0.2.2 as {ROUTER_AS}; {session} connect retry time 1;
            neighbor {"192.0.2.1" if layout.transparent else "192.0.2.3"} as {NEIGHBOUR_AS};
            ipv4 {{ import none; export all; }}; }}""")
    wait_for(lambda: "203.0.113.0/24" in server.ask("show route" + " filtered" * (not accepted)),
             "the route")
    assert server.count() == accepted


def bridge_for_ipv6(host, start):
    """The page's commands for the proxy's host, with addresses that start like this."""
    script = block("on the proxy's host").replace("192.0.2.", start).replace("/24", "/64")
    script = script.replace("dev lo", "dev br0") if start == "fe80::" else script
    host.run("sh", "-ec", re.sub(r"ip (rule|route)", r"ip -6 \1",
                                 re.sub(r"ip (.addr)\b", r"ip6 \1", script)))


def test_transparent_mode_joins_two_unnumbered_routers(root, lab, tmp_path):
    neighbour, host, inside = (lab.namespace() for _ in range(3))
    connect(neighbour, "eth0", host, "eth0")
    connect(inside, "eth0", host, "eth1")
    neighbour.add_addresses("eth0", "fe80::1/64")
    inside.add_addresses("eth0", "fe80::2/64")
    bridge_for_ipv6(host, "fe80::")
    start_proxy(host, "--table", compile_table(tmp_path / "table", *OWN_VRPS), "--transparent",
                "--neighbour", "fe80::1%br0", "--upstream", "[fe80::2%br0]")

    def bird(namespace, own, other, routes):
        ends = {1: NEIGHBOUR_AS, 2: ROUTER_AS}
        return Bird(namespace, f"""
            router id 192.0.2.{own}; protocol device {{}} protocol static {{ ipv4; {routes} }}
            protocol bgp {{ local fe80::{own} as {ends[own]};
                neighbor fe80::{other} as {ends[other]};
                interface "eth0"; connect delay time 1; connect retry time 2; error wait time 1, 2;
                ipv4 {{ extended next hop; import all; export where source = RTS_STATIC; }}; }}""")

    expected = {prefix: state for prefix, state in STATES.items() if "." in prefix}
    bird(neighbour, 1, 2, "".join(f"route {prefix} blackhole;" for prefix in expected))
    router = bird(inside, 2, 1, "")
    router.wait_for_tags(expected)
    assert re.search(r"via fe80:\S+ on eth0", router.ask("show route"))


def test_transparent_mode_joins_two_routers_over_ipv6_with_md5(root, lab, tmp_path):
    neighbour, host, inside = (lab.namespace() for _ in range(3))
    connect(neighbour, "eth0", host, "eth0")
    connect(inside, "eth0", host, "eth1")
    neighbour.add_addresses("eth0", "2001:db8::1/64")
    inside.add_addresses("eth0", "2001:db8::2/64")
    bridge_for_ipv6(host, "2001:db8::")
    (tmp_path / "key").write_text("secret")
    start_proxy(host, "--table", compile_table(tmp_path / "table", *OWN_VRPS), "--transparent",
                "--neighbour", "2001:db8::1", "--upstream", "2001:db8::2",
                "--md5-key-file", tmp_path / "key")
    router = start_router(Frr, inside, Peering(ROUTER_AS, "2001:db8::2", NEIGHBOUR_AS,
                                               "2001:db8::1", password="secret"))
    start_router(Bird, neighbour, Peering(NEIGHBOUR_AS, "2001:db8::1", ROUTER_AS, "2001:db8::2",
                                          password="secret", announce=list(STATES)))
    router.wait_for_tags(STATES)
