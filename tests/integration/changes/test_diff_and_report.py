"""`rovplane diff` and `rovplane report`."""

import gzip
import json
import struct

import pytest

from harness.project import compile_table, rovplane

HEADER = "ASN,IP Prefix,Max Length,Trust Anchor\n"


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name
    return write


def test_diff_compares_a_file_with_a_table(tmp_path, save):
    table = compile_table(tmp_path / "table", "AS1,10.0.0.0/8,8", "AS2,2001:db8::/32,48")
    same = save("same.csv",
                HEADER + "AS2,2001:db8::/32,48,x\nAS1,10.0.0.0/8,8,x\nAS1,10.0.0.0/8,8,y\n")
    assert rovplane("diff", same, table).stdout == ""
    other = save("other.csv", HEADER + "AS1,10.0.0.0/8,9,x\nAS2,2001:db8::/32,48,x\n")
    assert rovplane("diff", other, table, status=1).stdout == (
        "- AS1 10.0.0.0/8-9 x\n+ AS1 10.0.0.0/8 test\n")
    assert "absent" in rovplane("diff", tmp_path / "absent", table, status=2).stderr


def test_diff_exposes_two_views_of_one_repository(world):
    world.region.reissue(resources="10.0.0.0/8, 2001:db8::/32, AS64500")
    views = [world.folder / "here.json", world.folder / "there.json"]
    world.validate("--format", "json", "--output", views[0])
    world.alice.withdraw(world.roa)
    world.region.aspa(64500, [1, 2])
    router = world.region.router(64500)
    world.validate("--format", "json", "--output", views[1])
    assert json.loads(rovplane("diff", "--format", "json", *views, status=1).stdout) == {
        "only_in_first": {"router_keys": [], "aspas": [], "vrps": [
            {"asn": "AS64500", "prefix": "10.1.0.0/16", "max_length": 20, "trust_anchor": "test"}]},
        "only_in_second": {
            "vrps": [],
            "router_keys": [{"asn": "AS64500", "ski": router.certificate.key.ski.hex(),
                             "trust_anchor": "test"}],
            "aspas": [{"customer": "AS64500", "providers": ["AS1", "AS2"],
                       "trust_anchor": "test"}]}}
    assert rovplane("diff", "--vrps-only", *views, status=1).stdout.count("\n") == 1


@pytest.fixture
def vrps(save):
    return save("vrps.csv", HEADER + "AS1,10.0.0.0/8,24,north\nAS2,10.1.0.0/16,16,south\n")


def report(*words, **options):
    return json.loads(rovplane("report", "--format", "json", *words, **options).stdout)


ROUTES = "10.1.0.0/16 1\n10.1.0.0/16 2\n10.1.0.0/16 2\n10.1.0.0/17 2\n# note\n192.0.2.0/24 AS3\n"


def test_report_counts_distinct_routes_by_trust_anchor(vrps, save):
    wanted = {"total": {"valid": 2, "invalid": 1, "not_found": 1}, "trust_anchors": [
        {"trust_anchor": "north", "valid": 1, "invalid": 0, "not_found": 0},
        {"trust_anchor": "south", "valid": 1, "invalid": 1, "not_found": 0},
        {"trust_anchor": None, "valid": 0, "invalid": 0, "not_found": 1}], "invalid_routes": [
        {"prefix": "10.1.0.0/17", "origin": "AS2", "reason": "length", "vrps": [
            {"asn": "AS1", "prefix": "10.0.0.0/8", "max_length": 24, "trust_anchor": "north"},
            {"asn": "AS2", "prefix": "10.1.0.0/16", "max_length": 16, "trust_anchor": "south"}]}]}
    assert report("--vrps", vrps, "-", input=ROUTES) == wanted
    from_windows = save("a.txt", ROUTES.replace("\n", "\r\n").encode("utf-16"))
    assert report("--vrps", vrps, from_windows) == wanted
    assert "line 2" in rovplane("report", "--vrps", vrps, "-", input="\nword 1", status=1).stderr


def test_report_lists_the_routes_that_a_slurm_file_would_change(vrps, save):
    slurm = save("slurm.json", json.dumps({
        "slurmVersion": 1,
        "validationOutputFilters": {"prefixFilters": [{"asn": 2}], "bgpsecFilters": []},
        "locallyAddedAssertions": {"prefixAssertions": [{"asn": 3, "prefix": "192.0.2.0/24"}],
                                   "bgpsecAssertions": []}}))
    words = ("--vrps", vrps, "--slurm", slurm, save("routes", ROUTES))
    assert report(*words)["total_with_slurm"] == {"valid": 2, "invalid": 2, "not_found": 0}
    assert rovplane("report", *words).stdout.endswith(
        "\n\n10.1.0.0/16 AS2 valid -> invalid\n192.0.2.0/24 AS3 not-found -> valid\n")


def test_report_reads_a_compressed_mrt_dump(vrps, save):
    def entry(origin):
        path = struct.pack("!BBBBBI", 0x40, 2, 6, 2, 1, origin)
        return struct.pack("!HIH", 0, 0, len(path)) + path

    peers = struct.pack("!IHHBIII", 0, 0, 1, 2, 0, 0, 64500)
    rib = struct.pack("!IBBBH", 0, 16, 10, 1, 3) + entry(2) + entry(9) + entry(2)
    dump = b"".join(struct.pack("!IHHI", 0, 13, subtype, len(body)) + body
                    for subtype, body in ((1, peers), (2, rib)))
    assert report("--vrps", vrps, save("rib.gz", gzip.compress(dump)))["total"] == {
        "valid": 1, "invalid": 1, "not_found": 0}


@pytest.mark.plain_build  # the full table; the tests above run the same code
def test_report_gives_the_known_totals_for_the_public_routes(data):
    answer = report("--vrps", data / "vrps/vrps.csv.xz", data / "routes/routes.txt.xz")
    assert answer["total"] == {"valid": 658_110, "invalid": 54_484, "not_found": 560_243}
    assert sum(row["valid"] for row in answer["trust_anchors"]) == 658_110
