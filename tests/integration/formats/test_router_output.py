"""`check` and `report` on what routers and route collectors print."""

import gzip
import json
import re
import struct

import pytest

from harness import bgp
from harness.network import Lab
from harness.project import compile_table, rovplane, run, wait_for
from harness.route_samples import LISTS, LONG, ROUTERS
from harness.routers import Bird, Frr
from harness.speaker import Speaker

TABLE_HEADER = "   Network          Next Hop            Metric LocPrf Weight Path\n"
JUNOS_HEADER = "  Prefix                  Nexthop              MED     Lclpref    AS path\n"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return compile_table(tmp_path_factory.mktemp("routes") / "table", "AS64500,192.0.2.0/24,24",
                         "AS64501,192.0.0.0/16,20", "AS64501,198.51.100.0/24,25")


def check(table, text, *flags, status=0):
    """The routes that were read, and the messages."""
    result = rovplane("check", "--table", table, *flags, input=text, status=status)
    return [line.rpartition(" ")[0] for line in result.stdout.splitlines()], result.stderr


def wrapped(text, width=80):
    """As copied from a terminal, which drops the spaces at the end of each row."""
    return "".join(line[start:start + width].rstrip() + "\n"
                   for line in text.expandtabs().splitlines()
                   for start in range(0, len(line) or 1, width))


def paged(text):
    pagers = (" --More-- " + "\b" * 9 + " " * 8 + "\b" * 9, "---(more 45%)---\r      \r",
              "\x1b[7m--More--\x1b[m\x1b[K")
    return "".join(pagers[i % 3] * (i > 0) + line for i, line in enumerate(text.splitlines(True)))


PASTED = {
    "as printed": lambda text: text,
    "indented": lambda text: re.sub(r"^", "    ", text.expandtabs(), flags=re.M),
    "double-spaced": lambda text: text.replace("\n", "  \r\r\n"),
    "wrapped": wrapped,
    "paged": paged,
}


@pytest.mark.parametrize("name", ROUTERS)
def test_a_routers_output_gives_its_routes_however_it_was_pasted(name, table):
    text, routes = ROUTERS[name]
    for way, paste in PASTED.items():
        assert check(table, paste(text))[0] == routes.split(","), way


