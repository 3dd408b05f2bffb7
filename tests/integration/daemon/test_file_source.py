"""Payloads from a watched file; expiry; and the table's own life."""

import bz2
import ctypes
import os
import time

import pytest

from harness.daemon import CSV_HEADER, Daemon, write_export, write_vrps
from harness.project import wait_for
from testca import rfc3339

A, B = "AS64500,192.0.2.0/24,24", "AS64501,2001:db8::/32,48"


def forgo_leases():
    """Without CAP_LEASE, root is told no more of others' files than a service's user is."""
    pr_capbset_drop, cap_lease = 24, 28
    assert ctypes.CDLL(None).prctl(pr_capbset_drop, cap_lease, 0, 0, 0) == 0


def test_a_new_file_reaches_the_table_however_it_is_put_in_place(serve, export, tmp_path):
    daemon = serve([A])
    export.write_text(f"{CSV_HEADER}AS64999,192.0.2.0/24,24,test\n")
    wait_for(lambda: daemon.state_of("192.0.2.0/24", 64500) == "invalid", "the rewritten file")
    export.unlink()
    export.symlink_to(write_export(tmp_path / "other.json", {B: None}))
    wait_for(lambda: daemon.state_of("192.0.2.0/24", 64500) == "not-found", "the linked file")
    wait_for(lambda: "2001:db8::/32" in daemon.get("/csv"), "the same set over HTTP")
    daemon.metrics().check()


def test_a_broken_empty_or_missing_file_leaves_the_last_good_set(serve, export):
    daemon = serve([A])
    for count, spoil in enumerate((lambda: export.write_text(f"{CSV_HEADER}{B},x\nAS1,nonsense\n"),
                                   lambda: export.write_text('{"roas": [{"asn": 1'),
                                   lambda: export.write_text(""), export.unlink), 1):
        spoil()
        daemon.wait_for_log("no new payloads", count)
        assert daemon.vrps() == {A}
    status = daemon.status()
    assert status["ready"] and "No such file" in status["problem"]
    write_vrps(export, [B])
    daemon.wait_for_vrps(B)
    assert daemon.status()["problem"] is None


def test_an_export_without_vrps_needs_leave_to_replace_a_table(lab, serve, export, tmp_path):
    daemon = serve([A])
    write_vrps(export, [])
    daemon.wait_for_log("use --allow-empty")
    assert daemon.vrps() == {A}
    daemon.stop()

    daemon = Daemon(lab, tmp_path, "--vrps", export)
    daemon.wait_for_log("use --allow-empty")
    assert daemon.vrps() is None and daemon.state_of("192.0.2.0/24", 64500) == "valid"
    daemon.stop()

    daemon = Daemon(lab, tmp_path, "--vrps", export, "--allow-empty")
    daemon.wait_for_log("published serial")
    assert daemon.state_of("192.0.2.0/24", 64500) == "not-found"


@pytest.mark.parametrize("owner", ["the daemon", "another user"])
def test_a_file_that_is_still_being_written_is_not_published(owner, request, lab, export, tmp_path):
    write_vrps(export, [A])
    options = {}
    if owner == "another user":
        request.getfixturevalue("root")
        os.chown(export, 12, 34)
        options = {"preexec_fn": forgo_leases}
    daemon = Daemon(lab, tmp_path, "--vrps", export, **options)
    daemon.wait_for_vrps(A)
    with export.open("w") as writer:
        print(f"{CSV_HEADER}{B},test", file=writer, flush=True)
        # In the time that another daemon takes for these files, this one would have taken one.
        pacer = Daemon(lab, tmp_path / "pacer", "--vrps", tmp_path / "paced")
        for vrp in (A, B, A) * (2 if options else 1):
            write_vrps(tmp_path / "paced", [vrp])
            pacer.wait_for_vrps(vrp)
        print(f"{A},test", file=writer)
    daemon.wait_for_vrps(A, B)
    assert daemon.log().count("published serial") == 2


def test_the_same_payloads_make_no_new_serial_or_table(serve, export):
    daemon = serve([A, B])
    before = daemon.status()
    write_export(export, {B: 4_000_000_000, A: None, "AS1,10.0.0.0/8,8": 1})
    daemon.wait_for_log("1 of the new payloads have already expired")
    write_vrps(export, [A])
    daemon.wait_for_log("published serial", 2)
    after = daemon.status()
    assert after["serial"] == before["serial"] + 1
    assert after["table"]["generation"] == before["table"]["generation"] + 1


def test_each_vrp_is_withdrawn_when_it_expires(lab, tmp_path, export):
    daemon = Daemon(lab, tmp_path, "--vrps", export)
    now = int(time.time())
    write_export(export, {A: now + 4, B: now + 6, "AS1,10.0.0.0/8,8": now - 1})
    daemon.wait_for_log("the source's data has expired")
    daemon.wait_for_vrps()
    assert ": 3 VRPs" not in daemon.log() and ": 1 VRPs" in daemon.log()
    assert daemon.state_of("192.0.2.0/24", 64500) == "not-found"
    status = daemon.status()
    assert not status["ready"] and status["table"]["state"] == "expired"


