"""Policies that operators enforce, through the proxy and with real routers."""

import json
import signal
import struct

import pytest

from harness import bgp
from harness.odd_sessions import add_path, family
from harness.project import compile_table, rovplane, wait_for
from harness.prometheus import metrics_of
from harness.proxy import (
    KEEPALIVE, NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, VRPS, LoopbackProxy, deliver, start_proxy)
from harness.routers import Bird, Frr, OpenBgpd, Peering
from harness.speaker import Speaker
from harness.tagger import TRANSITIVE, cease, large, notification, unreach

FILTER = "mode = no-tag\ninvalid = withdraw\n"
BLACKHOLE = bgp.attribute(TRANSITIVE, 8, struct.pack("!HH", 65535, 666))
VALID, INVALID = "198.51.100.0/24", "198.51.100.128/25"


class Peered:
    """A real router, the proxy, and a scripted neighbour with an established session."""

    def __init__(self, lab, table, kind, settings, announce=(), more=""):
        host = lab.namespace()
        peering = Peering(ROUTER_AS, "127.0.0.2", NEIGHBOUR_AS, "127.0.0.3", passive=True,
                          announce=announce)
        listening = ["-p", 179, "-l", "127.0.0.2"] if kind is Frr else []
        self.router = kind(host, kind.config(peering) + more, *listening)
        self.config = table.with_name("proxy.conf")
        self.config.write_text(settings)
        self.proxy = start_proxy(host, "--config", self.config, "--table", table, "--listen",
                                 "127.0.0.4", "--upstream", "127.0.0.2",
                                 "--upstream-source", "127.0.0.3", "--neighbour", "127.0.0.0/8")
        self.reloads = 0
        self.neighbour = wait_for(lambda: self.call(host), "the router to take the session")

    @staticmethod
    def call(host):
        neighbour = Speaker.connect(host, "127.0.0.4")
        try:
            neighbour.establish(bgp.open_message(NEIGHBOUR_AS))
        except (AssertionError, ConnectionError):
            neighbour.socket.close()
            return None
        return neighbour

    def reload(self, settings):
        self.config.write_text(settings)
        self.reloads += 1
        self.proxy.send(signal.SIGHUP)
        self.proxy.wait_for_log("reloaded", self.reloads)

    def metric(self, name, **labels):
        return metrics_of(self.proxy.pid).sum(f"rovplane_session_{name}", **labels)

    def wait_for_routes(self, expected):
        """`expected` has each prefix's large communities."""
        def held():
            return {prefix: sorted(route.large_communities)
                    for prefix, route in self.router.routes().items()}

        try:
            wait_for(lambda: held() == expected, "the routes")
        finally:
            assert held() == expected


@pytest.mark.parametrize("kind", [Bird, Frr, OpenBgpd])
def test_a_router_holds_exactly_the_right_routes_through_a_roll_out(root, lab, table, kind):
    peered = Peered(lab, table, kind, "mode = observe\n", announce=["198.51.100.64/26"])
    forged, blackhole, exempt = "203.0.114.0/24", "198.51.100.7/32", "2001:db8:100::/56"
    peered.neighbour.send(bgp.update(list(STATES), PATH),
                          bgp.update([forged], PATH, attributes=large((ROUTER_AS, 1000, 1))),
                          bgp.update([blackhole], PATH, attributes=BLACKHOLE))
    as_sent = dict.fromkeys([*STATES, blackhole], []) | {forged: [(ROUTER_AS, 1000, 1)]}
    peered.wait_for_routes(as_sent)
    peered.neighbour.receive_until(lambda: "198.51.100.64/26" in peered.neighbour.routes)
    closed = peered.metric("closes_total")

    excuses = "blackhole = 65535:666\nexempt = 2001:db8:100::/48 AS64510\n"
    peered.reload(FILTER + excuses + "export-invalid = withdraw\n")
    filtered = dict.fromkeys(as_sent.keys() - {INVALID}, [])
    peered.wait_for_routes(filtered)
    peered.neighbour.receive_until(lambda: "198.51.100.64/26" not in peered.neighbour.routes)
    assert peered.metric("retagged_routes_total") == 2
    assert peered.metric("blackhole_routes") == peered.metric("exempt_routes") == 1

    compile_table(table, *VRPS[1:], "AS1,203.0.113.0/24,24")
    peered.wait_for_routes(dict.fromkeys(as_sent.keys() - {"203.0.113.0/24"}, []))
    peered.neighbour.receive_until(lambda: "198.51.100.64/26" in peered.neighbour.routes)

    peered.reload("mode = large-community\n")
    parameters = dict.fromkeys(as_sent, 2)
    parameters |= {"2001:db8:100::/48": 1, exempt: 4, "203.0.113.0/24": 4}
    peered.wait_for_routes({prefix: [(ROUTER_AS, 1000, parameter)]
                            for prefix, parameter in parameters.items()})

    peered.reload("mode = observe\n")
    peered.wait_for_routes(as_sent)
    assert peered.router.established() == 1 and peered.metric("closes_total") == closed
    assert peered.metric("updates_total") == 3


