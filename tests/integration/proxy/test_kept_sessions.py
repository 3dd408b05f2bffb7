"""Sessions that outlive the proxy, and how they end when they cannot."""

import fcntl
import os
import random
import re
import resource
import signal
import socket
import stat
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from harness import bgp
from harness.network import connect, free_port
from harness.project import ROVPLANE, compile_table, rovplane, wait_for
from harness.proxy import (KEEPALIVE, NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, VRPS, KeptProxy,
                           LoopbackProxy, deliver, kept_folder, start_proxy)
from harness.routers import Bird
from harness.speaker import Speaker, establish, listen, set_md5

ROUTES = bgp.update(list(STATES), PATH)
CEASE = bgp.message(bgp.NOTIFICATION, b"\x06\x02\x03bye")
FLIPPED = ("AS1,198.51.100.0/24,24", *VRPS[1:])


@pytest.fixture
def proxy(lab, table):
    return KeptProxy(lab, table)


def tagged_session(proxy):
    neighbour, router = proxy.session()
    deliver(neighbour, router, ROUTES)
    assert router.tags() == STATES
    return neighbour, router


def assert_alive(neighbour, router):
    assert deliver(neighbour, router) == deliver(router, neighbour) == []


def assert_ended(*speakers):
    for speaker in speakers:
        with suppress(ConnectionResetError):
            assert speaker.receive() is None


def states_in(folder):
    return sorted(path for path in folder.iterdir() if path.name.isdigit())


def holder_of(process):
    process.wait_for_log("holds the sockets")
    return int(re.findall(r"process (\d+) holds the sockets", process.log())[-1])


def has_ended(pid):
    with suppress(FileNotFoundError, ProcessLookupError), open(f"/proc/{pid}/stat") as status:
        return ") Z " in status.read()
    return True


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_successor_sends_only_what_a_table_from_in_between_changed(proxy, table, number):
    neighbour, router = tagged_session(proxy)
    since = proxy.status()["sessions"][0]["since"]
    proxy.restart(number)
    assert_alive(neighbour, router)

    assert proxy.process.stop(number) == (0 if number == signal.SIGTERM else -number)
    compile_table(table, *FLIPPED)
    proxy.succeed()
    assert bgp.tags_of(bgp.apply({}, [router.receive()])) == {"198.51.100.0/24": "invalid"}
    assert_alive(neighbour, router)
    assert proxy.status()["sessions"][0]["since"] == since
    assert proxy.metric("session_announced_routes_total") == len(STATES)
    assert proxy.metric("proxy_inherited_sessions_total", outcome="resumed") == 1


class Traffic:
    """Sends the same UPDATEs over and over, and checks that the same bytes arrive each time."""

    def __init__(self, sender, receiver, updates):
        self.expected = b"".join(deliver(sender, receiver, *updates))
        self.arrived = self.rounds = 0
        self.stopping = threading.Event()
        self.work = (self._send, sender.socket, b"".join(updates)), (self._check, receiver.socket)

    def start(self, pool):
        self.jobs = [pool.submit(*words) for words in self.work]

    def _send(self, sock, stream):
        while not self.stopping.is_set():
            sock.sendall(stream)
            self.rounds += 1
        sock.shutdown(socket.SHUT_WR)

    def _check(self, sock):
        twice = self.expected * 2
        while data := sock.recv(min(len(self.expected), 1 << 16)):
            assert twice.startswith(data, self.arrived % len(self.expected)), self.arrived
            self.arrived += len(data)

    def await_more(self):
        before = self.arrived
        deadline = time.monotonic() + 60
        while self.arrived < before + 100000:
            assert time.monotonic() < deadline, "nothing more arrives"
            assert not any(job.done() and (job.result() or True) for job in self.jobs)
            time.sleep(0.001)

    def finish(self):
        for job in self.jobs:
            job.result()
        assert self.arrived == self.rounds * len(self.expected)


def test_no_byte_is_lost_or_repeated_wherever_a_busy_proxy_ends(proxy):
    rng = random.Random(15)
    neighbour, router = proxy.session()
    updates = [bgp.update([f"10.{n >> 8}.{n & 255}.0/24", "198.51.100.0/24"], (*PATH[:1], n + 1))
               for n in range(3000)]
    both = Traffic(neighbour, router, updates), Traffic(router, neighbour, updates[:2000])
    for speaker in (neighbour, router):
        speaker.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 16)
    with ThreadPoolExecutor(4) as pool:
        for traffic in both:
            traffic.start(pool)
        try:
            for number in [signal.SIGKILL, signal.SIGKILL, signal.SIGKILL, signal.SIGTERM] * 6:
                rng.choice(both).await_more()
                proxy.restart(number)
        finally:
            for traffic in both:
                traffic.stopping.set()
        for traffic in both:
            traffic.finish()


