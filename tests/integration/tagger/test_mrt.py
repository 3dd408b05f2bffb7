"""rovplane tag and the MRT reader, against bgpdump."""

import csv
import gc
import gzip
import re
import struct
import subprocess
import zlib
from collections import Counter, defaultdict
from ipaddress import ip_network

import pytest

from harness import bgp
from harness.project import ROVPLANE, compile_table, rovplane, run
from harness.tagger import (
    BASIC, INVALID, KEEPALIVE, NEIGHBOUR, NEXT_HOP, ORIGIN, OWNER, PATH, ROUTER, TRANSITIVE,
    UNKNOWN, VALID, large, nlri, raw_update, segments, tags)

FULL_TABLE = "bgpdump/updates.et-header.2015.gz"
EXTENDED = re.compile(r"   UNKNOWN_ATTR\(\d+, 16, \d+\):(.*)")
COMMUNITY = re.compile(r"(?: \w\w){8}")
AS_PATH = re.compile(r"\nASPATH: (.*)")
ROUTES = re.compile(r"\n(ANNOUNCE|WITHDRAW)")


@pytest.fixture(autouse=True)
def without_garbage_collection():
    """It would scan a full table's decoded routes again and again."""
    gc.disable()
    yield
    gc.enable()


def files(data, dumps):
    index = csv.DictReader((data / "mrt/INDEX.tsv").read_text().splitlines(), delimiter="\t")
    return [row["file"] for row in index
            if dumps == bool(re.search(r"\b(12/|13/|16/2:)", row["type/subtype:count"]))]


def origin_of(record):
    path = AS_PATH.search(record)[1]
    if path.endswith("}"):
        return 0
    return int(path.split()[-1] if path else re.search(r"^TO: \S+ AS(\d+)", record, re.M)[1])


def decode(path):
    """Gives all that bgpdump shows but tags, and each announcement's prefixes, origin and tags."""
    facts, announcements = defaultdict(list), []
    for record in run("bgpdump", "-q", path).stdout.split("\n\n"):
        head, *lists = ROUTES.split(record)
        routes = {kind: text.split("\n  ")[1:] for kind, text in zip(lists[::2], lists[1::2])}
        if not any(routes.values()) or "Multicast" in head:
            facts["as it is"].append(record)
            continue
        communities = COMMUNITY.findall("".join(EXTENDED.findall(head)))
        states = [bgp.STATES[int(each[-2:])] for each in communities if each.startswith(" 43 00")]
        others = [each for each in communities if not each.startswith(" 43 00")]
        lines = [line for line in head.split("\n") if not EXTENDED.match(line)
                 and not line.startswith(("MP_REACH_NLRI(", "MP_UNREACH_NLRI("))]
        facts["".join(lines[:4])] += routes.get("WITHDRAW", [])
        if announced := routes.get("ANNOUNCE"):
            facts["\n".join(lines + others)] += announced
            announcements.append((announced, origin_of(head), states))
    return {key: sorted(values) for key, values in facts.items()}, announcements


def block_of(prefix):
    """The first two fields of an address: its /16, or its IPv6 /32. And the prefix's length."""
    address, _, length = prefix.partition(" ")[0].partition("/")
    if ":" in address:
        first, second, _ = address.split(":", 2)
        return int(length) >= 32 and f"{first or 0}:{first and second or 0}::/32", int(length)
    first, second, _ = address.split(".", 2)
    return int(length) >= 16 and f"{first}.{second}.0.0/16", int(length)


