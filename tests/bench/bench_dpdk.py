"""rovplane-dpdk: transit beside dpdk-testpmd, a full table through the worker, and a restart."""

import os
import re
import select
import signal
import socket
import struct
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from bench.inputs import Inputs
from bench.report import figure, heading, skipped
from bench.transit import TESTPMD_FLAGS, compare_transit, memory_folder
from harness import bgp
from harness.bump import AF_PACKET, IPV4, Bump
from harness.dpdk import KEEPALIVE, DpdkProgram, Worker
from harness.network import Lab
from harness.project import BUILD, ROVPLANE_DPDK, compile_table

TAGGING_ROUNDS = 15
RESTART_ROUNDS = 5
ENDINGS = (signal.SIGTERM, signal.SIGKILL)
SO_TIMESTAMP = 29
END = bgp.message(bgp.ROUTE_REFRESH, b"\xff\xfe\x00\x01")
# What 10 GbE carries of TCP payload: each 1448 bytes take 1538 on the wire.
LINE_RATE_GBITS = 10 * 1448 / 1538


def start_worker(table: Path, lab: Lab, devices: list[str], cpus: list[int]) -> DpdkProgram:
    return Worker(lab.host, devices, table, "--idle-sleep", 0, "--keep-sessions", 60,
                  "--run-dir", memory_folder(lab), cpus=cpus)


def tag_once(*paths: Path) -> dict[str, float]:
    with Lab() as lab:
        process = DpdkProgram(lab.host, BUILD / "tests/unit/dpdk/bench-worker", [], *paths,
                              memory_folder(lab)).process
        assert process.popen.wait(600) == 0, process.log()
        return {name: float(value)
                for name, value in re.findall(r"^(\w+)=(\S+)$", process.log(), re.MULTILINE)}


def tagging(inputs: Inputs, asn: int, stream: bytes) -> None:
    greeting, updates = inputs.scratch / "greeting", inputs.scratch / "updates"
    greeting.write_bytes(bgp.open_message(asn) + KEEPALIVE)
    updates.write_bytes(stream)
    other = compile_table(inputs.scratch / "other-table", "AS0,0.0.0.0/0,0", "AS0,::/0,0")
    rounds = [tag_once(inputs.table, other, greeting, updates) for _ in range(TAGGING_ROUNDS)]
    got = {name: min(each[name] for each in rounds) for name in rounds[0]}
    assert got["delivered"] and got["retagged"]
    count = len(bgp.split(stream)[0])
    gigabits = len(stream) * 8 / got["seconds"] / 1e9
    heading(f"A worker on ring ports: {count:,} UPDATEs, leaving {got['routes']:,.0f} routes")
    figure("the tagger alone", got["alone"] * 1e3, "ms")
    figure("with the splice, checksums, route store and keep-sessions", got["seconds"] * 1e3, "ms")
    figure("  against the tagger alone", got["seconds"] / got["alone"], "times", at_most=2.3)
    figure("  input", gigabits, "Gbit/s", at_least=10)
    figure("  messages", count / got["seconds"], "UPDATEs/s")
    figure("  of what 10 GbE carries", 100 * gigabits / LINE_RATE_GBITS, "%")
    figure("longest pause of transit while all routes turn invalid", got["longest"] * 1e6, "us")


def gap_in_transit(bump: Bump, restart: Callable[[], object]) -> float:
    """The longest time without a datagram, of one sent each millisecond, by the kernel's clock."""
    sender = bump.neighbour.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver = bump.router.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
    receiver.bind((IPV4[1], 0))
    arrivals: list[float] = []

    def exchange() -> None:
        sender.sendto(b"", receiver.getsockname())
        if select.select([receiver], [], [], 0.001)[0]:
            seconds, microseconds = struct.unpack("ll", receiver.recvmsg(1, 64)[1][0][2])
            arrivals.append(seconds + microseconds / 1e6)

    while not arrivals:
        exchange()
    with ThreadPoolExecutor() as pool:
        restarting = pool.submit(restart)
        while not restarting.done():
            exchange()
    restarting.result()
    restarted = time.time()
    while arrivals[-1] < restarted + 0.01:
        exchange()
    return max(later - earlier for earlier, later in zip(arrivals, arrivals[1:]))


def median_gap(bump: Bump, restart: Callable[[], object]) -> float:
    return median(gap_in_transit(bump, restart) for _ in range(RESTART_ROUNDS))


def start_testpmd(bump: Bump) -> DpdkProgram:
    devices = ["--vdev=" + AF_PACKET.format(number=number, name=name)
               for number, (_, name) in enumerate(bump.ends)]
    return DpdkProgram(bump.middle, "dpdk-testpmd", devices, "--stats-period=100", *TESTPMD_FLAGS,
                       lcores=2)


def restarts(inputs: Inputs, asn: int, stream: bytes) -> None:
    heading("How long transit stops in a restart, on net_af_packet, with that session kept")
    with Lab() as lab:
        bump = Bump(lab)
        flags = ("--keep-sessions", 60, "--run-dir", memory_folder(lab))
        workers = [bump.start(inputs.table, *flags)]
        neighbour, router = bump.speakers(asns=(asn, asn))
        with ThreadPoolExecutor() as pool:
            pool.submit(neighbour.send, stream, END)
            while not router.socket.recv(1 << 20).endswith(END[-4:]):
                continue

        def restart(ending: int) -> None:
            workers[-1].process.send(ending)
            workers[-1].process.popen.wait()
            workers.append(bump.start(inputs.table, *flags))
            workers[-1].process.wait_for_log("resumed")

        ours = {ending: median_gap(bump, partial(restart, ending)) for ending in ENDINGS}
        workers[-1].process.stop(signal.SIGINT)
        programs = [start_testpmd(bump)]

        def restart_testpmd(ending: int) -> None:
            programs[-1].process.send(ending)
            programs[-1].process.popen.wait()
            programs.append(start_testpmd(bump))

        for ending in ENDINGS:
            theirs = median_gap(bump, partial(restart_testpmd, ending))
            figure(f"after {ending.name}", ours[ending] * 1e3, "ms")
            figure("  dpdk-testpmd, which has nothing to take over", theirs * 1e3, "ms")


def run(inputs: Inputs) -> None:
    if not ROVPLANE_DPDK.exists():
        skipped("dpdk", "this build has no DPDK")
        return
    asn, stream = bgp.mrt_stream(inputs.mrt)
    tagging(inputs, asn, stream)
    heading("Transit of 64-byte frames in both directions, on one core")
    compare_transit(inputs, "rovplane-dpdk", partial(start_worker, inputs.table), (asn, stream),
                    target=94, target_while_tagging=94)
    if os.geteuid() == 0:
        restarts(inputs, asn, stream)
    else:
        skipped("a worker's restart", "it makes namespaces, and so needs root")
