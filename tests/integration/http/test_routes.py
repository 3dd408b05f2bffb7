"""What each route answers."""

import json
from email.utils import parsedate_to_datetime

import pytest

from harness.daemon import Daemon, write_vrps
from harness.project import rovplane, wait_for
from harness.prometheus import scrape
from harness.rrdp_server import RrdpServer, stall
from harness.web import Web
from testca import Rpki

FORMATS = ["csv", "csvcompat", "csvext", "json", "jsonext", "slurm", "slurm2", "bird2", "bird3",
           "openbgpd", "openbgpd8", "rpsl", "summary"]
TIME_WORDS = ['"generated', "created:", "last-modified:", "Summary at"]


@pytest.fixture
def flags(tmp_path):
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    anchor.roa(1, "10.0.0.0/8-16", "2001:db8::/32")
    anchor.roa(1, "10.0.0.0/8-16")
    anchor.roa(2, "10.1.0.0/16-24")
    anchor.roa(0, "192.0.2.0/24")
    for asn in (1, 2):
        anchor.aspa(asn, [7, 8])
        anchor.router(asn)
    return rpki.write(tmp_path)


@pytest.fixture
def web(lab, tmp_path, flags):
    return Web(Daemon(lab, tmp_path, *flags).http_port).wait_until_ready()


def test_validity_has_routinators_shape_on_both_paths(web):
    answer = web.request("/api/v1/validity/AS1/10.1.2.3/20").json()
    assert answer == web.request("/validity?prefix=10.1.0.0%2F20&asn=1").json()
    assert answer.pop("generatedTime").endswith("Z")
    assert answer["validated_route"]["validity"].pop("description")
    assert answer == {"validated_route": {
        "route": {"origin_asn": "AS1", "prefix": "10.1.0.0/20"},
        "validity": {"state": "invalid", "reason": "as", "VRPs": {
            "matched": [],
            "unmatched_as": [{"asn": "AS2", "prefix": "10.1.0.0/16", "max_length": "24"}],
            "unmatched_length": [{"asn": "AS1", "prefix": "10.0.0.0/8", "max_length": "16"}]}}}}


def test_batch_gives_each_state_and_reason_in_order(web):
    cases = [("AS1", "10.1.0.0/16", "valid", None), (1, "2001:db8::/32", "valid", None),
             (1, "2001:db8::/33", "invalid", "length"), (9, "10.1.0.0/25", "invalid", "length"),
             (9, "10.0.0.0/8", "invalid", "as"), (0, "192.0.2.0/24", "invalid", "as"),
             (1, "11.0.0.0/8", "not-found", None)] * 300
    body = json.dumps({"routes": [{"asn": asn, "prefix": prefix} for asn, prefix, *_ in cases]})
    answer = web.request("/validity", "POST", body).json()
    assert [(each["route"]["prefix"], each["validity"]["state"], each["validity"].get("reason"))
            for each in answer["validated_routes"]] == [case[1:] for case in cases]
    assert web.request("/validity", "POST", '{"routes":[]}').json()["validated_routes"] == []


def test_bad_requests_get_a_status_and_a_reason(web):
    for method, path, status, reason in [
            ("GET", "/api/v1/validity/AS1", 400, "needs an asn and a prefix"),
            ("GET", "/api/v1/validity/AS4294967296/10.0.0.0/8", 400, "AS4294967296"),
            ("GET", "/validity?asn=1&prefix=10.0.0.0/33", 400, "10.0.0.0/33"),
            ("GET", "/validity?asn=%22%3Cb%3E%0D%0A%FF&prefix=::/0", 400, '"<b>\r\n'),
            ("POST", "/validity", 400, "must be JSON"),
            ("GET", "/csv?select-asn=x", 400, "not an AS number"),
            ("GET", "/csv?select-asn=" + "1," * 300, 400, "limit of 256"),
            ("GET", "/csv?colour=red", 400, "colour"),
            ("GET", "/api/v1/changes?limit=1001", 400, "limit"),
            ("GET", "/nothing", 404, "nothing at this path"),
            ("DELETE", "/csv", 405, "method")]:
        reply = web.request(path, method)
        assert reply.status == status and reason in reply.json()["error"], path