@pytest.mark.parametrize("settings, flaps", [(FILTER, False), ("invalid = withdraw\n", True)])
def test_without_tags_a_changing_roa_is_no_flap_to_frr(root, lab, table, settings, flaps):
    peered = Peered(lab, table, Frr, settings,
                    more="address-family ipv4 unicast\nbgp dampening\nexit-address-family\n")
    peered.neighbour.send(bgp.update([VALID], PATH))
    peered.wait_for_routes({VALID: []})
    for valid in (0, 1, 0, 1):
        compile_table(table, *VRPS[1 - valid:])
        wait_for(lambda: peered.metric("routes", state="valid") == valid, "the new table")
    peered.neighbour.send(bgp.update(["192.0.2.0/24"], PATH))
    wait_for(lambda: "192.0.2.0/24" in peered.router.routes(), "the last route")
    assert ("flapped" in peered.router.ask(f"show bgp ipv4 unicast {VALID}")) == flaps


def test_a_customers_own_blackhole_reaches_bird_and_a_strangers_does_not(root, lab, table):
    compile_table(table, *VRPS, "AS64999,203.0.113.0/24,24")
    peered = Peered(lab, table, Bird, FILTER + "blackhole = 65535:666\n")
    peered.neighbour.send(bgp.update(["203.0.113.7/32"], PATH, attributes=BLACKHOLE),
                          bgp.update(["198.51.100.8/32"], PATH),
                          bgp.update(["198.51.100.7/32"], PATH, attributes=BLACKHOLE))
    peered.wait_for_routes({"198.51.100.7/32": []})
    assert peered.metric("announced_blackhole_routes_total") == 1


def test_birds_own_invalid_route_is_logged_held_back_and_sent_once_good(root, lab, table):
    log = table.with_name("invalid.log")
    compile_table(table, f"AS{ROUTER_AS},203.0.113.0/24,24")
    peered = Peered(lab, table, Bird, f"export-invalid = withdraw\ninvalid-log = {log}\n",
                    announce=["203.0.113.0/24", "203.0.113.128/25"])
    wait_for(lambda: peered.metric("held_back_exports_total") == 1, "the invalid export")
    peered.neighbour.receive_until(lambda: peered.neighbour.routes)
    assert list(peered.neighbour.routes) == ["203.0.113.0/24"]
    entry = json.loads(wait_for(log.read_text, "the log"))
    assert (entry["prefix"], entry["origin"], entry["reason"], entry["exported"],
            entry["withdrawn"]) == ("203.0.113.128/25", ROUTER_AS, "too-long", True, True)

    compile_table(table, f"AS{ROUTER_AS},203.0.113.0/24,25")
    peered.neighbour.receive_until(lambda: "203.0.113.128/25" in peered.neighbour.routes)


