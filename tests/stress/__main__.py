"""./run stress: runs each module stress_NAME here, through its run(trial)."""

import argparse
import importlib
import os
import random
import sys
import tempfile
from pathlib import Path

from stress.trial import Trial

NAMES = ("kill", "disk", "faults", "soak", "scale", "proxy", "worker", "limits")
NEED_ROOT = {"disk", "soak", "worker", "limits"}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="./run stress",
        description="Kills the daemon, fills its disk, breaks its repositories, soaks it, gives it "
                    "ten times its load, and tries the limits that are too costly for CI.")
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help=f"which to run, of {', '.join(NAMES)} (default: all)")
    parser.add_argument("--seed", type=int, default=1, help="of all random choices (default: 1)")
    parser.add_argument("--short", action="store_true", help="a few seconds of each, as in CI")
    arguments = parser.parse_args()
    for name in arguments.names or NAMES:
        if name not in NAMES:
            parser.error(f"there is no stress test named {name!r}")
        if name in NEED_ROOT and os.geteuid() != 0:
            parser.error(f"{name} makes namespaces, and so needs root")

    misses = []
    for name in arguments.names or NAMES:
        with tempfile.TemporaryDirectory(prefix="rovplane-stress-") as scratch:
            os.environ["ROVPLANE_RUN_DIR"] = f"{scratch}/run"
            trial = Trial(Path(scratch), random.Random(arguments.seed), arguments.short)
            importlib.import_module(f"stress.stress_{name}").run(trial)
            misses += (f"{name}: {miss}" for miss in trial.misses)
    print(f"\nSeed {arguments.seed}:", "; ".join(misses) + " MISSED" if misses else "all held")
    return bool(misses)


sys.exit(main())
