"""Real RTR clients. Each is started on a cache, and gives a function that lists its VRPs."""

import re
from collections.abc import Callable

from harness.network import Namespace
from harness.routers import Bird, Frr, GoBgp

Listing = Callable[[], set[str]]


def bird(namespace: Namespace, host: str, port: int) -> Listing:
    router = Bird(namespace, f"""
        router id 192.0.2.1;
        roa4 table r4; roa6 table r6;
        protocol rpki {{
            roa4 {{ table r4; }}; roa6 {{ table r6; }}; remote {host} port {port};
        }}
    """)
    return lambda: {f"{asn},{prefix},{max_length}" for prefix, max_length, asn in re.findall(
        r"(\S+/\d+)-(\d+) (AS\d+)", router.ask("show route table r4 table r6"))}


def frr(namespace: Namespace, host: str, port: int) -> Listing:
    transport = "tcp" if Frr.version() >= 10 else ""
    router = Frr(namespace, f"rpki\nrpki cache {transport} {host} {port} preference 1\nexit\n",
                 "-M", "rpki", "-p", 0)
    return lambda: {f"AS{asn},{address}/{length},{max_length}"
                    for address, length, max_length, asn in re.findall(
                        r"(\S+) +(\d+) - +(\d+) +(\d+)", router.ask("show rpki prefix-table"))}


def gobgp(namespace: Namespace, host: str, port: int) -> Listing:
    router = GoBgp(namespace, f"""
        [global.config]
        as = 64496
        router-id = "192.0.2.1"
        port = -1
        [[rpki-servers]]
        config.address = "{host}"
        config.port = {port}
    """)

    return lambda: {f"AS{asn},{prefix},{max_length}" for family in ("ipv4", "ipv6")
                    for prefix, max_length, asn in re.findall(
                        r"(\S+/\d+) +(\d+) +(\d+)", router.ask(f"rpki table -a {family}"))}


def rtrclient(namespace: Namespace, host: str, port: int) -> Listing:
    client = namespace.start("stdbuf", "-oL", "rtrclient", "-p", "tcp", host, port)

    def vrps() -> set[str]:
        signs = {f"AS{asn},{address}/{length},{max_length}": sign
                 for sign, address, length, max_length, asn in re.findall(
                     r"^([+-]) (\S+) +(\d+) - +(\d+) +(\d+)", client.log(), re.MULTILINE)}
        return {vrp for vrp, sign in signs.items() if sign == "+"}

    return vrps
