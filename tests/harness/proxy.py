"""Starts `rovplane proxy`, and opens sessions through it."""

import os
import signal
from pathlib import Path
from typing import Any

from harness import bgp
from harness.network import Lab, Namespace, endpoint, free_port
from harness.process import Process
from harness.project import ROVPLANE
from harness.prometheus import metrics_of, status_of
from harness.speaker import Speaker, establish, listen

ROUTER_AS, NEIGHBOUR_AS = 64500, 64501
VRPS = ("AS64510,198.51.100.0/24,24", "AS64510,2001:db8:100::/40,48")
# What VRPS make of each prefix when it comes over PATH.
PATH = (NEIGHBOUR_AS, 64510)
STATES = {"198.51.100.0/24": "valid", "198.51.100.128/25": "invalid", "203.0.113.0/24": "not-found",
          "2001:db8:100::/48": "valid", "2001:db8:100::/56": "invalid",
          "2001:db8:200::/48": "not-found"}
KEEPALIVE = bgp.message(bgp.KEEPALIVE)


def start_proxy(namespace: Namespace, *flags: object, **options: Any) -> Process:
    process = namespace.start(ROVPLANE, "proxy", *flags, **options)
    process.wait_for_log("listening on")
    return process


class LoopbackProxy:
    """A proxy in front of a listener that stands for the router.

    `config` is the text of a config file, which `listen` and `upstream` are added to.
    """

    def __init__(self, lab: Lab, table: Path, *flags: object, config: str | None = None,
                 address: str = "127.0.0.1", **options: Any) -> None:
        self.host = lab.host
        self.address = address
        self.port = free_port()
        self.router = listen(self.host, address, free_port())
        self.config_path = table.with_name("proxy.conf")
        if config is not None:
            self.config_path.write_text(config)
            flags = ("--config", self.config_path, *flags)
        self.flags = ("--table", table, "--listen", endpoint(address, self.port),
                      "--upstream", endpoint(*self.router.getsockname()[:2]), *flags)
        self.process = start_proxy(self.host, *self.flags, **options)

    def call(self, source: str | None = None) -> Speaker:
        return Speaker.connect(self.host, self.address, self.port, source=source)

    def session(self, source: str | None = None, **offers: Any) -> tuple[Speaker, Speaker]:
        """The neighbour and the router of a new session. `offers` go into the router's OPEN."""
        neighbour, router = self.call(source), Speaker.accept(self.host, self.router)
        establish(neighbour, bgp.open_message(NEIGHBOUR_AS),
                  router, bgp.open_message(ROUTER_AS, **offers))
        return neighbour, router

    def metric(self, name: str, **labels: str) -> float:
        return metrics_of(self.process.pid).sum(f"rovplane_{name}", **labels)

    def status(self) -> dict[str, Any]:
        return status_of(self.process.pid)


def kept_folder(lab: Lab) -> Path:
    """Where proxies keep their sessions. A holder that is left there ends with the lab."""
    folder = Path(os.environ["ROVPLANE_RUN_DIR"], "proxy.sessions")
    lab.callback((folder / "holder").unlink, missing_ok=True)
    return folder


class KeptProxy(LoopbackProxy):
    """The same with keep-sessions, and its successors."""

    def __init__(self, lab: Lab, table: Path, *flags: object, **options: Any) -> None:
        self.folder = kept_folder(lab)
        super().__init__(lab, table, "--keep-sessions", "2m", *flags, **options)

    def succeed(self, *flags: object, **options: Any) -> None:
        """Starts a successor, with more flags, and waits until it has taken over."""
        self.process = start_proxy(self.host, *self.flags, *flags, **options)
        self.status()

    def restart(self, number: int = signal.SIGKILL, *flags: object) -> None:
        self.process.stop(number)
        self.succeed(*flags)


def deliver(sender: Speaker, receiver: Speaker, *messages: bytes) -> list[bytes]:
    """Sends messages and a keepalive, and returns all that arrives ahead of that keepalive."""
    sender.send(*messages, KEEPALIVE)
    arrived = []
    while (whole := receiver.receive()) != KEEPALIVE:
        assert whole, "the connection closed"
        arrived.append(whole)
    return arrived
