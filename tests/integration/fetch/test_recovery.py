"""Servers and hosts that go wrong for a while. The validator must find its way back by itself."""

import pytest

from harness.clock import FakeClock
from harness.daemon import vrps_of
from harness.project import wait_for
from harness.rrdp_server import cut_short, reply, stall, without_keep_alive
from testca import DAY, RrdpRepository

NOTIFICATION = "child/notification.xml"


def published_sizes(daemon):
    """The number of VRPs in each set that the daemon has published."""
    return [int(line.partition(" VRPs")[0].split()[-1])
            for line in daemon.log().splitlines() if "published serial" in line]


def test_a_first_start_without_a_network_publishes_only_the_whole_set(start, site, https):
    """The second trust anchor's own retry comes much later than the first one's."""
    other = site.rpki.trust_anchor("other", notify=https.repository("other").notify,
                                   tal_uris=[https.url("other.cer")])
    other.roa(3, "10.3.0.0/16")
    site.publish()
    https.faults[".cer"] = reply(503)
    flags = "--no-rsync", "--idle-timeout", "10m", "--new-repository-wait", 0
    daemon = start("--refresh", 1, *flags)
    daemon.wait_for_log("no trust anchor is valid")
    https.faults.update({NOTIFICATION: stall})
    del https.faults[".cer"]
    wait_for(lambda: https.requested(NOTIFICATION), "the slow repository's fetch")
    assert daemon.vrps() is None and daemon.get("/ready").strip() != "ok"
    https.released.set()
    daemon.wait_for_vrps(*vrps_of(1, 2, 3))
    assert published_sizes(daemon) == [3]


def test_what_failed_before_the_first_start_is_tried_again_before_the_first_set(
        start, site, https):
    https.faults[NOTIFICATION] = reply(503)
    assert site.origins() == {1}
    https.faults.clear()
    daemon = start("--no-rsync")
    daemon.wait_for_log("published serial")
    assert published_sizes(daemon) == [2]


def test_a_restart_during_a_fallback_serves_the_store(start, https, rsyncd):
    flags = ("--refresh", 1, "--rsync-fallback-delay", 1, "--idle-timeout", "10m",
             "--connect-timeout", "10m")
    daemon = start(*flags)
    daemon.wait_for_vrps(*vrps_of(1, 2))
    rsyncd.stalled, https.faults[NOTIFICATION] = True, reply(503)
    wait_for(lambda: rsyncd.connections, "the fallback")
    daemon.stop()
    start(*flags).wait_for_vrps(*vrps_of(1, 2))


def test_a_restart_while_a_tals_second_uri_hangs_serves_the_store(start, site, https, rsyncd):
    site.anchor.tal_uris.append(site.anchor.issued.uri)
    flags = ("--refresh", 1, "--rsync-refresh", 1, "--idle-timeout", "10m",
             "--connect-timeout", "10m")
    daemon = start(*flags)
    daemon.wait_for_vrps(*vrps_of(1, 2))
    rsyncd.stalled, https.faults["test.cer"] = True, reply(503)
    wait_for(lambda: rsyncd.connections, "the second URI's fetch")
    daemon.stop()
    start(*flags).wait_for_vrps(*vrps_of(1, 2))


def test_a_restart_while_a_ca_moves_to_a_slow_server_serves_the_store(start, site, https):
    flags = "--refresh", 1, "--no-rsync", "--idle-timeout", "10m"
    daemon = start(*flags)
    daemon.wait_for_vrps(*vrps_of(1, 2))
    https.faults["new/notification.xml"] = stall
    site.anchor.child("child", key=site.child.key, module="rsync://new.example/repo/",
                      notify=https.repository("new").notify).roa(2, "10.2.0.0/16")
    site.anchor.roa(3, "10.3.0.0/16")
    site.publish()
    daemon.wait_for_vrps(*vrps_of(1, 2, 3))
    daemon.stop()
    start(*flags).wait_for_vrps(*vrps_of(1, 2, 3))


@pytest.mark.plain_build  # faketime and the sanitizers both want to be loaded first
@pytest.mark.parametrize("keep_alive", [True, False])
def test_the_vrps_and_the_table_come_back_when_a_wrong_clock_is_set_right(
        start, site, https, tmp_path, keep_alive):
    """A fetch at the wrong time succeeds on an old connection, and fails in a new handshake."""
    if not keep_alive:
        https.faults[""] = without_keep_alive
    clock = FakeClock(tmp_path)
    daemon = start("--refresh", 1, "--no-rsync", *clock.flags, env=clock.env)
    daemon.wait_for_vrps(*vrps_of(1, 2))
    clock.set(730 * DAY)
    daemon.wait_for_vrps()
    if not keep_alive:
        daemon.wait_for_log("certificate has expired")
    clock.set(0)
    daemon.wait_for_vrps(*vrps_of(1, 2))
    assert daemon.state_of("10.2.0.0/16", 2) == "valid"
    site.publish(3)
    daemon.wait_for_vrps(*vrps_of(1, 2, 3))
    assert published_sizes(daemon) == [2, 0, 2, 3]


