"""The worker on DPDK's PCI drivers, under vfio-pci and with huge pages, between kernels' TCP."""

import re
import socket
import threading
from pathlib import Path

import pytest

from harness import bgp
from harness.bump import IPV4, IPV6, NEIGHBOUR_AS, ROUTER_AS, Bump
from harness.dpdk import Worker
from harness.dpdk_cases import CHANGED_TAGS, TAGS, UPDATE, publish
from harness.project import wait_for
from harness.prometheus import metrics_of
from harness.routers import Bird, Peering, start_router
from matrix import nics

pytestmark = pytest.mark.skipif(not nics.in_guest(), reason="needs the guest of ./run matrix")


@pytest.fixture(scope="module", autouse=True)
def drivers():
    nics.load_drivers()


@pytest.fixture
def table(tmp_path):
    return publish(tmp_path / "table")


def start(lab, model, table, *arguments, lcores=1):
    bump = Bump(lab, cabled=False)
    nics.lend(model, "neighbour", bump.neighbour)
    nics.lend(model, "router", bump.router)
    bump.add_addresses("eth0")
    devices = [f"--allow={nics.address_of(model, role)}" for role in ("outer", "inner")]
    return bump, Worker(bump.middle, devices, table, *arguments, lcores=lcores, pci=True)


def offloads_checksums(worker):
    """For each port, as DPDK has it configured."""
    tcp_checksum = 1 << 3
    found = [worker.telemetry(f"/ethdev/info,{port}")["tx_offloads"] for port in (0, 1)]
    return [bool(each & tcp_checksum) if isinstance(each, int) else "TCP_CKSUM" in each
            for each in found]


def bad_checksums(bump, worker):
    """As counted by the worker and by both hosts' TCP."""
    counts = [metrics_of(worker.process.pid).sum("rovplane_dpdk_drops_total",
                                                 reason="bad_checksum")]
    for host in (bump.neighbour, bump.router):
        shown = host.run("nstat", "--ignore", "--noupdate", "--zeros", "TcpInCsumErrors").stdout
        counts.append(int(re.search(r"TcpInCsumErrors +(\d+)", shown)[1]))
    return counts


@pytest.mark.parametrize("model", nics.MODELS)
def test_two_birds_peer_through_the_nics_and_a_changed_roa_flips_a_tag(lab, table, model):
    bump, worker = start(lab, model, table)
    assert "/dev/hugepages/" in Path(f"/proc/{worker.process.pid}/maps").read_text()
    # QEMU's virtio-net offers checksums only when the other end of its cable is a TAP device.
    assert offloads_checksums(worker) == [model != "virtio"] * 2

    router = start_router(Bird, bump.router,
                          Peering(ROUTER_AS, IPV4[1], NEIGHBOUR_AS, IPV4[0], passive=True))
    start_router(Bird, bump.neighbour,
                 Peering(NEIGHBOUR_AS, IPV4[0], ROUTER_AS, IPV4[1], announce=list(TAGS)))
    router.wait_for_tags(TAGS)
    publish(table, changed=True)
    router.wait_for_tags(CHANGED_TAGS)
    assert bad_checksums(bump, worker) == [0, 0, 0]
    assert worker.process.stop() == 0


@pytest.mark.parametrize("model", nics.MODELS)
def test_more_frames_than_the_rings_and_the_pool_hold_pass_tagged_and_in_transit(lab, table, model):
    bump, worker = start(lab, model, table)
    neighbour, router = bump.speakers(IPV6)
    filler = bgp.attribute(bgp.OPTIONAL | bgp.TRANSITIVE, 255, bytes(3900))
    prefixes = [f"10.{number >> 8}.{number & 255}.0/24" for number in range(2000)]
    updates = [bgp.update([prefix], [NEIGHBOUR_AS], attributes=filler) for prefix in prefixes]
    threading.Thread(target=neighbour.send, args=updates).start()
    router.receive_until(lambda: len(router.routes) == len(prefixes))
    assert router.tags() == dict.fromkeys(prefixes, "not-found")

    sender, receiver = (end.socket for end in bump.speakers(IPV4, port=5000))
    sent = b"".join(updates)
    threading.Thread(target=lambda: (sender.sendall(sent), sender.shutdown(socket.SHUT_WR))).start()
    assert b"".join(iter(lambda: receiver.recv(1 << 20), b"")) == sent
    assert bad_checksums(bump, worker) == [0, 0, 0]


def test_sessions_are_tagged_on_two_queues_and_two_lcores(lab, table):
    """Of QEMU's NICs, only vmxnet3 has several queues without a TAP device."""
    bump, worker = start(lab, "vmxnet3", table, lcores=2)
    assert worker.telemetry("/ethdev/info,0")["nb_rx_queues"] == 2
    sessions = [bump.speakers(addresses) for addresses in (IPV4, IPV6) * 10]
    for neighbour, router in sessions:
        neighbour.send(UPDATE)
        router.receive_until(lambda: router.tags() == TAGS)
    publish(table, changed=True)
    for _, router in sessions:
        router.receive_until(lambda: router.tags() == CHANGED_TAGS)
    for port in (0, 1):
        wait_for(lambda: all(worker.telemetry(f"/ethdev/stats,{port}")["q_opackets"][:2]),
                 "frames on both transmit queues")
    assert bad_checksums(bump, worker) == [0, 0, 0]
