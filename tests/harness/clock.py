"""A wall clock that a test can set while the program runs, through libfaketime."""

import os
from pathlib import Path

from harness.daemon import replace_file


class FakeClock:
    """Start the daemon with `env` and `flags`: the sandbox would hide the clock's file."""

    flags = ("--no-sandbox",)

    def __init__(self, folder: Path) -> None:
        self._file = folder / "clock"
        self.env = {
            **os.environ,
            "LD_PRELOAD": str(next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))),
            "FAKETIME_TIMESTAMP_FILE": str(self._file), "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1", "NO_FAKE_STAT": "1"}
        self.set(0)

    def set(self, seconds_ahead: int) -> None:
        replace_file(self._file, f"{seconds_ahead:+}\n")