def test_exports_equal_what_validate_prints(web, flags, tmp_path):
    def without_time(text):
        return [line for line in text.splitlines()
                if not any(word in line for word in TIME_WORDS)]

    for name in FORMATS:
        printed = rovplane("validate", *flags, "--store", tmp_path / "other", "--format", name)
        assert without_time(web.request("/" + name).text) == without_time(printed.stdout), name


def test_selectors_choose_payloads(web):
    def chosen(query):
        answer = web.request("/json?" + query).json()
        assert answer.pop("metadata")
        return {kind: sorted(entry.get("prefix") or entry.get("asn") or entry["customer"]
                             for entry in entries) for kind, entries in answer.items()}

    assert chosen("select-asn=AS2") == {
        "roas": ["10.1.0.0/16"], "routerKeys": ["AS2"], "aspas": ["AS2"]}
    assert chosen("select-prefix=10.0.0.0/9") == {
        "roas": ["10.0.0.0/8"], "routerKeys": [], "aspas": []}
    assert chosen("select-prefix=10.0.0.0/9&include=more-specifics&select-asn=0"
                  "&exclude=aspas,routerKeys") == {
        "roas": ["10.0.0.0/8", "10.1.0.0/16", "192.0.2.0/24"]}
    assert chosen("exclude=routeOrigins") == {"routerKeys": ["AS1", "AS2"], "aspas": ["AS1", "AS2"]}
    most = "select-asn=" + ",".join(["9"] * 256)
    assert chosen(most + "&select-prefix=10.0.0.0/8")["roas"] == ["10.0.0.0/8"]
    assert web.request(f"/json?{most},9").status == 400
    assert web.request("/bird2?select-asn=2").text == "route 10.1.0.0/16 max 24 as 2;\n"


def test_export_is_not_sent_again_until_the_set_changes(lab, tmp_path):
    vrps = write_vrps(tmp_path / "vrps.csv", ["AS1,10.0.0.0/8,8"])
    web = Web(Daemon(lab, tmp_path, "--vrps", vrps).http_port).wait_until_ready()
    tag = web.request("/csv", "HEAD").headers["ETag"]
    assert web.request("/csv", If_None_Match=tag).status == 304
    unchanged = web.request("/csv", If_None_Match="*")
    assert unchanged.status == 304 and parsedate_to_datetime(unchanged.headers["Date"]).tzinfo
    write_vrps(vrps, ["AS2,10.0.0.0/8,8"])
    wait_for(lambda: "AS2," in web.request("/csv", If_None_Match=tag).text, "the new set")


def test_status_and_metrics_describe_the_set(web):
    status = web.request("/api/v1/status").json()
    assert status["ready"] and status["payloads"]["vrps"] == 4
    assert status["version"] == web.request("/version").text.strip()
    assert web.request("/api/v1/changes").json()["counts"][-1]["vrps"] == 4
    metrics = scrape(web.port)
    metrics.check()
    assert metrics.sum("rovplane_vrps") == 4


def test_nothing_passes_for_a_set_before_the_first(lab, tmp_path):
    server = lab.enter_context(RrdpServer(tmp_path))
    rpki = Rpki()
    rpki.trust_anchor(notify=server.repository().notify,
                      tal_uris=[server.url("test.cer")]).roa(1, "10.0.0.0/8")
    server.publish(rpki)
    server.faults["snapshot.xml"] = stall
    web = Web(Daemon(lab, tmp_path, "--tal", rpki.write_tals(tmp_path), *server.flags,
                     "--idle-timeout", "5m").http_port)
    for path in ("/ready", "/csv", "/validity?asn=1&prefix=10.0.0.0/8"):
        assert web.request(path).status == 503
    for path in ("/health", "/status", "/"):
        assert web.request(path).status == 200
    scrape(web.port).check()
    server.released.set()
    assert "AS1," in web.wait_until_ready().request("/csv").text
