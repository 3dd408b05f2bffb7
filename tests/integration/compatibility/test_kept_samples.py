"""A session that a release's proxy or worker kept opens whole."""

import lzma
import subprocess
from pathlib import Path

from harness import kept_worker_sample
from harness.dpdk_cases import CHANGED_TAGS, TAGS, UPDATE, publish, tags_in
from harness.kept_sample import EXPORT, HELD, OPENS, UPDATES
from harness.project import BUILD
from harness.proxy import KEEPALIVE

SAMPLES = sorted(Path(__file__).with_name("kept").glob("*.xz"))
WORKER_SAMPLES = sorted(Path(__file__).with_name("kept-worker").glob("*.tar.xz"))
FROM_NEIGHBOUR = len(b"".join([OPENS[0], KEEPALIVE, *UPDATES[:-1], KEEPALIVE])) + HELD
# The states are those of enum rov_state. The last route in comes after the restart, with no table.
EXPECTED = f"""\
end 127.0.0.2/32 tagged {FROM_NEIGHBOUR} held {HELD}
end 127.0.0.1/32 tagged {len(OPENS[1] + KEEPALIVE + EXPORT)} held 0
AS64501 AS64500 established 1 updates 3 withdrawn 1
in 198.51.100.0/24 id 0 origin 64510 state 0 path 64501 64510 tagged
in 198.51.100.128/25 id 0 origin 64510 state 2 path 64501 64510 tagged
in 2001:db8:100::/48 id 0 origin 64510 state 0 path 64501 64510 tagged
in 2001:db8:100::/56 id 0 origin 64510 state 2 path 64501 64510 tagged
in 2001:db8:200::/48 id 0 origin 64510 state 1 path 64501 64510 tagged
in 198.51.100.0/24 id 7 origin 4200000000 state 2 path 64501 4200000000 tagged
in 192.0.2.0/24 id 0 origin 64510 state 1 path 64501 64510 waiting
out 2001:db8:300::/48 id 1 origin 64500 state 1 path 64500 passed
"""


def test_each_releases_kept_session_has_its_routes_and_goes_on_within_a_message(tmp_path):
    assert SAMPLES
    for sample in SAMPLES:
        (state := tmp_path / "state").write_bytes(lzma.decompress(sample.read_bytes()))
        state.chmod(0o600)
        printed = subprocess.run(
            [BUILD / "tests/unit/proxy/read-kept-session", tmp_path / sample.stem, state],
            input=UPDATES[-1][HELD:], stdout=subprocess.PIPE, check=True, timeout=120).stdout
        assert printed.decode() == EXPECTED, sample.name


def test_each_releases_spliced_session_goes_on_and_is_tagged_again(lab, tmp_path):
    assert WORKER_SAMPLES
    for sample in WORKER_SAMPLES:
        table = publish(tmp_path / f"{sample.name}.table")
        worker, pair = kept_worker_sample.resume(lab, sample, table, tmp_path / sample.name)
        received = pair.deliver(UPDATE[kept_worker_sample.HELD:])
        assert received == 2 * received[:len(received) // 2] and tags_in(received) == TAGS
        publish(table, changed=True)
        pair.run_until(lambda: tags_in(pair.router.received) == CHANGED_TAGS, "the new tags")
        assert "resumed" in worker.process.log() and not pair.neighbour.was_reset
