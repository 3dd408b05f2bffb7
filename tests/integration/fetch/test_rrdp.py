"""RRDP against a real HTTPS server."""

import re
from email.utils import formatdate

import pytest

from harness.process import Process
from harness.project import wait_for
from harness.rrdp_server import altered, cut_short, redirect, reply, stall
from testca.rrdp import publish, withdraw

NOTIFICATION = "child/notification.xml"


def test_first_fetch_takes_the_snapshot_and_later_ones_the_deltas(site):
    assert site.origins() == {1, 2}
    assert site.fetched() == ["notification", "snapshot"]
    site.publish(3)
    site.child.withdraw(site.roa)
    site.publish(4)
    assert site.origins() == {1, 3, 4}
    assert site.fetched() == ["notification", "delta", "delta"]


def test_deltas_apply_by_serial_in_whatever_order_they_are_listed(site):
    site.origins()
    for asn in (3, 4, 5):
        site.publish(asn)
    site.repository.deltas = {serial: site.repository.deltas[serial] for serial in (3, 4, 2)}
    assert site.origins() == {1, 2, 3, 4, 5}
    assert site.fetched() == ["notification", "delta", "delta", "delta"]


@pytest.mark.parametrize("case", ["gap", "too-many", "new-session"])
def test_snapshot_is_taken_when_deltas_do_not_lead_to_the_serial(site, case):
    site.origins()
    site.publish(3)
    if case == "new-session":
        site.repository.reset()
    site.publish(4)
    if case == "gap":
        del site.repository.deltas[2]
    assert site.origins("--max-deltas", 1 if case == "too-many" else 2) == {1, 2, 3, 4}
    assert site.fetched() == ["notification", "snapshot"]


def test_unchanged_repository_costs_one_conditional_request(site, https):
    site.origins()
    site.publish()
    assert site.origins() == {1, 2}
    assert site.fetched() == ["notification"]
    assert https.requested(NOTIFICATION)[0].status == 304


def test_last_modified_is_sent_back(site, https):
    moment = "Tue, 17 Mar 2020 10:00:00 GMT"
    https.faults[NOTIFICATION] = reply(200, site.repository.notification(),
                                       {"Last-Modified": moment})
    site.origins()
    assert site.origins() == {1, 2}
    assert [request.headers["If-Modified-Since"]
            for request in https.requested(NOTIFICATION)] == [None, moment]


def test_change_within_the_second_of_last_modified_is_seen(site, https):
    def serve_by_date_alone(handler):
        """As a file server without ETags does, whose clock has not moved on since the change."""
        moment = handler.date_time_string(site.rpki.now)
        handler.date_time_string = lambda: moment
        if handler.headers["If-Modified-Since"] == moment:
            handler.respond(304)
        else:
            handler.respond(200, handler.content(), {"Last-Modified": moment})

    https.faults[NOTIFICATION] = serve_by_date_alone
    site.origins()
    site.publish(3)
    assert site.origins() == {1, 2, 3}
    since = https.requested(NOTIFICATION)[0].headers["If-Modified-Since"]
    assert since == formatdate(site.rpki.now - 1, usegmt=True)


def add_to_delta(site, element):
    deltas = site.repository.deltas
    deltas[2] = deltas[2].replace(b"</delta>", element.encode() + b"</delta>")


def edit_delta(site, old, new):
    site.repository.deltas[2] = site.repository.deltas[2].replace(old.encode(), new.encode(), 1)


BAD_DELTAS = {
    "HTTP status 404": lambda site, faults: faults.update({"delta.xml": reply(404)}),
    # curl 7.88 reports the missing bytes, and curl 8.14 the missing end of TLS.
    "the answer broke off": lambda site, faults: faults.update({"delta.xml": cut_short}),
    "its hash is not": lambda site, faults: faults.update(
        {"delta.xml": altered(lambda content: content + b"\n")}),
    "bad XML": lambda site, _: edit_delta(site, "</delta>", ""),
    "its serial is 7": lambda site, _: edit_delta(site, 'serial="2"', 'serial="7"'),
    "its session is": lambda site, _: edit_delta(site, site.repository.session, "0-0"),
    "has another hash": lambda site, _: add_to_delta(site, withdraw(site.roa.uri, b"other")),
    "has not published it": lambda site, _: add_to_delta(
        site, withdraw(site.roa.uri + "x", b"")),
    "published as new, but exists": lambda site, _: add_to_delta(
        site, publish(site.roa.uri, b"new")),
}


