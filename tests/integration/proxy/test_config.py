"""Neighbours, their policies and limits, mistakes in settings, and reloads."""

import json
import signal

import pytest

from harness import bgp
from harness.network import free_port
from harness.project import compile_table, rovplane
from harness.proxy import NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, VRPS, LoopbackProxy, deliver
from harness.speaker import listen

ROUTES = bgp.update(list(STATES), PATH)
TOP = "listen = 127.0.0.1:1179\nupstream = 127.0.0.2\n"
SECRET = "hunter2-secret"


def large_communities(router):
    return {prefix: route.large_communities for prefix, route in router.routes.items()}


def test_each_neighbour_has_its_own_policy(lab, table):
    proxy = LoopbackProxy(lab, table, config="""
        invalid = withdraw
        [neighbour 127.0.1.0/24]
        [neighbour 127.0.1.2]
        mode = observe
        [neighbor 127.0.1.3]
        mode = large-community
        invalid = tag
        [neighbour 127.0.1.4]
        mode = large-community
        large-communities = 1:2:3, ASN:5:6, 7:8:9
        local-as = AS4200000000
        [neighbour 127.0.1.5]
        max-routes = 2
        invalid = tag
    """)
    sessions = [proxy.session(f"127.0.1.{host}") for host in range(1, 6)]
    arrived = [deliver(*session, ROUTES) for session in sessions]
    plain, _, euro_ix, custom, limited = (router for _, router in sessions)
    kept = {prefix: state for prefix, state in STATES.items() if state != "invalid"}

    assert plain.tags() == kept
    assert arrived[1] == [ROUTES]
    assert large_communities(euro_ix) == {prefix: [(ROUTER_AS, 1000, 1 << bgp.STATES.index(state))]
                                          for prefix, state in STATES.items()}
    assert large_communities(custom) == {
        prefix: [(1, 2, 3) if state == "valid" else (4200000000, 5, 6)]
        for prefix, state in kept.items()}
    assert len(limited.routes) == 2
    assert proxy.metric("session_dropped_routes_total", neighbour="127.0.1.5") == 4

    compile_table(table, *VRPS, "AS64510,198.51.100.128/25,25")
    plain.receive_until(lambda: plain.tags() == kept | {"198.51.100.128/25": "valid"})


def test_paths_are_verified_by_the_role_from_the_config_or_the_open(lab, tmp_path):
    rovplane("compile", "--vrps", "-", "--table", tmp_path / "table", input=json.dumps({
        "roas": [{"asn": 1, "prefix": "192.0.2.0/24", "maxLength": 24}],
        "aspas": [{"customer_asid": 10, "providers": [NEIGHBOUR_AS]},
                  {"customer_asid": 11, "providers": [12]}]}))
    proxy = LoopbackProxy(lab, tmp_path / "table", "--aspa", "tag", config="""
        [neighbour 127.0.1.1]
        role = provider
        [neighbour 127.0.1.2]
        aspa = withdraw
    """)
    by_config, by_open = proxy.session("127.0.1.1"), proxy.session("127.0.1.2", role=0)
    for session in (by_config, by_open):
        deliver(*session, *(bgp.update([f"{origin}.0.0.0/8"], [NEIGHBOUR_AS, origin])
                            for origin in (10, 11)))
    assert large_communities(by_config[1]) == {"10.0.0.0/8": [(ROUTER_AS, 1009, 1)],
                                               "11.0.0.0/8": [(ROUTER_AS, 1009, 4)]}
    assert list(by_open[1].routes) == ["10.0.0.0/8"]
    assert "not verified" not in proxy.process.log()
    proxy.session("127.0.1.2")
    proxy.process.wait_for_log("paths are not verified")


def test_flags_go_over_the_top_of_the_file_and_sections_over_both(lab, table):
    proxy = LoopbackProxy(lab, table, "--mode", "community", "--neighbour", "127.0.1.1",
                          config="mode = large-community\n[neighbour 127.0.1.2]\nmode = observe\n")
    flagged = proxy.session("127.0.1.1")
    deliver(*flagged, ROUTES)
    assert flagged[1].tags() == STATES
    assert deliver(*proxy.session("127.0.1.2"), ROUTES) == [ROUTES]


def test_strangers_never_reach_the_router(lab, table):
    proxy = LoopbackProxy(lab, table, config=f"""
        [neighbour 127.0.1.0/24]
        upstream-source = 127.0.2.1
        [neighbour 127.0.1.9]
        listen = 127.0.0.1:{free_port()}
    """)
    for source in ("127.0.0.1", "127.0.3.1", "127.0.1.9"):
        assert proxy.call(source).receive() is None
    assert proxy.metric("proxy_refused_connections_total", reason="stranger") == 3
    assert "refused 127.0.0.1" in proxy.process.log()
    _, router = proxy.session("127.0.1.1")
    assert router.socket.getpeername()[0] == "127.0.2.1"


def test_limits_refuse_new_connections_and_spare_the_old(lab, table):
    proxy = LoopbackProxy(lab, table, "--neighbour", "127.0.1.1", "--neighbour", "127.0.1.2",
                          "--max-sessions", 17)
    sessions = [proxy.session("127.0.1.1") for _ in range(16)]
    assert proxy.call("127.0.1.1").receive() is None
    sessions.append(proxy.session("127.0.1.2"))
    assert proxy.call("127.0.1.2").receive() is None
    assert proxy.metric("proxy_refused_connections_total", reason="limit") == 2
    assert all(deliver(*session) == [] for session in sessions)


