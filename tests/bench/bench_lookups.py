"""Lookups and compiling, beside RTRlib and DPDK's rte_fib."""

from bench import report
from bench.inputs import Inputs
from harness.project import BUILD, run as run_program

PROGRAMS = BUILD / "tests/unit/trie"
TARGETS = {4: {"batch": 100, "single": 25}, 6: {"batch": 100, "single": 15}}
EAL = ["--no-huge", "--no-pci", "--no-shconf", "--no-telemetry", "-m", 1024, "--lcores", "0@0",
       "--force-max-simd-bitwidth=512", "--log-level=error", "--"]


def measure(*words: object) -> dict[str, float]:
    lines = run_program(*words, timeout=1200).stdout.splitlines()
    return {name: float(value) for name, value in map(str.split, lines)}


def report_family(figures: dict[str, float], family: int) -> None:
    own = {name.removeprefix(f"ipv{family}_"): value for name, value in figures.items()
           if name.startswith(f"ipv{family}_")}
    if not own:
        report.skipped(f"IPv{family}", "there are no such routes")
        return
    report.figure(f"IPv{family}: RTRlib, {own['routes']:,.0f} routes", own["rtrlib"], "ns")
    for kind, word in (("batch", "batched"), ("single", "single")):
        report.figure(f"IPv{family}: {word}", own[kind], "ns")
        report.figure(f"IPv{family}: {word}, faster than RTRlib", own["rtrlib"] / own[kind],
                      "times", at_least=TARGETS[family][kind])
    for name, value in own.items():
        if name.startswith("engine_"):
            report.figure(f"IPv{family}: batched, {name.replace('_', ' ')}", value, "ns")


def run(inputs: Inputs) -> None:
    report.heading("Lookups of shuffled routes")
    files = (inputs.vrps, inputs.routes, inputs.table)
    figures = measure(PROGRAMS / "bench-lookups", *files)
    for family in TARGETS:
        report_family(figures, family)

    if (PROGRAMS / "bench-fib").exists() and "ipv4_routes" in figures:
        limit = measure(PROGRAMS / "bench-fib", *EAL, *files)
        report.figure("IPv4: rte_fib bulk, longest match alone", limit["fib"], "ns")
        report.figure("IPv4: batched, slower than rte_fib", limit["batch"] / limit["fib"], "times",
                      at_most=1.5)
    else:
        report.skipped("rte_fib", "it needs DPDK and IPv4 routes")

    report.figure(f"Image of {figures['vrps']:,.0f} VRPs", figures["image"] / 1e6, "MB", at_most=16)
    report.figure("  of which lookups read", figures["trie"] / 1e6, "MB")
    report.figure("Loading RTRlib from memory", figures["rtrlib_load"], "ms")
    report.figure("Compiling from memory", figures["compile"], "ms")
    report.figure("Compiling, as a share of RTRlib's load",
                  figures["compile"] / figures["rtrlib_load"], "", at_most=0.5)
