"""Unmodified BIRD, FRR, GoBGP and OpenBGPD, each started from a config text and ended with its lab.

    router = Bird(namespace, Bird.config(Peering(64500, "10.0.0.2", 64501, "10.0.0.1")))
    router.wait_for_tags({"192.0.2.0/24": "valid"})

`wrapper` goes before the router's command: for joining a cgroup, say.
"""

import json
import pwd
import re
import socket
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from harness import bgp
from harness.network import Namespace
from harness.project import run, wait_for


@dataclass
class Peering:
    """One session for both families that accepts all routes. `announce` is not for GoBGP."""

    local_as: int
    local_address: str
    peer_as: int
    peer_address: str
    local_port: int = 179
    peer_port: int = 179
    passive: bool = False
    password: str | None = None
    announce: Sequence[str] = ()

    @property
    def router_id(self) -> str:
        last = socket.inet_pton(socket.AF_INET6 if ":" in self.local_address else socket.AF_INET,
                                self.local_address)[-1]
        return f"10.{self.local_as >> 8 & 255}.{self.local_as & 255}.{last}"


class Router(ABC):
    def __init__(self, namespace: Namespace, config: str, *arguments: object,
                 wrapper: Sequence[object] = ()) -> None:
        """`arguments` are added to the router's command line."""
        self.folder = Path(namespace.lab.enter_context(tempfile.TemporaryDirectory(prefix="bgp-")))
        self.config_path = self.folder / "config"
        self.config_path.write_text(config)
        self.control = self.folder / "bgpd.vty"
        self.process = namespace.start(*wrapper, *self._command(), *arguments)
        wait_for(self._answers, f"{type(self).__name__} to start")

    def _answers(self) -> bool:
        assert self.process.running(), self.process.log()
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(self.control)) == 0

    def _converse(self, request: str, end: bytes) -> str:
        """Asks on the control socket, and reads until the answer's tail matches `end`."""
        answer = bytearray()
        with socket.socket(socket.AF_UNIX) as control:
            control.settimeout(120)
            control.connect(str(self.control))
            control.sendall(request.encode())
            while not re.search(end, answer[-1024:], re.DOTALL):
                data = control.recv(1 << 20)
                assert data, f"no whole answer to {request!r}: {answer[-1000:]!r}"
                answer += data
        return answer.decode()

    @abstractmethod
    def _command(self) -> list[object]:
        ...

    @staticmethod
    @abstractmethod
    def config(peering: Peering) -> str:
        ...

    @abstractmethod
    def ask(self, command: str) -> str:
        """The answer to a command in the router's own language."""

    @abstractmethod
    def established(self) -> int:
        """How many sessions are up."""

    @abstractmethod
    def routes(self) -> dict[str, bgp.Route]:
        """The routes learned over BGP, one a prefix."""

    @abstractmethod
    def count(self) -> int:
        """How many routes were learned over BGP. Cheap for a full table too."""

    def tags(self) -> dict[str, str]:
        return bgp.tags_of(self.routes())

    def wait_established(self, sessions: int = 1) -> None:
        wait_for(lambda: self.established() >= sessions, "the BGP session")

    def wait_for_tags(self, expected: dict[str, str], timeout: float = 60) -> None:
        try:
            wait_for(lambda: self.tags() == expected, "the routes", timeout)
        except AssertionError:
            wrong = sorted(self.tags().items() ^ expected.items())
            raise AssertionError(f"{len(wrong)} differences, such as {wrong[:20]}") from None


def _large_communities(text: str) -> list[bgp.LargeCommunity]:
    found = re.findall(r"(\d+)[:, ]+(\d+)[:, ]+(\d+)", text)
    return [(int(asn), int(function), int(parameter)) for asn, function, parameter in found]


