"""`rovplane run` on free loopback ports, with its store and its table in one folder."""

import http.client
import json
import re
import signal
import socket
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from harness import rtr
from harness.network import Lab, free_port
from harness.process import Process
from harness.project import ROVPLANE, rovplane, wait_for
from harness.prometheus import Metrics, metrics_of, status_of

CSV_HEADER = "ASN,IP Prefix,Max Length,Trust Anchor\n"


def replace_file(path: Path, text: str) -> Path:
    draft = path.with_suffix(".draft")
    draft.write_text(text)
    return draft.replace(path)


def write_vrps(path: Path, vrps: Iterable[str]) -> Path:
    """Each VRP is written as "AS64500,192.0.2.0/24,24"."""
    return replace_file(path, CSV_HEADER + "".join(f"{vrp},test\n" for vrp in vrps))


def vrps_of(*origins: int) -> list[str]:
    """For tests in which AS n has a ROA for 10.n.0.0/16."""
    return [f"AS{asn},10.{asn}.0.0/16,16" for asn in origins]


def write_export(path: Path, vrps: dict[str, int | None], **members: object) -> Path:
    """In rpki-client's JSON, each VRP with its expiry."""
    roas = []
    for vrp, expires in vrps.items():
        asn, prefix, max_length = vrp.split(",")
        roas.append({"asn": int(asn[2:]), "prefix": prefix, "maxLength": int(max_length),
                     "ta": "test", **({"expires": expires} if expires else {})})
    return replace_file(path, json.dumps({"roas": roas, **members}))


class Daemon(Process):
    """Ends with the lab, and must then end cleanly. Another in the same folder is a restart."""

    def __init__(self, lab: Lab, folder: Path, *flags: object, port: int | None = None,
                 **options: Any) -> None:
        self.lab, self.port, self.http_port = lab, port or free_port(), free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.store, self.table = folder / "store", folder / "table"
        super().__init__(ROVPLANE, "run", "--store", self.store, "--table", self.table,
                         "--rtr-listen", self.address,
                         "--http-listen", f"127.0.0.1:{self.http_port}", *flags, **options)
        lab.enter_context(self)
        self.wait_for_log("serving HTTP")

    def stop(self, number: int = signal.SIGTERM, timeout: float = 30) -> int:
        expects_success = number == signal.SIGTERM and self.running()
        status = super().stop(number, timeout)
        assert status == 0 or not expects_success, self.log()[-6000:]
        assert "Sanitizer" not in self.log(), self.log()[-6000:]
        return status

    def router(self, version: int = 2, source: str = "127.0.0.1") -> rtr.Router:
        router = rtr.Router(socket.create_connection(("127.0.0.1", self.port), rtr.TIMEOUT,
                                                     (source, 0)), version)
        self.lab.callback(router.close)
        return router

    def vrps(self) -> set[str] | None:
        """What it serves over RTR, or None for No Data."""
        router = self.router()
        response = router.reset_query()
        router.close()
        return set(response.vrps()) if response.end.type == rtr.END_OF_DATA else None

    def wait_for_vrps(self, *expected: str) -> None:
        wait_for(lambda: self.vrps() == set(expected), f"the VRPs {expected}")

    def wait_for_changes(self, *expected: tuple[str, str | None, str]) -> list[dict[str, Any]]:
        """The whole history, oldest first, must be these of (change, VRP, cause)."""
        def read() -> list[dict[str, Any]] | None:
            shown = rovplane("changes", "--store", self.store, "--format", "json").stdout
            changes = json.loads(shown)["changes"][::-1]
            return changes if len(changes) >= len(expected) else None

        changes = wait_for(read, f"the changes {expected}")
        assert tuple((change["change"],
                      change["prefix"] and "{asn},{prefix},{max_length}".format(**change),
                      change["cause"]) for change in changes) == expected, changes
        return changes

    def state_of(self, prefix: str, asn: int) -> str:
        """By the table, in another process."""
        answer = rovplane("check", "--table", self.table, input=f"{prefix} {asn}\n")
        return answer.stdout.split()[-1]

    def get(self, path: str) -> str:
        connection = http.client.HTTPConnection("127.0.0.1", self.http_port, timeout=60)
        with closing(connection):
            connection.request("GET", path)
            return connection.getresponse().read().decode()

    def status(self) -> dict[str, Any]:
        return status_of(self.pid)

    def metrics(self) -> Metrics:
        return metrics_of(self.pid)

    def reload(self, outcome: str = "reloaded the settings") -> None:
        count = self.log().count(outcome)
        self.send(signal.SIGHUP)
        self.wait_for_log(outcome, count + 1)

    def validating_pid(self) -> int:
        return int(re.findall(r"started the validating process, (\d+)", self.log())[-1])

    def memory(self, kind: str = "VmRSS") -> int:
        return memory_of(self.pid, kind)


def cpu_seconds(pid: int) -> float:
    """Of all threads, in the kernel too. The clock's number is that of clock_getcpuclockid(3)."""
    return time.clock_gettime(~pid << 3 | 2)


def memory_of(pid: int, kind: str) -> int:
    """In bytes."""
    return 1024 * int(re.findall(rf"{kind}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0])