def test_a_session_is_kept_at_each_stage_and_within_a_message(lab, proxy):
    neighbour, router = proxy.call(), Speaker.accept(lab.host, proxy.router)
    opens = bgp.open_message(NEIGHBOUR_AS), bgp.open_message(ROUTER_AS)
    neighbour.send(opens[0], KEEPALIVE, ROUTES[:40])
    assert [router.receive(), router.receive()] == [opens[0], KEEPALIVE]
    proxy.restart()
    router.send(opens[1], KEEPALIVE[:5])
    assert neighbour.receive() == opens[1]
    proxy.restart()
    router.send(KEEPALIVE[5:])
    deliver(neighbour, router, ROUTES[40:])
    assert (neighbour.receive(), router.tags()) == (KEEPALIVE, STATES)


def test_a_session_with_tcp_md5_is_kept(lab, table, tmp_path):
    (tmp_path / "key").write_text("secret")
    proxy = KeptProxy(lab, table, "--md5-key-file", tmp_path / "key")
    set_md5(proxy.router, "127.0.0.1", "secret")
    neighbour = Speaker.connect(lab.host, proxy.address, proxy.port, md5="secret")
    router = Speaker.accept(lab.host, proxy.router)
    establish(neighbour, bgp.open_message(NEIGHBOUR_AS), router, bgp.open_message(ROUTER_AS))
    proxy.restart()
    deliver(neighbour, router, ROUTES)
    assert router.tags() == STATES


def test_a_successor_applies_its_own_policy(proxy):
    neighbour, router = tagged_session(proxy)
    proxy.restart(signal.SIGTERM, "--invalid", "withdraw")
    router.receive_until(lambda: "invalid" not in router.tags().values())
    assert router.tags() == {prefix: tag for prefix, tag in STATES.items() if tag != "invalid"}
    assert_alive(neighbour, router)


def test_a_successor_without_a_table_leaves_no_route_behind(proxy, table):
    neighbour, router = tagged_session(proxy)
    table.unlink()
    proxy.restart(signal.SIGKILL, "--invalid", "withdraw")
    deliver(neighbour, router, bgp.update(["198.51.100.0/24"], [NEIGHBOUR_AS, 1]))
    compile_table(table, *VRPS)
    router.receive_until(lambda: router.tags() == {
        "203.0.113.0/24": "not-found", "2001:db8:100::/48": "valid",
        "2001:db8:200::/48": "not-found"})


def test_what_an_end_said_before_it_closed_meanwhile_is_passed_on(proxy):
    neighbour, router = tagged_session(proxy)
    proxy.process.stop()
    neighbour.send(CEASE)
    neighbour.socket.close()
    proxy.succeed()
    assert (router.receive(), router.receive()) == (CEASE, None)
    router.socket.close()
    wait_for(lambda: not states_in(proxy.folder), "the state to be deleted")


def test_a_reset_meanwhile_closes_the_other_end(proxy):
    neighbour, router = tagged_session(proxy)
    proxy.process.stop()
    router.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    router.socket.close()
    proxy.succeed()
    assert_ended(neighbour)


def change_a_route(path):
    path.write_bytes(path.read_bytes().replace(bytes([203, 0, 113]), bytes([203, 0, 114])))


def change_the_version(path):
    with path.open("r+b") as file:
        file.seek(8)
        file.write(struct.pack("I", 99))


@pytest.mark.parametrize("spoil,reason", [
    (os.unlink, "its state is missing"), (change_a_route, "it is damaged"),
    (lambda path: os.truncate(path, 4096), "it is damaged"), (change_the_version, "version 99"),
    (lambda path: path.chmod(0o666), "not private")])
def test_a_session_with_unusable_state_is_reset_and_no_other(proxy, spoil, reason):
    spoilt, sound = tagged_session(proxy), tagged_session(proxy)
    proxy.process.stop(signal.SIGKILL)
    spoil(states_in(proxy.folder)[0])
    proxy.succeed()
    for speaker in spoilt:
        with pytest.raises(ConnectionResetError):
            speaker.receive()
    assert_alive(*sound)
    assert re.search(rf"with 127.0.0.1:\d+ and .* is reset: .*{reason}", proxy.process.log())
    assert proxy.metric("proxy_inherited_sessions_total", outcome="reset") == 1
    assert len(states_in(proxy.folder)) == 1


def test_sessions_end_when_the_whole_folder_is_removed(proxy):
    speakers = tagged_session(proxy)
    proxy.process.stop()
    for path in proxy.folder.iterdir():
        path.unlink()
    proxy.folder.rmdir()
    proxy.succeed()
    assert_ended(*speakers)


