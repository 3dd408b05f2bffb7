"""Unmodified grout and FRR under the preload library, with docs/dpdk-routers.md's config.

    feed ─ BIRD ── p0 [ grout, zebra, bgpd ] p1 ── host
"""

import csv
import json
import lzma
import os
import re
import shutil
import socket
import threading
import time

import pytest

from harness import bgp
from harness.dpdk import scratch_folder
from harness.preload import preload_environment
from harness.project import ROOT, rovplane, wait_for
from harness.prometheus import metrics_of, status_of
from harness.routers import Bird, Frr
from harness.speaker import Speaker

pytestmark = pytest.mark.skipif(not shutil.which("grout"), reason="needs Debian unstable's grout")

BIRD_AS, FRR_AS = 4200000001, 4200000002
NEIGHBOUR, ROUTER, GATEWAY, HOST = "192.0.2.1", "192.0.2.2", "203.0.113.1", "203.0.113.2"
# Routes beside the real ones. The ASPAs make a valley of the leaked one's path.
OWN, LEAKED = "198.51.100.0/24", "198.18.0.0/24"
OWNER, LEAK_PATH = 64510, [64496, 64497, 64498]
ASPAS = [{"customer_asid": asn, "providers": [64999]} for asn in (64496, 64498)]
PATIENCE = 900


def publish(table, data, owner):
    with lzma.open(data / "vrps/vrps.csv.xz", "rt") as rows:
        roas = [{"asn": asn, "prefix": prefix, "maxLength": int(longest)}
                for asn, prefix, longest, *_ in list(csv.reader(rows))[1:]]
    roas.append({"asn": owner, "prefix": OWN, "maxLength": 24})
    rovplane("compile", "--vrps", "-", "--table", table,
             input=json.dumps({"roas": roas, "aspas": ASPAS}))


def write_config(folder, table):
    page = (ROOT / "docs/dpdk-routers.md").read_text()
    text = re.sub(r"(?m)^   ", "", re.search(r"(?s)# router.conf\n(.*?)```", page)[1])
    (folder / "router.conf").write_text(
        f"table = {table}\n" + text.replace("0000:03:00.0", "net_tap0"))
    return folder / "router.conf"


class Grout:
    def __init__(self, lab, config):
        folder = scratch_folder(lab)
        folder.chmod(0o755)  # zebra runs as its own user
        self.neighbour, self.router, self.host = (lab.namespace() for _ in range(3))
        self.environment = {**os.environ, "GROUT_SOCK_PATH": str(folder / "grout.sock"),
                            "GROUT_OVERRIDE_DEFAULT_ROUTE": "1", "RUNTIME_DIRECTORY": str(folder)}
        self.process = self.router.start("grout", "--test-mode", "--metrics", ":0",
                                         "--socket-owner", "frr:frr",
                                         env=self.environment | preload_environment(config))
        wait_for((folder / "grout.sock").exists, "grout's socket")
        self.ask("route config set default rib4-routes 700000")
        for number, (far_end, own, other) in enumerate(((self.neighbour, ROUTER, NEIGHBOUR),
                                                        (self.host, GATEWAY, HOST))):
            self.ask(f"interface add port p{number} devargs net_tap{number},iface=cable{number}")
            self.ask(f"address add {own}/24 iface p{number}")
            self.router.ip(f"link set cable{number} netns {far_end.path}")
            far_end.ip(f"link set cable{number} address 02:00:00:00:00:0{number + 1} up",
                       f"address add {other}/24 dev cable{number}", f"route add default via {own}")

    def ask(self, command):
        return self.router.run("grcli", *command.split(), env=self.environment, timeout=300).stdout

    def fib(self):
        return set(re.findall(r"(?m)^.*?(\d+\.\d+\.\d+\.\d+/\d+) +bgp\b",
                              self.ask("route show max 0 ipv4")))


class FrrOnGrout(Frr):
    """bgpd, with a zebra whose data plane is grout."""

    def __init__(self, grout, config):
        self._grout = grout
        super().__init__(grout.router, config)
        # An orderly end would take the table out of grout again, which takes minutes.
        grout.router.lab.callback(self.process.popen.kill)
        grout.router.lab.callback(self._zebra.popen.kill)

    def _command(self):
        shared = ["--vty_port", 0, "--log", "stdout", "--vty_socket", self.folder, "--limit-fds",
                  1024, "--socket", self.folder / "zebra.api"]
        shutil.chown(self.folder, "frr")
        zebra = self._zebra = self._grout.router.start(
            "/usr/lib/frr/zebra", "-M", "dplane_grout", *shared,
            "-i", self.folder / "zebra.pid", env=self._grout.environment)
        wait_for(lambda: (self.folder / "zebra.api").exists() or not zebra.running(), "zebra")
        assert zebra.running(), zebra.log()
        return ["/usr/lib/frr/bgpd", *shared, "-f", self.config_path, "-i", self.folder / "pid"]

    def prefixes(self):
        return set(re.findall(r"(?m)^ *\S+ +(\d+\.\d+\.\d+\.\d+/\d+)",
                              self.ask("show bgp ipv4 unicast wide")))

    def neighbour(self):
        return json.loads(self.ask(f"show bgp neighbors {NEIGHBOUR} json"))[NEIGHBOUR]

    def accepted(self):
        return self.neighbour()["addressFamilyInfo"]["ipv4Unicast"].get("acceptedPrefixCounter")


