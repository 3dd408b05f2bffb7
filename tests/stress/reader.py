"""Readers of a table, through librovplane. A set of VRPs is known by its digest: see reader.c."""

import zlib
from collections.abc import Collection
from pathlib import Path

from harness.network import Lab
from harness.project import BUILD, run, wait_for

PROGRAM = BUILD / "tests/unit/daemon/stress-reader"


def digest_of(vrps: Collection[str]) -> str:
    return f"{len(vrps)} {sum(zlib.crc32(vrp.encode()) for vrp in vrps)}"


class Readers:
    """One that runs throughout, and a fresh one for each check."""

    def __init__(self, lab: Lab, table: Path) -> None:
        self.table = table
        self.process = lab.host.start(PROGRAM, table)
        wait_for(self.seen, "the reader")
        self._checked = 0

    def seen(self) -> list[str]:
        """Each generation that the lasting reader has opened."""
        assert self.process.running(), f"the reader died: {self.process.log()[-500:]}"
        return self.process.log().split("\n")[:-1]

    def check(self, *allowed: Collection[str]) -> None:
        """Since the last check, the table has been nothing but one of these sets."""
        seen = self.seen()
        found = {*seen[max(self._checked - 1, 0):], run(PROGRAM, self.table, "--once").stdout[:-1]}
        digests = set(map(digest_of, allowed))
        assert found <= digests, f"readers saw the tables {found}, and not only {digests}"
        self._checked = len(seen)

    def has(self, vrps: Collection[str]) -> bool:
        return self.seen()[-1] == digest_of(vrps)