def test_a_reload_changes_who_gets_in_and_keeps_the_other_sessions(lab, table):
    proxy = LoopbackProxy(lab, table, config="[neighbour 127.0.1.1]\n[neighbour 127.0.1.2]\n")
    kept, removed = proxy.session("127.0.1.1"), proxy.session("127.0.1.2")
    proxy.config_path.write_text("[neighbour 127.0.1.1]\nmode = observe\n[neighbour 127.0.1.3]\n")
    proxy.process.send(signal.SIGHUP)
    proxy.process.wait_for_log("reloaded")

    assert [end.receive() for end in removed] == [None, None]
    assert proxy.call("127.0.1.2").receive() is None
    assert deliver(*proxy.session("127.0.1.3")) == []
    assert deliver(*kept, ROUTES) == [ROUTES]
    assert deliver(*proxy.session("127.0.1.1"), ROUTES) == [ROUTES]


def test_a_bad_reload_keeps_the_last_good_settings(lab, table):
    proxy = LoopbackProxy(lab, table, config="[neighbour 127.0.1.1]\n")
    session = proxy.session("127.0.1.1")
    taken = listen(lab.host, "127.0.0.1", free_port()).getsockname()[1]
    for count, line in enumerate(["mode = loud", f"listen = 127.0.0.1:{taken}"], 1):
        proxy.config_path.write_text(f"[neighbour 127.0.1.2]\n{line}\n")
        proxy.process.send(signal.SIGHUP)
        proxy.process.wait_for_log("the last good settings stay", count)
        assert deliver(*session) == deliver(*proxy.session("127.0.1.1")) == []
    assert (proxy.metric("reload_ok"), proxy.metric("proxy_reload_failed")) == (0, 1)


def check(tmp_path, text, status):
    (tmp_path / "key").write_text(SECRET + "\n")
    (tmp_path / "proxy.conf").write_text(text)
    return rovplane("proxy", "--check", "--config", tmp_path / "proxy.conf", status=status)


def test_check_accepts_a_file_from_windows_and_finds_keys_beside_it(tmp_path):
    text = "\ufeff" + TOP + "[neighbour 192.0.2.1]  # transit\nmd5-key-file = key\n"
    result = check(tmp_path, text.replace("\n", "\r\n"), 0)
    assert "good, with 1 neighbour" in result.stdout and "every user may read" in result.stderr


@pytest.mark.parametrize("text,line,message", [
    ("mode = loud", 3, "observe, no-tag or bypass"),
    ("[neighbour 192.0.2.1]\ninvlid = tag", 4, 'did you mean "invalid"'),
    ("[neighbour 192.0.2.1]\ntable = t", 4, "before the first heading"),
    ("[peer 192.0.2.1]", 3, "expected a heading"),
    ("[neighbour 192.0.2.1/24]", 3, "192.0.2.1/24"),
    ("[neighbour 192.0.2.1]\n[neighbour 192.0.2.1/32]", 4, "given twice"),
    ("[neighbour 2001:db8::1]", 3, "listen must be IPv6"),
    ("[neighbour 192.0.2.1]\nupstream = 127.0.0.1:1179", 3, "call itself"),
    ("[neighbour 192.0.2.1]\nlisten = none", 3, "with listen ADDR:PORT"),
    ("[neighbour 192.0.2.0/24]\nupstream-listen = 127.0.0.3", 3, "one address"),
    ("upstream-listen = 127.0.0.3\n[neighbour 192.0.2.1]\n[neighbour 192.0.2.2]", 4, "ambiguous"),
    ("[neighbour 192.0.2.0/24]\nmd5-key-file = key\n[neighbour 192.0.2.1]", 5, "has no key"),
    ("md5-key-file = missing", 3, "No such file"),
    (f"password = {SECRET}", 3, "unknown option"),
    ("large-communities = 1:2:3,1:2:4", 3, "three large communities"),
    ("large-communities = 1:2:3,1:2:4,1:2:3", 3, "of its own"),
    ("ttl-security = 256", 3, "up to 255"),
    ("max-routes = 0", 3, "at least 1"),
])
def test_a_mistake_is_named_with_its_line(tmp_path, text, line, message):
    error = check(tmp_path, TOP + text + "\n", 1).stderr
    assert f"proxy.conf:{line}: " in error and message in error and SECRET not in error


def test_a_file_without_neighbours_lets_nobody_in(tmp_path):
    assert "names no neighbour" in check(tmp_path, TOP, 1).stderr


def test_missing_flags_and_a_taken_port_are_explained(lab, table):
    assert "upstream" in rovplane("proxy", "--listen", "127.0.0.1:1", status=2).stderr
    proxy = LoopbackProxy(lab, table)
    error = rovplane("proxy", "--table", table, "--listen", f"127.0.0.1:{proxy.port}",
                     "--upstream", f"127.0.0.1:{free_port()}", status=1).stderr
    assert f"cannot listen on 127.0.0.1:{proxy.port}: Address already in use" in error
