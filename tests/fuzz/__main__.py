"""Fuzzes each target from fresh seeds for a while, and sums up.

`./run fuzz NAME ARG...`, with an ARG such as -runs=100 or a file, runs libFuzzer itself.
"""

import argparse
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fuzz.coverage import lines_reached
from fuzz.targets import TARGETS, Target
from harness.project import ROOT

BUILD = ROOT / "build-fuzz"
RESULTS = BUILD / "results"
INPUT_SECONDS = 25
ROW = "{:10} {:>8} {:>12} {:>14}  {}"


def program(target: Target) -> Path:
    return BUILD / f"tests/fuzz/fuzz-{target.name}"


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def run_for(fuzzer: subprocess.Popen[bytes], seconds: int) -> float:
    """libFuzzer's own limit is on the wall clock, which says little on a busy machine."""
    spent = 0.0
    while fuzzer.poll() is None and (spent := cpu_seconds(fuzzer.pid)) < seconds:
        time.sleep(0.2)
    fuzzer.send_signal(signal.SIGUSR1)
    fuzzer.wait()
    return spent


def coverage(target: Target, corpus: Path) -> str:
    """Also lists the lines that were missed, for whoever improves the seeds."""
    lines = lines_reached(target, corpus)
    missed = [f"{file}:{line}\n" for (file, line), reached in sorted(lines.items()) if not reached]
    (RESULTS / f"{target.name}.missed").write_text("".join(missed))
    return f"{1 - len(missed) / len(lines):.0%} of {len(lines)}"


def fuzz(target: Target, seconds: int) -> bool:
    """Prints the target's row. False on a finding."""
    corpus, log = RESULTS / target.name, RESULTS / f"{target.name}.log"
    shutil.rmtree(corpus, ignore_errors=True)
    target.write_seeds(corpus)
    for path in target.findings():
        shutil.copy(path, corpus)
    command = [program(target), corpus, f"-max_len={target.max_size}", f"-timeout={INPUT_SECONDS}",
               f"-artifact_prefix={RESULTS}/{target.name}-", "-print_final_stats=1"]
    if dictionary := target.dictionary():
        command.append(f"-dict={dictionary}")
    # In memory, because a store that is made there is synced at each commit.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder, log.open("w") as output:
        fuzzer = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
        spent = run_for(fuzzer, seconds)
    text = log.read_text(errors="replace")
    executions = re.search(r"number_of_executed_units: (\d+)", text)
    saved = re.search(r"Test unit written to (\S+)", text)
    finding = f"{saved[1] if saved else 'it failed'}; see {log}" if fuzzer.returncode else "none"
    count = f"{int(executions[1]):,}" if executions else "-"
    lines = "-" if fuzzer.returncode else coverage(target, corpus)
    print(ROW.format(target.name, f"{spent:.0f} s", count, lines, finding), flush=True)
    return fuzzer.returncode == 0


def is_for_libfuzzer(word: str) -> bool:
    return bool(re.match(r"-\w+=", word)) or (word not in TARGETS and os.path.exists(word))


def main(words: list[str]) -> int:
    if words and words[0] in TARGETS and any(map(is_for_libfuzzer, words[1:])):
        return subprocess.call([program(TARGETS[words[0]]), *words[1:]])
    parser = argparse.ArgumentParser("./run fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help=f"any of {', '.join(TARGETS)} (default: all)")
    parser.add_argument("--seconds", type=int, default=600,
                        help="CPU time for each target (default: 600)")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)),
                        help="targets at once (default: one for each core)")
    arguments = parser.parse_intermixed_args(words)
    if unknown := set(arguments.names) - set(TARGETS):
        parser.error(f"no target is named {min(unknown)}; there are {', '.join(TARGETS)}")
    targets = [TARGETS[name] for name in dict.fromkeys(arguments.names or TARGETS)]
    print(ROW.format("Target", "CPU", "Executions", "Lines reached", "Finding"), flush=True)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        return int(not all(list(pool.map(fuzz, targets, [arguments.seconds] * len(targets)))))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