def test_a_session_that_two_successors_crashed_on_is_reset(proxy):
    speakers = tagged_session(proxy)
    for _ in range(3):
        assert_alive(*speakers)
        resource.prlimit(proxy.process.pid, resource.RLIMIT_CORE, (0, 0))
        proxy.restart(signal.SIGABRT)
    assert_ended(*speakers)
    assert "2 successors crashed on it" in proxy.process.log()


def test_without_a_successor_in_time_sessions_are_closed_and_nothing_stays(lab, table):
    proxy = KeptProxy(lab, table, "--keep-sessions", "1s")
    speakers, holder = tagged_session(proxy), holder_of(proxy.process)
    proxy.process.stop(signal.SIGKILL)
    assert_ended(*speakers)
    wait_for(lambda: has_ended(holder), "the holder to end")
    assert not states_in(proxy.folder)


def test_sigint_ends_sessions_at_once(proxy):
    speakers, holder = tagged_session(proxy), holder_of(proxy.process)
    assert proxy.process.stop(signal.SIGINT) == 0
    assert_ended(*speakers)
    assert not states_in(proxy.folder)
    wait_for(lambda: has_ended(holder), "the holder to end")


@pytest.mark.parametrize("flags,reason", [(("--keep-sessions", "0"), "keep-sessions is off"),
                                          (("--neighbour", "127.0.0.9"), "no longer a neighbour")])
def test_a_successor_that_does_not_want_a_session_resets_it(proxy, flags, reason):
    speakers = tagged_session(proxy)
    proxy.restart(signal.SIGTERM, *flags)
    assert_ended(*speakers)
    assert reason in proxy.process.log() and not states_in(proxy.folder)


def test_a_holder_that_ends_is_replaced(proxy):
    speakers = tagged_session(proxy)
    os.kill(holder_of(proxy.process), signal.SIGKILL)
    proxy.process.wait_for_log("holds the sockets", 2)
    assert_alive(*speakers)
    proxy.restart()
    assert_alive(*speakers)


def test_a_successor_that_cannot_start_leaves_the_sessions_for_the_next(lab, proxy):
    speakers = tagged_session(proxy)
    proxy.process.stop()
    with listen(lab.host, proxy.address, proxy.port):
        assert "cannot listen" in rovplane("proxy", *proxy.flags, status=1).stderr
    proxy.succeed()
    assert_alive(*speakers)


def test_the_state_is_private_and_has_one_owner(lab, proxy, table):
    speakers = tagged_session(proxy)
    for path in (proxy.folder, *states_in(proxy.folder)):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0
    second = rovplane("proxy", *proxy.flags, "--listen", f"127.0.0.1:{free_port()}", status=1)
    assert "another process keeps its sessions there" in second.stderr
    tagged_session(LoopbackProxy(lab, table))
    proxy.restart()
    assert_alive(*speakers)


def test_a_session_that_fills_run_dir_is_closed_and_no_other(root, lab, table, tmp_path):
    router_port, port = free_port(), free_port()
    listener = listen(lab.host, "127.0.0.1", router_port)
    (small := tmp_path / "small").mkdir()
    process = lab.host.start(
        "unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=400k none "$0" && exec "$@"',
        small, ROVPLANE, "proxy", "--table", table, "--run-dir", small, "--keep-sessions", "1s",
        "--listen", f"127.0.0.1:{port}", "--upstream", f"127.0.0.1:{router_port}")
    sessions = []
    for _ in range(2):
        sessions.append((Speaker.connect(lab.host, "127.0.0.1", port),
                         Speaker.accept(lab.host, listener)))
        establish(sessions[-1][0], bgp.open_message(NEIGHBOUR_AS),
                  sessions[-1][1], bgp.open_message(ROUTER_AS))
    with pytest.raises((AssertionError, ConnectionError)):
        for n in range(1000):
            deliver(*sessions[0], bgp.update([f"10.{n >> 8}.{n & 255}.0/24"], PATH,
                                             attributes=bgp.attribute(0xc0, 200, bytes(3000))))
    assert "no more room in run-dir" in process.log()
    deliver(*sessions[1], ROUTES)
    assert sessions[1][1].tags() == STATES


@pytest.mark.plain_build  # the sanitizers map terabytes
def test_sessions_are_kept_in_a_limited_address_space(lab, table):
    proxy = KeptProxy(lab, table)
    resource.prlimit(proxy.process.pid, resource.RLIMIT_AS, (1 << 30, 1 << 30))
    sessions = [tagged_session(proxy) for _ in range(4)]
    proxy.restart()
    for speakers in sessions:
        assert_alive(*speakers)


