"""TCP-AO through the worker, with scapy signing and verifying at both ends."""

import signal

import pytest

from harness import tcp
from harness.dpdk import NEIGHBOUR, MemifPair, start_on_memif
from harness.dpdk_cases import CHANGED_TAGS, TAGS, UPDATE, publish, tags_in
from harness.prometheus import status_of

SECRETS = {1: b"first", 2: b"second"}
OPTION_SIZE = 16


class Signed(MemifPair):
    """`key_ids` are those that the two ends sign with, and `seen` those that they last got.

    `wanted` and `asked` are the same for RNextKeyID.
    """

    algorithm = ""
    secrets = SECRETS

    def new_ends(self, port=40000, initial=2**32 - 100, mss=1000):
        super().new_ends(port, initial, mss)
        self.key_ids, self.seen = [1, 1], [None, None]
        self.wanted, self.asked = 1, [None, None]

    def mac(self, segment, key_id):
        from scapy.contrib import tcpao
        from scapy.layers.l2 import Ether

        ends = (self.neighbour, self.router)
        sender, receiver = ends if segment.source[0] == NEIGHBOUR else ends[::-1]
        packet, algorithm = Ether(segment.frame()), tcpao.get_alg(self.algorithm)
        context = tcpao.build_context_from_packet(
            packet, sender.initial, 0 if segment.flags == tcp.SYN else receiver.initial)
        key = algorithm.kdf(self.secrets[key_id], context)
        wrapped = segment.sequence % 2**32 < sender.initial
        return tcpao.calc_tcpao_mac(packet, algorithm, key, include_options=True, sne=wrapped)

    def encode(self, segment):
        key_id = self.key_ids[segment.source[0] != NEIGHBOUR]
        start = segment.options + bytes([29, OPTION_SIZE, key_id, self.wanted])
        segment.options = start + bytes(12)
        segment.options = start + self.mac(segment, key_id)
        return segment.frame()

    def decode(self, frame):
        segment = super().decode(frame)
        kind, _, key_id, next_key_id = segment.options[-OPTION_SIZE:][:4]
        assert kind == 29 and segment.options[-12:] == self.mac(segment, key_id)
        self.seen[segment.source[0] == NEIGHBOUR] = key_id
        self.asked[segment.source[0] == NEIGHBOUR] = next_key_id
        return segment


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


def test_without_its_key_it_passes_untouched_and_is_reported(lab, table):
    worker, pair = start_on_memif(lab, table, kind=Signed)
    pair.algorithm = "HMAC-SHA-1-96"
    pair.establish()
    assert pair.deliver(UPDATE) == UPDATE
    worker.process.wait_for_log("untagged: it is signed, and the key is not configured")
    assert status_of(worker.process.pid)["sessions"][0]["reason"] == "no_key"
