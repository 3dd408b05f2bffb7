"""The socket hook's settings: for each neighbour, from a config file, and across reloads."""

import struct

import pytest

from harness import bgp
from harness.ebpf import (LOCAL_AS, PEER, PEER6, on_change_when_idle, publish, reload_with,
                          tags_after)
from harness.project import ROOT, rovplane
from harness.prometheus import metrics_of, status_of

VALID, INVALID, UNKNOWN = "192.0.2.0/24", "192.0.2.8/29", "172.16.0.0/12"
UPDATE = bgp.update([VALID, INVALID, UNKNOWN], [64500], attributes=bgp.tag("valid"))
TAGGED = {VALID: "valid", INVALID: "invalid", UNKNOWN: "not-found"}
BLACKHOLE = bgp.attribute(0xc0, 8, struct.pack("!HHHH", 64500, 1, 65535, 666))
RESEND = "on-change = true\non-change-delay = 0\n"


@pytest.fixture
def config(tmp_path):
    return tmp_path / "ebpf.conf"


def start(bench, table, config, text):
    config.write_text(text)
    return bench.start(table, "--config", config)


def test_a_blackhole_request_passes_only_from_the_holder_and_is_counted(bench, table):
    loader = bench.start(table, "--blackhole", "65535:666", "--invalid", "withdraw")
    daemon, peer = bench.session()
    own = ["192.0.2.7/32", "2001:db8::7/128"]
    assert tags_after(daemon, peer, bgp.update(own, [64500])) == {}
    request = bgp.update([*own, "10.64.0.7/32"], [64500], attributes=BLACKHOLE)
    assert tags_after(daemon, peer, request) == dict.fromkeys(own, "valid")
    assert metrics_of(loader.pid).sum("rovplane_ebpf_excused_routes_total", reason="blackhole") == 2


def test_the_last_of_the_most_blackholes_and_exemptions_counts(bench, table, config):
    start(bench, table, config,
          "".join(f"blackhole = 65535:{603 + n}\n" for n in range(64))
          + "".join(f"exempt = 10.{n >> 8}.{n & 255}.0/24\n" for n in range(1024)))
    assert tags_after(*bench.session(),
                      bgp.update(["192.0.2.7/32"], [64500], attributes=BLACKHOLE),
                      bgp.update(["10.3.255.0/24", "10.4.0.0/24"], [64500])) == {
        "192.0.2.7/32": "valid", "10.3.255.0/24": "not-found", "10.4.0.0/24": "invalid"}


def test_each_neighbour_has_the_settings_of_its_most_specific_section(bench, table, config):
    others = "".join(f"[neighbour 10.1.{n}.1]\nmode = observe\n" for n in range(200))
    loader = start(bench, table, config, f"""
        invalid = withdraw
        [neighbour 10.0.0.0/24]
        mode = no-tag
        {others}
        [neighbour {PEER}]
        name = core
        exempt = {VALID}
        [neighbour 10.0.0.4]
        mode = bypass
        [neighbour {PEER6}]
        tag-ebgp = yes
        invalid = tag""")
    bench.outside.add_addresses("eth0", "10.0.0.3/24", "10.0.0.4/24", "fd00::3/64")
    external = bgp.open_message(64511)
    untouched = dict.fromkeys(TAGGED, "valid")
    for options, expected in (
            ({"peer": PEER}, {**TAGGED, INVALID: "not-found"}),
            ({"peer": "10.0.0.3"}, {VALID: "", UNKNOWN: ""}),
            ({"peer": "10.0.0.4"}, untouched),
            ({"peer": "fd00::3"}, {VALID: "valid", UNKNOWN: "not-found"}),
            ({"peer": "fd00::3", "peer_open": external}, untouched),
            ({"peer": PEER6, "peer_open": external}, TAGGED)):
        assert tags_after(*bench.session(**options), UPDATE) == expected, options
    assert metrics_of(loader.pid).sum("rovplane_ebpf_untagged_sessions_total", reason="bypass") == 1
    neighbours = status_of(loader.pid)["socket_hook"]["neighbours"]
    assert {each["neighbour"]: each["name"] for each in neighbours if "name" in each} == {
        PEER: "core"}


