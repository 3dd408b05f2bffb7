"""The daemon's schedule for each repository."""

from datetime import datetime

from harness.daemon import Daemon, vrps_of
from harness.limits import GIB, capped
from harness.network import Lab
from harness.project import wait_for
from harness.rrdp_server import RrdpServer, reply, stall
from testca import Rpki

NOTIFICATION = "child/notification.xml"


def child_status(daemon):
    return next(repository for repository in daemon.status()["repositories"]
                if repository["uri"].endswith(NOTIFICATION))


def pause_of(status):
    return (datetime.fromisoformat(status["next_attempt"])
            - datetime.fromisoformat(status["last_attempt"])).total_seconds()


def test_rrdp_is_polled_at_most_once_a_minute_even_across_a_restart(start, https):
    for _ in range(2):
        daemon = start()
        daemon.wait_for_vrps(*vrps_of(1, 2))
        assert 60 <= pause_of(child_status(daemon)) <= 62
        daemon.stop()
    assert len(https.requested(NOTIFICATION)) == 1


def test_failing_repository_backs_off_and_falls_back_until_it_recovers(start, site, https):
    daemon = start("--refresh", 1, "--max-backoff", 2)
    daemon.wait_for_vrps(*vrps_of(1, 2))
    https.faults[NOTIFICATION] = reply(500)
    site.publish(3)
    daemon.wait_for_vrps(*vrps_of(1, 2, 3))
    status = wait_for(lambda: (now := child_status(daemon))["failures"] >= 2 and now, "a retry")
    assert pause_of(status) == 3 and "HTTP status 500" in status["problem"]
    site.publish(4)
    https.faults.clear()
    daemon.wait_for_vrps(*vrps_of(1, 2, 3, 4))


def test_a_fresh_copy_is_kept_through_failures_without_rsync(start, https, rsyncd):
    daemon = start("--refresh", 1, "--max-backoff", 1, "--rsync-fallback-delay", "1h")
    daemon.wait_for_vrps(*vrps_of(1, 2))
    https.faults[NOTIFICATION] = reply(503)
    wait_for(lambda: child_status(daemon)["failures"] >= 2, "two failures")
    assert rsyncd.connections == 0 and daemon.vrps() == set(vrps_of(1, 2))


def test_validate_falls_back_only_once_the_copy_is_older_than_the_delay(site, https, rsyncd):
    site.party.origins()
    site.publish(3)
    https.faults[NOTIFICATION] = reply(503)
    assert site.party.origins("--rsync-fallback-delay", "1h") == {1, 2} and not rsyncd.connections
    wait_for(lambda: site.party.origins("--rsync-fallback-delay", 2) == {1, 2, 3}, "the fallback")


def test_one_failure_of_a_first_fetch_costs_neither_an_rsync_nor_part_of_the_set(
        start, https, rsyncd):
    def fail_once(handler):
        https.faults.clear()
        handler.respond(503)

    https.faults[NOTIFICATION] = fail_once
    daemon = start()
    daemon.wait_for_log("published serial")
    assert ": 2 VRPs," in daemon.log() and ": 1 VRPs," not in daemon.log()
    assert len(https.requested(NOTIFICATION)) == 2 and rsyncd.connections == 0


def test_slow_repositories_do_not_hold_up_one_that_has_been_quick(start, site, https, tmp_path):
    with capped(2 * GIB):  # each thread's stack counts
        daemon = start("--refresh", 1, "--idle-timeout", "10m", "--no-rsync")
    daemon.wait_for_vrps(*vrps_of(1, 2))
    with Lab() as lab:
        servers = [lab.enter_context(RrdpServer(tmp_path)) for _ in range(6)]
        for server in servers:
            server.faults[""] = stall
        for number in range(90):
            site.anchor.child(f"slow{number}", "192.0.2.0/24", key=site.child.key,
                              notify=servers[number % 6].url(f"{number}.xml"))
        site.publish()
        wait_for(lambda: sum(len(server.requests) for server in servers) >= 64, "64 slow fetches")
        polls = len(https.requested(NOTIFICATION))
        wait_for(lambda: len(https.requested(NOTIFICATION)) > polls + 1, "further polls")
        assert sum(len(server.requests) for server in servers) == 64


def test_repo_dir_may_be_swapped_for_a_new_folder(tmp_path):
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    anchor.roa(1, "10.1.0.0/16")
    with Lab() as lab:
        daemon = Daemon(lab, tmp_path, *rpki.write(tmp_path), "--refresh", 1)
        daemon.wait_for_vrps(*vrps_of(1))
        (tmp_path / "repo").rename(tmp_path / "old")
        anchor.roa(2, "10.2.0.0/16")
        rpki.write(tmp_path)
        daemon.wait_for_vrps(*vrps_of(1, 2))
