"""rovplane-dpdk: transit beside dpdk-testpmd, a full table through the worker, and a restart."""

import ctypes
import os
import re
import select
import signal
import socket
import struct
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from bench.inputs import Inputs
from bench.report import figure, heading, skipped
from harness import bgp, tcp
from harness.bump import AF_PACKET, IPV4, Bump
from harness.dpdk import KEEPALIVE, DpdkProgram, MemifPair, Worker
from harness.network import Lab
from harness.project import BUILD, ROVPLANE_DPDK, compile_table, wait_for

ROUNDS = 3
TAGGING_ROUNDS = 7
RESTART_ROUNDS = 5
ENDINGS = (signal.SIGTERM, signal.SIGKILL)
SO_TIMESTAMP = 29
END = bgp.message(bgp.ROUTE_REFRESH, b"\xff\xfe\x00\x01")
SECONDS = 1.0
FRAME_SIZE = 60  # 64 on the wire, with the frame check sequence
FLOWS = 256
# The worker's own. testpmd is slower with its default, which puts each buffer at a page's start.
MBUF_SIZE = 10368
TESTPMD_FLAGS = (f"--mbuf-size={MBUF_SIZE}", "--total-num-mbufs=2048", "--no-mlockall",
                 "--no-flush-rx", "--disable-link-check")
# What 10 GbE carries of TCP payload: each 1448 bytes take 1538 on the wire.
LINE_RATE_GBITS = 10 * 1448 / 1538


def memory_folder(lab: Lab) -> Path:
    """On a tmpfs, as /run is."""
    return Path(lab.enter_context(tempfile.TemporaryDirectory(prefix="rovplane-", dir="/dev/shm")))


def write_flows(path: Path) -> Path:
    """TCP is the transit that the worker has to read furthest into."""
    with path.open("wb") as out:
        out.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1))
        for flow in range(FLOWS):
            frame = tcp.Segment((f"198.18.0.{flow}", 1024 + flow), ("198.19.0.1", 443), 1, 1,
                                tcp.ACK).frame().ljust(FRAME_SIZE, b"\0")
            out.write(struct.pack("<8xII", len(frame), len(frame)) + frame)
    return path


def cpu_seconds(program: DpdkProgram) -> float:
    clock = ctypes.c_int()
    assert ctypes.CDLL(None).clock_getcpuclockid(program.process.pid, ctypes.byref(clock)) == 0
    return time.clock_gettime(clock.value)


def forwarded(program: DpdkProgram) -> int:
    return sum((program.telemetry(f"/ethdev/stats,{port}") or {}).get("opackets", 0)
               for port in (0, 1))


def rates(programs: Sequence[DpdkProgram], meanwhile: Callable[[], object]) -> list[float]:
    """Millions of frames for each second of a program's CPU time, over all of its threads."""
    before = [(forwarded(program), cpu_seconds(program)) for program in programs]
    meanwhile()
    return [(forwarded(program) - frames) / (cpu_seconds(program) - seconds) / 1e6
            for program, (frames, seconds) in zip(programs, before)]


def race(table: Path, devices: list[str], session: tuple[int, bytes] | None) -> list[float]:
    """The two programs take turns on one core, so whatever else slows the machine slows both."""
    cpus = [max(os.sched_getaffinity(0))]
    with Lab() as lab:
        pairs = [MemifPair(lab), MemifPair(lab)] if session else []
        theirs, ours = [devices + pair.devices for pair in pairs] or [devices, devices]
        testpmd = DpdkProgram(
            lab.host, "dpdk-testpmd", theirs, "--forward-mode=macswap", "--stats-period=100",
            *TESTPMD_FLAGS, lcores=2, cpus=cpus)
        programs = [testpmd, Worker(lab.host, ours, table, "--idle-sleep", 0, "--keep-sessions", 60,
                                    "--run-dir", memory_folder(lab), cpus=cpus)]
        wait_for(lambda: all(map(forwarded, programs)), "the first frames")
        if not session:
            return rates(programs, lambda: time.sleep(SECONDS))
        asn, stream = session
        for pair in pairs:
            pair.plug_in()
        pairs[1].establish(asn, asn)
        pairs[1].neighbour.unsent += stream
        return rates(programs, lambda: keep_sending(pairs[1]))


def keep_sending(pair: MemifPair) -> None:
    """Only while the worker has UPDATEs waiting."""
    end = time.monotonic() + 2 * SECONDS
    pair.run_until(lambda: not pair.neighbour.unsent or time.monotonic() > end, "the stream")
    assert bgp.TAG_TYPE + bytes(5) in pair.router.received, "nothing was tagged meanwhile"


def compare(name: str, table: Path, devices: list[str],
            session: tuple[int, bytes] | None = None) -> None:
    rounds = [race(table, devices, session) for _ in range(ROUNDS)]
    theirs, ours = sorted(rounds, key=lambda both: both[1] / both[0])[ROUNDS // 2]
    print(name)
    figure("  dpdk-testpmd, macswap", theirs, "Mframes/s")
    figure("  rovplane-dpdk", ours, "Mframes/s")
    figure("  share", 100 * ours / theirs, "%", at_least=94)


def transit(inputs: Inputs, asn: int, stream: bytes) -> None:
    flows = write_flows(inputs.scratch / "flows.pcap")
    null = [f"--vdev=net_null{n},size={FRAME_SIZE}" for n in (0, 1)]
    pcap = [f"--vdev=net_pcap{n},rx_pcap={flows},infinite_rx=1" for n in (0, 1)]
    heading("Transit of 64-byte frames in both directions, on one core")
    compare("net_null, whose frames are blank", inputs.table, null)
    compare(f"net_pcap, replaying {FLOWS} TCP flows from memory", inputs.table, pcap)
    compare("the same, while that core tags the update stream on a net_memif pair", inputs.table,
            pcap, (asn, stream))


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
    transit(inputs, asn, stream)
    if os.geteuid() == 0:
        restarts(inputs, asn, stream)
    else:
        skipped("a worker's restart", "it makes namespaces, and so needs root")
