"""Link-local neighbours, and sockets that are bound to a device."""

import re
import signal
import socket

import pytest

from harness import bgp
from harness.network import connect
from harness.project import ROOT, rovplane
from harness.prometheus import metrics_of
from harness.proxy import NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, deliver, kept_folder, start_proxy
from harness.speaker import Speaker, establish, listen, open_socket

ROUTES = bgp.update(list(STATES), PATH)
UNNUMBERED, = re.findall(r"```ini\n(listen = \[::\].*?)```", (ROOT / "docs/proxy.md").read_text(),
                         re.S)


def cabled(lab, host, device, own_address, *host_addresses):
    namespace = lab.namespace()
    connect(namespace, "eth0", host, device)
    namespace.add_addresses("eth0", own_address)
    host.add_addresses(device, *host_addresses)
    return namespace


def open_session(neighbour, router):
    establish(neighbour, bgp.open_message(NEIGHBOUR_AS), router, bgp.open_message(ROUTER_AS))
    return neighbour, router


def test_two_neighbours_with_one_link_local_address_are_told_apart(root, lab, table, tmp_path):
    host = lab.namespace()
    inside = cabled(lab, host, "eth0", "fe80::2/64", "fe80::11/64", "fe80::12/64")
    outside = [cabled(lab, host, f"eth{n}", "fe80::1/64", "fe80::4/64") for n in (1, 2)]
    (config := tmp_path / "proxy.conf").write_text(UNNUMBERED + "mode = observe\n")
    kept_folder(lab)
    flags = ("--table", table, "--config", config, "--keep-sessions", "1m")
    proxy = start_proxy(host, *flags)
    listener = listen(inside, "::")
    sessions = []
    for namespace, source in zip(outside, ("fe80::11", "fe80::12")):
        sock = namespace.socket(socket.AF_INET6)
        with namespace.entered():
            zone = socket.if_nametoindex("eth0")
        sock.bind(("fe80::1", 0, 0, zone))
        sock.connect(("fe80::4", 179, 0, zone))
        sessions.append(open_session(Speaker(sock), Speaker.accept(inside, listener)))
        assert sessions[-1][1].socket.getpeername()[0] == source

    proxy.stop()
    proxy = start_proxy(host, *flags)
    proxy.send(signal.SIGHUP)
    proxy.wait_for_log("reloaded")
    deliver(*sessions[0], ROUTES)
    assert sessions[0][1].tags() == STATES
    assert deliver(*sessions[1], ROUTES) == [ROUTES]
    for name in ("eth1", "eth2"):
        assert metrics_of(proxy.pid).sum("rovplane_session_routes", name=name) == len(STATES)


def test_each_leg_keeps_to_its_device(root, lab, table):
    host = lab.namespace()
    outside, inside = (cabled(lab, host, f"eth{n}", "192.0.2.1/24", "192.0.2.4/24") for n in (0, 1))
    start_proxy(host, "--table", table, "--neighbour", "192.0.2.1", "--listen", "192.0.2.4",
                "--device", "eth0", "--upstream", "192.0.2.1:1179", "--upstream-device", "eth1")
    listener = listen(inside, "192.0.2.1", 1179)
    neighbour, router = open_session(Speaker.connect(outside, "192.0.2.4"),
                                     Speaker.accept(inside, listener))
    deliver(neighbour, router, ROUTES)
    assert router.tags() == STATES
    stranger = open_socket(inside, "192.0.2.1")
    stranger.settimeout(1)
    with pytest.raises((ConnectionRefusedError, TimeoutError)):
        stranger.connect(("192.0.2.4", 179))


@pytest.mark.parametrize("text,message", [
    ("listen = ::1\nupstream = [fe80::2]\n[neighbour ::2]", "write fe80::1%eth0, or set upstream-"),
    ("listen = fe80::4\nupstream = ::1\n[neighbour fe80::1]", "or set device"),
    ("listen = fe80::4%a\nupstream = ::1\n[neighbour fe80::1%b]", "cannot be on both b and a"),
    ("listen = [::]\nupstream = ::3\n[neighbour fe80::1%]", "not followed by a device's name"),
    ("listen = [::]\nupstream = ::3\n[neighbour fe80::1%a]\n[neighbour fe80::1]\ndevice = a",
     "given twice"),
    ("device = a-name-that-is-too-long", "the name of an interface or a VRF"),
    ("listen = [::]\nupstream = [fe80::2%a]:1179\n[neighbour fe80::%b/64]", "good"),
    ("transparent = yes\nupstream = [fe80::2%br0]\n[neighbour fe80::1%br0]", "good")])
def test_zones_are_checked(tmp_path, text, message):
    (config := tmp_path / "proxy.conf").write_text(text + "\n")
    result = rovplane("proxy", "--check", "--config", config, status=int(message != "good"))
    assert message in result.stdout + result.stderr


def test_a_device_that_does_not_exist_is_named(table):
    result = rovplane("proxy", "--table", table, "--listen", "127.0.0.1:0",
                      "--upstream", "127.0.0.1:1", "--device", "nothing0", status=1)
    assert "cannot bind to the device nothing0" in result.stderr
