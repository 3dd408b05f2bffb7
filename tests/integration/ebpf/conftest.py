import pytest

from harness.ebpf import LOCAL_AS, Bench
from harness.project import compile_table

VRPS = ["AS64500,192.0.2.0/24,24", "AS64500,10.0.0.0/10,20", "AS64501,10.64.0.0/10,24",
        "AS4200000000,198.51.100.0/24,24", f"AS{LOCAL_AS},203.0.113.0/24,24",
        "AS64500,2001:db8::/32,48"]


@pytest.fixture
def table(tmp_path):
    return compile_table(tmp_path / "table", *VRPS)


@pytest.fixture
def lab(root, lab):
    return lab


@pytest.fixture
def bench(lab):
    return Bench(lab)