class Bird(Router):
    def _command(self) -> list[object]:
        return ["bird", "-f", "-c", self.config_path, "-s", self.control]

    @staticmethod
    def config(peering: Peering) -> str:
        def static(family: str) -> str:
            routes = "".join(f"route {prefix} blackhole;\n" for prefix in peering.announce
                             if (":" in prefix) == (family == "ipv6"))
            return f"protocol static {{ {family}; {routes} }}"

        password = f'password "{peering.password}";' if peering.password else ""
        policy = "import all; export where source = RTS_STATIC;"
        host = peering.local_as % 250 + 1
        return f"""
            # BIRD 3 gets slower with each line that it logs. A real table would draw a remark on
            # each UPDATE, and warnings if next hops resolved through its default route.
            log stderr {{ info, warning, error, auth, fatal, bug }};
            ipv4 table igp4; ipv6 table igp6;
            router id {peering.router_id};
            protocol device {{}}
            {static("ipv4")}
            {static("ipv6")}
            protocol bgp session {{
                local {peering.local_address} port {peering.local_port} as {peering.local_as};
                neighbor {peering.peer_address} port {peering.peer_port} as {peering.peer_as};
                multihop; strict bind; passive {"on" if peering.passive else "off"}; {password}
                connect delay time 1; connect retry time 2; error wait time 1, 2;
                ipv4 {{ {policy} igp table igp4; next hop address 198.18.0.{host}; }};
                ipv6 {{ {policy} igp table igp6; next hop address 2001:db8:ffff::{host}; }};
            }}
        """

    def ask(self, command: str) -> str:
        # The greeting and the answer each end with a line whose code is followed by a space.
        answer = self._converse(f"{command}\n", rb"\n[089]\d{3} [^\n]*\n$")
        assert not re.search(r"^9\d{3} ", answer, re.MULTILINE), answer
        return re.sub(r"^(\d{4}[ -]| )", "", answer.partition("\n")[2], flags=re.MULTILINE)

    def established(self) -> int:
        return len(re.findall(r" BGP .* Established", self.ask("show protocols")))

    def routes(self) -> dict[str, bgp.Route]:
        routes: dict[str, bgp.Route] = {}
        route = bgp.Route()
        for line in self.ask("show route where source = RTS_BGP all").splitlines():
            name, _, value = line.partition(": ")
            if name in ("\tBGP.as_path", "\tbgp_path"):  # in BIRD 2 and 3
                route.path = [int(asn) for asn in re.findall(r"\d+", value)]
            elif name in ("\tBGP.ext_community", "\tbgp_ext_community"):
                route.tags = [bgp.STATES[int(state)]
                              for state in re.findall(r"generic, 0x43000000, 0x(\d)", value)]
            elif name in ("\tBGP.large_community", "\tbgp_large_community"):
                route.large_communities = _large_communities(value)
            elif not line.startswith("\t"):
                route = bgp.Route()
                if "/" in (prefix := line.partition(" ")[0]):
                    routes[prefix] = route
        return routes

    def count(self, where: str = "true") -> int:
        answer = self.ask(f"show route where source = RTS_BGP && ({where}) count")
        return int(re.findall(r"(\d+) of \d+ routes", answer)[-1])

    @staticmethod
    def tagged(state: str) -> str:
        """The condition that a route carries that state and no other."""
        return " && ".join(
            f"(generic, 0x43000000, {value}) {'~' if name == state else '!~'} bgp_ext_community"
            for value, name in enumerate(bgp.STATES))

    def count_tagged(self, state: str) -> int:
        return self.count(self.tagged(state))


