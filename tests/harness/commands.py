"""What the built programs say of themselves."""

import functools
import re
from pathlib import Path

from harness.project import BUILD, ROVPLANE, rovplane, run


@functools.cache
def commands() -> dict[str, tuple[str | Path, ...]]:
    """Each command's name, and the words that go before its flags."""
    names = re.findall(r"^  (\w+)  ", rovplane("--help").stdout, re.MULTILINE)
    assert "validate" in names
    found: dict[str, tuple[str | Path, ...]] = {name: (ROVPLANE, name) for name in names}
    if (BUILD / "rovplane-dpdk").exists():
        found["dpdk"] = (BUILD / "rovplane-dpdk", "--")
    return found


@functools.cache
def help_of(command: str) -> str:
    return run(*commands()[command], "--help").stdout


def defaults_of(command: str) -> dict[str, str | None]:
    """Each flag but those that all commands take, with its default if that is a single word."""
    entries = re.findall(r"^  --([\w-]+)(.*?)(?=^  -)", help_of(command), re.MULTILINE | re.DOTALL)
    return {flag: (found := re.search(r"\(default:\s+(\S+)\)\s*$", text)) and found[1]
            for flag, text in entries}


def flags_of(command: str) -> list[str]:
    return re.findall(r"^  (?:-\w, )?--([\w-]+)", help_of(command), re.MULTILINE)
