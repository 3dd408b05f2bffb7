"""Routinator's /json-delta, and its route that waits for a change."""

import base64
import select

import pytest

from harness.daemon import Daemon, write_export
from harness.project import wait_for
from harness.web import Web, read_reply

A, B = "AS64500,192.0.2.0/24,24", "AS64501,2001:db8::/32,48"
ORIGIN_A = {"type": "routeOrigin", "asn": "AS64500", "prefix": "192.0.2.0/24", "maxLength": 24}
ORIGIN_B = {"type": "routeOrigin", "asn": "AS64501", "prefix": "2001:db8::/32", "maxLength": 48}
KEY = base64.urlsafe_b64encode(bytes(range(91))).decode().rstrip("=")


def aspa(customer, *providers):
    return {"type": "aspa", "customerAsn": f"AS{customer}",
            "providerAsns": [f"AS{asn}" for asn in providers]}


@pytest.fixture
def served(lab, tmp_path, request):
    """A client of the daemon, and a function that gives the daemon another set."""
    def publish(vrps, aspas=(), **members):
        before = daemon.status()["serial"]
        write_export(tmp_path / "vrps", dict.fromkeys(vrps), aspa=dict(aspas), **members)
        wait_for(lambda: daemon.status()["serial"] != before, "the new set")

    daemon = Daemon(lab, tmp_path, "--vrps", tmp_path / "vrps", "--rtr-history", 2,
                    "--http-max-connections", getattr(request, "param", 3))
    return Web(daemon.http_port), publish


def version(answer):
    return f"?session={answer['session']}&serial={answer['serial']}"


# A closed connection counts until its thread has run, so a quick client needs more than three.
@pytest.mark.parametrize("served", [64], indirect=True)
def test_a_client_gets_all_and_then_the_changes_since_its_serial(served):
    def changes(query):
        answer = web.request("/json-delta" + query).json()
        return answer["reset"], answer["announced"], answer["withdrawn"]

    web, publish = served
    assert web.request("/json-delta").status == web.request("/json-delta/notify").status == 503
    publish([A], {1: [2], 5: [6]}, bgpsec_keys=[{"asn": 7, "ski": "ab" * 20, "pubkey": KEY}])
    first = web.request("/json-delta").json()
    key = {"type": "routerKey", "asn": "AS7", "keyIdentifier": "AB" * 20, "keyInfo": KEY}
    assert isinstance(first["session"], str) and first["generated"] and "fromSerial" not in first
    assert changes("") == (True, [ORIGIN_A, key, aspa(1, 2), aspa(5, 6)], [])
    assert changes(version(first)) == (False, [], [])

    publish([A, B], {1: [2, 3]})
    second = web.request("/json-delta" + version(first)).json()
    assert (second["fromSerial"], second["serial"]) == (first["serial"], first["serial"] + 1)
    assert changes(version(first)) == (False, [ORIGIN_B, aspa(1, 2, 3)], [key, aspa(5)])
    publish([B], {1: [2], 5: [6]})
    assert changes(version(first)) == (False, [ORIGIN_B], [ORIGIN_A, key])

    publish([A])
    for stale in (first, second | {"session": 2 ** 40}, second | {"serial": second["serial"] + 9}):
        assert changes(version(stale)) == (True, [ORIGIN_A], [])
    for query in ("?serial=1", "?session=x&serial=1", "?session=1&serial=1&more=1"):
        assert web.request("/json-delta" + query).status == 400


def test_notify_answers_when_the_set_changes_and_locks_nobody_out(served):
    def wait():
        return web.connect(f"GET /json-delta/notify{version(now)} HTTP/1.1\r\nHost: x\r\n\r\n")

    web, publish = served
    publish([A])
    now = web.request("/json-delta/notify").json()
    with wait() as waiting:
        assert web.request("/json-delta").json()["serial"] == now["serial"]
        assert not select.select([waiting], [], [], 0.3)[0]
        publish([B])
        now, before = read_reply(waiting).json(), now
    assert now == before | {"serial": before["serial"] + 1}
    assert web.request("/json-delta/notify" + version(before)).json() == now
    with wait(), wait(), wait():
        wait_for(lambda: web.request("/health").status == 200, "room for a health check")