def rest_of(speaker):
    return list(iter(speaker.receive, None))


@pytest.mark.parametrize("more, odd, reason, told", [
    (b"", bgp.update([INVALID], PATH, attributes=unreach(2, 1, b"\xff")), "malformed-update",
     notification(3, 10)),
    (add_path((1, 6)), b"", "ambiguous-open", notification(2, 0)),
    (add_path((1, 2), (1, 1)), b"", "ambiguous-open", notification(2, 0)),
    (b"", bgp.message(6, b"\1" + family(2)), "capability-change", cease("capability-change")),
], ids=["session-reset-update", "odd-add-path", "repeated-add-path", "capability"])
def test_a_session_in_doubt_is_ended_logged_and_counted(lab, table, more, odd, reason, told):
    proxy = LoopbackProxy(lab, table, "--invalid", "withdraw")
    neighbour, router = proxy.call(), Speaker.accept(lab.host, proxy.router)
    router.send(bgp.open_message(ROUTER_AS, add_path=True))
    neighbour.expect(bgp.OPEN)
    neighbour.send(bgp.open_message(NEIGHBOUR_AS, more=more), KEEPALIVE, odd,
                   bgp.update([VALID], PATH))
    assert rest_of(router)[-1] == cease(reason) and router.routes == {}
    assert rest_of(neighbour) == [told]
    proxy.process.wait_for_log("from the neighbour, ")
    for speaker in (neighbour, router):
        speaker.socket.close()
    wait_for(lambda: proxy.metric("session_closes_total") == 1, "the session's end")
    assert proxy.metric("session_errors_total", reason=reason) == 1
    assert proxy.metric("session_errors_total") == 1


def test_a_neighbour_adds_to_the_default_lists_or_empties_them(lab, table):
    proxy = LoopbackProxy(lab, table, config="""
        exempt = 198.51.100.128/25
        [neighbour 127.0.0.8]
        exempt = 2001:db8:100::/56 64510
        [neighbour 127.0.0.9]
        exempt = none
    """)
    for source, state in (("127.0.0.8", "not-found"), ("127.0.0.9", "invalid")):
        neighbour, router = proxy.session(source)
        deliver(neighbour, router, bgp.update([INVALID, "2001:db8:100::/56"], PATH))
        assert router.tags() == {INVALID: state, "2001:db8:100::/56": state}


def check(tmp_path, lines, status):
    (tmp_path / "proxy.conf").write_text(
        "listen = 192.0.2.4\nupstream = 192.0.2.2\n[neighbour 192.0.2.1]\n"
        + "".join(f"{line}\n" for line in lines))
    return rovplane("proxy", "--config", tmp_path / "proxy.conf", "--check", status=status).stderr


@pytest.mark.parametrize("line, complaint", [
    ("blackhole = 666", "is not a community"), ("blackhole = 65536:666", "is not a community"),
    ("blackhole = 1:2:3:4", "is not a community"), ("blackhole = 1:2:", "is not a community"),
    ("exempt = 10.0.0.1/8", "10.0.0.1/8"), ("exempt = 10.0.0.0/8 AS0", "AS 0 is never an origin"),
    ("exempt = 10.0.0.0/8 1 2", '"1 2"'), ("export-invalid = drop", "pass, log or withdraw"),
])
def test_a_wrong_value_is_named(tmp_path, line, complaint):
    error = check(tmp_path, [line], 1)
    assert "proxy.conf:4: " in error and complaint in error


@pytest.mark.parametrize("line, limit", [("blackhole = 1:{}", 64),
                                         ("exempt = 10.0.0.0/8 {}", 1024)])
def test_the_lists_of_blackholes_and_exemptions_have_limits(tmp_path, line, limit):
    lines = [line.format(number + 1) for number in range(limit + 1)]
    check(tmp_path, lines[:limit] + lines[:1], 0)
    assert f"more than the limit of {limit}" in check(tmp_path, lines, 1)
