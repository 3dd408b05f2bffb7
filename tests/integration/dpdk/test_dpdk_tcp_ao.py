"""TCP-AO through the worker, with scapy signing and verifying at both ends."""

import signal

import pytest

from harness import tcp
from harness.dpdk import start_on_memif
from harness.dpdk_cases import CHANGED_TAGS, TAGS, UPDATE, publish, tags_in
from harness.dpdk_tcp_ao import SECRETS, Signed
from harness.prometheus import status_of


@pytest.mark.parametrize("algorithm", ["hmac-sha-1-96", "aes-128-cmac-96"])
def test_a_session_is_verified_and_signed_anew_across_a_wrap_and_a_change_of_keys(
        lab, table, tmp_path, algorithm):
    keys = tmp_path / "keys"
    keys.write_text(f"1 {algorithm} text:first\n")
    worker, pair = start_on_memif(lab, table, "--ao-key-file", keys, kind=Signed)
    pair.algorithm = algorithm.upper()
    pair.establish()
    assert tags_in(pair.deliver(UPDATE * 10)) == TAGS

    pair.secrets = {1: b"a guess"}
    for forged in (pair.neighbour.segment(tcp.ACK, UPDATE), pair.neighbour.segment(tcp.RST)):
        pair.ports[0].send(pair.encode(forged))
    pair.secrets = SECRETS
    assert pair.deliver(b"") == b""
    assert status_of(worker.process.pid)["drops"]["bad_signature"] == 2

    pair.wanted = 2
    pair.deliver(b"")
    pair.deliver(b"")
    assert pair.asked == [1, 1], "an end was asked for a key that the worker lacks"

    keys.write_text(f"1 {algorithm} text:first\n2 {algorithm} text:second\n")
    worker.process.send(signal.SIGHUP)
    worker.process.wait_for_log("reloaded")
    pair.key_ids = [2, 2]
    pair.deliver(b"")
    publish(table, changed=True)
    pair.run_until(lambda: tags_in(pair.router.received) == CHANGED_TAGS, "the re-tag")
    pair.deliver(b"")
    assert pair.seen == pair.asked == [2, 2]


@pytest.mark.parametrize("keeps", [True, False])
def test_a_successor_signs_for_a_session_to_carry_it_on_or_to_reset_it(lab, table, tmp_path, keeps):
    """By then the sequence numbers have wrapped, and the ends have moved to another key."""
    keys = tmp_path / "keys"
    keys.write_text("1 hmac-sha-1-96 text:first\n2 hmac-sha-1-96 text:second\n")
    flags = ["--ao-key-file", keys, "--keep-sessions", 300 * keeps]
    worker, pair = start_on_memif(lab, table, *flags, kind=Signed)
    pair.algorithm = "HMAC-SHA-1-96"
    pair.establish()
    pair.key_ids = [2, 2]
    assert tags_in(pair.deliver(UPDATE * 10)) == TAGS
    pair.deliver(b"")
    worker.process.stop(signal.SIGKILL)

    publish(table, changed=True)
    pair.ports = start_on_memif(lab, table, *flags)[1].ports
    if keeps:
        pair.run_until(lambda: tags_in(pair.router.received) == CHANGED_TAGS, "the re-tag")
        assert tags_in(pair.deliver(UPDATE)) == CHANGED_TAGS
    else:
        pair.neighbour.unsent += UPDATE
        pair.router.unsent += UPDATE
        pair.run_until(lambda: pair.neighbour.was_reset and pair.router.was_reset, "the resets")
    assert pair.seen == [2, 2]


def test_without_its_key_it_passes_untouched_and_is_reported(lab, table):
    worker, pair = start_on_memif(lab, table, kind=Signed)
    pair.algorithm = "HMAC-SHA-1-96"
    pair.establish()
    assert pair.deliver(UPDATE) == UPDATE
    worker.process.wait_for_log("untagged: it is signed, and the key is not configured")
    assert status_of(worker.process.pid)["sessions"][0]["reason"] == "no_key"
