"""The daemon as a relying party, against a real RRDP server."""

import fcntl
import os
import re
import resource
import signal
import time
from pathlib import Path

import pytest

from harness import rrdp_server
from harness.daemon import Daemon, write_vrps
from harness.project import rovplane, wait_for
from harness.rrdp_server import RrdpServer
from testca import Rpki, rfc3339

A, B, C = "AS64500,10.0.0.0/16,16", "AS64501,10.1.0.0/16,16", "AS64502,10.2.0.0/16,16"


class World:
    """A trust anchor with one ROA, and below it a CA in a repository of its own."""

    def __init__(self, lab, folder):
        self.lab, self.folder, self.rpki = lab, folder, Rpki()
        self.server = lab.enter_context(RrdpServer(folder))
        self.anchor = self.rpki.trust_anchor(notify=self.server.repository().notify,
                                             tal_uris=[self.server.url("ta.cer")])
        self.anchor.roa(64500, "10.0.0.0/16")
        self.member = self.anchor.child("member", "10.0.0.0/8",
                                        notify=self.server.repository("member").notify)

    def publish(self):
        self.server.publish(self.rpki)

    def start(self, *flags):
        self.publish()
        return Daemon(self.lab, self.folder, "--tal", self.rpki.write_tals(self.folder / "tals"),
                      *self.server.flags, "--no-rsync", *flags)

    def polls(self, name):
        return sum(request.url.endswith(name) for request in self.server.requests)


@pytest.fixture
def world(lab, tmp_path):
    return World(lab, tmp_path)


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_a_published_roa_reaches_a_lookup_in_another_process(world):
    daemon = world.start("--refresh", 1)
    daemon.wait_for_vrps(A)
    assert daemon.state_of("10.1.0.0/16", 64501) == "not-found"
    roa = world.member.roa(64501, "10.1.0.0/16")
    world.publish()
    wait_for(lambda: daemon.state_of("10.1.0.0/16", 64501) == "valid", "the new ROA")
    world.member.revoke(roa)
    world.publish()
    daemon.wait_for_vrps(A)

    status = daemon.status()
    assert [(anchor["ok"], anchor["vrps"], anchor["rejected"])
            for anchor in status["trust_anchors"]] == [(True, 1, 1)]
    assert sorted(entry["transport"] for entry in status["repositories"]) == [
        "https", "rrdp", "rrdp"]
    daemon.metrics().check()


def test_nothing_is_published_until_the_first_fetch_is_whole(world):
    world.member.roa(64501, "10.1.0.0/16")
    world.server.faults["member/notification.xml"] = rrdp_server.stall
    for count in (1, 2):
        daemon = world.start()
        wait_for(lambda: world.polls("member/notification.xml") == count, "the stalled fetch")
        assert daemon.vrps() is None and not daemon.table.exists()
        if count == 1:
            child = daemon.validating_pid()
            daemon.stop(signal.SIGKILL)
            wait_for(lambda: has_ended(child), "the validating process to end with its parent")
    world.server.released.set()
    daemon.wait_for_log("published serial")
    assert daemon.vrps() == {A, B} and ": 1 VRPs," not in daemon.log()


def test_a_restart_serves_from_the_store_while_repositories_hang(world):
    daemon = world.start()
    daemon.wait_for_vrps(A)
    daemon.stop()
    daemon.table.unlink()
    world.server.faults[""] = rrdp_server.stall
    daemon = world.start("--refresh", 1, "--idle-timeout", "10m")
    daemon.wait_for_vrps(A)
    assert daemon.state_of("10.0.0.0/16", 64500) == "valid"


