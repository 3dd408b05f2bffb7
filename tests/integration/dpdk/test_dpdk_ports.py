"""Each kind of virtual port, and what happens around a session over the kernel's TCP."""

import select
import socket
import struct

import pytest

from harness import bgp
from harness.bump import AF_PACKET, IPV4, IPV6, NEIGHBOUR_AS, Bump
from harness.dpdk import Conversation, DpdkProgram, Worker
from harness.dpdk_cases import TAGS, UPDATE, tags_in
from harness.project import ROVPLANE_DPDK, run, wait_for
from harness.prometheus import status_of


def assert_tags(neighbour, router):
    neighbour.send(UPDATE)
    router.receive_until(lambda: router.tags() == TAGS)


@pytest.mark.parametrize("device, mtu", [
    (AF_PACKET, 1500), (AF_PACKET + ",qpairs=2", 1500),
    (AF_PACKET, 9000),
    ("net_af_xdp{number},iface={name}", 1500), ("net_pcap{number},iface={name}", 9000)])
def test_sessions_are_tagged_and_other_traffic_crosses(root, lab, table, tmp_path, device, mtu):
    leaks = tmp_path / "leaks"
    leaks.write_text("leak:xsk_umem__create\n")  # DPDK's AF_XDP driver does not free it on close
    bump = Bump(lab, mtu)
    worker = bump.start(table, device=device, env={"LSAN_OPTIONS": f"suppressions={leaks}"})
    prefixes = [f"10.{number >> 8}.{number & 255}.0/24" for number in range(9000)]
    stream = b"".join(bgp.update(prefixes[at:at + 900], [NEIGHBOUR_AS])
                      for at in range(0, len(prefixes), 900))
    for addresses in (IPV4, IPV6):
        for port, state in ((179, "not-found"), (180, "")):
            neighbour, router = bump.speakers(addresses, port)
            neighbour.send(stream)
            router.receive_until(lambda: len(router.routes) == len(prefixes))
            assert router.tags() == dict.fromkeys(prefixes, state)
    assert "MTU" not in worker.process.log()
    assert worker.process.stop() == 0


class VlanPort:
    """A packet socket on VLAN 100. The kernel hands over a frame's tag apart from it."""

    SOL_PACKET, PACKET_AUXDATA, ALL_PROTOCOLS = 263, 8, 3
    TCI = 0xC064

    def __init__(self, host):
        self.socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.socket.setsockopt(self.SOL_PACKET, self.PACKET_AUXDATA, 1)
        with host.entered():
            self.socket.bind(("eth0", self.ALL_PROTOCOLS))

    def send(self, frame, queue=0):
        self.socket.send(frame[:12] + struct.pack("!HH", 0x8100, self.TCI) + frame[12:])

    def receive(self):
        if not select.select([self.socket], [], [], 0)[0]:
            return []
        frame, [(_, _, details)], _, _ = self.socket.recvmsg(2048, 64)
        return [frame] if struct.unpack_from("16xH", details)[0] == self.TCI else []


def test_a_vlan_tag_that_the_kernel_takes_off_is_put_back(root, lab, table):
    bump = Bump(lab)
    bump.start(table)
    conversation = Conversation([VlanPort(bump.neighbour), VlanPort(bump.router)])
    conversation.establish()
    assert tags_in(conversation.deliver(UPDATE)) == TAGS


def test_a_frame_size_that_was_set_below_the_mtu_gets_advice(root, lab, table):
    worker = Bump(lab, 9000).start(table, device=AF_PACKET + ",framesz=4096")
    assert "outer has an MTU of 9000" in worker.process.log()


@pytest.mark.parametrize("driver", ["net_null", "net_ring"])
def test_it_runs_with_only_a_table_and_one_lcore_and_ends_cleanly(lab, table, driver):
    program = DpdkProgram(lab.host, ROVPLANE_DPDK, [f"--vdev={driver}{n}" for n in range(8)],
                          "--table", table)
    program.process.wait_for_log("forwarding")
    ports = status_of(program.process.pid)["ports"]
    assert [port["faces"] for port in ports] == ["neighbours", "router"] * 4
    assert all(port["sent"] for port in ports) == (driver == "net_null")
    assert program.process.stop() == 0


