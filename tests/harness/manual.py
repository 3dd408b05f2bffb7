"""Follows a page of the manual as its reader would, on a host that lies in namespaces.

    host = Host(lab.namespace(), tmp_path)
    host.follow(part_of("tutorial.md", "## 3.", "## 5."))

In a `console` block each command is run until it prints the lines below it, where "..." stands
for any text, or on a line of its own for any lines. A block that begins with the comment
"/etc/FILE" becomes that file, and one with "add to /etc/FILE" is appended. Other blocks are
passed over.
"""

import re
import signal
import subprocess
import textwrap
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from harness.machine import Machine
from harness.network import Namespace
from harness.process import Process
from harness.project import BUILD, ROOT, run, wait_for

MOUNTS = """
    mount -t tmpfs tmpfs "$0" && mkdir "$0/upper" "$0/work"
    mount -t overlay overlay -o "lowerdir=/etc,upperdir=$0/upper,workdir=$0/work" /etc
    mkdir -p /etc/tals /etc/rovplane
    for folder in /etc/tals /etc/rovplane /run /var/lib; do mount -t tmpfs tmpfs $folder; done
    mkdir /run/bird /run/frr /run/openbgpd /run/rovplane /var/lib/frr /var/lib/rovplane
    cp "$1"/packaging/config/*.conf /etc/rovplane
    echo mounted && exec sleep infinity
"""
ROUTER_SERVICES = {
    "bird": "bird -f",
    "frr": "/usr/lib/frr/bgpd --no_zebra --skip_runas --limit-fds 1024 -M rpki "
           "-f /etc/frr/frr.conf",
    "openbgpd": "/usr/sbin/bgpd -d",
}


def part_of(page: str, start: str = "# ", end: str | None = None) -> str:
    """From the heading that begins with `start` to the one that begins with `end`."""
    text = "\n" + (ROOT / "docs" / page).read_text()
    text = text[text.index(f"\n{start}"):]
    return text[:text.index(f"\n{end}", 1)] if end else text


def shows(expected: str, output: str) -> bool:
    """Whether the output is what a page shows. Spacing and empty lines do not count."""
    def lines(text: str) -> list[str]:
        return [" ".join(line.split()) for line in text.splitlines() if line.strip()]

    pattern = "".join(r"(.*\n)*?" if line == "..." else
                      ".*".join(map(re.escape, line.split("..."))) + r"\n"
                      for line in lines(expected))
    return bool(re.fullmatch(pattern, "".join(f"{line}\n" for line in lines(output))))


class Reader(ABC):
    @abstractmethod
    def run(self, command: str, **options: Any) -> subprocess.CompletedProcess[str]:
        """Runs a shell command, which may begin with sudo. Errors go to its standard output."""

    @abstractmethod
    def systemctl(self, verb: str, name: str) -> None:
        ...

    def write(self, path: str, text: str, append: bool = False) -> None:
        self.run(f"sudo tee {'--append' * append} {path}", input=text)

    def enter(self, command: str, expected: str = "") -> None:
        """Repeats a command until it succeeds, and prints what is expected if that is given."""
        if service := re.fullmatch(r"sudo systemctl (.*) (\S+)", command):
            self.systemctl(*service.groups())
            return
        output = ""

        def done() -> bool:
            nonlocal output
            result = self.run(command, status=None)
            output = result.stdout
            return result.returncode == 0 and (not expected.strip() or shows(expected, output))

        try:
            wait_for(done, command)
        except AssertionError as error:
            raise AssertionError(f"{error}. It printed\n{output}and not\n{expected}") from None

    def follow(self, text: str) -> None:
        blocks = re.findall(r"^( *)```(\w*)\n(.*?)^\1```", text, re.MULTILINE | re.DOTALL)
        assert blocks
        for _, language, block in blocks:
            block = textwrap.dedent(block)
            if file := re.match(r"[#!] (add to )?(/etc/\S+)\n", block):
                self.write(file[2], block, append=bool(file[1]))
            elif language == "console":
                for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                    self.enter(*step.split("\n", 1))


class Host(Reader):
    """It has its own /etc, /run and /var/lib, and none of this machine's TALs. It has no systemd,
    so `systemctl` is played here with the packaged units' commands, and everything runs as root.
    """

    def __init__(self, network: Namespace, folder: Path) -> None:
        self.network = network
        self.services: dict[str, Process] = {}
        layers = folder / f"layers-{id(self)}"
        layers.mkdir()
        holder = network.start("unshare", "--mount", "sh", "-ec", MOUNTS, layers, ROOT)
        holder.wait_for_log("mounted\n")
        self._shell = ["nsenter", "--mount", "--net", "--target", holder.pid,
                       "env", "-u", "ROVPLANE_RUN_DIR", f"PATH={BUILD}:/usr/sbin:/usr/bin",
                       "bash", "-o", "pipefail", "-c"]

    def run(self, command: str, **options: Any) -> subprocess.CompletedProcess[str]:
        return run(*self._shell, f"exec 2>&1; {command.removeprefix('sudo ')}", **options)

    def systemctl(self, verb: str, name: str) -> None:
        if verb == "reload":
            service = self.services[name]
            reloads = service.log().count("reloaded")
            self.run(self._unit_line(name, "ExecReload"))
            service.send(signal.SIGHUP)
            service.wait_for_log("reloaded", reloads + 1)
            assert "the last good settings stay" not in service.log()
            return
        assert verb in ("enable --now", "restart"), verb
        if name in self.services:
            self.services[name].stop()
        command = ROUTER_SERVICES.get(name) or self._unit_line(name, "ExecStart")
        self.services[name] = self.network.lab.host.start(*self._shell, f"exec {command}")

    @staticmethod
    def _unit_line(name: str, key: str) -> str:
        unit = (ROOT / f"packaging/systemd/{name}.service.in").read_text()
        line = re.search(rf"^{key}=@bindir@/(.*)", unit, re.MULTILINE)[1]
        return line.replace("@config_dir@", "/etc/rovplane")


class PackagedHost(Reader):
    """A Debian under systemd, in which a command without sudo runs as an ordinary user."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.network = machine, machine.network

    def run(self, command: str, **options: Any) -> subprocess.CompletedProcess[str]:
        user = "setpriv --reuid=65534 --regid=65534 --clear-groups "
        stages = [stage.removeprefix("sudo ") if stage.startswith("sudo ") else user + stage
                  for stage in command.split(" | ")]
        return self.machine.run("bash", "-o", "pipefail", "-c",
                                "exec 2>&1; " + " | ".join(stages), **options)

    def systemctl(self, verb: str, name: str) -> None:
        self.run(f"sudo systemctl {verb} {name}")
