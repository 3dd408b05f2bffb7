"""dpdk-testpmd with librovplane-preload, beside the same program without it."""

import os
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bench.inputs import Inputs
from bench.report import figure, heading, skipped
from bench.transit import SECONDS, compare_transit, memory_folder, start_macswap
from harness import bgp
from harness.dpdk import DpdkProgram, MemifPair
from harness.network import Lab
from harness.preload import PreloadedTestpmd, preload_environment
from harness.project import ROVPLANE_DPDK, compile_table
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


def start_preloaded(table: Path, lab: Lab, devices: list[str], cpus: list[int]) -> DpdkProgram:
    """The first port of each pair faces neighbours."""
    config, run_dir = configure(lab, table, range(0, len(devices), 2))
    host = start_macswap(lab, devices, cpus, preload_environment(config))
    await_takeover(host, run_dir)
    return host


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
    heading("dpdk-testpmd under the preload library: 64-byte frames both ways, on one core")
    compare_transit(inputs, "with the preload library", partial(start_preloaded, inputs.table),
                    session, target=95, target_while_tagging=90)
    pauses(inputs, *session)
