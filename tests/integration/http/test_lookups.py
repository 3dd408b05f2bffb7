"""Lookups, the log, and what the daemon relays from the data planes."""

import ipaddress
import random
import signal

from harness import bgp
from harness.daemon import Daemon, write_vrps
from harness.project import rovplane, wait_for
from harness.proxy import NEIGHBOUR_AS, PATH, STATES, VRPS, LoopbackProxy, deliver
from harness.web import Web
from testca import Rpki


def serve(lab, folder, vrps):
    daemon = Daemon(lab, folder, "--vrps", write_vrps(folder / "vrps.csv", vrps))
    return daemon, Web(daemon.http_port).wait_until_ready()


def test_a_lookup_finds_exactly_the_vrps_on_above_and_below(lab, tmp_path):
    chance = random.Random(17)

    def any_prefix():
        start, bits = chance.choice([(10 << 24, 32), (0x2001 << 112, 128)])
        address = start | chance.getrandbits(10) << bits - 26
        return ipaddress.ip_network((address, chance.randint(15, 26)), strict=False)

    vrps = {(chance.randint(0, 5), any_prefix()) for _ in range(200)}
    _, web = serve(lab, tmp_path, [f"AS{asn},{net},{net.prefixlen}" for asn, net in vrps] * 2)
    for asn, asked in ((chance.randint(0, 5), any_prefix()) for _ in range(40)):
        answer = web.request(f"/api/v1/lookup?q={asked}&q={asn}").json()
        assert sorted((vrp["asn"], vrp["prefix"], vrp["relation"])
                      for vrp in answer["vrps"]) == sorted(
            (f"AS{origin}", str(net), "exact" if net == asked else
             "more-specific" if net.subnet_of(asked) else "less-specific")
            for origin, net in vrps if net.version == asked.version and net.overlaps(asked))
        validity = web.request(f"/api/v1/validity/{asn}/{asked}").json()["validated_route"]
        assert answer["state"] == validity["validity"]["state"]
        assert (answer["state"] == "valid") == any(
            vrp["match"] == "matched" for vrp in answer["vrps"])
    assert {vrp["prefix"] for vrp in web.request("/api/v1/lookup?q=AS3").json()["vrps"]} == {
        str(net) for asn, net in vrps if asn == 3}

    for query, words in [("", "needs a prefix"), ("q=example", "is not a prefix"),
                         ("q=1&q=2", "one of each"), ("prefix=::/0", "the only parameter")]:
        refused = web.request(f"/api/v1/lookup?{query}")
        assert refused.status == 400 and words in refused.json()["error"]


def test_a_lookup_gives_50000_vrps_and_counts_the_rest(lab, tmp_path):
    _, web = serve(lab, tmp_path, ["AS2,10.0.0.0/7,7",
                                   *(f"AS1,10.{n >> 8}.{n & 255}.0/24,24" for n in range(50000))])
    for query, count, first in [("AS1", 50000, "AS1"), ("10.0.0.0/8", 50001, "AS2")]:
        answer = web.request(f"/api/v1/lookup?q={query}").json()
        assert (len(answer["vrps"]), answer["vrp_count"]) == (50000, count)
        assert answer["vrps"][0]["asn"] == first


def test_sessions_and_invalid_routes_come_from_the_data_planes(lab, tmp_path):
    daemon, web = serve(lab, tmp_path, VRPS)
    assert web.request("/api/v1/data-planes").json() == {
        "data_planes": [], "complete": True, "problems": []}
    proxy = LoopbackProxy(lab, daemon.table)
    first, second = proxy.session("127.0.1.1"), proxy.session("127.0.1.2")
    deliver(*first, bgp.update(list(STATES), PATH))
    deliver(*second, bgp.update(["198.51.100.0/24"], (NEIGHBOUR_AS, 64666)))

    [plane] = web.request("/api/v1/data-planes").json()["data_planes"]
    assert (plane["command"], plane["session_count"]) == ("proxy", 2)
    assert sorted(session["routes"]["invalid"] for session in plane["sessions"]) == [1, 2]
    answer = web.request("/api/v1/invalid-routes").json()
    assert answer["complete"] and len(answer["routes"]) == 3
    [route] = web.request("/api/v1/invalid-routes?neighbour=127.0.1.2").json()["routes"]
    assert (route["origin"], route["reason"]) == (64666, "wrong-origin")
    assert web.request("/api/v1/invalid-routes?neighbour=127.0.1.2%26state=valid").status == 400

    proxy.process.send(signal.SIGSTOP)
    try:
        silent = web.request("/api/v1/data-planes").json()
    finally:
        proxy.process.send(signal.SIGCONT)
    assert not silent["complete"] and "no answer within 3 s" in silent["problems"][0]
    assert "no answer" not in daemon.log()


def test_20000_invalid_routes_and_1000_sessions_are_relayed(lab, tmp_path):
    daemon, web = serve(lab, tmp_path, ["AS1,10.0.0.0/8,8"])
    proxy = LoopbackProxy(lab, daemon.table, "--max-sessions", 2000)
    ends = proxy.session()
    for prefixes, complete in [([f"10.{n >> 8}.{n & 255}.0/24" for n in range(20000)], True),
                               (["10.99.0.0/16"], False)]:
        for start in range(0, len(prefixes), 500):
            deliver(*ends, bgp.update(prefixes[start:start + 500], PATH))
        answer = web.request("/api/v1/invalid-routes").json()
        assert (len(answer["routes"]), answer["complete"]) == (20000, complete)

    for number in range(1000):
        proxy.call(f"127.1.{number >> 7}.{1 + number % 128}")
        lab.enter_context(proxy.router.accept()[0])
    [plane] = web.request("/api/v1/data-planes").json()["data_planes"]
    assert (len(plane["sessions"]), plane["session_count"]) == (1000, 1001)


def test_the_log_and_the_status_tell_of_rejections_and_missing_tals(lab, tmp_path):
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    anchor.roa(1, "10.0.0.0/8")
    anchor.files["damaged.roa"] = b"junk"
    rpki.write(tmp_path)
    daemon = Daemon(lab, tmp_path, "--default-tal-dir", tmp_path / "tals",
                    "--repo-dir", tmp_path / "repo")
    web = Web(daemon.http_port).wait_until_ready()
    wait_for(lambda: "damaged.roa" in web.request("/log").text, "the log")
    reply = web.request("/log")
    heading, *lines = reply.text.splitlines()
    assert reply.headers["Content-Type"] == "text/plain; charset=utf-8"
    assert heading.startswith("Log of the update that ended at 2") and len(lines) == 5 + 1
    assert all(line in daemon.log() for line in lines)

    before_the_details = rovplane("status").stdout.partition("  pid ")[0]
    assert "no TAL for ARIN, which has over a quarter of all VRPs" in before_the_details
    assert daemon.metrics().sum("rovplane_missing_tals") == 5


def test_the_log_keeps_an_error_on_one_line(lab, tmp_path):
    daemon = Daemon(lab, tmp_path, "--vrps", tmp_path / "two\nlines.csv")
    web = Web(daemon.http_port)
    wait_for(lambda: "error: " in web.request("/log").text, "the error")
    heading, error = web.request("/log").text.splitlines()
    assert heading == "The first update has not ended yet." and "two\\x0alines.csv" in error
    assert web.request("/ui/").status == 200 and web.request("/ui/other").status == 404