def check_tagging(source, tmp_path):
    """Tags with VRPs made from the file's own routes, and returns how often each state came."""
    facts, announcements = decode(source)
    blocks = {block_of(prefixes[0])[0]: origin for prefixes, origin, _ in announcements}
    vrps = {block: (origin, 44 if ":" in block else 23 + zlib.crc32(block.encode()) % 2)
            for block, origin in blocks.items() if block and zlib.crc32(block.encode()) % 5}
    table = compile_table(tmp_path / "table", "AS1,240.0.0.0/24,24", *(
        f"AS{origin},{block},{longest}" for block, (origin, longest) in vrps.items()))
    assert rovplane("tag", "--table", table, source, tmp_path / "out").stderr.count("\n") == 1

    tagged_facts, tagged = decode(tmp_path / "out")
    assert tagged_facts == facts, source
    seen = Counter()
    for prefixes, origin, states in tagged:
        for block, length in map(block_of, prefixes):
            vrp = vrps.get(block)
            matches = vrp and origin and vrp[0] == origin and length <= vrp[1]
            assert states == ["valid" if matches else "invalid" if vrp else "not-found"], prefixes
        seen[states[0]] += len(prefixes)
    return seen


def test_public_update_files_decode_the_same_with_the_right_tags(data, tmp_path):
    # BIRD 1 writes add-path under the plain subtypes, which bgpdump misreads. They come next.
    names = set(files(data, dumps=False)) - {FULL_TABLE, "mrtparse/bird_bgp", "mrtparse/bird6_bgp"}
    seen = sum((check_tagging(data / "mrt" / name, tmp_path) for name in sorted(names)), Counter())
    assert len(names) == 14 and min(seen[state] for state in bgp.STATES) > 10_000


@pytest.mark.plain_build  # the smaller files run the same code under the sanitizers
def test_the_full_table_decodes_the_same_with_the_right_tags(data, tmp_path):
    assert check_tagging(data / "mrt" / FULL_TABLE, tmp_path).total() > 577_000


@pytest.mark.parametrize("name, route", [("bird_bgp", "172.17.0.0/24#2"),
                                         ("bird6_bgp", "fd01:1::/64#1")])
def test_add_path_under_a_plain_subtype_is_recognised(data, table, tmp_path, name, route):
    rovplane("tag", "--table", table, data / "mrt/mrtparse" / name, tmp_path / "out")
    assert decode(tmp_path / "out")[0] == decode(data / "mrt/mrtparse" / name)[0]
    found = tags(bgp.mrt_updates(tmp_path / "out")[65000], add_path=True)
    assert route in found and set(found.values()) == {"not-found"}


def parse_route(text):
    prefix, origin = text.split()
    return ip_network(prefix), origin


def test_table_dumps_give_the_routes_and_origins_that_bgpdump_sees(tagger, data):
    for name in sorted(set(files(data, dumps=True)) - {"mrtparse/openbgpd_rib_table-mp"}):
        expected = []
        for line in run("bgpdump", "-qm", data / "mrt" / name).stdout.splitlines():
            fields = line.split("|")
            path = fields[7 if fields[0].endswith("_AP") else 6]
            origin = 0 if path.endswith("}") else path.split()[-1] if path else fields[4]
            expected.append(f"{fields[5]} {origin}")
        tagger.command("routes", data / "mrt" / name)
        assert len(tagger.events) == len(expected) > 0, name
        for ours, theirs in zip(tagger.events, expected):
            assert ours == theirs or parse_route(ours) == parse_route(theirs), name


def test_bgp4mp_entries_give_the_prefixes_of_the_same_routers_table_dump(tagger, data):
    def prefixes(name):
        tagger.command("routes", data / "mrt/mrtparse" / name)
        return sorted(event.split()[0] for event in tagger.events)

    assert prefixes("openbgpd_rib_table-mp") == prefixes("openbgpd_rib_table") != []


SEQUENCE = segments((2, *PATH))