@pytest.mark.parametrize("reason", BAD_DELTAS)
def test_bad_delta_leads_to_the_snapshot(site, https, reason):
    site.origins()
    site.publish(3)
    BAD_DELTAS[reason](site, https.faults)
    assert site.origins() == {1, 2, 3}
    assert site.fetched() == ["notification", "delta", "snapshot"]
    assert any(wording in site.party.log for wording in reason.split("|"))


@pytest.mark.parametrize("later", [(), (4,)])
def test_rewritten_delta_leads_to_the_snapshot(site, later):
    site.publish(3)
    site.origins()
    site.publish(*later)
    site.repository.deltas[2] += b"\n"
    assert site.origins() == {1, 2, 3, *later}
    assert site.fetched() == ["notification", "snapshot"]
    assert "delta 2 was rewritten" in site.party.log


def test_failed_update_commits_neither_objects_nor_serial_nor_etag(site, https):
    site.origins()
    site.publish(3)
    site.publish(4)
    https.faults.update({"3/delta.xml": cut_short,
                         "snapshot.xml": altered(lambda content: content + b" ")})
    assert site.origins() == {1, 2}
    https.faults.clear()
    site.publish()
    assert site.origins() == {1, 2, 3, 4}
    assert site.fetched() == ["notification", "delta", "delta"]


def test_serial_that_goes_back_is_refused(site, https):
    old = site.repository.notification()
    site.publish(3)
    site.origins()
    https.faults[NOTIFICATION] = reply(200, old)
    assert site.origins() == {1, 2, 3}
    assert "went back from 2 to 1" in site.party.log


def test_server_that_goes_on_from_a_backup_leads_to_the_snapshot(site):
    backup = dict(site.repository.objects)
    site.publish(3)
    site.publish(4)
    site.origins()
    site.repository.objects, site.repository.serial, site.repository.deltas = backup, 1, {}
    site.publish(5)
    assert site.origins() == {1, 2, 3, 4, 5}
    assert "delta 2 was rewritten" in site.party.log


def test_delta_that_redirects_out_of_the_origin_fails_the_whole_fetch(site, https):
    """RFC 9674 rejects the session, not just the delta."""
    site.origins()
    site.publish(3)
    https.faults["delta.xml"] = redirect(https.url("moved.xml").replace("localhost", "127.0.0.1"))
    assert site.origins() == {1, 2}
    assert site.fetched() == ["notification", "delta"] and not https.requested("moved.xml")


def test_repository_cannot_withdraw_or_replace_the_objects_of_another(site):
    site.origins()
    site.publish(3)
    foreign = dict(site.upper.objects)
    add_to_delta(site, "".join(withdraw(*item) for item in foreign.items()))
    site.repository.snapshot = site.repository.snapshot.replace(
        b"</snapshot>", "".join(publish(uri, b"junk") for uri in foreign).encode() + b"</snapshot>")
    assert site.origins() == {1, 2, 3}
    assert "has not published it" in site.party.log
    assert "0 publication points failed, 0 at the last good" in site.party.log


def test_objects_with_unusable_names_are_ignored(site):
    site.repository.update({**site.repository.objects, site.child.directory + "../../x.roa": b"x",
                            "file:///x.roa": b"x", site.child.directory.ljust(2049, "a"): b"x"})
    assert site.origins() == {1, 2}
    assert "ignored 3 objects" in site.party.log


@pytest.mark.parametrize("fault, reason", [
    (reply(500), "HTTP status 500"),
    (reply(304), "HTTP status 304"),
    (reply(200, b"<html/>"), "not an RRDP notification file"),
    (reply(200, b""), "bad XML"),
    (reply(200, b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'), "DOCTYPE"),
    (reply(200, b"plain", {"Content-Encoding": "gzip"}), "content unencoding"),
    (altered(lambda content: re.sub(rb"<snapshot.*", b"", content)), "lists no snapshot"),
    (redirect("notification.xml"), "limit of 10 redirects"),
])
def test_bad_notification_file_costs_only_its_repository(site, https, fault, reason):
    https.faults[NOTIFICATION] = fault
    assert site.origins() == {1}
    assert re.search(f"{NOTIFICATION}: .*{reason}", site.party.log)


def test_update_that_another_process_overtakes_starts_again(site, https):
    site.origins()
    site.publish(3)
    https.faults["2/delta.xml"] = stall
    with Process(*site.party.command("--no-rsync", "--idle-timeout", "5m")) as slow:
        wait_for(lambda: "delta" in site.fetched(), "the slow process's request")
        https.faults.clear()
        site.publish(4)
        assert site.origins() == {1, 2, 3, 4}
        https.released.set()
        assert slow.popen.wait(60) == 0
        assert "AS4," in slow.log() and "warning" not in slow.log()
