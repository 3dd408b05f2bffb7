"""A minimal Debian that runs systemd, in a container whose network has no way out."""

import pytest

from harness.machine import Machine, make_root


@pytest.fixture(scope="session")
def image(root):
    return make_root()


@pytest.fixture
def machine(lab, image, tmp_path):
    return Machine(lab.namespace(), image, tmp_path)