class Frr(Router):
    """bgpd alone. Add the arguments "-M", "rpki" for its RTR client, or "-p", PORT to listen."""

    def _command(self) -> list[object]:
        return ["/usr/lib/frr/bgpd", "--no_zebra", "--skip_runas", "--vty_port", 0,
                "--log", "stdout", "--vty_socket", self.folder, "-f", self.config_path,
                "-i", self.folder / "pid", "--limit-fds", 1024,
                # With no zebra to name an IPv6 address, FRR 10 would refuse IPv6 routes over IPv4.
                *["--v6-with-v4-nexthops"] * (self.version() >= 10)]

    @staticmethod
    @cache
    def version() -> int:
        return int(re.search(r"version (\d+)", run("/usr/lib/frr/bgpd", "--version").stdout)[1])

    @staticmethod
    def config(peering: Peering) -> str:
        neighbor = f"neighbor {peering.peer_address}"
        lines = [f"router bgp {peering.local_as}", f"bgp router-id {peering.router_id}",
                 "no bgp ebgp-requires-policy", "no bgp network import-check",
                 f"{neighbor} remote-as {peering.peer_as}", f"{neighbor} port {peering.peer_port}",
                 f"{neighbor} update-source {peering.local_address}",
                 f"{neighbor} timers connect 1", f"{neighbor} disable-connected-check"]
        lines += [f"{neighbor} passive"] * peering.passive
        lines += [f"{neighbor} password {peering.password}"] * bool(peering.password)
        for family in ("ipv4", "ipv6"):
            lines += [f"address-family {family} unicast", f"{neighbor} activate"]
            lines += [f"network {prefix}" for prefix in peering.announce
                      if (":" in prefix) == (family == "ipv6")]
            lines += ["exit-address-family"]
        return "\n".join(lines) + "\n"

    def ask(self, command: str) -> str:
        return self._converse(f"{command}\0", rb"\0\0\0.$")[:-4]

    def _peers(self) -> list[dict[str, Any]]:
        return list(json.loads(self.ask("show bgp neighbors json") or "{}").values())

    def established(self) -> int:
        return sum(peer["bgpState"] == "Established" for peer in self._peers())

    def routes(self) -> dict[str, bgp.Route]:
        routes = {}
        for family in ("ipv4", "ipv6"):
            table = json.loads(self.ask(f"show bgp {family} unicast json detail") or "{}")
            for prefix, entries in table.get("routes", {}).items():
                for entry in entries["paths"] if "paths" in entries else entries:  # FRR 10, or 8
                    if "aspath" in entry and not entry.get("sourced"):
                        routes[prefix] = self._route(entry)
        return routes

    @staticmethod
    def _route(entry: dict[str, Any]) -> bgp.Route:
        def text(name: str) -> str:
            return entry.get(name, {}).get("string", "")

        return bgp.Route([int(asn) for asn in re.findall(r"\d+", text("aspath"))],
                         re.findall(r"OVS:(\S+)", text("extendedCommunity")),
                         _large_communities(text("largeCommunity")))

    def count(self) -> int:
        return sum(family["acceptedPrefixCounter"] for peer in self._peers()
                   for family in peer["addressFamilyInfo"].values())


class GoBgp(Router):
    ESTABLISHED = 6

    def _command(self) -> list[object]:
        return ["gobgpd", "-t", "toml", "-f", self.config_path, "--pprof-disable",
                "--api-hosts", f"unix://{self.control}"]

    @staticmethod
    def config(peering: Peering) -> str:
        return f"""
            [global.config]
            as = {peering.local_as}
            router-id = "{peering.router_id}"
            port = {peering.local_port}
            local-address-list = ["{peering.local_address}"]
            [[neighbors]]
            config.neighbor-address = "{peering.peer_address}"
            config.peer-as = {peering.peer_as}
            config.auth-password = "{peering.password or ""}"
            timers.config.connect-retry = 1
            transport.config.local-address = "{peering.local_address}"
            transport.config.remote-port = {peering.peer_port}
            transport.config.passive-mode = {str(peering.passive).lower()}
            afi-safis = [{{config.afi-safi-name = "ipv4-unicast"}},
                         {{config.afi-safi-name = "ipv6-unicast"}}]
        """

    def ask(self, command: str) -> str:
        """Empty until the router has read its config."""
        return run("gobgp", "--target", f"unix://{self.control}", *command.split(),
                   status=None).stdout

    def _json(self, command: str) -> Any:
        def in_time() -> list[str]:
            """The client gives up on connecting after a second, which a busy machine may need."""
            assert self.process.running(), self.process.log()[-3000:]
            answer = self.ask(f"--json {command}")
            return [] if "context deadline exceeded" in answer else [answer]

        answer, = wait_for(in_time, "GoBGP to answer")
        return (json.loads(answer) if answer[:1] in ("{", "[") else None) or {}

    def established(self) -> int:
        return sum(peer["state"].get("session_state") == self.ESTABLISHED
                   for peer in self._json("neighbor"))

    def routes(self) -> dict[str, bgp.Route]:
        return {prefix: self._route({found["type"]: found for found in entry["attrs"]})
                for family in ("ipv4", "ipv6")
                for prefix, entries in self._json(f"global rib -a {family}").items()
                for entry in entries if entry.get("neighbor-ip")}

    @staticmethod
    def _route(attributes: dict[int, Any]) -> bgp.Route:
        def values(code: int, name: str = "value") -> list[dict[str, Any]]:
            return attributes.get(code, {}).get(name) or []

        return bgp.Route(
            [asn for segment in values(bgp.AS_PATH, "as_paths") for asn in segment["asns"]],
            [bgp.STATES[community["value"]] for community in values(bgp.EXTENDED_COMMUNITIES)
             if bytes([community["type"], community["subtype"]]) == bgp.TAG_TYPE],
            [(community["ASN"], community["LocalData1"], community["LocalData2"])
             for community in values(bgp.LARGE_COMMUNITIES)])

    def count(self) -> int:
        return sum(self._json(f"global rib summary -a {family}").get("num_path", 0)
                   for family in ("ipv4", "ipv6"))


