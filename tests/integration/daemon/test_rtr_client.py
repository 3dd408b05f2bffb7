"""The daemon as a client of RTR caches: scripted ones, its own kind and StayRTR."""

import signal

import pytest

from harness import rtr
from harness.daemon import Daemon, write_export, write_vrps
from harness.network import free_port
from harness.project import wait_for
from harness.rtr import Pdu, prefix, words

A, B, C = "AS64500,192.0.2.0/24,24", "AS64501,2001:db8::/32,48", "AS64502,198.51.100.0/24,24"
OTHER_SESSION = Pdu(2, rtr.CACHE_RESPONSE, rtr.ScriptedCache.SESSION + 1)


@pytest.fixture
def cache(lab):
    return lab.enter_context(rtr.ScriptedCache())


@pytest.fixture
def follow(lab, tmp_path):
    def start(*addresses, flags=()):
        return Daemon(lab, tmp_path / "follower", "--rtr-source", *addresses, *flags)

    return start


def synced(cache, *vrps, **options):
    connection = cache.take()
    connection.expect(rtr.RESET_QUERY)
    connection.send(cache.answer(2, 1, *(prefix(2, vrp) for vrp in vrps), **options))
    return connection


def notify(connection, cache):
    connection.send(Pdu(2, rtr.SERIAL_NOTIFY, cache.SESSION, words(2)))
    return connection.expect(rtr.SERIAL_QUERY)


def start_stayrtr(lab, export, port, *flags):
    return lab.host.start("stayrtr", "-bind", f"127.0.0.1:{port}", "-cache", export, "-refresh", 1,
                          "-checktime=false", "-metrics.addr", "", *flags)


def test_it_syncs_from_stayrtr_follows_it_and_fails_over_and_back(lab, tmp_path, follow):
    ports, exports = [free_port(), free_port()], [tmp_path / "first", tmp_path / "second"]
    first = start_stayrtr(lab, write_export(exports[0], {A: None}), ports[0])
    start_stayrtr(lab, write_export(exports[1], {C: None}), ports[1], "-protocol", 0)
    daemon = follow(f"localhost:{ports[0]}", f"rtr://127.0.0.1:{ports[1]}",
                    flags=["--rtr-source-poll", 1])
    daemon.wait_for_vrps(A)
    write_export(exports[0], {A: None, B: None})
    daemon.wait_for_vrps(A, B)
    daemon.wait_for_log("synced over version 0")

    first.stop(signal.SIGKILL)
    daemon.wait_for_vrps(C)
    assert daemon.state_of("198.51.100.0/24", 64502) == "valid"
    wait_for(lambda: [(cache["state"], cache["in_use"]) for cache in daemon.status()["caches"]]
             == [("failed", False), ("synced", True)], "the status")
    daemon.metrics().check()

    start_stayrtr(lab, exports[0], ports[0])
    daemon.wait_for_vrps(A, B)
    assert ": 0 VRPs" not in daemon.log()


def test_stayrtr_s_aspas_of_an_earlier_draft_do_not_cost_the_vrps(lab, export, follow):
    aspas, port = [{"customer_asid": 5, "providers": [1, 2]}], free_port()
    write_export(export, {A: None}, provider_authorizations={"ipv4": aspas, "ipv6": aspas})
    start_stayrtr(lab, export, port)
    follow(f"127.0.0.1:{port}").wait_for_vrps(A)


def test_one_daemon_feeds_another_with_all_of_its_payloads(lab, tmp_path, export, follow):
    def publish(vrp, *providers):
        write_export(export, {vrp: None}, aspas=[{"customer_asid": 1, "providers": providers}])
        upstream.wait_for_vrps(vrp)

    upstream = Daemon(lab, tmp_path, "--vrps", export)
    daemon = follow(upstream.address)
    daemon.wait_for_log("No Data Available")
    assert daemon.vrps() is None
    for vrp, providers in ((A, (2, 3)), (B, (3, 4))):
        publish(vrp, *providers)
        daemon.wait_for_vrps(vrp)
        assert daemon.router().reset_query().payloads == upstream.router().reset_query().payloads
    daemon.reload()
    assert daemon.vrps() == {B} and daemon.log().count("synced over version 2") == 1


