"""Which lines a corpus reaches, by gcov.

libFuzzer's own count is of edges, of which most lead only to UBSan's reports.
"""

import json
import tempfile
import threading
from pathlib import Path

from fuzz.targets import Target
from harness.project import ROOT, run

BUILD = ROOT / "build-coverage"
FILES_AT_ONCE = 1000

_counters = threading.Lock()


def lines_reached(target: Target, corpus: Path) -> dict[tuple[str, int], bool]:
    """By file and line, for the target's own sources."""
    inputs = sorted(corpus.iterdir())
    with _counters, tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for counts in BUILD.rglob("*.gcda"):
            counts.unlink()
        for first in range(0, len(inputs), FILES_AT_ONCE):
            run(BUILD / f"tests/fuzz/replay-{target.name}", 0, *inputs[first:first + FILES_AT_ONCE],
                cwd=folder)
        reports = run("gcov", "--json-format", "--stdout", *BUILD.rglob("*.gcda")).stdout
    reached: dict[tuple[str, int], bool] = {}
    for file in (file for report in reports.splitlines() for file in json.loads(report)["files"]):
        if any(source in file["file"] for source in target.sources):
            for line in file["lines"]:
                place = (file["file"].removeprefix("../"), line["line_number"])
                reached[place] = reached.get(place) or line["count"] > 0
    return reached
