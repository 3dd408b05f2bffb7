"""Each service does its job, reloads and stops under systemd, with all of its hardening."""

import json
import re

import pytest

from harness import bgp, speaker
from harness.bump import IPV4, NEIGHBOUR_AS, Bump
from harness.machine import BIRD, Machine
from harness.network import connect
from harness.project import wait_for
from harness.proxy import deliver
from harness.rrdp_server import RrdpServer
from harness.rsync_server import RsyncServer
from testca import Rpki

ROUTE = "192.0.2.0/24"
AF_PACKET_PORTS = ('EAL_ARGS="-l 0 --no-huge --no-pci --vdev net_af_packet0,iface=outer '
                   '--vdev net_af_packet1,iface=inner"')


def publish(machine, origin):
    machine.run("rovplane", "compile", "--vrps", "-", input=f"AS{origin},{ROUTE},24\n")


def state_of(machine, prefix, origin):
    return machine.run("rovplane", "check", prefix, origin, status=None).stdout.split()[-1:]


def commands_running(machine):
    processes = json.loads(machine.run("rovplane", "status", "--json").stdout)["processes"]
    return [process["command"] for process in processes]


def check_reloading(machine, unit, config):
    machine.run("systemctl", "reload", unit)
    machine.wait_for_log(unit, "reloaded")
    machine.configure(config, "no-such-key = 1")
    machine.run("systemctl", "reload", unit, status=1)
    assert machine.show(unit, "ActiveState") == "active"


def check_tagging(machine, receiver, origin):
    receiver.receive_until(lambda: receiver.tags() == {ROUTE: "valid"})
    publish(machine, origin + 1)
    receiver.receive_until(lambda: receiver.tags() == {ROUTE: "invalid"})


def test_the_daemon_fetches_in_its_sandbox_and_serves(lab, machine):
    with machine.network.entered():
        https = lab.enter_context(RrdpServer(machine.shared))
        rsync = lab.enter_context(RsyncServer(machine.shared))
    rpki = Rpki()
    rpki.trust_anchor("one", notify=https.repository().notify,
                      tal_uris=[https.url("one.cer")]).roa(1, "10.1.0.0/16")
    rpki.trust_anchor("two", module=rsync.module()).roa(2, "10.2.0.0/16")
    https.publish(rpki)
    rsync.publish(rpki)
    rpki.write_tals(machine.shared / "tals")

    machine.install("rovplane")
    machine.configure("rovplane.conf", "tal = /srv/tals", "ca-file = /srv/https.pem",
                      "allow-local-repos = yes", "rtr-listen = 127.0.0.1:323")
    machine.run("systemctl", "start", "rovplane")
    machine.network.socket().connect(("127.0.0.1", 323))
    wait_for(lambda: state_of(machine, "10.1.0.0/16", 1) == state_of(machine, "10.2.0.0/16", 2)
             == ["valid"], "both trust anchors")
    assert commands_running(machine) == ["run"]

    journal = machine.journal("rovplane")
    assert "the sandbox goes without" not in journal
    child = re.search(r"started the validating process, (\d+)", journal)[1]
    assert re.search(r"CapPrm:\s+0+\n", machine.run("cat", f"/proc/{child}/status").stdout)

    check_reloading(machine, "rovplane", "rovplane.conf")
    machine.stop("rovplane")
    assert not re.search("warning|cannot", machine.journal("rovplane"))


def test_the_proxy_tags_on_port_179(machine):
    machine.install("rovplane")
    publish(machine, 64510)
    machine.run("systemctl", "start", "rovplane-proxy", status=1)  # it has no addresses yet
    machine.run("systemctl", "stop", "rovplane-proxy")
    machine.run("install", "-D", "-o", "rovplane", "-m", "600", "/dev/stdin",
                "/etc/rovplane/bgp-keys/transit", input="secret\n")
    machine.configure("proxy.conf", "listen = 127.0.0.1", "upstream = 127.0.0.2",
                      "invalid-log = /var/log/rovplane/invalid", "[neighbour 127.0.0.3]",
                      "md5-key-file = bgp-keys/transit", "upstream-md5-key-file = none")
    machine.run("systemctl", "start", "rovplane-proxy")
    machine.wait_for_log("rovplane-proxy", "127.0.0.1:179")

    with speaker.listen(machine.network, "127.0.0.2") as listener:
        neighbour = speaker.Speaker.connect(machine.network, "127.0.0.1", source="127.0.0.3",
                                            md5="secret")
        router = speaker.Speaker.accept(machine.network, listener)
    speaker.establish(neighbour, bgp.open_message(64501, "127.0.0.3"),
                      router, bgp.open_message(64500, "127.0.0.2"))
    neighbour.send(bgp.update([ROUTE], [64501, 64510]))
    check_tagging(machine, router, 64510)
    wait_for(lambda: ROUTE in machine.path("/var/log/rovplane/invalid").read_text(), "the log")
    assert commands_running(machine) == ["proxy"]
    check_reloading(machine, "rovplane-proxy", "proxy.conf")
    machine.stop("rovplane-proxy")


def check_upgrade_and_crash(machine, package, unit, neighbour, router):
    """The session has one valid route, and goes on with no other UPDATE than the one due."""
    def is_alive():
        return deliver(neighbour, router) == deliver(router, neighbour) == []

    before = machine.show(unit, "MainPID")
    machine.install(package, flags=("--reinstall",))
    assert machine.show(unit, "MainPID") not in (before, "0") and is_alive()

    machine.run("systemctl", "kill", "--signal", "KILL", unit)
    publish(machine, 64511)
    assert bgp.tags_of(bgp.apply({}, [router.receive()])) == {ROUTE: "invalid"} and is_alive()
    assert machine.show(unit, "NRestarts") == "1"


