"""A link that fails on one side of a pair is not hidden from the other."""

import ctypes
import json
import signal

import pytest

from harness.bump import Bump
from harness.dpdk_cases import TAGS, UPDATE
from harness.project import wait_for
from harness.prometheus import metrics_of

PR_CAPBSET_DROP, CAP_NET_ADMIN = 24, 12


def has_carrier(host):
    return "LOWER_UP" in json.loads(host.run("ip", "-json", "link", "show", "eth0").stdout)[0][
        "flags"]


def start_with_session(bump, table, *flags, **options):
    worker = bump.start(table, *flags, **options)
    wait_for(lambda: metrics_of(worker.process.pid).sum("rovplane_dpdk_port_up") == 2, "the links")
    return worker, *bump.speakers()


def test_the_other_port_goes_down_and_comes_back_with_the_failed_link(root, lab, table):
    bump = Bump(lab)
    worker, neighbour, router = start_with_session(bump, table)
    for failing, other in ((bump.neighbour, bump.router), (bump.router, bump.neighbour)):
        failing.ip("link set eth0 down")
        wait_for(lambda: not has_carrier(other), "the failure to cross")
        failing.ip("link set eth0 up")
        wait_for(lambda: has_carrier(other), "the repair to cross")
        wait_for(lambda: metrics_of(worker.process.pid).sum("rovplane_dpdk_port_up") == 2, "both")
    neighbour.send(UPDATE)
    router.receive_until(lambda: router.tags() == TAGS)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_port_is_not_left_down_by_a_process_that_ended(root, lab, table, ending):
    bump = Bump(lab)
    worker, _, _ = start_with_session(bump, table)
    bump.neighbour.ip("link set eth0 down")
    worker.process.wait_for_log("so net_af_packet1 is taken down too")
    worker.process.stop(ending)
    bump.neighbour.ip("link set eth0 up")
    if ending == signal.SIGKILL:
        bump.start(table)
    wait_for(lambda: has_carrier(bump.router), "the link")


def test_where_the_other_port_cannot_be_taken_down_the_sessions_are_reset(root, lab, table):
    bump = Bump(lab)
    worker, _, router = start_with_session(
        bump, table, device="net_pcap{number},iface={name}",
        preexec_fn=lambda: ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, CAP_NET_ADMIN))
    bump.neighbour.ip("link set eth0 down")
    with pytest.raises(ConnectionResetError):
        router.receive()
    assert has_carrier(bump.router)
    worker.process.wait_for_log("ended: a port of its pair lost its link")


def test_it_can_be_turned_off(root, lab, table):
    bump = Bump(lab)
    worker, _, _ = start_with_session(bump, table, "--no-link-propagation")
    bump.neighbour.ip("link set eth0 down")
    wait_for(lambda: metrics_of(worker.process.pid).sum("rovplane_dpdk_port_up") == 1, "the loss")
    assert worker.process.stop() == 0
    assert "no link" not in worker.process.log()
