"""Exports, as the programs that they are meant for read them."""

import json
import re
import time

import pytest

from harness.daemon import Daemon, write_export
from harness.project import rovplane, run, wait_for
from harness.relying_party import RelyingParty
from harness.routers import Bird, OpenBgpd
from testca import Rpki, write_tree

BIRD_CONFIG = """router id 192.0.2.1;
roa4 table vrps4;
roa6 table vrps6;
protocol static {
    roa4;
    include "vrps4.conf";
}
protocol static {
    roa6;
    include "vrps6.conf";
}
"""


def test_bird_takes_bird2_one_family_at_a_time(tmp_path):
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    anchor.roa(0, "0.0.0.0/0-32", "::/0-128")
    anchor.roa(4294967295, "192.0.2.1/32", "2001:db8::/32-48")
    write_tree(tmp_path / "repo", rpki.objects())
    party = RelyingParty(tmp_path, rpki, "--repo-dir", tmp_path / "repo")
    routes = run(*party.command("--format", "bird2")).stdout.splitlines(keepends=True)
    assert [":" in route for route in routes] == [False, False, True, True]
    (tmp_path / "vrps4.conf").write_text("".join(routes[:2]))
    (tmp_path / "vrps6.conf").write_text("".join(routes[2:]))
    (tmp_path / "bird.conf").write_text(BIRD_CONFIG)
    run("bird", "-p", "-c", tmp_path / "bird.conf")


def version_of(*command):
    result = run(*command)
    return tuple(map(int, re.findall(r"(\d+)\.(\d+)", result.stdout + result.stderr)[0]))


@pytest.fixture
def daemon(lab, tmp_path):
    """It serves two VRPs and two ASPAs, of which one says that there is no provider."""
    expires = int(time.time()) + 3600
    export = write_export(
        tmp_path / "vrps", {"AS64500,192.0.2.0/24,25": expires, "AS0,2001:db8::/32,32": None},
        aspas=[{"customer_asid": 64500, "providers": [64496, 4200000000], "expires": expires},
               {"customer_asid": 64496, "providers": [0]}])
    daemon = Daemon(lab, tmp_path, "--vrps", export)
    wait_for(lambda: daemon.status()["ready"], "the export")
    return daemon


def test_bird_loads_bird3_with_the_aspas_that_it_can_take(lab, daemon):
    has_aspa = version_of("bird", "--version") >= (2, 16)
    bird = Bird(lab.host, "router id 192.0.2.1;\n"
                + daemon.get("/bird3" if has_aspa else "/bird3?exclude=aspas"))
    wait_for(lambda: "192.0.2.0/24-25 AS64500" in bird.ask("show route table ROAS4"), "the VRP")
    wait_for(lambda: "2001:db8::/32-32 AS0" in bird.ask("show route table ROAS6"), "the other")
    assert "    route aspa 64500 providers 64496, 4200000000;\n" in daemon.get("/bird3")
    if has_aspa:
        def verdict(*path):
            prepends = "+empty+"
            for asn in reversed(path):
                prepends = f"prepend({prepends}, {asn})"
            return bird.ask(f"eval aspa_check(ASPAS, {prepends}, true) = ASPA_VALID").split()[0]

        wait_for(lambda: verdict(64496, 64500) == "TRUE", "the ASPAs")
        assert (verdict(64497, 64500), verdict(64497, 64496, 64500)) == ("FALSE", "FALSE")
        assert "64496" in bird.ask("show route table ASPAS")


def test_openbgpd_loads_its_formats_with_the_expiry_times(lab, daemon, root):
    has_aspa = version_of("/usr/sbin/bgpd", "-V") >= (8, 0)
    for name in ["openbgpd"] + ["openbgpd8"] * has_aspa:
        router = OpenBgpd(lab.namespace(),
                          "AS 64512\nrouter-id 192.0.2.1\n" + daemon.get("/" + name))
        wanted = {"ROA": (1, 1, 0)} | ({"ASPA": (0, 0, 2)} if name == "openbgpd8" else {})
        wait_for(lambda: wanted == {
            entry["type"]: tuple(entry.get(key, 0) for key in ("num_IPv4", "num_IPv6", "num_ASnum"))
            for entry in json.loads(router.ask("-j show sets")).get("sets", [])
            if entry["type"] in wanted}, f"the sets of {name}")
        understood = run("/usr/sbin/bgpd", "-nv", "-D", 'control="/unused"',
                         "-f", router.config_path).stdout
        assert understood.count(" expires ") == len(wanted)


def test_the_slurm_formats_assert_the_whole_set_and_the_summary_counts_it(tmp_path):
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    anchor.roa(64500, "10.0.0.0/8-16", "2001:db8::/32")
    anchor.roa(64500, "10.0.0.0/8-16")
    anchor.aspa(64500, [64496, 64497])
    anchor.router(64500)
    write_tree(tmp_path / "repo", rpki.objects())
    party = RelyingParty(tmp_path, rpki, "--repo-dir", tmp_path / "repo")
    for name in ("json", "slurm", "slurm2", "summary"):
        run(*party.command("--format", name, "--output", tmp_path / name))
    assert rovplane("diff", tmp_path / "json", tmp_path / "slurm2").stdout == ""
    assert rovplane("diff", tmp_path / "json", tmp_path / "slurm", status=1).stdout.startswith(
        "- AS64500 providers AS64496,AS64497")
    for name in ("slurm", "slurm2"):
        result = rovplane("compile", "--vrps", "-", "--slurm", tmp_path / name,
                          "--table", tmp_path / f"{name}.table", input='{"roas": []}')
        assert "2 VRPs" in result.stderr and "warning" not in result.stderr
    assert (tmp_path / "summary").read_text().endswith("""total:\x20
            ROAs:       2 verified;
            VRPs:       3 verified,       2 final;
    router certs:       1 verified;
     router keys:       1 verified,       1 final;
           ASPAs:       1 verified,       1 final;
""")
