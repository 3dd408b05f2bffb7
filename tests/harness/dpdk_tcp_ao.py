"""Two TCP ends on memif ports that sign and verify TCP-AO with scapy."""

from harness import tcp
from harness.dpdk import NEIGHBOUR, MemifPair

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
