"""TCP-AO against scapy, and TCP-MD5 against the kernel."""

import random
import socket

import pytest
from scapy.contrib import tcpao
from scapy.layers.inet import IP, TCP
from scapy.layers.inet6 import IPv6

from harness.network import Lab, connect
from harness.project import BUILD, run
from harness.speaker import Speaker, listen, set_md5

GOOD, UNSIGNED, NO_KEY, BAD = range(4)
NEIGHBOUR, ROUTER = range(2)
WRAP = 1 << 32


def resign(tmp_path, kind, keys, lines):
    """The verdict and the packet that leaves, for each (sender, shift, packet)."""
    (tmp_path / "keys").write_text(keys)
    answer = run(BUILD / "tests/unit/proxy/resign", kind, tmp_path / "keys", input="".join(
        f"{sender} {shift} {packet.hex()}\n" for sender, shift, packet in lines)).stdout
    return [(int(line[0]), bytes.fromhex(line[2:])) for line in answer.splitlines()]


class Connection:
    """Signs as its two ends would. Sequence numbers are 64-bit offsets from the initial ones."""

    def __init__(self, secrets, algorithm="hmac-sha-1-96", options=True, ipv6=False):
        self.secrets = secrets
        self.algorithm = tcpao.get_alg(algorithm)
        self.options = options
        self.layer = IPv6 if ipv6 else IP
        self.addresses = ("fd00::1", "fd00::2") if ipv6 else ("10.0.0.1", "10.0.0.2")
        self.initial = (WRAP - 1000, 77)

    def packet(self, sender, offset, flags="A", key=(1, 1), payload=b""):
        sequence = self.initial[sender] + offset
        packet = self.layer(src=self.addresses[sender], dst=self.addresses[1 - sender]) / TCP(
            sport=(40000, 179)[sender], dport=(179, 40000)[sender], seq=sequence % WRAP, chksum=0,
            ack=self.initial[1 - sender] + 1, flags=flags,
            options=[("NOP", None), ("NOP", None), ("Timestamp", (1, 2)),
                     ("AO", bytes(key) + bytes(12))]) / payload
        unsigned = bytes(packet)
        packet = self.layer(unsigned)
        traffic_key = tcpao.calc_tcpao_traffic_key(
            packet, self.algorithm, self.secrets[key[0]], self.initial[sender],
            0 if flags == "S" else self.initial[1 - sender])
        mac = tcpao.calc_tcpao_mac(packet, self.algorithm, traffic_key, self.options,
                                   sequence // WRAP)
        end = len(unsigned) - len(payload)
        return unsigned[:end - 12] + mac + payload

    def check(self, tmp_path, keys, steps):
        """Each (sender, offset, shift, details) must leave as its sender would have signed it."""
        steps = [(NEIGHBOUR, 0, 0, {"flags": "S"}), (ROUTER, 0, 0, {"flags": "SA"}), *steps]
        left = resign(tmp_path, "ao", keys, [(sender, shift, self.packet(sender, offset, **details))
                                             for sender, offset, shift, details in steps])
        assert left == [(GOOD, self.packet(sender, offset + shift, **details))
                        for sender, offset, shift, details in steps]


@pytest.mark.parametrize("algorithm", ["hmac-sha-1-96", "aes-128-cmac-96"])
@pytest.mark.parametrize("options,ipv6,secret_size", [
    (True, False, 1), (False, True, 16), (True, True, 64), (False, False, 80)])
def test_ao_agrees_with_scapy(tmp_path, algorithm, options, ipv6, secret_size):
    generator = random.Random(secret_size)
    secret = generator.randbytes(secret_size)
    keys = f"1 {algorithm} {'' if options else 'Exclude-Options'} HEX:{secret.hex()}\n"
    Connection({1: secret}, algorithm, options, ipv6).check(tmp_path, keys, [
        (size % 2, 1, 11, {"payload": generator.randbytes(size)})
        for size in (0, 1, 15, 16, 55, 56, 1448, 8949)])


def test_ao_follows_both_sequence_spaces_through_their_wraps(tmp_path):
    # What leaves wraps before what arrives, and a retransmission goes back over the wrap.
    offsets = [1, 900, 1100, 900, 1200, *range(1 << 30, 3 * WRAP, 1 << 30)]
    Connection({1: b"secret"}).check(tmp_path, "1 hmac-sha-1-96 text:secret\n",
                                     [(NEIGHBOUR, offset, 500, {}) for offset in offsets])


def test_ao_mirrors_a_key_rollover(tmp_path):
    keys = "# old\n1 hmac-sha-1-96 text:the old one\r\n\n  5/6 hmac-sha-1-96 text:the # new one\n"
    Connection({1: b"the old one", 5: b"the # new one", 6: b"the # new one"}).check(
        tmp_path, keys, [(sender, 1, 3, {"key": key}) for sender, key in [
            (NEIGHBOUR, (1, 1)), (NEIGHBOUR, (1, 6)), (ROUTER, (6, 5)), (NEIGHBOUR, (5, 6)),
            (NEIGHBOUR, (1, 6)), (NEIGHBOUR, (5, 6))]])


def test_ao_refuses_a_replay_after_a_wrap_and_an_unknown_key(tmp_path):
    connection = Connection({1: b"secret", 2: b"secret"})
    packets = [connection.packet(NEIGHBOUR, offset) for offset in range(1, WRAP, 1 << 30)]
    lines = [(NEIGHBOUR, 0, connection.packet(NEIGHBOUR, 0, "S")),
             (ROUTER, 0, connection.packet(ROUTER, 0, "SA")),
             *((NEIGHBOUR, 0, packet) for packet in packets + packets[:1]),
             (ROUTER, 0, connection.packet(ROUTER, 1, key=(2, 2)))]
    left = resign(tmp_path, "ao", "1 hmac-sha-1-96 text:secret", lines)
    assert [verdict for verdict, _ in left] == [GOOD] * 6 + [BAD, NO_KEY]


@pytest.mark.parametrize("ours,theirs", [("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2")])
def test_md5_agrees_with_the_kernel(root, tmp_path, ours, theirs):
    with Lab() as lab:
        near, far = lab.namespace(), lab.namespace()
        connect(near, "eth0", far, "eth0")
        near.add_addresses("eth0", f"{ours}/24")
        far.add_addresses("eth0", f"{theirs}/24")
        near.sysctl("net.ipv4.tcp_timestamps", 0)
        tap = far.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        tap.bind(("eth0", 0x86dd if ":" in ours else 0x0800))
        tap.settimeout(60)
        set_md5(listen(far, theirs), ours, "a secret")
        Speaker.connect(near, theirs, md5="a secret").send(b"payload")
        while not (packet := tap.recv(2000)).endswith(b"payload"):
            pass
    forged = packet[:-1] + b"!"
    assert resign(tmp_path, "md5", "a secret\n", [(0, 0, packet), (0, 0, forged)]) == [
        (GOOD, packet), (BAD, b"")]
    assert resign(tmp_path, "md5", "another\n", [(0, 0, packet)]) == [(BAD, b"")]