def test_a_reload_applies_to_live_sessions_and_has_their_routes_sent_again(bench, table, config):
    loader = start(bench, table, config, RESEND + "mode = observe")
    daemon, peer = bench.session()
    untouched = dict.fromkeys(TAGGED, "valid")
    assert tags_after(daemon, peer, UPDATE) == untouched
    for text, runs, expected in (
            ("mode = no-tag\ninvalid = withdraw", 1, {VALID: "", UNKNOWN: ""}),
            ("", 2, TAGGED),
            ("[neighbour 10.9.9.9]\nmode = observe", 2, TAGGED),
            (f"[neighbour {PEER}]\nmode = bypass", 3, untouched),
            ("", 4, TAGGED)):
        reload_with(loader, config, RESEND + text)
        assert on_change_when_idle(loader)["runs"] == runs
        assert tags_after(daemon, peer, UPDATE) == expected, text


def test_a_restart_with_another_policy_has_the_routes_sent_again(bench, table, config):
    loader = start(bench, table, config, RESEND)
    daemon, peer = bench.session()
    tags_after(daemon, peer, UPDATE)
    for text, runs in (("", 0), (f"exempt = {VALID}", 1)):
        loader.stop()
        loader = start(bench, table, config, RESEND + text)
        assert on_change_when_idle(loader)["runs"] == runs
    assert tags_after(daemon, peer, UPDATE) == {**TAGGED, INVALID: "not-found"}

    loader.stop()
    assert "1 live sessions have a new policy" in start(bench, table, config, "").log()


def test_the_command_runs_only_for_a_change_that_the_neighbour_would_see(bench, table, config):
    loader = start(bench, table, config, RESEND + f"""
        mode = no-tag
        invalid = withdraw
        blackhole = 65535:666
        exempt = {INVALID}""")
    tags_after(*bench.session(), UPDATE,
               bgp.update(["10.0.0.7/32"], [64500], attributes=BLACKHOLE))

    publish(loader, table, f"AS64500,{UNKNOWN},12", "AS64500,10.0.0.0/24,24")
    assert on_change_when_idle(loader)["runs"] == 0
    publish(loader, table, f"AS64500,{UNKNOWN},12", "AS64501,10.0.0.0/24,24")
    assert on_change_when_idle(loader)["runs"] == 1


def test_each_neighbour_decides_whether_to_keep_an_expired_table(bench, table, config):
    rovplane("compile", "--vrps", table, "--table", table.with_name("brief"), "--table-lifetime", 1)
    loader = start(bench, table.with_name("brief"), config, f"[neighbour {PEER6}]\nexpired = keep")
    loader.wait_for_log("the table has expired")
    assert tags_after(*bench.session(peer=PEER6), UPDATE) == TAGGED
    assert tags_after(*bench.session(), UPDATE) == dict.fromkeys(TAGGED, "not-found")


def test_a_reload_with_a_mistake_changes_nothing_and_names_the_key(bench, table, config):
    loader = start(bench, table, config, "")
    daemon, peer = bench.session()
    for line, message in (("aspa = withdraw", "cannot honour aspa"),
                          ("bgp-port = 1790", "a change of bgp-port needs a restart"),
                          ("on-change = true", "on-change needs a restart"),
                          ("exempt = everything", "everything")):
        reload_with(loader, config, f"mode = no-tag\n{line}\n", message)
        assert metrics_of(loader.pid).sum("rovplane_reload_ok") == 0
        assert tags_after(daemon, peer, UPDATE) == TAGGED


@pytest.mark.parametrize("line, reason", [
    ("aspa = tag", "do not verify AS paths"), ("max-routes = 5", "store no routes"),
    ("export-invalid = withdraw", "use invalid = withdraw"), ("md5-key-file = key", "the daemon"),
    ("keep-sessions = 1m", "always outlive"), ("upstream = 192.0.2.1", "the proxy's")])
def test_check_explains_a_key_that_the_hook_cannot_honour(config, line, reason):
    key, value = line.split(" = ")
    for heading in ("", "[neighbour 192.0.2.1]"):
        config.write_text(f"cgroup = /sys/fs/cgroup/bgp\n{heading}\n{line}\n")
        error = rovplane("ebpf", "--config", config, "--check", status=1).stderr
        assert f"{config}:3: " in error and f"cannot honour {key}" in error and reason in error
    assert reason in rovplane("ebpf", "--cgroup", "/", f"--{key}", value, status=2).stderr


def test_check_accepts_the_packaged_examples_and_keys_that_ask_for_nothing(config):
    packaged = (ROOT / "packaging/config/ebpf.conf").read_text().splitlines()
    config.write_text("\n".join(line[1:] for line in packaged if line[1:2] not in ("", " "))
                      + f"\naspa = off\nttl-security = off\nlocal-as = {LOCAL_AS}\n")
    assert "good, with 2 neighbours" in rovplane("ebpf", "--config", config, "--check").stdout
