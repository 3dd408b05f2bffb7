"""Trying a limit: caps on what a test starts, and the list of which test tries which limit."""

import os
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from harness.project import BUILD, ROOT, SANITIZED, rovplane

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
# A thread's stack counts whole, and validation has a thread for each core.
STACKS = 16 * MIB * len(os.sched_getaffinity(0))


def _read_list() -> dict[str, list[str]]:
    lines = (ROOT / "tests/integration/limits/tried.txt").read_text().splitlines()
    rows = (line.partition(" = ") for line in lines if line and not line.startswith("#"))
    return {limit: tests.split() for limit, _, tests in rows}


TRIED = _read_list()


@contextmanager
def capped(memory: int = 256 * MIB, seconds: int = 60) -> Iterator[None]:
    """Caps the data and the CPU time of each program of the build that is started meanwhile.

    Its children inherit the caps. An inner block overrides an outer one. The sanitizers map
    terabytes, so under them only the time is capped.
    """
    caps = ["prlimit", f"--cpu={seconds}:", *[f"--data={memory + STACKS}:"] * (not SANITIZED)]
    start = subprocess.Popen

    def start_capped(command: Sequence[object], **options: Any) -> subprocess.Popen:
        is_ours = any(str(word).startswith(str(BUILD)) for word in command)
        return start([*caps, *command] if is_ours else command, **options)

    with mock.patch("subprocess.Popen", start_capped):
        yield


def try_command(words_for: Callable[[int], Sequence[object]], limit: int, message: str,
                kept: Path | None = None) -> None:
    """It succeeds at the limit. One past it, it fails with the message, and `kept` stays."""
    rovplane(*words_for(limit), timeout=600)
    before = kept and kept.read_bytes()
    result = rovplane(*words_for(limit + 1), status=None, timeout=600)
    assert result.returncode in (1, 2), result.stderr
    assert message.format(limit) in result.stderr + result.stdout, result.stderr + result.stdout
    assert before == (kept and kept.read_bytes())


def padded(text: str, size: int, comment: str = "#") -> str:
    """The text, followed by comment lines up to that size."""
    lines, rest = divmod(size - len(text), 1000)
    return text + (comment.ljust(999) + "\n") * lines + "\n" * rest