def test_a_session_outlives_an_upgrade_and_a_crash_of_the_proxy_but_not_a_stop(machine):
    machine.install("rovplane")
    publish(machine, 64510)
    machine.configure("proxy.conf", "listen = 127.0.0.1", "upstream = 127.0.0.2",
                      "neighbour = 127.0.0.3")
    machine.run("systemctl", "enable", "--now", "rovplane-proxy")
    with speaker.listen(machine.network, "127.0.0.2") as listener:
        neighbour = speaker.Speaker.connect(machine.network, "127.0.0.1", source="127.0.0.3")
        router = speaker.Speaker.accept(machine.network, listener)
    speaker.establish(neighbour, bgp.open_message(64501, "127.0.0.3"),
                      router, bgp.open_message(64500, "127.0.0.2"))
    deliver(neighbour, router, bgp.update([ROUTE], [64501, 64510]))
    assert router.tags() == {ROUTE: "valid"}

    check_upgrade_and_crash(machine, "rovplane", "rovplane-proxy", neighbour, router)
    assert machine.show("rovplane-proxy", "NFileDescriptorStore") == "2"
    assert machine.journal("rovplane-proxy").count("session resumed") == 2
    machine.run("systemctl", "stop", "rovplane-proxy")
    assert (neighbour.receive(), router.receive()) == (None, None)
    assert machine.run("ls", "/run/rovplane/proxy.sessions").stdout == "owner\n"


def test_a_session_outlives_an_upgrade_and_a_crash_of_the_worker(lab, image, tmp_path):
    bump = Bump(lab)
    machine = Machine(bump.middle, image, tmp_path)
    machine.install("rovplane", "rovplane-dpdk")
    publish(machine, 64510)
    machine.configure("dpdk.env", AF_PACKET_PORTS)
    machine.configure("dpdk.conf", "idle-sleep = 500")
    machine.run("systemctl", "enable", "--now", "rovplane-dpdk")
    machine.wait_for_log("rovplane-dpdk", "forwarding")
    neighbour, router = bump.speakers()
    deliver(neighbour, router, bgp.update([ROUTE], [NEIGHBOUR_AS, 64510]))
    assert router.tags() == {ROUTE: "valid"}
    check_upgrade_and_crash(machine, "rovplane-dpdk", "rovplane-dpdk", neighbour, router)


def test_the_worker_tags_between_two_interfaces(lab, image, tmp_path):
    bump = Bump(lab)
    machine = Machine(bump.middle, image, tmp_path)
    machine.install("rovplane", "rovplane-dpdk")
    publish(machine, 64510)
    machine.run("systemctl", "start", "rovplane-dpdk", status=1)
    machine.wait_for_log("rovplane-dpdk", "EAL_ARGS: must be set")
    machine.run("systemctl", "stop", "rovplane-dpdk")
    machine.configure("dpdk.env", AF_PACKET_PORTS)
    machine.configure("dpdk.conf", "idle-sleep = 500")
    machine.run("systemctl", "start", "rovplane-dpdk")
    machine.wait_for_log("rovplane-dpdk", "forwarding")

    neighbour, router = bump.speakers()
    neighbour.send(bgp.update([ROUTE], [NEIGHBOUR_AS, 64510]))
    check_tagging(machine, router, 64510)
    assert commands_running(machine) == ["dpdk"]
    check_reloading(machine, "rovplane-dpdk", "dpdk.conf")
    machine.stop("rovplane-dpdk")
    with pytest.raises(ConnectionResetError):
        router.receive()


def test_the_hooks_tag_what_bird_sends_across_a_restart(lab, machine):
    outside = lab.namespace()
    connect(machine.network, "eth1", outside, "eth0")
    machine.network.add_addresses("eth1", f"{IPV4[0]}/24")
    outside.add_addresses("eth0", f"{IPV4[1]}/24")
    machine.install("rovplane", BIRD)
    machine.run("systemctl", "stop", "bird")
    publish(machine, 64500)
    machine.path("/etc/bird/bird.conf").write_text(f"""
        router id {IPV4[0]};
        protocol device {{}}
        protocol static {{ ipv4; route {ROUTE} blackhole; }}
        protocol bgp {{ local as 64500; neighbor {IPV4[1]} internal; ipv4 {{ export all; }}; }}""")
    machine.configure("ebpf.env", 'ARGS="--cgroup /sys/fs/cgroup/bgp.slice --xdp eth1 --on-change '
                                  "'birdc reload out all || birdc reload bgp out all'\"")
    machine.drop_in("bird", "Slice=bgp.slice")
    machine.drop_in("rovplane-ebpf", "SupplementaryGroups=bird")

    with speaker.listen(outside, IPV4[1]) as listener:
        machine.run("systemctl", "start", "bird", "rovplane-ebpf")
        peer = speaker.Speaker.accept(outside, listener)
    peer.establish(bgp.open_message(64500, IPV4[1]))
    peer.receive_until(peer.tags)
    machine.run("systemctl", "restart", "rovplane-ebpf")
    machine.run("systemctl", "reload", "rovplane-ebpf")
    check_tagging(machine, peer, 64500)
    assert commands_running(machine) == ["ebpf"]
    machine.stop("rovplane-ebpf")


def test_systemd_finds_no_fault_and_little_exposure(machine):
    machine.install("rovplane", "rovplane-dpdk")
    for unit in ("rovplane", "rovplane-proxy", "rovplane-dpdk", "rovplane-ebpf"):
        assert machine.run("systemd-analyze", "verify", "--man=no", f"{unit}.service").stderr == ""
        report = machine.run("systemd-analyze", "security", "--threshold=30", f"{unit}.service")
        print(report.stdout.splitlines()[-1])