@pytest.mark.parametrize("name", ROUTERS)
def test_damaged_output_gives_no_wrong_route_without_a_message(name, table):
    text, routes = ROUTERS[name]
    cuts = [text[:end] for end in range(len(text) // 2, len(text), 37)]
    for damaged in (re.sub(r"[ \t]+", " ", text), *(wrapped(text, n) for n in (72, 77, 91))):
        found, messages = check(table, damaged, status=None)
        assert set(found) <= set(routes.split(",")), damaged
        assert found == routes.split(",") or "error" in messages, damaged
    for cut in cuts:
        assert set(check(table, cut, status=None)[0]) <= set(routes.split(",")), cut


@pytest.mark.parametrize("name", LISTS)
def test_a_list_gives_its_routes(name, table):
    text, routes = LISTS[name]
    assert check(table, text) == (routes.split(","), "")


@pytest.mark.parametrize("text, cause", [
    ("Prefix,AS,ASN\n192.0.2.0/24,1,2\n", '"AS" (column 2) and "ASN" (column 3) could each be'),
    ("Network,CIDR,ASN\n192.0.2.0/24,10.0.0.0/8,2\n", "could each be the prefix"),
    ("Prefix,AS,Name\n192.0.2.0/24,64496 64500,x\n", 'name its column "AS path" or "Origin AS"'),
    ('Prefix,Origin,Name\n192.0.2.0/24,"64,500",x\n', "digits in groups"),
    ("7 192.0.2.0/24 64500\n", "whether 7 or 64500 is the origin"),
    ("prefix,path\n192.0.2.0/24,1 {2\n", "is not closed"),
    ("TABLE_DUMP2|1|B|203.0.113.2|1|192.0.2.0/24|64496 645", "no whole AS path"),
    (TABLE_HEADER + "*> 192.0.2.0/24     203.0.113.2       0 64496 645", "line 2: this route's"),
    (TABLE_HEADER + "*> 192.0.2.0/24     203.0.113.2       0 64496 174\n33 i", "AS17433 or AS33"),
    (TABLE_HEADER + "*                   203.0.113.2       0 64496 i\n", "no prefix before it"),
    (JUNOS_HEADER + "* 192.0.2.0/24 203.0.113.2 100 I\n", "unclear whether 100 is an AS number"),
    ("r1#show ip route\nB    192.0.2.0/24 [20/0] via 203.0.113.2\n", "output of `show bgp`"),
    ("r1#show ip bgp summary\n203.0.113.2 4 64496 7 7 1 0 0 00:01:00 3\n", "has no routes"),
    ('{"peers": 3}', "the JSON has no routes"),
    ('[{"prefix": "192.0.2.0/24"}]', 'has no "asn"'),
    ('[{"asn": 1}]', 'has no "prefix"'),
    ('{"routes": [\n{"asn": 1, ', "line 2: not valid JSON"),
])
def test_what_is_ambiguous_or_cut_short_gets_a_message_and_no_state(text, cause, table):
    routes, messages = check(table, text, status=1)
    assert routes == [] and cause in messages


def test_an_address_is_taken_as_a_host_route_with_a_note(table):
    routes, messages = check(table, "10.0.0.0/8 1\n192.0.2.0 64500\n2001:db8::1 1\n")
    assert len(routes) == 3 and "line 2 and 1 more: an address without a length" in messages
    result = rovplane("check", "--table", table, "192.0.2.0", "64500")
    assert result.stdout == "192.0.2.0 64500 invalid\n" and "host route, /32" in result.stderr


@pytest.mark.parametrize("text", [
    TABLE_HEADER + "*> 192.0.2.0/24     0.0.0.0                  0         32768 i\n",
    TABLE_HEADER + "*>i192.0.2.0/24     203.0.113.2              7    100    200 (65001) i\n",
    JUNOS_HEADER + "* 192.0.2.0/24            Self                 20      100        I\n",
    "BGP routing table entry for 192.0.2.0/24\n  Local\n    0.0.0.0 from 0.0.0.0 (10.0.0.1)\n",
    "192.0.2.0/24         blackhole [static1 12:00:00.000] * (200)\n",
])
def test_a_local_route_needs_the_local_as(text, table):
    routes, messages = check(table, text)
    assert routes == [] and "give --local-as" in messages
    assert check(table, text, "--local-as", "AS64500") == (["192.0.2.0/24 64500"], "")


def test_other_families_and_filtered_output_get_a_note(table):
    rows = ("*> [2][0][48][0000.5e00.5301]/104\n     203.0.113.2          0 64496 i\n"
            "*> 192.0.2.0/24     203.0.113.2      0 64500 i\n*     203.0.113.3      0 64500 i\n")
    routes, messages = check(table, "r1#show bgp all | inc 645\n" + TABLE_HEADER + rows)
    assert routes == 2 * ["192.0.2.0/24 64500"]
    assert "line 3: a route was left out" in messages and "line 6: a path was taken" in messages


def test_check_reads_mrt_from_a_file(table, save):
    path = bgp.attribute(bgp.TRANSITIVE, bgp.AS_PATH, struct.pack("!BBII", 2, 2, 1, 64500))
    rib = struct.pack("!IB3BHHIH", 0, 24, 192, 0, 2, 1, 0, 0, len(path)) + path
    dump = save(gzip.compress(struct.pack("!IHHI", 0x0a0a0a0a, 13, 2, len(rib)) + rib))
    assert rovplane("check", "--table", table, dump).stdout == "192.0.2.0/24 64500 valid\n"


def test_report_lists_each_invalid_route_with_its_reason_and_covering_vrps(table):
    routes = ("192.0.2.0/24 64500\n192.0.2.0/24 64501\n"
              "198.51.100.0/24 7\n198.51.100.0/25 none\n198.51.100.0/24 7\n")
    text = rovplane("report", "--table", table, "-", input=routes).stdout
    assert text.partition("\n\n")[2].replace(" test\n", "\n") == """\
192.0.2.0/24 AS64501 is invalid: the prefix is longer than this origin's maxLength
    VRP AS64501 192.0.0.0/16 maxLength 20
    VRP AS64500 192.0.2.0/24 maxLength 24
198.51.100.0/24 AS7 is invalid: no covering VRP has this origin
    VRP AS64501 198.51.100.0/24 maxLength 25
198.51.100.0/25 is invalid: it has no origin AS, as when its path ends in an AS_SET
    VRP AS64501 198.51.100.0/24 maxLength 25
"""
    answer = rovplane("report", "--table", table, "--format", "json", "-", input=routes).stdout
    assert [(route["origin"], route["reason"], [vrp["max_length"] for vrp in route["vrps"]])
            for route in json.loads(answer)["invalid_routes"]] == [
        ("AS64501", "length", [20, 24]), ("AS7", "as", [25]), ("AS0", "as", [25])]


# For the real routers: a prefix, its path's segments, and its origin. A set is an AS_SET.
EXTERNAL = [
    ("0.0.0.0/0", [[64496]], 64496),
    ("192.0.2.0/24", [[64496, 64500]], 64500),
    ("198.51.100.128/25", [[64496], {64501, 64502}], "none"),
    ("198.18.0.0/24", [[64496], {1, 2}, [4200000000] * 200, [4200000001]], 4200000001),
    ("2001:db8::/32", [[64496, 64500]], 64500),
    (LONG, [[64496, 65546]], 65546),
]
INTERNAL = [
    ("192.0.2.0/24", [[64497, 64511]], 64511),
    ("100.64.0.0/10", [], 64512),
    (LONG, [[100]], 100),
]
EVERY = sorted([f"{prefix} {origin}" for prefix, _, origin in EXTERNAL + INTERNAL]
               + ["203.0.113.0/24 64512"])

BIRD = """
router id 10.0.0.1;
protocol device {}
protocol static { ipv4; route 203.0.113.0/24 blackhole; }
template bgp any {
    local 10.0.0.1 as 64512; multihop; passive;
    ipv4 { import all; export none; }; ipv6 { import all; export none; };
}
protocol bgp outside from any { neighbor 10.0.0.2 as 64496; }
protocol bgp inside from any { neighbor 10.0.0.3 as 64512; }
"""
FRR = """
router bgp 64512
bgp router-id 10.0.0.1
no bgp ebgp-requires-policy
no bgp network import-check
neighbor 10.0.0.2 remote-as 64496
neighbor 10.0.0.2 passive
neighbor 10.0.0.2 disable-connected-check
neighbor 10.0.0.3 remote-as 64512
neighbor 10.0.0.3 passive
address-family ipv4 unicast
network 203.0.113.0/24
neighbor 10.0.0.2 soft-reconfiguration inbound
exit-address-family
address-family ipv6 unicast
neighbor 10.0.0.2 activate
neighbor 10.0.0.3 activate
exit-address-family
"""


def announcement(prefix, segments):
    def path(parts):
        return bgp.attribute(bgp.TRANSITIVE, bgp.AS_PATH, b"".join(
            struct.pack(f"!BB{len(part)}I", 1 if isinstance(part, set) else 2, len(part), *part)
            for part in parts))

    metric_and_preference = (bgp.attribute(bgp.OPTIONAL, 4, struct.pack("!I", 4_000_000_000))
                             + bgp.attribute(bgp.TRANSITIVE, 5, struct.pack("!I", 100)))
    plain = bgp.update([prefix], [1], next_hop="10.0.0.9", attributes=metric_and_preference,
                       next_hop6="2001:db8:ffff:ffff:ffff:ffff:ffff:1")
    size = int.from_bytes(plain[21:23], "big") + len(path(segments)) - len(path([[1]]))
    rest = plain[23:].replace(path([[1]]), path(segments))
    return bgp.message(bgp.UPDATE, struct.pack("!HH", 0, size) + rest)


def fed_router(lab, kind, config, *arguments):
    namespace = lab.namespace()
    namespace.add_addresses("lo", "10.0.0.1/24", "10.0.0.2/24", "10.0.0.3/24")
    router = kind(namespace, config, *arguments)
    for address, asn, routes in (("10.0.0.2", 64496, EXTERNAL), ("10.0.0.3", 64512, INTERNAL)):
        speaker = Speaker.connect(namespace, "10.0.0.1", source=address)
        speaker.establish(bgp.open_message(asn, address))
        speaker.send(*(announcement(prefix, segments) for prefix, segments, _ in routes))
    wait_for(lambda: router.count() == len(EXTERNAL + INTERNAL), "the routes")
    return router


def test_birds_own_output_is_read(table, root):
    with Lab() as lab:
        bird = fed_router(lab, Bird, BIRD)
        detailed, brief = (run("birdc", "-s", bird.control, command).stdout
                           for command in ("show route all", "show route"))
    for way, paste in PASTED.items():
        assert sorted(check(table, paste(detailed), "--local-as", 64512)[0]) == EVERY, way
        routes, messages = check(table, paste(brief), "--local-as", 64512)
        assert set(EVERY) ^ set(routes) == {"198.51.100.128/25 none", "100.64.0.0/10 64512"}, way
        assert "and 1 more" in messages and "show route all" in messages


def test_frrs_own_output_is_read(table, root):
    def both(form):
        return "".join(frr.ask(f"show bgp {family} unicast {form}") for family in ("ipv4", "ipv6"))

    def each(form):
        return "".join(frr.ask(f"show bgp ipv{6 if ':' in prefix else 4} unicast {prefix} {form}")
                       for prefix in {route.split()[0] for route in EVERY})

    with Lab() as lab:
        frr = fed_router(lab, Frr, FRR, "-p", 179, "-l", "10.0.0.1")
        tables, details = [both(""), both("wide"), frr.ask("show bgp all")], each("")
        documents = [both("json"), frr.ask("show bgp all json")]
        detailed_documents = [both("json detail"), each("json")]
        received = [frr.ask(f"show bgp ipv4 unicast neighbors 10.0.0.2 received-routes {form}")
                    for form in ("", "json")]
    for way, paste in PASTED.items():
        for text in tables:
            assert sorted(check(table, paste(text))[0]) == EVERY, way
        assert sorted(check(table, paste(details), "--local-as", 64512)[0]) == EVERY, way
    for text in documents:
        assert sorted(check(table, text)[0]) == EVERY
    for text in detailed_documents:
        assert sorted(check(table, text, "--local-as", 64512)[0]) == EVERY
    for text in received:
        assert sorted(check(table, text)[0]) == sorted(
            f"{prefix} {origin}" for prefix, _, origin in EXTERNAL if ":" not in prefix)
