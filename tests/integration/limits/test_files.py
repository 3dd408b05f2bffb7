"""The limits of files and of settings: each command works at one, and names it one step past."""

import lzma
import struct
import zlib
from pathlib import Path

import pytest

from harness.daemon import CSV_HEADER
from harness.limits import GIB, KIB, MIB, capped, padded, try_command
from harness.project import ROVPLANE_DPDK, compile_table, rovplane, run
from testca import Rpki

ROW = "AS1,10.0.0.0/8,8,test"
ROA = '{"asn": 1, "prefix": "10.0.0.0/8", "maxLength": 8}'
PROXY = "listen = 127.0.0.1\nupstream = 127.0.0.2\n[neighbour 127.0.0.3]\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    compile_table(Path("table"), "AS1,10.0.0.0/8,8")
    saved("vrps", CSV_HEADER + ROW + "\n")


def saved(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def vrps(content):
    return ["compile", "--table", "table", "--vrps", saved("vrps", content)]


def routes(text):
    return ["report", "--table", "table", saved("routes", text + "\n")]


def daemon(*flags):
    return ["run", "--check", "--vrps", "vrps", *flags]


def config(text):
    return daemon("--config", saved("config", text))


def neighbour(line):
    return ["proxy", "--check", "--config", saved("config", PROXY + line + "\n")]


def rtr_keys(text):
    return daemon("--rtr-md5-keys", saved("keys", text))


def mrt(size):
    record = struct.pack("!IHHI", 0, 13, 1, 0) + struct.pack("!IHHI", 0, 13, 2, size) + bytes(size)
    return ["tag", "--table", "table", saved("in.mrt", record), "out.mrt"]


def validating(beside):
    """`beside` has more for the folder of TALs: by name, the size to pad each file to."""
    rpki = Rpki()
    rpki.trust_anchor().roa(1, "10.0.0.0/8")
    flags = rpki.write(Path.cwd())
    for name, size in beside.items():
        saved(f"tals/{name}", padded(rpki.anchors[0].tal() * (name == "test.tal"), size))
    return ["validate", "--store", "store", "--table", "table", *flags]


FILES = {
    "CSV line": (lambda n: vrps(f"{CSV_HEADER}{ROW.ljust(n)}\n"), 16 * KIB, "limit of {} bytes"),
    "route line": (lambda n: routes("10.0.0.0/8 AS1".ljust(n)), 16 * KIB, "limit of {} bytes"),
    "CSV columns": (lambda n: vrps(f"{CSV_HEADER}{ROW}{',x' * (n - 4)}\n"), 64,
                    "limit of {} columns"),
    "CSV title": (lambda n: vrps("title\n" * n + f"{CSV_HEADER}{ROW}\n"), 20, "{} lines of title"),
    "route title": (lambda n: routes("title\n" * n + "Prefix,ASN\n10.0.0.0/8,1"), 20,
                    "{} lines of title"),
    "JSON depth": (lambda n: vrps(f'{{"roas": [{ROA}], "x": {"[" * (n - 1)}{"]" * (n - 1)}}}'), 64,
                   "limit of {}"),
    "JSON string": (lambda n: vrps(f'{{"roas": [{ROA}], "x": "{"a" * (n - 2)}"}}'), MIB - 1,
                    f"limit of {MIB} bytes"),
    "trust anchors": (lambda n: vrps(CSV_HEADER + "".join(f"{ROW}{i}\n" for i in range(n))), 4096,
                      "limit of {} trust anchors"),
    "MRT record": (mrt, 16 * MIB, "the limit is {}"),
    "config line": (lambda n: config("#".ljust(n) + "\n"), 8 * KIB, "limit of {} bytes"),
    "config file": (lambda n: config(padded("", n)), 16 * MIB, "limit of {} bytes"),
    "TAL": (lambda n: validating({"test.tal": n}), MIB, "limit of {} bytes"),
    "TALs": (lambda n: validating({f"{i}.tal": 0 for i in range(1, n)}), 1024,
             "more than {} TALs"),
    "constraints": (lambda n: validating({"test.constraints": n}), 16 * MIB, "limit of {} bytes"),
    "RTR key": (lambda n: rtr_keys(f"127.0.0.1 {'k' * n}\n"), 80, "1 to {} bytes"),
    "RTR key file": (lambda n: rtr_keys(padded("127.0.0.1 k\n", n)), MIB, "limit of {} bytes"),
    "BGP key": (lambda n: neighbour(f"md5-key-file = {saved('key', 'k' * n)}"), 80,
                "1 to {} bytes"),
    "name": (lambda n: neighbour(f"name = {'n' * n}"), 63, "limit of {} bytes"),
    "watch": (lambda n: daemon("--watch", ",".join(f"AS{i + 1}" for i in range(n))), 4096,
              "at most {} items"),
    "rtr-history": (lambda n: daemon("--rtr-history", n), 10000, "to {}"),
    "rtr-refresh": (lambda n: daemon("--rtr-expire", "2d", "--rtr-refresh", n), 86400, "to {}"),
    "rtr-retry": (lambda n: daemon("--rtr-expire", "2d", "--rtr-retry", n), 7200, "to {}"),
    "rtr-expire": (lambda n: daemon("--rtr-expire", n), 172800, "to {}"),
    "invalid-log-rate": (lambda n: [*neighbour(""), "--invalid-log-rate", n], 100000, "to {}"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_or_setting_past_its_limit_is_refused(name):
    try_command(*FILES[name], kept=Path("table"))


def test_an_xz_file_may_ask_for_under_a_gibibyte():
    def with_dictionary(code):
        """35 stands for 768 MiB, and 36 for 1 GiB."""
        packed = bytearray(lzma.compress(f"{CSV_HEADER}{ROW}\n".encode(), preset=0))
        packed[16] = code
        packed[20:24] = struct.pack("<I", zlib.crc32(packed[12:20]))
        return vrps(packed)

    with capped(GIB):
        try_command(with_dictionary, 35, "the limit of 1 GiB", kept=Path("table"))


def ao_keys(count, size=0):
    text = "".join(f"{number} hmac-sha-1-96 text:k\n" for number in range(count))
    return ["--ao-key-file", saved("keys", padded(text, size) if size else text)]


@pytest.mark.parametrize("flags_for, limit", [
    (ao_keys, 8), (lambda n: ao_keys(1, n), 8 * KIB),
    *((lambda n, flag=flag: [flag, n], limit) for flag, limit in {
        "--max-sessions": 1 << 20, "--queues": 64, "--mtu": 16000, "--mbufs": 1 << 24,
        "--idle-sleep": 10000}.items())])
def test_a_workers_setting_past_its_limit_is_refused(flags_for, limit):
    run(ROVPLANE_DPDK, "--", "--check", *flags_for(limit))
    refused = run(ROVPLANE_DPDK, "--", "--check", *flags_for(limit + 1), status=None)
    assert refused.returncode > 0 and f" {limit}" in refused.stderr


def test_a_session_buffer_has_two_bounds():
    for size, fits in ((64 * KIB - 1, False), (64 * KIB, True), (256 * MIB, True),
                       (256 * MIB + 1, False)):
        result = run(ROVPLANE_DPDK, "--", "--check", "--session-buffer", size, status=None)
        assert (result.returncode == 0, "64K to 256M" in result.stderr) == (fits, not fits)


@pytest.mark.parametrize("flags_for, limit", [
    (lambda n: [f"--port={port}" for port in range(1, n)], 8),
    (lambda n: ["--max-sessions", n], 16384), (lambda n: ["--remembered-routes", n], 1 << 26)])
def test_a_hooks_setting_past_its_limit_is_refused(flags_for, limit):
    """With no hook to attach, good settings get as far as that complaint."""
    at, past = (rovplane("ebpf", *flags_for(n), status=2).stderr for n in (limit, limit + 1))
    assert "--xdp" in at and f" {limit}" not in at and f" {limit}" in past
