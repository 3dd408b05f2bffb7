"""The limits of fetching. AS2 is in the repository that is tried, and AS1 in another."""

import gzip
import select
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness.limits import GIB, KIB, MIB, capped
from harness.process import Process
from harness.project import wait_for
from harness.relying_party import RelyingParty
from harness.rrdp_server import redirect, reply, stall
from testca import Rpki
from testca.rrdp import publish

NOTIFICATION = "child/notification.xml"


@pytest.mark.parametrize("flag, measure", [
    ("--max-object-size", lambda repository: max(map(len, repository.objects.values()))),
    ("--max-download-size", lambda repository: len(repository.snapshot)),
    ("--max-inflated-size", lambda repository: len(repository.snapshot)),
    ("--max-repository-objects", lambda repository: len(repository.objects))])
def test_a_repository_may_just_reach_each_setting(site, https, flag, measure):
    https.gzip = flag == "--max-inflated-size"
    site.child.files.update({f"filler{size}.bin": bytes(size) for size in range(9000, 9005)})
    site.publish()
    value = measure(site.repository)
    assert site.origins(flag, value - 1) == {1}
    assert f"limit of {value - 1} " in site.party.log and flag in site.party.log
    assert site.origins(flag, value) == {1, 2}


def test_an_anchor_may_just_reach_max_repositories(site):
    assert site.origins("--max-repositories", 1) == {1}
    assert site.origins("--max-repositories", 2) == {1, 2}


def test_max_deltas_are_taken_and_one_more_is_a_snapshot(site):
    site.origins()
    for origins, fetched in (((3, 4), ["delta", "delta"]), ((5, 6, 7), ["snapshot"])):
        for origin in origins:
            site.publish(origin)
        assert site.origins("--max-deltas", 2) == set(range(1, origins[-1] + 1))
        assert site.fetched() == ["notification", *fetched]


def add_to_snapshot(site, text):
    head, _, rest = site.repository.snapshot.partition(b"\n")
    site.repository.snapshot = head + text.encode() + rest


def start_at(site, serial):
    site.repository.serial = serial
    site.repository.snapshot = site.repository.document(
        "snapshot", (publish(*item) for item in site.repository.objects.items()))


def white_space(site, https, size):
    add_to_snapshot(site, " " * size)


def inflating(site, https, size):
    element = publish("rsync://a/b/unusable name", bytes(60000))
    count, rest = divmod(size - len(site.repository.snapshot) + 1, len(element))
    add_to_snapshot(site, element * count + " " * rest)
    https.faults[site.repository.snapshot_url().removeprefix(https.origin)] = reply(
        200, gzip.compress(site.repository.snapshot, 4), {"Content-Encoding": "gzip"})


def redirects(site, https, count):
    paths = [NOTIFICATION, *(f"hop{number}.xml" for number in range(count))]
    https.faults = {path: redirect(https.url(to)) for path, to in zip(paths, paths[1:])}
    https.files[https.url(paths[-1])] = site.repository.notification()


def list_deltas(site, https, sizes):
    start_at(site, 10000)
    deltas = "".join(
        f'<delta serial="{serial}" uri="{https.url("").ljust(size, "a")}" hash="{"0" * 64}"/>'
        for serial, size in enumerate(sizes, 10001 - len(sizes)))
    https.faults[NOTIFICATION] = reply(200, site.repository.notification().replace(
        b"</notification>", deltas.encode() + b"</notification>"))


def listed_uris(site, https, size):
    start_at(site, 10000)
    count, rest = divmod(size - len(site.repository.snapshot_url()), 2000)
    list_deltas(site, https, [2000] * count + [rest])