def test_a_response_that_is_cut_short_changes_nothing(cache, follow):
    daemon = follow(cache.address)
    connection = synced(cache, A)
    notify(connection, cache)
    connection.send(cache.answer(2, 2, prefix(2, A, announces=False), prefix(2, B))[:-24])
    connection.close()

    connection = cache.take()
    assert connection.receive() == Pdu(2, rtr.SERIAL_QUERY, cache.SESSION, words(1))
    assert daemon.vrps() == {A}
    connection.send(Pdu(2, rtr.CACHE_RESET))
    connection.expect(rtr.RESET_QUERY)
    connection.send(cache.answer(2, 9, prefix(2, C)))
    daemon.wait_for_vrps(C)


def test_a_faulty_response_is_reported_and_the_data_is_flushed_until_a_full_sync(cache, follow):
    daemon = follow(cache.address)
    connection = synced(cache, A)
    daemon.wait_for_vrps(A)
    notify(connection, cache)
    connection.send(cache.answer(2, 2, prefix(2, B), prefix(2, C, announces=False)))
    report = connection.expect(rtr.ERROR_REPORT)
    assert (report.field, report.culprit) == (rtr.UNKNOWN_WITHDRAWAL, bytes(prefix(2, C, False)))
    daemon.wait_for_vrps()
    assert daemon.state_of("192.0.2.0/24", 64500) == "not-found"
    synced(cache, A)
    daemon.wait_for_vrps(A)
    lost = daemon.wait_for_changes(("lost", A, "unknown"), ("gained", A, "recovery"))[0]
    assert "fatal RTR error" in lost["detail"]


@pytest.mark.parametrize("fault", [rtr.error_report(2, rtr.INTERNAL_ERROR), OTHER_SESSION],
                         ids=["error", "session"])
def test_after_a_fatal_error_even_a_cache_that_is_down_takes_over(lab, cache, follow, fault):
    spare = lab.enter_context(rtr.ScriptedCache())
    daemon = follow(cache.address, spare.address)
    connection = synced(cache, A)
    synced(spare, B).close()
    daemon.wait_for_log("closed the connection")
    daemon.wait_for_vrps(A)
    notify(connection, cache)
    connection.send(fault)
    daemon.wait_for_vrps(B)
    assert ": 0 VRPs" not in daemon.log()


def restart(cache, daemon, refusal):
    """Returns the connection on which the client has then asked for everything."""
    connection = synced(cache, A)
    daemon.wait_for_vrps(A)
    connection.close()
    connection = cache.take()
    connection.expect(rtr.SERIAL_QUERY)
    connection.send(refusal)
    connection = cache.take()
    connection.expect(rtr.RESET_QUERY)
    return connection


@pytest.mark.parametrize("refusal", [rtr.error_report(2, rtr.CORRUPT_DATA), OTHER_SESSION],
                         ids=["error", "session"])
def test_a_cache_that_refuses_its_old_session_is_asked_for_all_at_once(cache, follow, refusal):
    daemon = follow(cache.address)
    connection = restart(cache, daemon, refusal)
    answer = cache.answer(2, 1, prefix(2, B), prefix(2, C))
    connection.send(answer[:-44])
    assert daemon.vrps() == {A}
    connection.send(answer[-44:])
    daemon.wait_for_log("published serial", 2)
    assert daemon.vrps() == {B, C} and daemon.log().count("published serial") == 2
    assert "Corrupt Data" not in daemon.log() and "flushed" not in daemon.log()


def test_a_restarted_cache_may_still_be_loading_but_is_flushed_if_it_then_fails(cache, follow):
    daemon = follow(cache.address)
    connection = restart(cache, daemon, rtr.error_report(2, rtr.CORRUPT_DATA))
    connection.send(rtr.error_report(2, rtr.NO_DATA))
    wait_for(lambda: daemon.status()["caches"][0]["state"] == "no-data", "the status")
    assert daemon.vrps() == {A} and "flushed" not in daemon.log()
    connection.close()
    daemon.wait_for_vrps()