def test_a_cached_notification_file_costs_neither_a_snapshot_nor_an_rsync(site, https, rsyncd):
    site.publish(3)
    cached = site.repository.notification()
    site.publish(4)
    site.party.origins()
    https.faults[NOTIFICATION] = reply(200, cached)
    for _ in range(4):
        assert site.party.origins() == {1, 2, 3, 4}
    assert site.fetched().count("snapshot") == 1 and rsyncd.connections == 0


def test_a_server_that_stays_at_a_lower_serial_is_followed_at_the_third_poll(site):
    site.repository.serial = 5000
    site.publish(3)
    site.origins()
    site.repository.serial, site.repository.deltas = 4000, {}
    site.publish(4)
    assert [4 in site.origins() for _ in range(3)] == [False, False, True]
    site.publish(5)
    assert site.origins() == {1, 2, 3, 4, 5} and site.fetched() == ["notification", "delta"]


def test_a_lower_serial_now_and_then_never_leads_to_the_snapshot(site, https):
    old = site.repository.notification()
    site.publish(3)
    for _ in range(4):
        https.faults.clear()
        site.origins()
        https.faults[NOTIFICATION] = reply(200, old)
        assert site.origins() == {1, 2, 3}
    assert site.fetched().count("snapshot") == 1


class BackEnds:
    """The site's own repository, and a second with another session that follows when told to."""

    def __init__(self, site, https):
        self.site, self.https = site, https
        self.first, self.second = site.repository, RrdpRepository(site.repository.base)
        self.update_second()

    def update_second(self):
        self.second.update(self.first.objects)
        self.https.files.update((url, content) for url, content in self.second.files().items()
                                if url != self.second.notify)

    def poll(self, back_end):
        self.https.faults[NOTIFICATION] = reply(200, back_end.notification())
        return self.site.origins()


def test_back_ends_that_alternate_cost_one_snapshot_each(site, https):
    ends = BackEnds(site, https)
    site.publish(3)
    for back_end in [ends.first, ends.second] * 4:
        assert ends.poll(back_end) == {1, 2, 3}
    assert site.fetched().count("snapshot") == 2
    site.publish(4)
    ends.update_second()
    assert 4 not in ends.poll(ends.first) and 4 in ends.poll(ends.second)
    assert "snapshot" not in site.fetched()


@pytest.mark.parametrize("order", ["first second first", "first first"])
def test_a_former_session_is_followed_when_only_it_moves_on(site, https, order):
    ends = BackEnds(site, https)
    ends.poll(ends.first)
    ends.poll(ends.second)
    site.publish(3)
    assert [ends.poll(getattr(ends, name)) for name in order.split()][-1] == {1, 2, 3}


def test_a_former_session_that_stays_is_taken_up_again(site, https):
    ends = BackEnds(site, https)
    for back_end in (ends.first, ends.second, ends.first, ends.first, ends.first):
        ends.poll(back_end)
    site.publish(3)
    assert ends.poll(ends.first) == {1, 2, 3} and site.fetched() == ["notification", "delta"]


def half_then_silence(handler):
    content = handler.content()
    handler.respond(200, content[:-20], {"Content-Length": str(len(content))})
    handler.server.released.wait()


def test_finished_deltas_are_kept_when_time_runs_out(site, https):
    site.origins()
    for asn in (3, 4, 5):
        site.publish(asn)
    https.faults["/3/delta.xml"] = half_then_silence
    assert site.origins("--fetch-timeout", 3) == {1, 2, 3}
    assert "kept the deltas up to serial 2 of 4" in site.party.log
    https.faults.clear()
    https.requests.clear()
    assert site.origins() == {1, 2, 3, 4, 5}
    assert site.fetched() == ["notification", "delta", "delta"]


def test_finished_deltas_are_kept_when_a_later_one_keeps_breaking_off(site, https):
    site.origins()
    site.publish(3)
    site.publish(4)
    https.faults.update({"/3/delta.xml": cut_short, "snapshot.xml": reply(503)})
    assert [site.origins() for _ in range(2)] == [{1, 2}, {1, 2, 3}]


def test_a_delta_that_outlasts_a_whole_fetch_gives_way_to_the_snapshot(site, https):
    site.origins()
    site.publish(3)
    https.faults["delta.xml"] = stall
    assert site.origins("--fetch-timeout", 2) == {1, 2}
    assert site.origins() == {1, 2, 3}
