"""docs/limits.md is held to the tests, and they to their caps."""

import re
import resource

from harness.daemon import Daemon
from harness.limits import MIB, STACKS, TRIED, capped
from harness.project import ROOT, SANITIZED


def test_each_limit_on_the_page_has_a_test_or_says_that_it_has_none():
    tables = (ROOT / "docs/limits.md").read_text().partition("## Threat model")[0]
    rows = set(re.findall(r"^\| (.*?) \|", tables, re.MULTILINE)) - {"Limit"}
    assert {row for row in rows if not row.endswith("†")} == {
        limit for limit, tests in TRIED.items() if tests}

    sources = "".join(path.read_text() for pattern in ("*.py", "test_*.c")
                      for path in (ROOT / "tests").rglob(pattern))
    defined = set(re.findall(r"^(?:def |TEST\()(\w+)", sources, re.MULTILINE))
    assert {test for tests in TRIED.values() for test in tests} - defined == set()


def test_the_caps_reach_the_program_and_the_inner_ones_win(lab, tmp_path):
    with capped(), capped(512 * MIB, 77):
        daemon = Daemon(lab, tmp_path, "--vrps", tmp_path / "vrps")
    assert resource.prlimit(daemon.pid, resource.RLIMIT_CPU)[0] == 77
    assert SANITIZED or resource.prlimit(daemon.pid, resource.RLIMIT_DATA)[0] == 512 * MIB + STACKS
