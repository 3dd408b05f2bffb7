"""Reads what a running command reports: Prometheus metrics, and `rovplane status`."""

import http.client
import json
import os
import re
import socket
from pathlib import Path
from typing import Any

from harness.project import rovplane, run, wait_for

SAMPLE = re.compile(r"^(\w+)(?:\{(.*)\})? (\S+)$", re.MULTILINE)
LABEL = re.compile(r'(\w+)="((?:[^"\\]|\\.)*)"')


class Metrics:
    def __init__(self, text: str) -> None:
        self.text = text
        self.samples = [
            (name, {label: json.loads(f'"{value}"', strict=False)
                    for label, value in LABEL.findall(labels)}, float(number))
            for name, labels, number in SAMPLE.findall(text)]

    def sum(self, name: str, /, **labels: str) -> float:
        """Adds up a family's samples that have these labels. The family must exist."""
        assert f"# TYPE {name} " in self.text, f"there is no metric {name}"
        return sum(value for family, own, value in self.samples
                   if family == name and labels.items() <= own.items())

    def check(self) -> None:
        """Fails unless promtool has no complaint, and each series comes once."""
        run("promtool", "check", "metrics", input=self.text)
        series = [(name, tuple(sorted(labels.items()))) for name, labels, _ in self.samples]
        assert series and len(series) == len(set(series)), self.text


def _get_metrics(connection: http.client.HTTPConnection) -> Metrics:
    try:
        connection.request("GET", "/metrics")
        response = connection.getresponse()
        assert response.status == 200
        return Metrics(response.read().decode())
    finally:
        connection.close()


def scrape(port: int, address: str = "127.0.0.1") -> Metrics:
    return _get_metrics(http.client.HTTPConnection(address, port, timeout=60))


def status_socket(pid: int, run_dir: Path | None = None) -> Path:
    folder = run_dir or Path(os.environ["ROVPLANE_RUN_DIR"])
    return wait_for(lambda: list(folder.glob(f"*-{pid}.sock")), "the status socket")[0]


def metrics_of(pid: int, run_dir: Path | None = None) -> Metrics:
    """Through the status socket, which needs no port and reaches into any network namespace."""
    connection = http.client.HTTPConnection("localhost")
    connection.sock = socket.socket(socket.AF_UNIX)
    connection.sock.settimeout(60)
    connection.sock.connect(str(status_socket(pid, run_dir)))
    return _get_metrics(connection)


def status_of(pid: int) -> dict[str, Any]:
    status_socket(pid)
    processes = json.loads(rovplane("status", "--json").stdout)["processes"]
    return next(process for process in processes if process["pid"] == pid)
