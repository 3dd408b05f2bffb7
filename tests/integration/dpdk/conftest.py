import pytest

from harness.dpdk_cases import publish


@pytest.fixture
def table(tmp_path):
    return publish(tmp_path / "table")