@pytest.mark.parametrize("attributes, found", [
    (b"", f"{VALID} {NEIGHBOUR}"),
    (ORIGIN + NEXT_HOP, f"{VALID} {NEIGHBOUR}"),
    (BASIC[:-1], f"{VALID} {PATH[-1]}"),
    (ORIGIN + bgp.attribute(bgp.TRANSITIVE, bgp.AS_PATH, SEQUENCE)[:-1], "1 skipped"),
    (ORIGIN + bgp.attribute(bgp.OPTIONAL, bgp.AS_PATH, SEQUENCE), "1 skipped"),
    (ORIGIN + bgp.attribute(bgp.OPTIONAL, 33, bytes(8)), "1 skipped"),
    (b"\x40\1\xff\0" + BASIC[len(ORIGIN):], "1 skipped"),
], ids=["bare", "no-path", "cut-after", "cut", "flags", "bgpsec", "hidden"])
def test_a_dumped_route_is_its_peers_own_only_if_it_has_no_path(tagger, tmp_path, attributes,
                                                                found):
    peers = struct.pack("!4xHHB8xI", 0, 1, 2, NEIGHBOUR)
    rib = bytes(4) + nlri(VALID) + struct.pack("!HH4xH", 1, 0, len(attributes)) + attributes
    (tmp_path / "in").write_bytes(b"".join(struct.pack("!4xHHI", 13, subtype, len(body)) + body
                                           for subtype, body in ((1, peers), (2, rib))))
    tagger.command("routes", tmp_path / "in")
    assert tagger.events == [found]


def record(message, subtype=4, kind=16):
    peering = struct.pack("!IIHH8x" if subtype in (4, 7, 9, 11) else "!HHHH8x", NEIGHBOUR, ROUTER,
                          0, 1)
    body = (b"\0\1\2\3" if kind == 17 else b"") + peering + message
    return struct.pack("!IHHI", 1_700_000_000, kind, subtype, len(body)) + body


@pytest.fixture
def tag(table, tmp_path):
    def tag_bytes(content, *flags, status=0):
        (tmp_path / "in").write_bytes(content)
        log = rovplane("tag", "--table", table, *flags, tmp_path / "in", tmp_path / "out",
                       status=status).stderr
        return (tmp_path / "out").read_bytes(), log

    return tag_bytes


def test_every_message_subtype_is_split_into_records_with_its_header(tag, tagger, tmp_path):
    def records(*parts):
        return b"".join(
            record(bgp.update(routes, PATH, attributes=more, four_octet=subtype in (4, 7, 9, 11),
                              path_id=5 if subtype >= 8 else None), subtype, kind)
            for kind in (16, 17) for subtype in (1, 4, 6, 7, 8, 9, 10, 11)
            for routes, more in parts)

    assert tag(records(([VALID, INVALID], b"")))[0] == records(([VALID], bgp.tag("valid")),
                                                               ([INVALID], bgp.tag("invalid")))
    tagger.command("routes", tmp_path / "in")
    assert tagger.events == [f"{VALID} {PATH[-1]}", f"{INVALID} {PATH[-1]}"] * 16


def test_recorded_opens_allow_extended_messages(tag):
    filler = bgp.attribute(TRANSITIVE, 200, bytes(4096 - len(bgp.update([VALID], PATH)) - 4))
    full = record(bgp.update([VALID], PATH, attributes=filler))
    opens = (record(bgp.open_message(NEIGHBOUR, extended=True))
             + record(bgp.open_message(ROUTER, extended=True), 7))
    assert "withdrew 1 routes: too-large" in tag(full)[1]
    assert len(tag(opens + full)[0]) == len(opens + full) + 11


def test_the_policy_applies_to_a_file(tag):
    assert tag(record(bgp.update([INVALID], PATH)), "--invalid", "withdraw")[0] == record(
        bgp.update(withdraw=[INVALID]))


def test_paths_are_verified_only_with_a_role_and_say_so(tag):
    update = record(bgp.update([VALID], PATH))
    assert len(tag(update, "--aspa", "tag", "--role", "peer")[0]) == len(update) + 11 + 15
    assert "--aspa needs --role" in tag(update, "--aspa", "tag", status=2)[1]


