"""dpdk-testpmd with librovplane-preload, beside the same program without it."""

import os
import time
from collections.abc import Sequence
from pathlib import Path

from bench.bench_dpdk import (FLOWS, FRAME_SIZE, ROUNDS, SECONDS, TESTPMD_FLAGS, forwarded,
                              keep_sending, memory_folder, rates, write_flows)
from bench.inputs import Inputs
from bench.report import figure, heading, skipped
from harness import bgp
from harness.dpdk import DpdkProgram, MemifPair
from harness.network import Lab
from harness.preload import PreloadedTestpmd, preload_environment
from harness.project import ROVPLANE_DPDK, compile_table, wait_for
from harness.prometheus import metrics_of


def configure(lab: Lab, table: Path, ports: Sequence[int]) -> tuple[Path, Path]:
    """Gives the config file, and the run folder that it names."""
    folder = memory_folder(lab)
    (folder / "dpdk.conf").write_text(
        f"table = {table}\nrun-dir = {folder}\nkeep-sessions = 60\nrouter-address = 0.0.0.0/0\n"
        + "".join(f"neighbour-port = {port}\n" for port in ports))
    return folder / "dpdk.conf", folder


def await_takeover(host: DpdkProgram, run_dir: Path) -> None:
    """A SYN is dropped until then, and our ends never retransmit. Metrics are served only after."""
    host.process.wait_for_log("generation")
    metrics_of(host.process.pid, run_dir)


def race(table: Path, devices: list[str], session: tuple[int, bytes] | None) -> list[float]:
    """The two take turns on one core. The first port of each pair faces neighbours."""
    with Lab() as lab:
        pairs = [MemifPair(lab), MemifPair(lab)] if session else []
        config, run_dir = configure(lab, table, [0, 2] if session else [0])
        programs = [
            DpdkProgram(lab.host, "dpdk-testpmd",
                        devices + (pairs[side].devices if session else []),
                        "--forward-mode=macswap", "--stats-period=100", *TESTPMD_FLAGS, lcores=2,
                        cpus=[max(os.sched_getaffinity(0))], env=environment)
            for side, environment in enumerate(({}, preload_environment(config)))]
        wait_for(lambda: all(map(forwarded, programs)), "the first frames")
        if not session:
            return rates(programs, lambda: time.sleep(SECONDS))
        asn, stream = session
        for pair in pairs:
            pair.plug_in()
        await_takeover(programs[1], run_dir)
        pairs[1].establish(asn, asn)
        pairs[1].neighbour.unsent += stream
        return rates(programs, lambda: keep_sending(pairs[1]))


def compare(name: str, target: int, table: Path, devices: list[str],
            session: tuple[int, bytes] | None = None) -> None:
    rounds = [race(table, devices, session) for _ in range(ROUNDS)]
    without, preloaded = sorted(rounds, key=lambda both: both[1] / both[0])[ROUNDS // 2]
    print(name)
    figure("  dpdk-testpmd, macswap", without, "Mframes/s")
    figure("  with the preload library", preloaded, "Mframes/s")
    figure("  share", 100 * preloaded / without, "%", at_least=target)


def pauses(inputs: Inputs, asn: int, stream: bytes) -> None:
    """The host has a core to itself, since a pause is measured by the clock."""
    table = inputs.scratch / "preload-table"
    table.write_bytes(inputs.table.read_bytes())
    with Lab() as lab:
        pair = MemifPair(lab)
        config, run_dir = configure(lab, table, [0])
        allowed = os.sched_getaffinity(0)
        host = PreloadedTestpmd(lab.host, pair.devices, config, cpus=[max(allowed)])
        lab.callback(os.sched_setaffinity, 0, allowed)
        os.sched_setaffinity(0, {min(allowed)})
        host.tell("start")
        for task in Path(f"/proc/{host.process.pid}/task").iterdir():
            if "worker" not in (task / "comm").read_text():
                os.sched_setaffinity(int(task.name), {min(allowed)})
        pair.plug_in()

        def metric(name: str) -> float:
            return metrics_of(host.process.pid, run_dir).sum(f"rovplane_{name}")

        await_takeover(host, run_dir)
        pair.establish(asn, asn)
        start = time.monotonic()
        pair.deliver(stream)
        heading(f"The same program, taking {metric('session_routes'):,.0f} routes")
        figure("until the router has them all", time.monotonic() - start, "s")
        figure("longest pause of its loop", metric("dpdk_longest_pause_seconds") * 1e6, "us")
        compile_table(table, "AS0,0.0.0.0/0,0", "AS0,::/0,0")
        host.process.wait_for_log("generation", 2)
        size = None
        while size != len(pair.router.received):
            size, until = len(pair.router.received), time.monotonic() + SECONDS
            pair.run_until(lambda: time.monotonic() > until, "a second")
        assert metric("session_retagged_routes_total")
        figure("  also while all routes turn invalid", metric("dpdk_longest_pause_seconds") * 1e6,
               "us")


def run(inputs: Inputs) -> None:
    if not ROVPLANE_DPDK.exists():
        skipped("preload", "this build has no DPDK")
        return
    session = bgp.mrt_stream(inputs.mrt)
    flows = write_flows(inputs.scratch / "flows.pcap")
    null = [f"--vdev=net_null{n},size={FRAME_SIZE}" for n in (0, 1)]
    pcap = [f"--vdev=net_pcap{n},rx_pcap={flows},infinite_rx=1" for n in (0, 1)]
    heading("dpdk-testpmd under the preload library: 64-byte frames both ways, on one core")
    compare("net_null, whose frames are blank", 95, inputs.table, null)
    compare(f"net_pcap, replaying {FLOWS} TCP flows from memory", 95, inputs.table, pcap)
    compare("the same, while that core tags the update stream on a net_memif pair", 90,
            inputs.table, pcap, session)
    pauses(inputs, *session)
