"""ipsec-mb needs AES-NI. QEMU runs the real programs on a processor that lacks it."""

import platform

import pytest

from harness.dpdk import DpdkProgram, MemifPair
from harness.dpdk_cases import TAGS, UPDATE, tags_in
from harness.project import BUILD, ROVPLANE, ROVPLANE_DPDK, run
from testca import Rpki

NEHALEM = ("qemu-x86_64", "-cpu", "Nehalem")
pytestmark = [pytest.mark.plain_build,
              pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86 has AES-NI")]


def test_tcp_ao_gives_the_results_of_rfc_9235():
    run(*NEHALEM, BUILD / "tests/test-tcp-auth")


def test_the_worker_starts_and_tags(lab, table, tmp_path):
    program = tmp_path / "emulated"
    program.write_text(f'#!/bin/sh\nexec {" ".join(NEHALEM)} "{ROVPLANE_DPDK}" "$@"\n')
    program.chmod(0o755)
    pair = MemifPair(lab)
    worker = DpdkProgram(lab.host, program, pair.devices, "--table", table, "--idle-sleep", 500)
    worker.process.wait_for_log("forwarding")
    pair.plug_in()
    pair.establish()
    assert tags_in(pair.deliver(UPDATE)) == TAGS


def test_the_validator_hashes_with_openssl(tmp_path):
    rpki = Rpki()
    rpki.trust_anchor("test").child("alice", "10.0.0.0/8").roa(64500, "10.0.0.0/16")
    flags = rpki.write(tmp_path)
    for engine in ("auto", "ipsec-mb"):
        assert "AS64500,10.0.0.0/16" in run(*NEHALEM, ROVPLANE, "validate", *flags, "--store",
                                            tmp_path / engine, "--hash-engine", engine).stdout
