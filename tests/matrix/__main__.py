"""./run matrix: the project on other releases of Debian, other kernels and PCI NICs."""

import argparse
import os
import shlex
import sys
import time

from matrix.cache import CACHE
from matrix.checks import CHECKS, SYSTEMS
from matrix.guest import Guest

parser = argparse.ArgumentParser(
    prog="./run matrix", formatter_class=argparse.RawDescriptionHelpFormatter,
    usage="%(prog)s [--prepare] [NAME...]\n       %(prog)s SYSTEM [--qemu ARGUMENTS] -- COMMAND...",
    description="Runs checks on other systems, or any command on one of them.",
    epilog="checks:\n  " + "\n  ".join(CHECKS) + f"\n\nThe systems are kept in {CACHE}.")
parser.add_argument("names", nargs="*", metavar="NAME",
                    help="a check, or a system for all its checks (default: all)")
parser.add_argument("--prepare", action="store_true",
                    help="only make the systems that those checks need")
parser.add_argument("--qemu", type=shlex.split, default=[], metavar="ARGUMENTS",
                    help="more arguments for a guest's QEMU, as in --qemu='-cpu Nehalem'")


def system_of(check: str) -> str:
    return check.partition("/")[0]


def run_command(names: list[str], qemu: list[str], command: list[str]) -> int:
    if len(names) != 1 or names[0] not in SYSTEMS or not command:
        parser.error(f"give one of {', '.join(SYSTEMS)}, then -- and a command")
    system = SYSTEMS[names[0]]
    if isinstance(system, Guest):
        return system.run(command, qemu)
    if qemu:
        parser.error(f"{system.name} is not a guest, so --qemu does not apply")
    return system.run(command)


def select(names: list[str]) -> list[str]:
    for name in names:
        if name not in CHECKS and name not in SYSTEMS:
            parser.error(f"there is no check or system named {name!r}; --help lists them")
    return [name for name in CHECKS if not names or {name, system_of(name)} & set(names)]


def run_checks(names: list[str]) -> int:
    os.environ["ROVPLANE_WERROR"] = "1"
    results = []
    for name in names:
        print(f"\n== {name}", flush=True)
        start = time.monotonic()
        results.append((name, CHECKS[name]() == 0, time.monotonic() - start))
    print()
    for name, passed, seconds in results:
        print(f"{name:<20}{'passed' if passed else 'FAILED'} in {seconds:.0f} s")
    return not all(passed for _, passed, _ in results)


def main(words: list[str]) -> int:
    split = words.index("--") if "--" in words else len(words)
    arguments = parser.parse_args(words[:split])
    if os.geteuid() != 0:
        parser.error("the matrix makes namespaces and installs packages, and so needs root")
    if split < len(words):
        return run_command(arguments.names, arguments.qemu, words[split + 1:])
    if arguments.qemu:
        parser.error("--qemu is for a command, which follows --")
    if not arguments.prepare:
        return run_checks(select(arguments.names))
    for name in select(arguments.names):
        SYSTEMS[system_of(name)].prepare()
    return 0


sys.exit(main(sys.argv[1:]))