class DescriptorStore:
    """Stands for systemd, as sd_notify(3) and sd_listen_fds(3) describe it."""

    def __init__(self, lab, path):
        self.lab, self.stored = lab, []
        self.socket = lab.host.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(path))
        self.socket.settimeout(60)
        self.environment = {**os.environ, "NOTIFY_SOCKET": str(path)}

    def receive_until(self, wanted):
        lines = []
        while wanted not in lines:
            text, fds, _, _ = socket.recv_fds(self.socket, 1000, 10)
            lines = text.decode().splitlines()
            name = dict(line.split("=", 1) for line in lines).get("FDNAME")
            if "FDSTOREREMOVE=1" in lines:
                self.stored = [entry for entry in self.stored if entry[0] != name]
            self.stored[:0] = [(name, socket.socket(fileno=fd)) for fd in fds[::-1]]

    def start(self, *flags):
        def place():
            copies = [fcntl.fcntl(sock, fcntl.F_DUPFD_CLOEXEC, 900) for _, sock in self.stored]
            for number, fd in enumerate(copies, 3):
                os.dup2(fd, number)

        names = ":".join(name for name, _ in self.stored)
        process = self.lab.host.start(
            "sh", "-c", 'LISTEN_PID=$$ exec "$@"', "sh", ROVPLANE, "proxy", *flags, close_fds=False,
            env={**self.environment, "LISTEN_FDS": str(len(self.stored)), "LISTEN_FDNAMES": names},
            preexec_fn=place)
        self.receive_until("READY=1")
        return process


def test_under_systemd_the_sockets_are_in_its_store(lab, table, tmp_path):
    systemd = DescriptorStore(lab, tmp_path / "notify")
    proxy = KeptProxy(lab, table, env=systemd.environment)
    first, second = tagged_session(proxy), tagged_session(proxy)
    for _ in range(2):
        systemd.receive_until("FDSTORE=1")
    proxy.process.stop(signal.SIGKILL)
    assert not (proxy.folder / "holder").exists()

    systemd.start(*proxy.flags)
    assert_alive(*first)
    for speaker in first:
        speaker.socket.close()
    systemd.receive_until("FDSTOREREMOVE=1")
    assert [name for name, _ in systemd.stored] == ["s2", "s2"]
    assert_alive(*second)


def test_a_restart_takes_no_route_from_the_routers_kernel(root, lab, table):
    outside, inside = lab.namespace(), lab.namespace()
    connect(outside, "eth0", inside, "eth0")
    outside.add_addresses("eth0", "192.0.2.1/24", "192.0.2.3/24", "192.0.2.4/24")
    inside.add_addresses("eth0", "192.0.2.2/24")
    kept_folder(lab)
    flags = ("--table", table, "--keep-sessions", "2m", "--listen", "192.0.2.4:1179",
             "--upstream", "192.0.2.2", "--upstream-source", "192.0.2.3")
    process = start_proxy(outside, *flags)
    router = Bird(inside, f"""
        router id 192.0.2.2; protocol device {{}} protocol kernel {{ ipv4 {{ export all; }}; }}
        protocol bgp {{ local 192.0.2.2 as {ROUTER_AS}; neighbor 192.0.2.3 as {NEIGHBOUR_AS};
            passive; graceful restart on; ipv4 {{ import all; export none; }}; }}""")
    routes = "".join(f"route 10.{n >> 8}.{n & 255}.0/24 blackhole;" for n in range(5000))
    neighbour = Bird(outside, f"""
        router id 192.0.2.1; protocol device {{}} protocol static {{ ipv4; {routes} }}
        protocol bgp {{ local 192.0.2.1 as {NEIGHBOUR_AS};
            neighbor 192.0.2.4 port 1179 as {ROUTER_AS};
            multihop; connect delay time 1; connect retry time 1; error wait time 1, 2;
            graceful restart on; ipv4 {{ import none; export all; }}; }}""")
    wait_for(lambda: inside.run("ip", "route").stdout.count("proto bird") == 5000, "the routes")
    monitor = inside.start("ip", "-rcvbuf", 50000000, "monitor", "route")
    wait_for(lambda: inside.ip("route add blackhole 203.0.113.0/24", "route del 203.0.113.0/24")
             or "Deleted" in monitor.log(), "the monitor to start")

    for number in (signal.SIGTERM, signal.SIGKILL):
        process.stop(number)
        process = start_proxy(outside, *flags)
    compile_table(table, f"AS{NEIGHBOUR_AS},10.0.0.0/8,24")
    wait_for(lambda: router.count_tagged("valid") == 5000, "the new tags")
    inside.ip("route add blackhole 198.51.100.0/24")
    monitor.wait_for_log("198.51.100.0/24")
    assert "Deleted 10." not in monitor.log() and neighbour.established() == 1
    assert "session resumed" in process.log() and "session up" not in process.log()