def test_other_records_are_copied_and_faults_are_named(tag):
    kept = (record(b"?", 3, 99) + record(KEEPALIVE) + record(KEEPALIVE[:-1]) + record(b"", 2, 13)
            + record(raw_update(BASIC, nlri(UNKNOWN)[:-1])))
    out, log = tag(kept + record(bgp.update([INVALID], PATH, attributes=bgp.tag("valid")) + b"!"))
    assert out == kept
    assert "record 5, an UPDATE" in log and "2 records hold no whole" in log and "table dump" in log


@pytest.mark.parametrize("forged, flags, copied", [
    (large((ROUTER, 1000, 1)), "--mode large-community", False),
    (large((OWNER, 1000, 1)), f"--mode large-community --local-as {OWNER}", False),
    (large((ROUTER, 1009, 1)), "--aspa tag --role peer", False),
    (large((ROUTER, 1000, 1)), "--mode community", True),
    (bgp.tag("valid"), "--mode observe", True),
    (b"", "--invalid withdraw", False),
], ids=["large", "local-as", "aspa", "not-ours", "observe", "withdrawing"])
def test_the_policy_says_whether_an_unreadable_record_has_a_tag(tag, forged, flags, copied):
    padded = record(bgp.update([INVALID], PATH, attributes=forged) + b"!")
    assert tag(padded, *flags.split())[0] == (padded if copied else b"")
    cut = record(bgp.message(bgp.UPDATE, bgp.update([INVALID], PATH, attributes=forged)[19:-1]))
    assert tag(cut, *flags.split())[0] == (cut if copied else b"")


def test_it_filters_without_tags_and_lets_blackholes_and_exempt_routes_pass(tag):
    blackhole = bgp.update(["10.0.1.7/32"], PATH, attributes=large((ROUTER, 666, 0)))
    exempt = bgp.update([VALID, "10.0.2.0/25"], PATH)
    out, log = tag(record(blackhole) + record(exempt) + record(bgp.update([INVALID], PATH)),
                   "--mode", "no-tag", "--invalid", "withdraw", "--blackhole", f"{ROUTER}:666:0",
                   "--exempt", f"10.0.2.0/24,AS{OWNER}")
    assert out == record(blackhole) + record(exempt) + record(bgp.update(withdraw=[INVALID]))
    assert "1 of the valid routes are blackholes" in log and "1 of the routes not found" in log


@pytest.mark.parametrize("content, complaint", [
    (record(KEEPALIVE) * 2 + b"\0", "record at byte 102 is truncated"),
    (record(KEEPALIVE) + record(KEEPALIVE)[:-1], "record at byte 51 is truncated"),
    (record(KEEPALIVE) + b"\xff" * 12, "the limit is 16777216"),
    (gzip.compress(record(KEEPALIVE) * 9, mtime=0)[:-9], "compressed"),
    (b"ASN,IP Prefix,Max Length,Trust Anchor\n", "not an MRT file"),
], ids=["header", "body", "size", "gzip", "text"])
def test_a_damaged_file_is_refused_and_the_last_output_stays(tag, content, complaint):
    good = tag(record(KEEPALIVE))[0]
    out, log = tag(content, status=1)
    assert out == good and complaint in log


def test_it_works_in_a_pipe_and_in_place(table, tmp_path):
    plain, tagged = (record(bgp.update([VALID], PATH, attributes=more))
                     for more in (b"", bgp.tag("valid")))
    assert subprocess.run([ROVPLANE, "tag", "--table", table, "-", "-"], input=gzip.compress(plain),
                          capture_output=True, check=True).stdout == tagged
    (tmp_path / "file").write_bytes(plain)
    rovplane("tag", "--table", table, tmp_path / "file", tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == tagged


def test_a_missing_table_is_named(tmp_path):
    log = rovplane("tag", "--table", tmp_path / "absent", "-", tmp_path / "out", status=1).stderr
    assert "absent" in log and not (tmp_path / "out").exists()