class Traffic(threading.Thread):
    """A datagram every 10 ms from the neighbour to the host, through the attached port."""

    def __init__(self, grout):
        super().__init__(daemon=True)
        self.sender = grout.neighbour.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.receiver = grout.host.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.receiver.bind((HOST, 0))
        self.receiver.settimeout(2)
        self.ending, self.outcomes = threading.Event(), []
        wait_for(self.crosses, "grout to forward")

    def crosses(self):
        self.sender.sendto(b"x", self.receiver.getsockname())
        try:
            return self.receiver.recv(1) == b"x"
        except TimeoutError:
            return False

    def run(self):
        while not self.ending.is_set():
            self.outcomes.append((time.strftime("%X"), self.crosses()))
            time.sleep(0.01)


def acceptable_routes(bird, table):
    """Of BIRD's, those that are not invalid by origin, and whose path has no set."""
    listing = bird.ask("show route all")
    paths = dict(re.findall(r"(?m)^(\S+/\d+) .*\n(?:\t.*\n)*?\tbgp_path: (.*)", listing))
    asked = "".join(f"{prefix} {[BIRD_AS, *path.split()][-1]}\n"
                    for prefix, path in paths.items() if "{" not in path)
    answers = rovplane("check", "--table", table, input=asked, status=None).stdout.splitlines()
    return set(paths), {line.split()[0] for line in answers if line.split()[-1] != "invalid"}


def test_frr_and_grout_never_hold_an_invalid_route_and_grout_keeps_forwarding(root, data, lab,
                                                                              tmp_path):
    table = tmp_path / "table"
    publish(table, data, OWNER)
    grout = Grout(lab, write_config(tmp_path, table))
    traffic = Traffic(grout)
    lab.callback(traffic.ending.set)
    frr = FrrOnGrout(grout, f"""
        router bgp {FRR_AS}
         bgp router-id {ROUTER}
         no bgp ebgp-requires-policy
         neighbor {NEIGHBOUR} remote-as {BIRD_AS}
         neighbor {NEIGHBOUR} timers connect 1
        """)

    asn, stream = bgp.mrt_stream(data / "mrt/bgpdump/updates.et-header.2015.gz")
    bird = Bird(grout.neighbour, f"""
        log stderr {{ error, fatal }}; router id {NEIGHBOUR}; ipv4 table igp4;
        protocol device {{}}
        protocol bgp feed {{
            local 127.0.0.2 port 1179 as {BIRD_AS}; neighbor 127.0.0.1 as {asn}; multihop; passive;
            # The real table has a route on the test's own link.
            ipv4 {{ import where net !~ [{NEIGHBOUR}/32]; export none; igp table igp4; }};
        }}
        protocol bgp frr {{
            local {NEIGHBOUR} as {BIRD_AS}; neighbor {ROUTER} as {FRR_AS}; passive; disabled;
            ipv4 {{ import none; export all; next hop self; }};
        }}""")
    feed = Speaker.connect(grout.neighbour, "127.0.0.2", 1179, source="127.0.0.1")
    feed.establish(bgp.open_message(asn, "10.0.0.1", hold_time=0))
    feed.send(stream, bgp.update([LEAKED], [asn, *LEAK_PATH]), bgp.update([OWN], [asn, OWNER]))
    wait_for(lambda: "feed" in bird.ask(f"show route {OWN}"), "the last route", PATIENCE)
    sent, expected = acceptable_routes(bird, table)
    expected.remove(LEAKED)
    assert len(expected) > 400_000 and len(sent - expected) > 10_000

    traffic.start()
    bird.ask("enable frr")
    wait_for(lambda: time.sleep(1) or frr.accepted() >= len(expected), "the table in FRR", PATIENCE)
    assert frr.prefixes() == expected
    wait_for(lambda: time.sleep(5) or grout.fib() >= expected, "the table in grout", PATIENCE)
    assert grout.fib() == expected
    assert "is not a provider of" in rovplane("routes", LEAKED).stdout
    # So FRR was never sent one that was withdrawn later.
    assert metrics_of(grout.process.pid).sum("rovplane_session_retagged_routes_total") == 0

    for owner, is_held in ((64999, False), (OWNER, True)):
        publish(table, data, owner)
        wait_for(lambda: (OWN in grout.fib()) == is_held, "the changed ROA in grout's FIB",
                 PATIENCE)
    session = frr.neighbour()
    assert (session["connectionsEstablished"], session["connectionsDropped"]) == (1, 0)
    assert session["messageStats"]["routeRefreshSent"] == 0

    traffic.ending.set()
    traffic.join()
    lost = [moment for moment, crossed in traffic.outcomes if not crossed]
    assert len(traffic.outcomes) > 100 and lost == [], grout.process.log()
    print(f"{len(sent):,} routes sent, {len(expected):,} in FRR; {len(traffic.outcomes):,} "
          f"datagrams crossed; {status_of(grout.process.pid)['ports']}")
