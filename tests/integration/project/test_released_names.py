"""No name that a release had may vanish. A new release adds its own to the files in released/."""

import configparser
import re
from pathlib import Path

import pytest

from harness.commands import commands, flags_of
from harness.daemon import Daemon
from harness.dpdk import start_on_memif
from harness.ebpf import Bench
from harness.project import BUILD, compile_table, run, wait_for
from harness.prometheus import metrics_of
from harness.proxy import LoopbackProxy
from harness.web import Web
from testca import Rpki

RELEASED = Path(__file__).with_name("released")


def released(section):
    names = configparser.ConfigParser()
    names.read(RELEASED / "names.ini")
    return {key: set(value.split()) for key, value in names[section].items()}


def check_metrics(process, *groups):
    metrics = metrics_of(process.pid)
    metrics.check()
    expected = set().union(*(released("metrics")[group] for group in ("every", *groups)))
    assert expected - set(re.findall(r"# TYPE rovplane_(\w+)", metrics.text)) == set()


@pytest.fixture
def table(tmp_path):
    return compile_table(tmp_path / "table", "AS64500,192.0.2.0/24,24")


def test_the_flags_remain():
    for command, flags in released("flags").items():
        assert flags - set(flags_of(command)) == set(), command


@pytest.mark.parametrize("command", ["run", "proxy", "dpdk"])
def test_the_config_keys_remain(command):
    """Each file ends with a key that never was, so a refusal of that one accepts all before it."""
    config = RELEASED / f"{command}.conf"
    refusal = run(*commands()[command], "--check", "--config", config, status=1).stderr
    assert 'unknown option "the-end"' in refusal


def test_the_library_calls_remain():
    for library, symbols in released("symbols").items():
        exported = run("nm", "--dynamic", "--defined-only", next(BUILD.rglob(library))).stdout
        assert symbols - set(exported.replace("@@", "@").split()) == set()


def test_the_daemon_keeps_its_routes_and_metrics(lab, tmp_path):
    rpki = Rpki()
    rpki.trust_anchor().roa(64500, "192.0.2.0/24")
    daemon = Daemon(lab, tmp_path, *rpki.write(tmp_path))
    web = Web(daemon.http_port).wait_until_ready()
    for method, paths in released("routes").items():
        body = '{"routes": []}' if method == "post" else ""
        assert {path for path in paths
                if web.request(path, method.upper(), body).status != 200} == set()
    wait_for(lambda: daemon.metrics().sum("rovplane_table_loaded"), "the table")
    check_metrics(daemon, "run", "validator")

    follower = Daemon(lab, tmp_path / "follower", "--rtr-source", daemon.address)
    wait_for(lambda: follower.metrics().sum("rovplane_table_loaded"), "the table")
    check_metrics(follower, "run", "caches")


def test_the_proxy_keeps_its_metrics(lab, table):
    check_metrics(LoopbackProxy(lab, table).process, "sessions", "proxy")


def test_the_workers_keep_their_metrics(lab, table):
    worker, _ = start_on_memif(lab, table)
    wait_for(lambda: metrics_of(worker.process.pid).sum("rovplane_table_loaded"), "the table")
    check_metrics(worker.process, "sessions", "dpdk")


def test_the_hooks_keep_their_metrics(root, lab, table):
    check_metrics(Bench(lab).start(table, "--xdp", "eth0"), "ebpf")
