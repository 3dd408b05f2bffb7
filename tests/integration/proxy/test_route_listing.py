"""`rovplane routes`, against the proxy."""

import json
import subprocess

import pytest

from harness import bgp
from harness.network import free_port
from harness.project import ROVPLANE, rovplane, run
from harness.proxy import NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, LoopbackProxy, deliver

ROUTES = bgp.update(list(STATES), PATH)
HIJACK = bgp.update(["198.51.100.0/24"], (NEIGHBOUR_AS, 64666))
INVALID = {prefix for prefix, state in STATES.items() if state == "invalid"}
CONFIG = """
[neighbour 127.0.1.1]
name = enforced "one"
mode = no-tag
invalid = withdraw
[neighbour 127.0.1.2]
mode = observe
"""


def listed(*words):
    return json.loads(rovplane("routes", "--json", *words).stdout)["routes"]


def prefixes(*words):
    return sorted(route["prefix"] for route in listed(*words))


@pytest.fixture
def sessions(lab, table):
    proxy = LoopbackProxy(lab, table, config=CONFIG)
    enforced, observed = proxy.session("127.0.1.1"), proxy.session("127.0.1.2")
    deliver(*enforced, ROUTES)
    deliver(*observed, HIJACK)
    return enforced, observed


def test_each_route_has_its_state_its_reason_and_what_was_done(sessions):
    routes = listed("--neighbour", "127.0.1.1")
    assert {route["prefix"]: route["state"] for route in routes} == STATES
    for route in routes:
        invalid = route["prefix"] in INVALID
        assert (route["action"], route.get("reason")) == (
            ("withdrawn", "too-long") if invalid else ("passed", None))
        assert (route["name"], route["path"]) == ('enforced "one"', list(PATH))


def test_an_observed_session_shows_what_enforcing_would_drop(sessions):
    heading, line = rovplane("routes", "--neighbor", "127.0.1.2").stdout.splitlines()
    assert heading.split() == ["NEIGHBOUR", "PREFIX", "ORIGIN", "STATE", "ACTION", "AS", "PATH"]
    assert line.split() == ["127.0.1.2", "198.51.100.0/24", "AS64666", "invalid", "would-withdraw",
                            "64501", "64666", "(wrong-origin)"]


def test_routes_are_selected_by_state_prefix_address_and_origin(sessions):
    assert prefixes("--state", "invalid") == sorted({*INVALID, "198.51.100.0/24"})
    assert len(listed("--state", "valid", "--state", "not-found")) == 4
    assert prefixes("2001:db8:100::/40") == ["2001:db8:100::/48", "2001:db8:100::/56"]
    assert prefixes("198.51.100.1") == ["198.51.100.0/24"] * 2
    assert prefixes("AS64666") == prefixes("64666") == ["198.51.100.0/24"]
    assert listed("--state", "valid", "AS64666") == []
    assert "no session has such a route" in rovplane("routes", "AS1").stderr


def test_the_router_s_own_routes_are_listed_apart(sessions):
    neighbour, router = sessions[0]
    deliver(router, neighbour, bgp.update(["198.51.100.0/25"], (ROUTER_AS,)))
    route, = listed("--exported")
    assert (route["prefix"], route["state"], route["exported"]) == (
        "198.51.100.0/25", "invalid", True)


def test_an_invalid_path_has_the_hop_at_fault_in_the_listing_and_the_log(lab, tmp_path):
    export, table, log = tmp_path / "export.json", tmp_path / "table", tmp_path / "log"
    export.write_text(json.dumps({
        "roas": [{"asn": 64510, "prefix": "198.51.100.0/24", "maxLength": 24}],
        "aspas": [{"customer_asid": 64510, "providers": [64999]}]}))
    rovplane("compile", "--vrps", export, "--table", table)
    proxy = LoopbackProxy(lab, table, "--aspa", "withdraw", "--role", "provider",
                          "--invalid-log", log)
    session = proxy.session()
    deliver(*session, bgp.update(["198.51.100.0/24"], PATH))
    fault = "AS64501 is not a provider of AS64510"
    assert f"(invalid path: {fault})" in rovplane("routes", "--state", "invalid").stdout
    proxy.process.stop()
    assert json.loads(log.read_text())["path_fault"] == fault


def test_tagging_goes_on_under_a_listing_whose_reader_has_stalled(lab, table):
    proxy = LoopbackProxy(lab, table)
    session = proxy.session()
    many = [f"10.{number >> 8}.{number & 255}.0/24" for number in range(30000)]
    for start in range(0, len(many), 500):
        deliver(*session, bgp.update(many[start:start + 500], PATH))

    with subprocess.Popen([ROVPLANE, "routes"], stdout=subprocess.PIPE, text=True) as listing:
        listing.stdout.readline()
        deliver(*session, bgp.update(withdraw=many[-1:]), ROUTES)
        assert session[1].tags().items() >= STATES.items() and listing.poll() is None
        seen = [line.split()[1] for line in listing.stdout]
    assert listing.returncode == 0
    assert [prefix for prefix in seen if prefix not in STATES] == many[:-1]

    with subprocess.Popen([ROVPLANE, "routes"], stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          text=True) as listing:
        listing.stdout.readline()
        proxy.process.stop()
        assert "before its list was complete" in listing.communicate()[1]
    assert listing.returncode == 1


def test_routes_are_not_served_on_the_metrics_port(lab, table):
    port = free_port()
    LoopbackProxy(lab, table, "--metrics-listen", f"127.0.0.1:{port}")
    assert run("curl", "--silent", "--write-out", "%{http_code}",
               f"http://127.0.0.1:{port}/routes").stdout == "404"


@pytest.mark.parametrize("words, status, message", [
    ("", 1, "no proxy or worker is running"),
    ("--state bad", 2, '"bad" is not valid, not-found or invalid'),
    ("transit", 2, '"transit" is not a prefix, an address or an AS number'),
])
def test_a_listing_that_cannot_be_made_says_why(words, status, message):
    assert message in rovplane("routes", *words.split(), status=status).stderr
