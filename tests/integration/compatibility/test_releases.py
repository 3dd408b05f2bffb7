"""What each release stored, as harness.release_sample recorded it, opens whole in this build."""

import json
import tarfile
from pathlib import Path

import pytest

from harness.project import BUILD, rovplane, run
from harness.release_sample import SAVED, validate
from testca import HOUR

PROGRAMS = BUILD / "tests/unit/trie"
RELEASES = sorted(Path(__file__).with_name("releases").glob("*.tar.xz"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name.removesuffix(".tar.xz"))
def sample(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def payloads(text):
    return {key: value for key, value in json.loads(text).items() if key != "metadata"}


def origins(text):
    return {roa["asn"] for roa in json.loads(text)["roas"]}


def changes(sample):
    result = rovplane("changes", "--store", sample / "store", "--format", "json")
    return json.loads(result.stdout)["changes"]


def test_the_table_gives_the_same_states(sample):
    answers = ["10.8.7.0/24 AS64500 valid", "10.7.7.0/24 AS64500 invalid",
               "10.200.0.0/16 AS64510 not-found", "2001:db8::1/128 AS4200000000 valid",
               "2001:db8::2/128 AS4200000000 invalid", "192.0.2.0/24 AS64500 invalid"]
    routes = "".join(answer.rpartition(" ")[0] + "\n" for answer in answers)
    result = rovplane("check", "--table", sample / "table", input=routes)
    assert result.stdout.splitlines() == answers


def test_the_table_gives_the_states_of_blackhole_routes(sample):
    def states(prefix, origin):
        return run(PROGRAMS / "blackhole-states", sample / "table", prefix, origin).stdout.split()

    assert states("10.8.7.1/32", 64500) == ["invalid", "valid"]
    assert states("10.8.7.1/32", 64501) == ["invalid", "invalid"]
    assert states("192.0.2.1/32", 0) == ["invalid", "invalid"]


def test_the_table_lists_every_vrp_with_its_trust_anchor_and_every_aspa(sample):
    (sample / "other.csv").write_text("AS1,203.0.113.0/24,24,other\n")

    def listed(source):
        lines = rovplane("diff", source, "other.csv", cwd=sample, status=1).stdout.splitlines()
        return [line.removesuffix(" north") if "providers" in line else line
                for line in lines if "router-key" not in line]

    assert len(listed("table")) == 46
    assert listed("table") == listed("payloads.json")


def test_the_store_alone_gives_the_same_payloads(sample):
    recorded = payloads((sample / "payloads.json").read_text())
    assert recorded["roas"] and recorded["aspas"] and recorded["routerKeys"]
    assert payloads(validate(sample, SAVED, "--no-fetch")) == recorded


def test_the_store_remembers_its_last_good_points(sample):
    (sample / "later/rpki.example.net/repo/alice/alice-1.roa").unlink()
    found = origins(validate(sample, SAVED + HOUR, "--repo-dir", "later"))
    assert found == {"AS0", "AS64500", "AS4200000000"}


def test_the_store_knows_an_older_manifest_for_a_replay(sample):
    found = origins(validate(sample, SAVED, "--repo-dir", "earlier"))
    assert found == {"AS0", "AS64500", "AS4200000000"}


def test_a_run_carries_on_from_the_store_the_history_and_the_table(sample):
    recorded = json.loads((sample / "changes.json").read_text())["changes"]
    assert changes(sample) == recorded != []

    validate(sample, SAVED + HOUR, "--repo-dir", "later", "--table", "table")
    new, *old = changes(sample)
    assert (new["change"], new["asn"], old) == ("gained", "AS64511", recorded)
    result = rovplane("check", "--table", sample / "table", "10.201.0.0/16", "AS64511")
    assert result.stdout.split()[-1] == "valid"
