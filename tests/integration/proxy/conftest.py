import pytest

from harness.project import compile_table
from harness.proxy import VRPS


@pytest.fixture
def table(tmp_path):
    return compile_table(tmp_path / "table", *VRPS)
