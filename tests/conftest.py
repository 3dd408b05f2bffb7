"""Fixtures for every integration test, and the rule on skips."""

import os

import pytest

from harness import project
from harness.network import Lab


@pytest.fixture(scope="session")
def data():
    """The folder of public test data."""
    if project.DATA is None:
        pytest.skip("needs the public test data: set ROVPLANE_DATA")
    return project.DATA


@pytest.fixture(scope="session")
def root():
    """For a test that makes namespaces or loads BPF programs."""
    if os.geteuid() != 0:
        pytest.skip("needs root")


@pytest.fixture
def lab():
    with Lab() as lab:
        yield lab


@pytest.fixture(autouse=True)
def own_run_dir(tmp_path_factory, monkeypatch):
    """Keeps each test's status sockets out of the system's folder, and apart."""
    monkeypatch.setenv("ROVPLANE_RUN_DIR", str(tmp_path_factory.mktemp("run")))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("ROVPLANE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"ROVPLANE_NO_SKIPS is set, and this test skipped: {report.longrepr}"