@pytest.mark.parametrize("serve, good, bad, message", [
    (white_space, 256 * KIB, 384 * KIB, "limit of 262144 bytes"),  # checked after each 64 KiB
    (redirects, 10, 11, "limit of 10 redirects"),
    (lambda site, https, n: list_deltas(site, https, [n]), 2048, 2049, "limit of 2048 bytes"),
    (listed_uris, 16 * MIB, 16 * MIB + 1, "limit of 16777216 bytes of URIs"),
    (lambda site, _, serial: start_at(site, serial), (1 << 64) - 1, 1 << 64, "64 bits"),
], ids=["markup", "redirects", "URI", "URIs", "serial"])
def test_a_repository_past_a_fixed_limit_fails_alone(site, https, serve, good, bad, message):
    serve(site, https, bad)
    assert site.origins() == {1} and message in site.party.log
    start_at(site, 1)
    serve(site, https, good)
    assert site.origins() == {1, 2}


def test_what_inflates_too_far_is_left_out(site, https):
    for size in (32 * MIB, 32 * MIB + 1):
        start_at(site, size)
        inflating(site, https, size)
        assert site.origins() == {1, 2}
        assert ("limit of 100 times its size; leaving out" in site.party.log) == (size > 32 * MIB)


def test_an_object_with_too_long_a_uri_is_ignored_alone(site):
    add_to_snapshot(site, "".join(publish("rsync://a/b/".ljust(size, "c"), b"x")
                                  for size in (2048, 2049)))
    assert site.origins() == {1, 2} and "ignored 1 object" in site.party.log


@pytest.mark.parametrize("size, sent_back", [(255, True), (256, False)])
def test_a_long_etag_is_not_sent_back(site, https, size, sent_back):
    https.faults[NOTIFICATION] = reply(200, site.repository.notification(), {"ETag": "e" * size})
    assert site.origins() == site.origins() == {1, 2}
    assert ("If-None-Match" in https.requested(NOTIFICATION)[-1].headers) == sent_back


def test_the_hashes_of_the_last_500_deltas_are_remembered(site):
    start_at(site, 502)
    site.repository.deltas = dict.fromkeys(range(2, 503), b"delta")
    site.origins()
    for serial, is_noticed in ((2, False), (3, True)):
        site.repository.deltas[serial] = b"rewritten"
        assert site.origins() == {1, 2}
        assert ("RFC 9697" in site.party.log) == is_noticed


def test_rsync_is_started_with_its_cap_on_memory(site):
    wrapper = site.party.folder / "wrapper"
    wrapper.write_text('#!/bin/sh\necho "$(ulimit -v) KiB"\nexit 1\n')
    wrapper.chmod(0o755)
    site.party.origins("--no-rrdp", "--no-sandbox", "--rsync-program", wrapper, status=1)
    assert f"{2 * GIB // KIB} KiB" in site.party.log


@pytest.mark.parametrize("scheme, servers, limit", [("https", 1, 16), ("rsync", 1, 4),
                                                    ("https", 5, 64)])
def test_one_fetch_too_many_waits_for_another_to_end(tmp_path, scheme, servers, limit):
    """The servers take connections, and say nothing."""
    with ExitStack() as stack, capped(GIB):  # for the threads' stacks
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0)))
                     for _ in range(servers)]
        rpki = Rpki()
        for number in range(limit + 1):
            port = listeners[number % servers].getsockname()[1]
            rpki.trust_anchor(str(number), tal_uris=[f"{scheme}://127.0.0.1:{port}/m/{number}.cer"])

        def accept(timeout):
            ready = select.select(listeners, [], [], timeout)[0]
            return ready and stack.enter_context(ready[0].accept()[0])

        party = RelyingParty(tmp_path, rpki, "--allow-local-repos", "--connect-timeout", "5m",
                             "--idle-timeout", "5m")
        stack.enter_context(Process(*party.command()))
        connections = [accept(60) for _ in range(limit)]
        assert all(connections) and not accept(0.5)
        connections[0].close()
        assert accept(60)


def test_at_most_256_threads_validate(site, https):
    """They are counted while the walk waits for a fetch. A few more are there to fetch."""
    https.faults[NOTIFICATION] = stall
    with capped(3 * GIB), Process(*site.party.command("--threads", 300)) as process:  # for stacks
        wait_for(lambda: https.requested(NOTIFICATION), "the fetch")
        child = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().strip()
        assert 256 <= len(list(Path(f"/proc/{child}/task").iterdir())) < 270
        https.released.set()
        assert process.popen.wait(60) == 0
