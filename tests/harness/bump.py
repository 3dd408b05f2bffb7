"""Two hosts in network namespaces, with rovplane-dpdk in the cable between them."""

from pathlib import Path
from typing import Any

from harness import bgp, speaker
from harness.dpdk import Worker
from harness.network import Lab, connect

NEIGHBOUR_AS, ROUTER_AS = 64501, 64500
# The neighbour's, then the router's.
IPV4 = ("10.0.0.1", "10.0.0.2")
IPV6 = ("fd00::1", "fd00::2")
AF_PACKET = "net_af_packet{number},iface={name}"


class Bump:
    """The hosts each have an eth0; the worker's namespace has "outer" and "inner"."""

    def __init__(self, lab: Lab, mtu: int = 1500, cabled: bool = True) -> None:
        self.neighbour, self.middle, self.router = (lab.namespace() for _ in range(3))
        self.middle.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
        self.ends = ((self.neighbour, "outer"), (self.router, "inner"))
        if cabled:
            for host, name in self.ends:
                connect(host, "eth0", self.middle, name, mtu)
            self.add_addresses("eth0")

    def add_addresses(self, interface: str) -> None:
        for side, (host, _) in enumerate(self.ends):
            host.add_addresses(interface, f"{IPV4[side]}/24", f"{IPV6[side]}/64")

    def start(self, table: Path, *arguments: object, device: str = AF_PACKET,
              **options: Any) -> Worker:
        devices = ["--vdev=" + device.format(number=number, name=name)
                   for number, name in enumerate(("outer", "inner"))]
        return Worker(self.middle, devices, table, *arguments, **options)

    def lose(self, percent: int) -> None:
        """Drops that share of the TCP packets on each cable, in each direction."""
        rule = f"meta l4proto tcp numgen random mod 100 < {percent} counter drop"
        for host in (self.neighbour, self.router):
            host.run("nft", "--file", "-", input=f"""
                table netdev loss {{
                    chain in {{ type filter hook ingress device eth0 priority 0; {rule}; }}
                    chain out {{ type filter hook egress device eth0 priority 0; {rule}; }}
                }}""")

    def speakers(self, addresses: tuple[str, str] = IPV4, port: int = 179,
                 md5: str | None = None, asns: tuple[int, int] = (NEIGHBOUR_AS, ROUTER_AS),
                 ) -> tuple[speaker.Speaker, speaker.Speaker]:
        """An open session over the kernel's TCP: the neighbour's end, then the router's."""
        with speaker.listen(self.router, addresses[1], port) as listener:
            if md5:
                speaker.set_md5(listener, addresses[0], md5)
            neighbour = speaker.Speaker.connect(self.neighbour, addresses[1], port, md5=md5)
            router = speaker.Speaker.accept(self.router, listener)
        speaker.establish(neighbour, bgp.open_message(asns[0], IPV4[0]),
                          router, bgp.open_message(asns[1], IPV4[1]))
        return neighbour, router
