"""An unmodified dpdk-testpmd with librovplane-preload, in the cable between two routers."""

import json
import signal
from pathlib import Path

import pytest

from harness import bgp
from harness.bump import IPV4, NEIGHBOUR_AS, ROUTER_AS, Bump
from harness.dpdk import MemifPair
from harness.dpdk_cases import CHANGED_TAGS, TAGS, UPDATE, publish, tags_in
from harness.preload import PreloadedTestpmd
from harness.project import rovplane, wait_for
from harness.prometheus import metrics_of, status_of
from harness.routers import Bird, Peering, start_router

NULL_PORTS = ["--vdev=net_null0", "--vdev=net_null1"]


def configure(table, *lines, port="0"):
    config = table.with_name("dpdk.conf")
    config.write_text("".join(f"{line}\n" for line in (
        f"table = {table}", f"neighbour-port = {port}", "router-address = 0.0.0.0/0", *lines)))
    return config


def af_packet_ports(queues):
    return [f"--vdev=net_af_packet{number},iface={name},qpairs={queues}"
            for number, name in enumerate(("outer", "inner"))]


def start_on_memif(lab, config, **options):
    pair = MemifPair(lab)
    host = PreloadedTestpmd(lab.host, pair.devices, config, **options)
    host.tell("start")
    pair.plug_in()
    return host, pair


def test_two_birds_keep_their_session_through_loss_restarts_and_moved_queues(root, lab, table):
    many = dict.fromkeys((f"10.{high}.{low}.0/24" for high in range(1, 21) for low in range(250)),
                         "not-found")
    bump = Bump(lab)
    bump.lose(2)
    host = PreloadedTestpmd(bump.middle, af_packet_ports(2),
                            configure(table, port="net_af_packet0"), "--rxq=2", "--txq=2", cores=2)
    host.tell("start")
    router = start_router(Bird, bump.router, Peering(ROUTER_AS, IPV4[1], NEIGHBOUR_AS, IPV4[0],
                                                     passive=True))
    start_router(Bird, bump.neighbour, Peering(NEIGHBOUR_AS, IPV4[0], ROUTER_AS, IPV4[1],
                                               announce=[*TAGS, *many]))
    router.wait_for_tags(TAGS | many)

    restart = ["port stop all", "port config all rxd 512", "port start all"]
    for changed, commands in ((True, restart), (False, ["set nbcore 1"])):
        host.tell("stop", *commands)
        publish(table, changed)
        host.tell("start")
        router.wait_for_tags((CHANGED_TAGS if changed else TAGS) | many)
    metrics = metrics_of(host.process.pid)
    assert metrics.sum("rovplane_session_retagged_routes_total") == 2
    assert metrics.sum("rovplane_session_closes_total") == 0
    assert host.process.log().count(": tagging") == 1
    assert host.quit() == 0


def test_a_neighbour_is_answered_while_the_router_and_its_lcore_send_nothing(lab, table):
    """One lcore receives from the neighbour, and only the other one ever sends to it."""
    _, pair = start_on_memif(lab, configure(table), cores=2)
    pair.establish()
    half = UPDATE[:30]
    pair.neighbour.unsent += half
    before = len(pair.router.received)
    end = pair.neighbour.next + len(half)
    pair.run_until(lambda: pair.neighbour.acknowledged == end, "an acknowledgement")
    assert len(pair.router.received) == before
    assert tags_in(pair.deliver(UPDATE[len(half):])) == TAGS


def test_it_has_the_workers_status_listing_and_reload_and_takes_no_signal(lab, table):
    config = configure(table)
    host, pair = start_on_memif(lab, config)
    pair.establish()
    assert tags_in(pair.deliver(UPDATE)) == TAGS
    port, = status_of(host.process.pid)["ports"]
    assert (port["name"], port["attached"], port["receive_queues"]) == ("0", True, 1)
    routes = json.loads(rovplane("routes", "--json").stdout)["routes"]
    assert {route["prefix"]: route["state"] for route in routes} == TAGS

    configure(table, "invalid = withdraw")
    kept = {prefix: state for prefix, state in TAGS.items() if state != "invalid"}
    pair.run_until(lambda: tags_in(pair.router.received) == kept, "the withdrawals")
    configure(table, port="1")
    host.process.wait_for_log("a change of neighbour-port needs a restart")

    def mask(name, status):
        return int(status.read_text().split(f"{name}:")[1].split()[0], 16)

    process = Path(f"/proc/{host.process.pid}")
    assert not mask("SigCgt", process / "status") >> (signal.SIGHUP - 1) & 1
    thread, = [task for task in (process / "task").iterdir()
               if "rovplane" in (task / "comm").read_text()]
    assert all(mask("SigBlk", thread / "status") >> (number - 1) & 1
               for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1))


@pytest.mark.parametrize("keeps", [True, False])
def test_a_successor_carries_a_session_on_or_resets_it(root, lab, table, keeps):
    bump = Bump(lab)
    config = configure(table, f"keep-sessions = {60 * keeps}")
    host = PreloadedTestpmd(bump.middle, af_packet_ports(1), config)
    host.tell("start")
    neighbour, router = bump.speakers()
    neighbour.send(UPDATE)
    router.receive_until(lambda: router.tags() == TAGS)

    host.process.stop(signal.SIGKILL)
    publish(table, changed=True)
    PreloadedTestpmd(bump.middle, af_packet_ports(1), config).tell("start")
    if keeps:
        router.receive_until(lambda: router.tags() == CHANGED_TAGS)
        router.send(bgp.message(bgp.KEEPALIVE))
        neighbour.expect(bgp.KEEPALIVE)
    else:
        for end in (router, neighbour):
            with pytest.raises(ConnectionResetError):
                end.receive()


@pytest.mark.parametrize("text, message", [
    ("neighbour-port = 0\nmode = loud\n", 'dpdk.conf:2: mode: "loud" is not'),
    ("mode = observe\n", "dpdk.conf: it names no port"),
    (None, "dpdk.conf: No such file"),
])
def test_a_bad_config_stops_the_start(lab, tmp_path, text, message):
    if text:
        (tmp_path / "dpdk.conf").write_text(text)
    host = PreloadedTestpmd(lab.host, NULL_PORTS, tmp_path / "dpdk.conf")
    assert host.process.popen.wait(60) == 1
    assert message in host.process.log() and "EAL" not in host.process.log()


def test_a_port_that_never_appears_or_is_closed_is_reported(lab, table):
    host = PreloadedTestpmd(lab.host, NULL_PORTS, configure(table, "neighbor-port = 03:00.0"))
    host.process.wait_for_log("neighbour-port 03:00.0 has not appeared")

    def attached():
        return [metrics_of(host.process.pid).sum("rovplane_dpdk_port_attached", port=name)
                for name in ("0", "03:00.0")]

    assert attached() == [1, 0]
    host.tell("port stop 0", "port close 0")
    assert attached() == [0, 0]
    host.tell("port attach net_null7")
    host.tell("port start all")
    wait_for(lambda: attached() == [1, 0], "the new device with that number")
    assert host.quit() == 0
