"""The limits that take millions of things, gigabytes or minutes to reach: at each, and one past."""

import json
import resource
import select
import signal
import socket
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout, suppress
from ipaddress import ip_address
from pathlib import Path

from bench.report import heading
from harness import bgp, rtr
from harness.daemon import CSV_HEADER, Daemon, write_vrps
from harness.ebpf import Bench, publish, tags_after
from harness.limits import GIB, MIB, capped, padded, try_command
from harness.network import Lab, free_port
from harness.project import compile_table, rovplane, wait_for
from harness.prometheus import metrics_of
from harness.proxy import VRPS, LoopbackProxy
from harness.relying_party import RelyingParty
from harness.rrdp_server import RrdpServer
from harness.web import Web
from stress.trial import Trial
from testca import Rpki, der, oids
from testca.resources import AFI

VRP = "AS1,10.0.0.0/8,8"
CPU_SECONDS_MAX = 120

# In a cgroup: makes connections to itself, whose two ends both count, and holds them.
CONNECT = """
import resource, signal, socket, sys
resource.setrlimit(resource.RLIMIT_NOFILE, (17000, 17000))
server, held = socket.create_server(("127.0.0.1", 179)), []
for count in (8192, 1):
    for _ in range(count):
        held += socket.create_connection(("127.0.0.1", 179)), server.accept()
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    print(len(held), "sockets", flush=True)
    signal.sigwait([signal.SIGUSR1])
"""


def inspected_file(lab: Lab, folder: Path) -> None:
    for size in (256 * MIB, 256 * MIB + 1):
        with (folder / "a.roa").open("wb") as file:
            file.truncate(size)
        complaint = rovplane("inspect", folder / "a.roa", status=1).stderr
        assert (f"limit of {256 * MIB}" in complaint) == (size > 256 * MIB)


def slurm_file(lab: Lab, folder: Path) -> None:
    text = json.dumps({
        "slurmVersion": 1, "validationOutputFilters": {"prefixFilters": [], "bgpsecFilters": []},
        "locallyAddedAssertions": {"prefixAssertions": [], "bgpsecAssertions": []}})

    def compiling(size: int) -> list[object]:
        (folder / "slurm").write_text(padded(text, size, comment=" "))
        return ["compile", "--vrps", write_vrps(folder / "vrps", [VRP]), "--slurm",
                folder / "slurm", "--table", folder / "table"]

    try_command(compiling, 256 * MIB, "limit of {} bytes", kept=folder / "table")


def origins_of_a_prefix(lab: Lab, folder: Path) -> None:
    def compiling(count: int) -> list[object]:
        with (folder / "vrps").open("w") as out:
            out.write(CSV_HEADER)
            out.writelines(f"{asn},10.0.0.0/8,8,a\n" for asn in range(1, count + 1))
        return ["compile", "--vrps", folder / "vrps", "--table", folder / "table"]

    try_command(compiling, (1 << 22) - 1, "limit of {} origins", kept=folder / "table")
    assert "valid" in rovplane("check", "--table", folder / "table", "10.0.0.0/8",
                               (1 << 22) - 1).stdout.split()


def files_on_a_manifest(lab: Lab, folder: Path) -> None:
    anchor = Rpki().trust_anchor()
    entry = der.sequence(der.ia5_string("0000000.roa"), der.bit_string(bytes(32))).replace(
        b"0000000", b"%07d")

    def inspecting(count: int) -> list[object]:
        (folder / "a.mft").write_bytes(anchor.signed_object("a.mft", oids.MANIFEST, der.sequence(
            der.integer(1), der.generalized_time(anchor.rpki.now - 1),
            der.generalized_time(anchor.rpki.now + 3600), oids.SHA256,
            der.sequence(b"".join(entry % number for number in range(count))))).content)
        return ["inspect", folder / "a.mft"]

    try_command(inspecting, 1000000, "limit of {} files")


def largest_roa(lab: Lab, folder: Path) -> None:
    """As many prefixes as the default of max-object-size holds, which is too many for a ROA."""
    rpki, count = Rpki(), (20 * MIB - 2048) // 8
    anchor = rpki.trust_anchor()
    anchor.roa(1, "10.0.0.0/8")
    for extra, fault in ((0, "limit of 200000 prefixes"), (256, "--max-object-size")):
        prefixes = b"".join(b"\x30\x06\x03\x04\x00" + number.to_bytes(3, "big")
                            for number in range(count + extra))
        anchor.child("ca").signed_object("a.roa", oids.ROA, der.sequence(
            der.integer(2), der.sequence(der.sequence(AFI["ipv4"], der.sequence(prefixes)))),
            resources="0.0.0.0/0")
        result = rovplane("validate", "--store", folder / f"store{extra}", *rpki.write(folder),
                          timeout=600)
        assert result.stdout.count("\n") == 2 and fault in result.stderr, result.stderr