def test_a_close_and_a_reset_each_reach_the_other_end(root, lab, table):
    bump = Bump(lab)
    worker = bump.start(table)
    neighbour, router = bump.speakers()
    neighbour.socket.shutdown(socket.SHUT_WR)
    assert router.receive() is None
    router.send(bgp.message(bgp.NOTIFICATION, b"\6\2"))
    router.socket.close()
    neighbour.expect(bgp.NOTIFICATION)
    assert neighbour.receive() is None
    worker.process.wait_for_log("closed by both ends")

    neighbour, router = bump.speakers()
    neighbour.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    neighbour.send(bgp.message(bgp.NOTIFICATION, b"\6\4"))
    neighbour.socket.close()
    router.expect(bgp.NOTIFICATION)
    with pytest.raises(ConnectionResetError):
        router.receive()
    worker.process.wait_for_log("reset by the neighbour")


def test_a_bad_header_is_the_last_that_passes_and_its_direction_is_closed(root, lab, table):
    bump = Bump(lab)
    worker = bump.start(table)
    header = bytes(bgp.HEADER_SIZE)
    for ended, (sender, receiver) in enumerate((bump.speakers(), bump.speakers()[::-1]), 1):
        sender.send(header, UPDATE * 10000)  # more than the worker buffers
        assert receiver.socket.recv(100, socket.MSG_WAITALL) == header
        assert receiver.receive() is None
        receiver.send(bgp.message(bgp.NOTIFICATION, b"\1\1"))
        receiver.socket.close()
        sender.expect(bgp.NOTIFICATION)
        sender.socket.close()
        wait_for(lambda: worker.process.log().count("closed by both ends") == ended, "the end")


def test_stopping_resets_tagged_sessions_so_that_they_need_not_time_out(root, lab, table):
    bump = Bump(lab)
    worker = bump.start(table)
    speakers = bump.speakers()
    assert_tags(*speakers)
    assert worker.process.stop() == 0
    for speaker in speakers:
        with pytest.raises(ConnectionResetError):
            speaker.receive()


def test_a_session_from_before_the_start_goes_on_untouched_and_is_reported(root, lab, table):
    bump = Bump(lab)
    plain = bump.start(table, "--bgp-port", 1)
    neighbour, router = bump.speakers()
    plain.process.stop()
    worker = bump.start(table)
    neighbour.send(UPDATE)
    assert router.receive() == UPDATE
    worker.process.wait_for_log("untagged: its start was not seen")
    assert [session["reason"] for session in status_of(worker.process.pid)["sessions"]] == [
        "midway"]
    assert_tags(*bump.speakers())


def test_checksums_are_left_to_a_port_that_offers_them(root, lab, table):
    bump = Bump(lab, cabled=False)
    worker = bump.start(table, device="net_tap{number},iface={name}")
    for host, name in bump.ends:
        bump.middle.ip(f"link set {name} netns {host.path} name eth0")
        host.ip("link set eth0 up")
    bump.add_addresses("eth0")
    for addresses in (IPV4, IPV6):
        assert_tags(*bump.speakers(addresses))
    assert all(port["checksum_offload"] for port in status_of(worker.process.pid)["ports"])


def pcap_frames(path):
    data, at, frames = path.read_bytes(), 24, []
    while at < len(data):
        size = struct.unpack_from("<I", data, at + 8)[0]
        frames.append(data[at + 16:at + 16 + size])
        at += 16 + size
    return frames


def test_the_shared_captures_pass_the_parser_and_cross_unchanged(data, lab, table, tmp_path):
    """All come from one side, so no handshake completes."""
    rows = [line.split("\t") for line in (data / "pcap/INDEX.tsv").read_text().splitlines()]
    merged, crossed = tmp_path / "merged.pcap", tmp_path / "crossed.pcap"
    run("mergecap", "-a", "-F", "pcap", "-w", merged,
        *(data / "pcap" / row[0] for row in rows if row[2] == "eth"))
    flags = run("tshark", "-r", merged, "-Y", "tcp.port == 179", "-T", "fields",
                "-e", "frame.number", "-e", "tcp.flags.syn", "-e", "tcp.len").stdout
    flags = flags.replace("False", "0").replace("True", "1")  # as tshark 4.0 writes them
    segments = [[int(field) for field in line.split()] for line in flags.splitlines()]
    refused = {number for number, syn, size in segments if syn and size}

    worker = Worker(lab.host, [f"--vdev=net_pcap0,rx_pcap={merged}",
                               f"--vdev=net_pcap1,tx_pcap={crossed}"], table)
    frames = pcap_frames(merged)
    wait_for(lambda: status_of(worker.process.pid)["ports"][0]["received"] == len(frames),
             "all frames")
    assert status_of(worker.process.pid)["frames"]["transit"] == len(frames) - len(segments)
    worker.process.stop()
    assert pcap_frames(crossed) == [frame for number, frame in enumerate(frames, 1)
                                    if number not in refused]