class OpenBgpd(Router):
    """Needs root, and a namespace of the lab's: it opens the kernel's routing table.

    It removes RFC 8097 communities that come from another AS, so tag with large ones.
    """

    def __init__(self, namespace: Namespace, config: str, *arguments: object,
                 wrapper: Sequence[object] = ()) -> None:
        assert namespace is not namespace.lab.host
        Path(pwd.getpwnam("_openbgpd").pw_dir).mkdir(exist_ok=True)  # it confines itself there
        super().__init__(namespace, 'socket $control\nfib-update no\n' + config, *arguments,
                         wrapper=wrapper)

    def _command(self) -> list[object]:
        self.config_path.chmod(0o600)
        return ["/usr/sbin/bgpd", "-d", "-D", f'control="{self.control}"', "-f", self.config_path]

    @staticmethod
    def config(peering: Peering) -> str:
        networks = "".join(f"network {prefix}\n" for prefix in peering.announce)
        password = f'tcp md5sig password "{peering.password}"' if peering.password else ""
        return f"""
            AS {peering.local_as}
            router-id {peering.router_id}
            listen on {peering.local_address} port {peering.local_port}
            connect-retry 1
            {networks}
            neighbor {peering.peer_address} {{
                remote-as {peering.peer_as}
                local-address {peering.local_address}
                port {peering.peer_port}
                multihop 255
                announce IPv4 unicast
                announce IPv6 unicast
                {"passive" * peering.passive}
                {password}
            }}
            allow from any
            allow to any
        """

    def ask(self, command: str) -> str:
        return run("/usr/sbin/bgpctl", "-s", self.control, *command.split()).stdout

    def established(self) -> int:
        return sum(peer["state"] == "Established"
                   for peer in json.loads(self.ask("-j show summary")).get("neighbors", []))

    def routes(self) -> dict[str, bgp.Route]:
        """Those whose next hop is unreachable are included."""
        return {entry["prefix"]: bgp.Route(
            [int(asn) for asn in re.findall(r"\d+", entry["aspath"])],
            re.findall(r"ovs (\S+)", " ".join(entry.get("extended_communities", []))),
            _large_communities(" ".join(entry.get("large_communities", []))))
            for entry in json.loads(self.ask("-j show rib detail")).get("rib", [])
            if entry.get("source") != "announced" and not entry.get("announced")}

    def count(self) -> int:
        return len(self.routes())


def start_router(kind: type[Router], namespace: Namespace, peering: Peering,
                 **options: Any) -> Router:
    """A router of any kind with one session."""
    listening = ["-p", peering.local_port, "-l", peering.local_address] if kind is Frr else []
    return kind(namespace, kind.config(peering), *listening, **options)