def test_it_steps_down_for_a_version_error_and_for_a_hang_up(cache, follow):
    daemon = follow(cache.address)
    connection = cache.take()
    assert connection.receive() == Pdu(2, rtr.RESET_QUERY)
    connection.send(rtr.error_report(1, rtr.UNSUPPORTED_VERSION))
    connection = cache.take()
    assert connection.receive() == Pdu(1, rtr.RESET_QUERY)
    connection.close()
    connection = cache.take()
    assert connection.receive() == Pdu(0, rtr.RESET_QUERY)
    connection.send(cache.answer(0, 1, prefix(0, A)))
    daemon.wait_for_vrps(A)


def test_a_hang_up_during_a_restart_does_not_cost_the_version_for_good(cache, follow):
    """As from a load balancer, whose cache comes back between two attempts."""
    daemon = follow(cache.address)
    synced(cache, A).close()
    cache.take().close()
    lower = cache.take()
    assert lower.receive() == Pdu(1, rtr.RESET_QUERY)
    lower.send(rtr.error_report(1, rtr.NO_DATA))
    assert lower.receive() is None
    synced(cache, B)
    daemon.wait_for_vrps(B)


def test_a_cache_that_now_always_hangs_up_on_its_old_version_is_followed(cache, follow):
    daemon = follow(cache.address)
    synced(cache, A).close()
    for query, vrp in ((rtr.RESET_QUERY, B), (rtr.SERIAL_QUERY, C)):
        cache.take().close()
        lower = cache.take()
        assert lower.expect(query).version == 1
        lower.send(cache.answer(1, 1, prefix(1, vrp)))
    daemon.wait_for_vrps(B, C)


def test_a_cache_that_falls_silent_is_replaced(cache, serve, follow):
    daemon = follow(cache.address, serve([B]).address,
                    flags=["--rtr-source-poll", 1, "--rtr-source-timeout", 2])
    connection = synced(cache, A)
    daemon.wait_for_vrps(A)
    connection.expect(rtr.SERIAL_QUERY)
    daemon.wait_for_vrps(B)
    assert "no answer in time" in daemon.log()


def test_a_cache_without_vrps_yields_to_one_that_has_some(lab, tmp_path, serve, follow):
    empty = Daemon(lab, tmp_path / "empty", "--vrps", write_vrps(tmp_path / "none", []))
    empty.wait_for_vrps()
    follow(empty.address, serve([B]).address).wait_for_vrps(B)


def test_data_is_withdrawn_at_the_expire_interval_and_returns_with_the_cache(cache, follow):
    daemon = follow(cache.address, flags=["--rtr-source-poll", 1])
    synced(cache, A, expire=3).close()
    daemon.wait_for_log("the source's data has expired")
    assert "1 VRPs, 0 router keys" in daemon.log()
    daemon.wait_for_vrps()
    assert daemon.state_of("192.0.2.0/24", 64500) == "not-found"
    assert daemon.status()["not_ready"] == "the data has expired"
    daemon.wait_for_changes(("lost", A, "expiry"))

    connection = cache.take()
    connection.expect(rtr.SERIAL_QUERY)
    connection.send(cache.answer(2, 1))
    daemon.wait_for_vrps(A)
    wait_for(lambda: daemon.status()["ready"], "readiness")
    daemon.wait_for_changes(("lost", A, "expiry"), ("gained", A, "recovery"))


def test_a_cache_restart_keeps_the_data_and_a_shutdown_flushes_it(cache, follow):
    daemon = follow(cache.address)
    synced(cache, A).send(rtr.error_report(2, rtr.CACHE_RESTART))
    connection = cache.take()
    connection.expect(rtr.SERIAL_QUERY)
    assert daemon.vrps() == {A}
    connection.send(rtr.error_report(2, rtr.CACHE_SHUTDOWN))
    daemon.wait_for_vrps()
