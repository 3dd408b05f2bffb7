"""The tutorial and the guides work as they are written, with the test CA as the RPKI."""

import json
import re

import pytest

from harness.manual import Host, part_of, shows
from harness.manual_network import (
    NOT_FOUND, PLAIN_BIRD, ROUTES, VALID, Network, start_plain_bird, wait_for_routes)
from harness.project import ROOT, wait_for
from harness.routers import Bird, Frr


@pytest.fixture
def network(root, lab, tmp_path):
    return Network(lab, tmp_path)


def test_the_tutorial_ends_with_a_router_that_rejects_invalid_routes(network):
    network.start_neighbour("192.0.2.2")
    host = network.install_rovplane("192.0.2.2")
    start_plain_bird(host)
    host.follow(part_of("tutorial.md"))
    wait_for_routes(host, "birdc show route", {VALID, NOT_FOUND})
    network.correct_the_roa()
    wait_for_routes(host, "birdc show route", ROUTES)


@pytest.mark.plain_build  # it tries the routers' configurations; other tests try our RTR server
@pytest.mark.parametrize("name,listing", [
    ("BIRD", "birdc show route"), ("FRR", "vtysh -c 'show bgp ipv4 unicast'"),
    ("OpenBGPD", "bgpctl show rib")])
def test_a_router_on_rtr_rejects_a_route_until_its_roa_is_corrected(network, name, listing):
    network.start_neighbour("192.0.2.2")
    cache = network.run_rovplane("192.0.2.10")
    cache.follow(part_of("rtr-routers.md", "## Let the routers in", "## "))
    router = Host(network.join("192.0.2.2"), network.folder)
    steps = part_of("rtr-routers.md", f"## {name}", "## ")
    if name == "BIRD":
        start_plain_bird(router)
    elif name == "OpenBGPD":
        router.write("/etc/bgpd.conf", "AS 64500\nrouter-id 192.0.2.2\n")
        router.systemctl("restart", "openbgpd")
        router.enter("sudo bgpctl show summary")  # it has read that file
    elif Frr.version() >= 10:
        steps = steps.replace("rpki cache 192", "rpki cache tcp 192")

    router.follow(steps)
    cache.follow(part_of("rtr-routers.md", "## Check from"))
    wait_for_routes(router, listing, {VALID, NOT_FOUND})
    network.correct_the_roa()
    if name == "FRR":
        wait_for(lambda: "198.51.100.128" in router.run("vtysh -c 'show rpki prefix-table'").stdout,
                 "the new VRP")
        router.follow(part_of("rtr-routers.md", "### When the VRPs change", "## "))
    wait_for_routes(router, listing, ROUTES)


def test_a_session_goes_from_observing_to_enforcing_and_back_without_a_reset(network):
    network.start_neighbour("192.0.2.4")
    router = Bird(network.join("192.0.2.2"), PLAIN_BIRD.format("192.0.2.3"))
    host = network.run_rovplane("192.0.2.3", "192.0.2.4")

    def connection():
        [proxy] = [process for process in json.loads(host.run("rovplane status --json").stdout)[
            "processes"] if process["command"] == "proxy"]
        return [(session["neighbour"], session["since"]) for session in proxy["sessions"]
                if session["state"] == "established"]

    def wait_for_untagged(routes):
        wait_for(lambda: {prefix: route.tags for prefix, route in router.routes().items()}
                 == dict.fromkeys(routes, []), f"{routes} at the router")

    host.follow(part_of("enforcing.md", "## 1.", "## 3."))
    wait_for_untagged(ROUTES)
    first, observing = connection(), host.run("cat /etc/rovplane/proxy.conf").stdout
    host.follow(part_of("enforcing.md", "## 3."))
    wait_for_untagged({VALID, NOT_FOUND})
    host.write("/etc/rovplane/proxy.conf", observing)
    host.systemctl("reload", "rovplane-proxy")
    wait_for_untagged(ROUTES)
    assert first and connection() == first


def test_rovplane_runs_beside_stayrtr_and_agrees_with_it(network):
    host = network.install_rovplane("192.0.2.10")
    slurm, export = network.folder / "slurm.json", network.folder / "export.json"
    slurm.write_text(json.dumps({
        "slurmVersion": 1,
        "validationOutputFilters": {"prefixFilters": [], "bgpsecFilters": []},
        "locallyAddedAssertions": {"prefixAssertions": [{"asn": 64512, "prefix": "10.0.0.0/8"}],
                                   "bgpsecAssertions": []}}))
    export.write_text(json.dumps({"roas": [{"asn": 64501, "prefix": VALID, "maxLength": 24}]}))
    host.network.start("stayrtr", "-cache", export, "-slurm", slurm, "-checktime=false",
                       "-bind", "127.0.0.1:8282", "-metrics.addr", "")
    host.write("/etc/rovplane/slurm.json", slurm.read_text())
    host.follow(part_of("migrating.md"))
    host.enter("rovplane check 10.0.0.0/8 AS64512", "10.0.0.0/8 AS64512 valid")


def test_the_guide_to_migrating_has_each_setting_that_the_commands_translate():
    pairs = re.findall(r'\{"([\w.-]+)", "([\w-]+)"\}', (ROOT / "ctrl/cli/peer_names.c").read_text())
    rows = [row.split("|")[1:3] for row in part_of("migrating.md").splitlines()
            if row.startswith("| `")]
    plural = {"rrdp-proxy": "rrdp-proxies", "rrdp-root-cert": "rrdp-root-certs"}
    assert pairs
    assert [theirs for theirs, ours in pairs if not any(
        f"{plural.get(theirs, theirs)}`" in left and f"{ours}`" in right
        for left, right in rows)] == []


@pytest.mark.parametrize("output,alike", [
    ("a  b\nx\ny\nc 7\n", True), ("a b\nc 7\n", True), ("a b\n", False), ("c 7\na b\n", False),
    ("a b\nc 7\nd\n", False), ("a bb\nc 7\n", False)])
def test_output_is_held_to_what_a_page_shows(output, alike):
    assert shows("a b\n...\nc ...\n", output) == alike
