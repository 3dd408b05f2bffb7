"""The network of the manual's examples: a neighbour with three routes, and an RPKI for them."""

import re

from harness.manual import Host, part_of
from harness.network import connect
from harness.project import wait_for
from harness.routers import Bird
from testca import Rpki

VALID, INVALID, NOT_FOUND = "198.51.100.0/24", "198.51.100.128/25", "203.0.113.0/24"
ROUTES = {VALID, INVALID, NOT_FOUND}
QUICKLY = "connect delay time 1; connect retry time 1; error wait time 1, 1;"
PLAIN_BIRD = """
    router id 192.0.2.2; protocol device {{}}
    protocol bgp isp {{ local 192.0.2.2 as 64500; neighbor {} as 64501;
                        ipv4 {{ import all; export none; }}; }}"""


class Network:
    """One link with no way out, and the registries as a folder."""

    def __init__(self, lab, folder):
        self.lab, self.folder = lab, folder
        self.switch = lab.namespace()
        self.switch.ip("link add br0 up type bridge")
        self.rpki = Rpki()
        *_, self.ripe = (self.rpki.trust_anchor(name)
                         for name in ("afrinic", "apnic", "arin", "lacnic", "ripe"))
        self.ripe.roa(64501, VALID)
        self.rpki.write(folder)

    def join(self, *addresses):
        namespace, port = self.lab.namespace(), f"port{addresses[0].split('.')[-1]}"
        connect(namespace, "eth0", self.switch, port)
        self.switch.ip(f"link set {port} master br0")
        namespace.add_addresses("eth0", *(f"{address}/24" for address in addresses))
        return namespace

    def install_rovplane(self, *addresses):
        """Stands in for the tutorial's first two steps. tests/package installs the packages."""
        host = Host(self.join(*addresses), self.folder)
        use_test_rpki(host, self.folder)
        return host

    def run_rovplane(self, *addresses):
        host = self.install_rovplane(*addresses)
        host.follow(part_of("tutorial.md", "## 3.", "## 4."))
        return host

    def start_neighbour(self, peer):
        routes = "".join(f"route {prefix} blackhole;" for prefix in ROUTES)
        return Bird(self.join("192.0.2.1"), f"""
            router id 192.0.2.1; protocol device {{}} protocol static {{ ipv4; {routes} }}
            protocol bgp {{ local 192.0.2.1 as 64501; neighbor {peer} as 64500; {QUICKLY}
                            ipv4 {{ import none; export all; }}; }}""")

    def correct_the_roa(self):
        self.ripe.roa(64501, INVALID)
        self.rpki.write(self.folder)


def use_test_rpki(host, folder):
    """`folder` is the network's, as the host sees it."""
    host.run(f"sudo cp -rT {folder}/tals /etc/tals")
    host.write("/etc/rovplane/rovplane.conf", append=True,
               text=f"repo-dir = {folder}/repo\nrefresh = 1s\nrtr-notify-interval = 1s\n")


def wait_for_routes(host, command, expected):
    wait_for(lambda: set(re.findall(r"[\d.]+/\d+", host.run(command, status=None).stdout))
             == expected, f"{expected} from {command}")


def start_plain_bird(host):
    host.write("/etc/bird/bird.conf", PLAIN_BIRD.format("192.0.2.1"))
    host.systemctl("restart", "bird")
    wait_for_routes(host, "sudo birdc show route", ROUTES)
