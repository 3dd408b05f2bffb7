"""What the daemon, the proxy and the workers do alike, since they share one skeleton."""

import signal
import socket

import pytest

from harness.dpdk import DpdkProgram
from harness.network import free_port
from harness.project import ROVPLANE, ROVPLANE_DPDK, compile_table
from harness.prometheus import metrics_of

RING_PORTS = ("--vdev", "net_ring0", "--vdev", "net_ring1")


class Service:
    def __init__(self, lab, folder, command):
        table = compile_table(folder / "table", "AS64500,192.0.2.0/24,24")
        self.config = folder / "config"
        self.settings = {
            "run": f"vrps = {folder}/absent\ntable = {folder}/published\nstore = {folder}/store\n"
                   "rtr-listen = none\nhttp-listen = none\n",
            "proxy": f"table = {table}\nlisten = 127.0.0.1:{free_port()}\n"
                     "upstream = 127.0.0.1:1\nneighbour = 127.0.0.2\n",
            "dpdk": f"table = {table}\nidle-sleep = 10000\n",
        }[command]
        self.lab, self.command = lab, command
        self.systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.systemd.bind(str(folder / "notify"))
        self.systemd.settimeout(60)

    def start(self, monkeypatch, *flags):
        self.config.write_text(self.settings)
        monkeypatch.setenv("NOTIFY_SOCKET", self.systemd.getsockname())
        flags = ("--config", self.config, *flags)
        if self.command == "dpdk":
            self.process = DpdkProgram(self.lab.host, ROVPLANE_DPDK, RING_PORTS, *flags).process
        else:
            self.process = self.lab.host.start(ROVPLANE, self.command, *flags)
        self.wait_for_notification(b"READY=1")

    def wait_for_notification(self, line):
        while line not in self.systemd.recv(4096).splitlines():
            pass

    def reload(self, more, outcome):
        self.config.write_text(self.settings + more)
        self.process.send(signal.SIGHUP)
        self.process.wait_for_log(outcome)
        return metrics_of(self.process.pid).sum("rovplane_reload_ok")


@pytest.mark.parametrize("command, key, value", [
    ("run", "http-timeout", "3s"), ("run", "metrics-listen", "127.0.0.1:1"),
    ("proxy", "table", "elsewhere"), ("proxy", "invalid-log-rate", "7"),
    ("dpdk", "run-dir", "elsewhere"), ("dpdk", "mtu", "1500")])
def test_a_reload_names_the_key_that_needs_a_restart(lab, tmp_path, monkeypatch, command, key,
                                                     value):
    service = Service(lab, tmp_path, command)
    service.start(monkeypatch)
    assert service.reload(f"{key} = {value}\n", f"a change of {key} needs a restart") == 0
    assert service.reload("", "reloaded the settings") == 1
    service.process.send(signal.SIGTERM)
    service.wait_for_notification(b"STOPPING=1")


def test_a_default_written_out_and_a_key_that_a_flag_overrides_are_no_change(lab, tmp_path,
                                                                             monkeypatch):
    service = Service(lab, tmp_path, "proxy")
    service.start(monkeypatch, "--table", tmp_path / "table")
    assert service.reload("invalid-log-rate = 100\ntable = other\n", "reloaded the settings") == 1
