"""How fast a DPDK program forwards other traffic, beside dpdk-testpmd."""

import ctypes
import os
import struct
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from bench.inputs import Inputs
from bench.report import figure
from harness import bgp, tcp
from harness.dpdk import DpdkProgram, MemifPair
from harness.network import Lab
from harness.project import wait_for

# Starts a program on these devices and processors, and returns once it would take a session.
Start = Callable[[Lab, list[str], list[int]], DpdkProgram]
Session = tuple[int, bytes]  # the neighbour's AS, and its UPDATEs

ROUNDS = 7
SECONDS = 1.0
FRAME_SIZE = 60  # 64 on the wire, with the frame check sequence
FLOWS = 256
# The worker's own. testpmd is slower with its default, which puts each buffer at a page's start.
MBUF_SIZE = 10368
TESTPMD_FLAGS = (f"--mbuf-size={MBUF_SIZE}", "--total-num-mbufs=2048", "--no-mlockall",
                 "--no-flush-rx", "--disable-link-check")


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


def start_macswap(lab: Lab, devices: list[str], cpus: list[int],
                  environment: dict[str, str] | None = None) -> DpdkProgram:
    return DpdkProgram(lab.host, "dpdk-testpmd", devices, "--forward-mode=macswap",
                       "--stats-period=100", *TESTPMD_FLAGS, lcores=2, cpus=cpus,
                       env=environment or {})


def keep_sending(pair: MemifPair) -> None:
    """Only while the worker has UPDATEs waiting."""
    end = time.monotonic() + 2 * SECONDS
    pair.run_until(lambda: not pair.neighbour.unsent or time.monotonic() > end, "the stream")
    assert bgp.TAG_TYPE + bytes(5) in pair.router.received, "nothing was tagged meanwhile"


def race(start_ours: Start, devices: list[str], session: Session | None) -> list[float]:
    """The two programs take turns on one core, so whatever else slows the machine slows both."""
    cpus = [max(os.sched_getaffinity(0))]
    with Lab() as lab:
        pairs = [MemifPair(lab), MemifPair(lab)] if session else []
        theirs, ours = [devices + pair.devices for pair in pairs] or [devices, devices]
        programs = [start_macswap(lab, theirs, cpus), start_ours(lab, ours, cpus)]
        wait_for(lambda: all(map(forwarded, programs)), "the first frames")
        if not session:
            return rates(programs, lambda: time.sleep(SECONDS))
        asn, stream = session
        for pair in pairs:
            pair.plug_in()
        pairs[1].establish(asn, asn)
        pairs[1].neighbour.unsent += stream
        return rates(programs, lambda: keep_sending(pairs[1]))


def compare_transit(inputs: Inputs, name: str, start_ours: Start, session: Session, *,
                    target: int, target_while_tagging: int) -> None:
    def compare(title: str, devices: list[str], tagged: Session | None = None) -> None:
        rounds = [race(start_ours, devices, tagged) for _ in range(ROUNDS)]
        theirs, ours = sorted(rounds, key=lambda both: both[1] / both[0])[ROUNDS // 2]
        print(title)
        figure("  dpdk-testpmd, macswap", theirs, "Mframes/s")
        figure(f"  {name}", ours, "Mframes/s")
        figure("  share", 100 * ours / theirs, "%",
               at_least=target_while_tagging if tagged else target)

    flows = write_flows(inputs.scratch / "flows.pcap")
    null = [f"--vdev=net_null{n},size={FRAME_SIZE}" for n in (0, 1)]
    pcap = [f"--vdev=net_pcap{n},rx_pcap={flows},infinite_rx=1" for n in (0, 1)]
    compare("net_null, whose frames are blank", null)
    compare(f"net_pcap, replaying {FLOWS} TCP flows from memory", pcap)
    compare("the same, while that core tags the update stream on a net_memif pair", pcap, session)