def cas_of_a_walk(lab: Lab, folder: Path) -> None:
    """Three million CAs would take 3 GB."""
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    flood = anchor.child("flood")
    leaf = flood.child("leaf")
    certificate = leaf.child("last").issued.content
    leaf.files.update({f"{number}.cer": certificate for number in range(10_000)})
    for number in range(300):
        flood.child(f"copy{number}", key=leaf.key, access=leaf.issued.certificate.access)
    anchor.child("z").child("below").roa(1, "10.0.0.0/8")
    result = rovplane("validate", "--store", folder / "store", "--max-cas=100", *rpki.write(folder),
                      timeout=600)
    assert result.stdout.count("\n") == 2, result.stderr[-2000:]
    assert f"at or below {flood.issued.uri}" in result.stderr


def try_snapshot(lab: Lab, folder: Path, uris: Callable[[dict[str, bytes], int], list[str]],
                 message: str, origins_past_it: set[int]) -> None:
    """`uris` gives those that take a repository of these objects so far past its limit."""
    rpki, server = Rpki(), lab.enter_context(RrdpServer(folder))
    upper, lower = server.repository("upper"), server.repository("lower")
    anchor = rpki.trust_anchor(notify=upper.notify, tal_uris=[server.url("test.cer")])
    anchor.roa(1, "10.1.0.0/16")
    anchor.child("child", notify=lower.notify).roa(2, "10.2.0.0/16")
    server.publish(rpki)
    party = RelyingParty(folder, rpki, *server.flags, "--no-rsync",
                         "--max-repository-objects", 5000000)
    head, _, rest = lower.snapshot.partition(b"\n")
    for excess, origins in ((1, origins_past_it), (0, {1, 2})):
        more = "".join(f'<publish uri="{uri}"/>' for uri in uris(lower.objects, excess))
        lower.snapshot = head + more.encode() + rest
        party.store = folder / f"store-{excess}"
        assert party.origins(timeout=900) == origins and (message in party.log) == bool(excess)


def names_in_an_update(lab: Lab, folder: Path) -> None:
    try_snapshot(lab, folder, lambda objects, excess: [
        f"rsync://a/b/{number >> 10}/{number}" for number in range(len(objects), 4000000 + excess)
    ], "more than 4000000 objects", {1})


def uris_of_an_update(lab: Lab, folder: Path) -> None:
    def uris(objects: dict[str, bytes], excess: int) -> list[str]:
        count, rest = divmod(256 * MIB + excess - sum(map(len, objects)), 2000)
        return [f"rsync://a/b/{number >> 10}/{number}".ljust(size, "a")
                for number, size in enumerate([2000] * count + [rest])]

    try_snapshot(lab, folder, uris, f"limit of {256 * MIB} bytes of URIs; leaving out", {1, 2})


