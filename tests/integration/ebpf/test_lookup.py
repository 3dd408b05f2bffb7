"""The lookup in the kernel, held to the library's."""

import random

import pytest

from harness.ebpf import probe
from harness.project import compile_table, rovplane


@pytest.mark.parametrize("lookup", ["check", "blackhole"])
def test_deep_nesting_and_crowded_prefixes_get_the_librarys_states(root, tmp_path, lookup):
    pick = random.Random(1)

    def prefix(length):
        return f"2001:db8::/{length}" if length > 32 else f"128.0.0.0/{length}"

    vrps = [f"AS{pick.randrange(400)},{prefix(length)},{length + pick.randrange(2)}"
            for length in [*range(8, 32), *range(33, 128)] for _ in range(pick.choice((1, 150)))]
    routes = tmp_path / "routes"
    routes.write_text("".join(f"{prefix(pick.randint(1, 128))} {pick.randrange(450)}\n"
                              for _ in range(20000)))
    counts = probe(lookup, compile_table(tmp_path / "table", *vrps), routes)
    assert counts.pop("differences") == 0
    assert all(counts.values())


@pytest.mark.plain_build
def test_all_the_shared_routes_get_the_librarys_states(root, data, tmp_path):
    rovplane("compile", "--vrps", data / "vrps/vrps.csv.xz", "--table", tmp_path / "table")
    assert probe("check", tmp_path / "table", data / "routes/routes.txt.xz") == {
        "valid": 658110, "not-found": 560243, "invalid": 54484, "differences": 0}
