"""A successor carries a session on, or resets both of its ends. It never leaves one hanging."""

import os
import resource
import shutil
import signal
import stat
import time
from pathlib import Path

import pytest

from harness import bgp
from harness.bump import AF_PACKET, IPV4, IPV6, Bump
from harness.dpdk import KEEPALIVE
from harness.dpdk_cases import CHANGED_TAGS, TAGS, UPDATE, publish
from harness.prometheus import status_of

KEEP = ("--keep-sessions", "5m")


class Restarts:
    """A tagged session over the kernel's TCP, and workers that follow each other in its cable."""

    def __init__(self, lab, table, *flags, addresses=IPV4, md5=None, tags=TAGS):
        self.bump, self.table = Bump(lab), table
        self.run_dir = Path(os.environ["ROVPLANE_RUN_DIR"])
        self.flags = flags
        if md5:
            (table.parent / "key").write_text(md5)
            self.flags += ("--md5-key-file", table.parent / "key")
        self.start()
        self.neighbour, self.router = self.bump.speakers(addresses, md5=md5)
        self.neighbour.send(UPDATE)
        self.router.receive_until(lambda: self.router.tags() == tags)

    def start(self, *flags, **options):
        self.worker = self.bump.start(
            self.table, *self.flags, *flags, **options,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CORE, (0, 0))).process

    def kept_files(self):
        return list(self.run_dir.glob("dpdk.sessions/[0-9]*"))

    def assert_goes_on(self):
        """Nothing comes before the keepalives, so nothing was repeated."""
        for sender, receiver in ((self.neighbour, self.router), (self.router, self.neighbour)):
            sender.send(KEEPALIVE)
            assert receiver.receive() == KEEPALIVE

    def assert_reset(self, why):
        for speaker in (self.neighbour, self.router):
            with pytest.raises(ConnectionResetError):
                speaker.receive()
        self.worker.wait_for_log(why)
        assert not self.kept_files()


@pytest.mark.parametrize("addresses, md5", [(IPV4, None), (IPV6, "s3cret")])
def test_without_keep_sessions_a_killed_workers_session_is_reset_though_it_is_idle(
        root, lab, table, addresses, md5):
    session = Restarts(lab, table, addresses=addresses, md5=md5)
    session.worker.stop(signal.SIGKILL)
    session.start()
    session.assert_reset("reset after a restart: it was being tagged, and keep-sessions is not set")
    session.worker.stop()
    assert not list(session.run_dir.iterdir())


@pytest.mark.parametrize("addresses, md5", [(IPV4, None), (IPV6, "s3cret")])
def test_a_session_outlives_a_stop_and_a_kill_and_follows_a_table_from_between(
        root, lab, table, addresses, md5):
    session = Restarts(lab, table, *KEEP, addresses=addresses, md5=md5)
    for ending, changed, queues in ((signal.SIGTERM, True, 2), (signal.SIGKILL, False, 1)):
        session.neighbour.send(KEEPALIVE[:10])
        session.worker.stop(ending)
        publish(table, changed)
        session.start(device=f"{AF_PACKET},qpairs={queues}")
        assert bgp.decode_update(session.router.receive()).announced == ["198.51.100.0/24"]
        assert session.router.tags() == (CHANGED_TAGS if changed else TAGS)
        session.neighbour.send(KEEPALIVE[10:])
        assert session.router.receive() == KEEPALIVE
        session.assert_goes_on()
    [status] = status_of(session.worker.pid)["sessions"]
    assert status["retagged"] == 2
    for path in session.run_dir.rglob("*"):
        if not path.is_socket():
            assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0
            assert path.is_dir() or b"s3cret" not in path.read_bytes()


def test_a_successors_policy_applies_to_the_sessions_that_it_takes_over(root, lab, table):
    session = Restarts(lab, table, *KEEP)
    session.worker.stop()
    session.start("--invalid", "withdraw")
    session.router.receive_until(lambda: set(session.router.tags().values()) == {
        "valid", "not-found"})


def test_sigint_ends_the_sessions_at_once(root, lab, table):
    session = Restarts(lab, table, *KEEP)
    assert session.worker.stop(signal.SIGINT) == 0
    session.assert_reset("ended: stopping")


def overwrite(path, at, data):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)


@pytest.mark.parametrize("harm, why", [
    (lambda path: path.unlink(), "its kept state is missing or damaged"),
    (lambda path: overwrite(path, 4096, b"\xa5" * (path.stat().st_size - 4096)), "it is damaged"),
    (lambda path: overwrite(path, 8, b"\x7f"), "its format has version")],
    ids=["missing", "damaged", "another layout"])
def test_a_session_whose_state_cannot_be_used_is_reset(root, lab, table, harm, why):
    session = Restarts(lab, table, *KEEP)
    session.worker.stop(signal.SIGKILL)
    harm(*session.kept_files())
    session.start()
    session.assert_reset(why)


def test_with_the_whole_run_folder_gone_the_first_segment_resets_both_ends(root, lab, table):
    session = Restarts(lab, table, *KEEP, md5="s3cret")
    session.worker.stop(signal.SIGKILL)
    shutil.rmtree(session.run_dir)
    session.start()
    session.neighbour.send(bgp.update(withdraw=list(TAGS)))
    session.assert_reset("no record of whether it was being tagged")


@pytest.mark.parametrize("flags, message", [
    ((), KEEPALIVE), ((), UPDATE * 10), (("--mode", "no-tag"), KEEPALIVE)],
    ids=["the router is far ahead", "it is a little ahead", "it is behind"])
def test_without_any_record_ends_that_disagree_are_found_out(root, lab, table, flags, message):
    session = Restarts(lab, table, *flags, tags=dict.fromkeys(TAGS, "") if flags else TAGS)
    session.worker.stop(signal.SIGKILL)
    shutil.rmtree(session.run_dir)
    session.start()
    session.neighbour.send(message)
    session.worker.wait_for_log("reset after a restart: its ends disagree")
    for speaker in (session.neighbour, session.router):
        with pytest.raises(ConnectionResetError):
            while speaker.socket.recv(1 << 16):
                continue


def test_a_session_that_was_never_tagged_goes_on_through_restarts(root, lab, table):
    """The first successor finds no list, and so watches whether the ends agree."""
    bump = Bump(lab)
    worker = bump.start(table, "--mode", "bypass")
    neighbour, router = bump.speakers()
    for ending, flags in ((signal.SIGTERM, ()), (signal.SIGKILL, KEEP)):
        worker.process.stop(ending)
        neighbour.send(UPDATE * 100)
        worker = bump.start(table, *flags)
        assert [router.receive() for _ in range(100)] == [UPDATE] * 100
        worker.process.wait_for_log("untagged: its start was not seen")


def test_a_successor_that_comes_too_late_resets_it(root, lab, table):
    session = Restarts(lab, table, "--keep-sessions", 1)
    session.worker.stop()
    time.sleep(1.1)
    session.start()
    session.assert_reset("no successor came within keep-sessions")


def test_a_session_that_has_crashed_two_successors_is_reset(root, lab, table):
    session = Restarts(lab, table, *KEEP)
    session.worker.stop()
    for _ in range(2):
        session.start()
        session.assert_goes_on()
        session.worker.stop(signal.SIGABRT)
    session.start()
    session.assert_reset("2 successors crashed on it")