def data_of_a_cache(lab: Lab, folder: Path) -> None:
    cache, providers = lab.enter_context(rtr.ScriptedCache()), rtr.words(*range(1, 16381))

    def answer(size: int) -> None:
        client, (count, rest) = cache.take(), divmod(size, 12 + len(providers))
        client.expect(rtr.RESET_QUERY)
        empty = cache.answer(2, 1)
        with suppress(ConnectionError):
            client.send(empty[:8])
            for customer, listed in enumerate([providers] * count + [providers[:rest - 12]], 20000):
                client.send(rtr.Pdu(2, rtr.ASPA, 1 << 8, rtr.words(customer) + listed))
            client.send(empty[8:])
            client.receive()
        client.close()

    def comparing(words: int) -> list[object]:
        threads.submit(answer, 4 * words)
        return ["diff", "--vrps-only", "--rtr-source-timeout", "5m", f"rtr://{cache.address}",
                write_vrps(folder / "vrps", [])]

    with ThreadPoolExecutor() as threads:
        try_command(comparing, 512 * MIB // 4, f"limit of {512 * MIB} bytes")


def pairs_with_counters(lab: Lab, folder: Path) -> None:
    port = free_port()
    proxy = LoopbackProxy(lab, compile_table(folder / "table", *VRPS),
                          "--metrics-listen", f"127.0.0.1:{port}")
    for number in range(16385):
        source = (str(ip_address("127.1.0.0") + number), 0)
        with socket.create_connection(("127.0.0.1", proxy.port), 60, source) as neighbour:
            proxy.router.accept()[0].close()
            assert neighbour.recv(1) == b""
    wait_for(lambda: not proxy.status()["sessions"], "the closes")
    assert Web(port).request("/metrics").text.count("\nrovplane_session_closes_total") == 16384


def connections_in_a_cgroup(lab: Lab, folder: Path) -> None:
    bench = Bench(lab)
    loader = bench.start(compile_table(folder / "table", VRP))
    holder = bench.inside.start(*bench.cgroup.wrapper, sys.executable, "-c", CONNECT)
    for sockets, left_out in ((16384, 0), (16386, 2)):
        holder.wait_for_log(f"{sockets} sockets", timeout=600)
        assert metrics_of(loader.pid).sum("rovplane_ebpf_failed_sessions_total",
                                          reason="socket-limit") == left_out
        holder.send(signal.SIGUSR1)


# Each of these starts a wait, and returns what tells that the product has given it up.

def silent_metrics_client(lab: Lab, folder: Path) -> Callable[[], object]:
    port = free_port()
    LoopbackProxy(lab, compile_table(folder / "table", VRP),
                  "--metrics-listen", f"127.0.0.1:{port}")
    client = lab.enter_context(Web(port).connect())
    return lambda: select.select([client], [], [], 0)[0]


def silent_router(lab: Lab, folder: Path) -> Callable[[], object]:
    daemon = Daemon(lab, folder, "--vrps", write_vrps(folder / "vrps", [VRP]))
    daemon.router()
    return lambda: "has not begun a session" in daemon.log()


def unfinished_response(lab: Lab, folder: Path) -> Callable[[], object]:
    cache = lab.enter_context(rtr.ScriptedCache())
    Daemon(lab, folder, "--rtr-source", cache.address, "--rtr-source-timeout", "1h")
    client = cache.take()
    lab.callback(client.close)
    client.expect(rtr.RESET_QUERY)
    client.send(rtr.Pdu(2, rtr.CACHE_RESPONSE, cache.SESSION))
    return lambda: select.select([client.socket], [], [], 0)[0]


def unread_answer(lab: Lab, folder: Path) -> Callable[[], object]:
    vrps = write_vrps(folder / "vrps", (f"AS{asn},10.0.0.0/8,8" for asn in range(1, 60000)))
    daemon = Daemon(lab, folder, "--vrps", vrps, "--http-timeout", "1h")
    client = Web(daemon.http_port).wait_until_ready().connect("GET /json HTTP/1.1\r\n\r\n", 4096)
    lab.enter_context(client).recv(1)
    established = f":{daemon.http_port:04X} 0100007F:{client.getsockname()[1]:04X} 01 "
    return lambda: established not in Path("/proc/net/tcp").read_text()


def hanging_command(lab: Lab, folder: Path) -> Callable[[], object]:
    bench, table = Bench(lab), compile_table(folder / "table", VRP)
    loader = bench.start(table, "--on-change", f"mkdir {folder}/once && sleep 700",
                         "--on-change-delay", 0)
    tags_after(*bench.session(), bgp.update(["10.0.0.0/8"], [1]))
    publish(loader, table, "AS2,10.0.0.0/8,8")
    return lambda: metrics_of(loader.pid).sum("rovplane_ebpf_on_change_failures_total")


MEMORY = {inspected_file: 768 * MIB, slurm_file: 64 * MIB, origins_of_a_prefix: GIB,
          files_on_a_manifest: 512 * MIB, cas_of_a_walk: GIB,
          largest_roa: GIB, names_in_an_update: 2 * GIB,
          uris_of_an_update: 2 * GIB, data_of_a_cache: 4 * GIB, pairs_with_counters: 512 * MIB,
          connections_in_a_cgroup: 256 * MIB}
SECONDS = {silent_metrics_client: 10, silent_router: 60, unfinished_response: 600,
           unread_answer: 600, hanging_command: 600}


def own_folder(trial: Trial, case: Callable) -> Path:
    (trial.folder / case.__name__).mkdir()
    return trial.folder / case.__name__


def try_sizes(trial: Trial) -> None:
    heading("Sizes and counts, at the limit and one past it")
    for case, memory in list(MEMORY.items())[:1 if trial.is_short else None]:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        with capped(memory, CPU_SECONDS_MAX), Lab() as lab, redirect_stdout(None):
            case(lab, own_folder(trial, case))
        trial.figure(f"{case.__name__.replace('_', ' ')}, within {memory // MIB} MiB",
                     sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, "s of CPU")


def try_waits(trial: Trial) -> None:
    heading("Fixed waits, all at once")
    with capped(), Lab() as lab:
        waiting = {case: (time.monotonic(), case(lab, own_folder(trial, case))) for case in SECONDS}
        while waiting:
            time.sleep(1)
            for case, (start, is_over) in list(waiting.items()):
                limit, waited = SECONDS[case], time.monotonic() - start
                if is_over() or waited > limit + 60:
                    assert waited >= limit, f"{case.__name__} ended after {waited} s"
                    trial.figure(case.__name__.replace("_", " "), waited, "s", at_most=limit + 60)
                    del waiting[case]


def run(trial: Trial) -> None:
    try_sizes(trial)
    if not trial.is_short:
        try_waits(trial)
