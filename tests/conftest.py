"""Fixtures for every integration test, and the rule on skips."""

import os
from contextlib import nullcontext

import pytest

from harness import limits, project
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


@pytest.fixture(autouse=True)
def caps(request):
    """Each test of a limit runs under a cap on memory and time."""
    tries_one = any(request.node.originalname in tests for tests in limits.TRIED.values())
    with limits.capped() if tries_one else nullcontext():
        yield


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("ROVPLANE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"ROVPLANE_NO_SKIPS is set, and this test skipped: {report.longrepr}"