def test_a_lock_on_the_stores_folder_is_named_and_holds_up_only_the_validator(world):
    (world.folder / "store").mkdir()
    folder = os.open(world.folder / "store", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    daemon = world.start()
    daemon.wait_for_log("waiting for another process to unlock")
    assert daemon.vrps() is None
    os.close(folder)
    daemon.wait_for_vrps(A)


def test_a_store_that_went_stale_is_refreshed_before_it_is_served(world):
    world.member.roa(64501, "10.1.0.0/16")
    world.member.publish(next_update=world.rpki.now + 3600)
    daemon = world.start()
    daemon.wait_for_vrps(A, B)
    daemon.stop()
    world.member.publish()
    daemon = world.start("--time", rfc3339(world.rpki.now + 7200))
    daemon.wait_for_log("published serial")
    assert "refreshed before it is served" in daemon.log() and ": 1 VRPs," not in daemon.log()


def test_the_guard_holds_what_was_withdrawn_while_the_daemon_was_stopped(world):
    roa = world.member.roa(64501, "10.1.0.0/16")
    daemon = world.start()
    daemon.wait_for_vrps(A, B)
    daemon.stop()
    world.member.withdraw(roa)
    world.server.faults["member/notification.xml"] = rrdp_server.stall
    daemon = world.start("--refresh", 1, "--guard-percent", 50, "--guard-minimum", 1)
    daemon.wait_for_vrps(A, B)
    world.server.released.set()
    daemon.wait_for_log("guard: test withdrew 1 of its 2 VRPs")
    assert daemon.vrps() == {A, B}


def test_repositories_are_not_polled_again_within_a_minute(world):
    daemon = world.start()
    daemon.wait_for_vrps(A)
    daemon.reload()
    daemon.wait_for_log("started the validating process", 2)
    wait_for(lambda: daemon.status()["repositories"], "the new process's report")
    daemon.stop()
    assert world.polls("member/notification.xml") == 1


def test_between_polls_the_validating_process_sleeps(world):
    def sleeps():
        status = Path(f"/proc/{daemon.validating_pid()}/status").read_text()
        return int(re.findall(r"^voluntary_ctxt_switches:\s+(\d+)", status, re.MULTILINE)[0])

    daemon = world.start()
    daemon.wait_for_vrps(A)
    before = sleeps()
    wait_for(lambda: sleeps() > before + 15, "it to sleep, and not to spin", timeout=10)


def test_a_crash_of_the_validator_leaves_rtr_and_the_table_serving(world):
    daemon = world.start("--refresh", 1)
    daemon.wait_for_vrps(A)
    router = daemon.router()
    first = router.reset_query()
    os.kill(daemon.validating_pid(), signal.SIGKILL)
    daemon.wait_for_log("will be restarted: Killed")
    assert router.serial_query(first.session, first.serial).serial == first.serial
    assert daemon.state_of("10.0.0.0/16", 64500) == "valid"

    world.member.roa(64501, "10.1.0.0/16")
    world.publish()
    daemon.wait_for_vrps(A, B)
    delta = router.serial_query(first.session, first.serial)
    assert (delta.serial, delta.vrps()) == (first.serial + 1, [B])
    assert daemon.metrics().sum("rovplane_validator_restarts_total") == 1


def test_a_roa_expires_even_while_the_validator_hangs(world):
    daemon = world.start("--refresh", 1)
    daemon.wait_for_vrps(A)
    world.member.roa(64501, "10.1.0.0/16", not_after=int(time.time()) + 6)
    world.publish()
    daemon.wait_for_log(": 2 VRPs,")
    os.kill(daemon.validating_pid(), signal.SIGSTOP)
    daemon.wait_for_vrps(A)
    assert daemon.state_of("10.1.0.0/16", 64501) == "not-found"


def test_a_validator_that_hangs_is_replaced(lab, tmp_path):
    rpki = Rpki()
    rpki.trust_anchor().roa(64500, "10.0.0.0/16")
    config = tmp_path / "config"
    config.write_text("")
    daemon = Daemon(lab, tmp_path, *rpki.write(tmp_path), "--config", config)
    daemon.wait_for_vrps(A)
    config.write_text("max-fetch-wait = 1\nnew-repository-wait = 1\nhang-timeout = 1\n")
    daemon.reload()
    daemon.wait_for_log("started the validating process", 2)
    hung = daemon.validating_pid()
    os.kill(hung, signal.SIGSTOP)
    daemon.wait_for_log("started the validating process", 3)
    assert has_ended(hung) and "will be restarted" in daemon.log() and daemon.vrps() == {A}


def test_a_store_that_is_damaged_in_use_is_set_aside_and_fetched_again(world):
    daemon = world.start("--refresh", 1)
    daemon.wait_for_vrps(A)
    os.kill(daemon.validating_pid(), signal.SIGSTOP)
    with (daemon.store / "data.mdb").open("r+b") as data:
        size, headers = data.seek(0, os.SEEK_END), 2 * os.sysconf("SC_PAGE_SIZE")
        data.seek(headers)
        data.write(b"\xff" * (size - headers))
    os.kill(daemon.validating_pid(), signal.SIGCONT)
    world.member.roa(64501, "10.1.0.0/16")
    world.publish()
    daemon.wait_for_vrps(A, B)
    assert "set aside" in daemon.log() and daemon.log().count("published serial") == 2


def test_a_trust_anchor_that_cannot_be_had_gives_no_data_and_no_empty_set(world):
    world.server.faults["ta.cer"] = rrdp_server.reply(503)
    daemon = world.start("--refresh", 1, "--rsync-refresh", 1, "--max-backoff", 1)
    daemon.wait_for_log("no trust anchor is valid")
    assert daemon.vrps() is None and not daemon.table.exists()
    world.server.faults.clear()
    daemon.wait_for_vrps(A)


def test_a_reload_reads_a_local_folder_and_finds_new_trust_anchors(lab, tmp_path):
    rpki = Rpki()
    anchor = rpki.trust_anchor("one")
    daemon = Daemon(lab, tmp_path, *rpki.write(tmp_path))
    daemon.wait_for_vrps()
    anchor.roa(64500, "10.0.0.0/16")
    rpki.trust_anchor("two").roa(64501, "10.1.0.0/16")
    rpki.write(tmp_path)
    daemon.reload()
    daemon.wait_for_vrps(A, B)


def start_with_a_stalled_snapshot(world, config):
    config.write_text("")
    daemon = world.start("--refresh", 1, "--idle-timeout", "10m", "--config", config)
    daemon.wait_for_vrps(A)
    world.server.faults["snapshot.xml"] = rrdp_server.stall
    world.member.roa(64501, "10.1.0.0/16")
    world.server.repositories[1].reset()
    world.publish()
    wait_for(lambda: world.polls("snapshot.xml") == 3, "the download")
    return daemon


def test_a_reload_that_changes_no_fetch_setting_lets_a_download_finish(world):
    config = world.folder / "config"
    daemon = start_with_a_stalled_snapshot(world, config)
    config.write_text("policy = strict\n")
    daemon.reload()
    daemon.wait_for_log("once its downloads have finished")
    daemon.reload()
    world.anchor.roa(64502, "10.2.0.0/16")
    world.publish()
    daemon.wait_for_vrps(A, C)
    world.server.released.set()
    daemon.wait_for_vrps(A, B, C)
    daemon.wait_for_log("started the validating process", 2)
    assert world.polls("snapshot.xml") == 3 and "will be restarted" not in daemon.log()


def test_a_reload_that_changes_a_fetch_setting_applies_at_once(world):
    config = world.folder / "config"
    daemon = start_with_a_stalled_snapshot(world, config)
    config.write_text("max-deltas = 5\n")
    daemon.reload()
    wait_for(lambda: world.polls("snapshot.xml") == 4, "the download to start again")


def test_a_single_run_leaves_a_running_daemons_table_and_history_alone(lab, tmp_path):
    rpki = Rpki()
    rpki.trust_anchor().roa(64500, "10.0.0.0/16")
    flags = rpki.write(tmp_path)
    daemon = Daemon(lab, tmp_path, *flags)
    daemon.wait_for_vrps(A)
    compile_table = "compile", "--vrps", write_vrps(tmp_path / "b.csv", [B]), "--table"
    validate = "validate", *flags, "--store", daemon.store
    (tmp_path / "link").symlink_to(daemon.table)
    for words in ((*compile_table, daemon.table), (*compile_table, tmp_path / "link"),
                  (*validate, "--history-size", 0, "--table", daemon.table)):
        assert "choose another --table" in rovplane(*words, status=1).stderr
    assert daemon.state_of("10.0.0.0/16", 64500) == "valid"
    assert "--history-size 0" in rovplane(*validate, status=1).stderr
    assert A in rovplane(*validate, "--history-size", 0).stdout
    daemon.stop(signal.SIGKILL)
    rovplane(*validate, "--table", daemon.table)
    rovplane(*compile_table, daemon.table)


def test_a_crowd_of_routers_leaves_descriptors_for_the_table_and_the_status(world):
    daemon = world.start("--refresh", 1)
    daemon.wait_for_vrps(A)
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, (256, 256))
    for _ in range(300):
        daemon.router()
    daemon.wait_for_log("the limit on open files")
    world.member.roa(64501, "10.1.0.0/16")
    world.publish()
    wait_for(lambda: daemon.state_of("10.1.0.0/16", 64501) == "valid", "the new table")
    assert daemon.status()["ready"] and daemon.get("/ready").strip() == "ok"