def test_a_file_that_has_expired_as_a_whole_is_no_data(lab, tmp_path, export):
    daemon = Daemon(lab, tmp_path, "--vrps", write_export(export, {A: 1_000_000_000}))
    daemon.wait_for_log("all 1 of them have expired, the first at 2001-09-09T01:46:40Z")
    assert daemon.vrps() is None and not daemon.table.exists()

    daemon = Daemon(lab, tmp_path / "then", "--vrps", export, "--time", rfc3339(999_999_000))
    daemon.wait_for_log("published serial")
    assert daemon.vrps() == {A} and daemon.status()["table"]["state"] == "current"


def test_a_file_that_is_no_longer_renewed_runs_out(serve, export):
    daemon = serve([A], "--vrps-max-age", "1h")
    os.utime(export, (0, time.time() - 3601))
    daemon.wait_for_vrps()
    os.utime(export)
    daemon.wait_for_vrps(A)


def test_an_exports_valid_time_ends_all_of_its_payloads(lab, tmp_path, export):
    daemon = Daemon(lab, tmp_path, "--vrps",
                    write_export(export, {A: None}, metadata={"valid": 1_000_000_000}))
    daemon.wait_for_log("all 1 of them have expired, the first at 2001-09-09T01:46:40Z")
    assert daemon.vrps() is None
    valid = int(time.time()) + 3600
    write_export(export, {A: valid + 1, B: valid - 1}, metadata={"valid": rfc3339(valid)})
    wait_for(lambda: f"64500 expires {valid}\n" in daemon.get("/openbgpd"), "the export")
    assert f"64501 expires {valid - 1}\n" in daemon.get("/openbgpd")
    assert daemon.status()["problem"] is None


@pytest.mark.parametrize("told_by", ["metadata", "file time"])
def test_an_export_that_grows_older_than_a_day_is_warned_of(told_by, lab, tmp_path, export):
    made = int(time.time()) - 86400 + 2
    if told_by == "metadata":
        write_export(export, {A: None}, metadata={"generated": made})
    else:
        os.utime(write_vrps(export, [A]), (0, made))
    daemon = Daemon(lab, tmp_path, "--vrps", export)
    daemon.wait_for_log(f"warning: {export} was made at {rfc3339(made)}, more than a day ago")
    wait_for(lambda: daemon.metrics().sum("rovplane_export_stale") == 1, "the metric")
    daemon.wait_for_vrps(A)
    assert daemon.metrics().sum("rovplane_export_generated_timestamp_seconds") == made
    assert daemon.status()["export"] == {"generated": rfc3339(made),
                                         "warning": "the export is more than a day old"}
    write_vrps(export, [B])
    daemon.wait_for_vrps(B)
    assert daemon.status()["export"]["warning"] is None
    assert daemon.metrics().sum("rovplane_export_stale") == 0
    assert daemon.log().count("more than a day ago") == 1


def test_the_table_is_renewed_and_replaced_without_a_new_serial(serve):
    daemon = serve([A], "--table-lifetime", 2)
    first = daemon.status()
    wait_for(lambda: daemon.status()["table"]["expires"] > first["table"]["expires"], "a renewal")
    daemon.table.unlink()
    wait_for(daemon.table.exists, "a new table")
    assert daemon.status()["serial"] == first["serial"]


def test_rtr_goes_on_while_the_table_cannot_be_written(serve, export):
    daemon = serve([A])
    obstacle = daemon.table.with_name("table.~new")
    obstacle.mkdir()
    write_vrps(export, [B])
    daemon.wait_for_vrps(B)
    assert daemon.status()["not_ready"] == "the table cannot be written"
    obstacle.rmdir()
    wait_for(lambda: daemon.status()["ready"], "the retry")
    assert daemon.state_of("2001:db8::/32", 64501) == "valid"


@pytest.mark.plain_build  # The sanitizers' own memory would be counted.
def test_the_global_set_loads_in_under_200_mb_and_feeds_another_daemon(data, lab, tmp_path, export):
    packed = data / "vrps/rpkiclient_summary_20250720T100145Z.json.bz2"
    export.write_bytes(bz2.decompress(packed.read_bytes()))
    daemon = Daemon(lab, tmp_path, "--vrps", export, "--time", "2025-07-20T10:01:43Z")
    follower = Daemon(lab, tmp_path / "follower", "--rtr-source", daemon.address)
    follower.wait_for_log("723524 VRPs, 2 router keys, 100 ASPAs")
    assert daemon.memory("VmHWM") < 200e6
