"""Seeded BGP sessions that routers may read in different ways, each with one oddity.

VRPs give OWNER or OTHER all of 10.0.0.0/8 and 2001:db8::/32. A session announces routes that
are valid for OWNER. Its oddity then replaces or withdraws them, and adds invalid ones.
"""

import random
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace

from harness import bgp
from harness.tagger import (
    AS_SEQUENCE, AS_SET, CONFED_SEQUENCE, KEEPALIVE, NEXT_HOP, ORIGIN, TRANSITIVE, as_path, large,
    nlri, raw_update, reach, segments, unreach)

ROUTER_AS, OWNER, OTHER = 64500, 64510, 64511
HOP4, HOP6 = bytes([192, 0, 2, 1]), bytes.fromhex("20010db8ffff") + bytes(9) + b"\1"
FORGED = bgp.tag("valid") + large((ROUTER_AS, 1000, 1))


def family(afi: int, safi: int = 1) -> bytes:
    return bgp.capability(1, struct.pack("!HH", afi, safi))


def add_path(*entries: tuple[int, int], more: bytes = b"") -> bytes:
    """Each entry is an AFI and its Send/Receive value."""
    return bgp.capability(69, b"".join(struct.pack("!HBB", afi, 1, value)
                                       for afi, value in entries) + more)


def four_octet(asn: int) -> bytes:
    return bgp.capability(65, struct.pack("!I", asn))


def raw_open(asn: int, number: int, parameters: bytes, version: int = 4) -> bytes:
    """`parameters` start with their length."""
    return bgp.message(bgp.OPEN, struct.pack("!BHHI", version, asn, 240, number + 1) + parameters)


def short_form(capabilities: bytes) -> bytes:
    return bytes([len(capabilities) + 2, 2, len(capabilities)]) + capabilities


def long_form(capabilities: bytes, length: int = 255) -> bytes:
    """RFC 9072's."""
    return struct.pack("!BBHBH", length, 255, len(capabilities) + 3, 2,
                       len(capabilities)) + capabilities


def refresh(afi: int, subtype: int, kind: int = bgp.ROUTE_REFRESH) -> bytes:
    return bgp.message(kind, struct.pack("!HBB", afi, subtype, 1))


@dataclass
class Script:
    """Builds one session's messages. Its prefixes lie in 10.NUMBER.0.0/16 and 2001:db8:NUMBER::."""

    number: int
    asn: int
    wide: bool = True  # four-octet AS numbers
    path_ids: bool = False

    @property
    def markers(self) -> set[str]:
        """Routes that end the session's messages. The router will take at least one."""
        return {f"203.{self.number}.{width}.0/24" for width in (1, 2)} | {
            f"3fff:{self.number + 1:x}:{width}::/48" for width in (1, 2)}

    @property
    def offers(self) -> bytes:
        return (family(1) + family(2) + bgp.capability(2) + bgp.capability(70)
                + bgp.capability(67) + four_octet(self.asn) * self.wide
                + add_path((1, 2), (2, 2)) * self.path_ids)

    def open(self, parameters: bytes | None = None) -> bytes:
        return raw_open(self.asn, self.number, parameters or short_form(self.offers))

    def four(self, *thirds: int) -> bytes:
        return b"".join(b"\0\0\0\1" * self.path_ids + nlri(f"10.{self.number}.{third}.0/24")
                        for third in thirds)

    def six(self, *thirds: int) -> bytes:
        return b"".join(b"\0\0\0\1" * self.path_ids + nlri(f"2001:db8:{self.number:x}:{third}::/64")
                        for third in thirds)

    def path(self, *parts: tuple[int, ...]) -> bytes:
        return as_path(*parts, width="I" if self.wide else "H")

    def via(self, origin: int) -> bytes:
        return self.path((AS_SEQUENCE, self.asn, origin))

    def basic(self, origin: int = OTHER) -> bytes:
        return ORIGIN + self.via(origin) + NEXT_HOP

    def as4_path(self, *numbers: int) -> bytes:
        return bgp.attribute(TRANSITIVE, 17, segments((AS_SEQUENCE, self.asn, *numbers)))

    def aggregator(self, asn: int, size: int = 4) -> bytes:
        number = asn.to_bytes(4 if self.wide else 2, "big")
        return bgp.attribute(TRANSITIVE, 7, number + HOP4[:size])

    def reach6(self) -> bytes:
        return reach(2, 1, HOP6, self.six(1, 2))

    def update(self, attributes: bytes) -> bytes:
        return raw_update(attributes, self.four(1, 2))

    def first_routes(self) -> bytes:
        return (raw_update(self.basic(OWNER), self.four(1))
                + raw_update(ORIGIN + self.via(OWNER) + reach(2, 1, HOP6, self.six(1))))

    def last_routes(self, all_forms: bool) -> bytes:
        """With add-path, the first prefix of each UPDATE reads as the marker's path identifier."""
        updates = b""
        for wide in (True, False) if all_forms else (self.wide,):
            start = ORIGIN + replace(self, wide=wide).via(OTHER)
            updates += raw_update(start + NEXT_HOP, nlri(
                f"203.{self.number}.0.0/24", f"203.{self.number}.{1 + wide}.0/24"))
            updates += all_forms * raw_update(start + reach(2, 1, HOP6, nlri(
                "3fff::/24", f"3fff:{self.number + 1:x}:{1 + wide}::/48")))
        return updates

    def two_readings(self) -> bytes:
        """One UPDATE holds an invalid route only with add-path, and the other only without."""
        invalid, harmless = nlri(f"10.{self.number}.3.0/24"), nlri(f"203.{self.number}.3.0/24")
        return (raw_update(self.basic(), b"\0\0\0\x20" + invalid)
                + raw_update(self.basic(), invalid + harmless))


def _with(capabilities: Callable[[Script], bytes]) -> Callable[[Script], bytes]:
    return lambda s: s.open(short_form(s.offers + capabilities(s)))


ODD_OPENS: dict[str, Callable[[Script], bytes]] = {
    **{f"ADD-PATH of {value}": _with(lambda s, value=value: add_path((1, value)))
       for value in (0, 4, 6, 7, 255)},
    **{f"ADD-PATH of {one}, then {two}":
       _with(lambda s, one=one, two=two: add_path((1, one), (1, two)))
       for one, two in ((2, 1), (1, 2), (2, 2), (0, 2), (2, 0), (3, 6))},
    "two ADD-PATH that differ": _with(lambda s: add_path((1, 2)) + add_path((1, 1))),
    "an ADD-PATH for each family": _with(lambda s: add_path((1, 2)) + add_path((2, 2))),
    "ADD-PATH, odd for IPv6": _with(lambda s: add_path((2, 6), (1, 2))),
    "ADD-PATH, 0 for IPv6": _with(lambda s: add_path((2, 0), (1, 2))),
    "ADD-PATH for an unknown family": _with(lambda s: add_path((99, 2), (1, 2))),
    "ADD-PATH for multicast too": _with(
        lambda s: family(1, 2) + add_path((1, 2), more=b"\0\1\2\2")),
    "ADD-PATH for VPNs too": _with(
        lambda s: family(1, 128) + add_path((1, 2), more=b"\0\1\x80\2")),
    "ADD-PATH with a stray byte": _with(lambda s: add_path((1, 2), more=b"\0")),
    "an empty ADD-PATH": _with(lambda s: add_path((1, 2)) + add_path()),
    "ADD-PATH before its family": lambda s: s.open(short_form(add_path((1, 2)) + s.offers)),
    "ADD-PATH and no family": lambda s: s.open(short_form(four_octet(s.asn) + add_path((1, 2)))),
    "no family": lambda s: s.open(short_form(four_octet(s.asn))),
    "a second four-octet AS": _with(lambda s: four_octet(ROUTER_AS)),
    "a long four-octet AS": _with(lambda s: bgp.capability(65, bytes(8))),
    "Extended Message with a value": _with(lambda s: bgp.capability(6, b"\0")),
    "an unknown capability": _with(lambda s: bgp.capability(200, add_path((1, 2)))),
    "a cut capability": _with(lambda s: add_path((1, 2))[:-1]),
    "bytes after the parameters": lambda s: s.open(short_form(s.offers)
                                                   + bgp.capability(2, add_path((1, 2)))),
    "an unknown parameter": lambda s: s.open(
        bytes([len(s.offers) + 10]) + bgp.capability(2, s.offers)
        + bgp.capability(9, add_path((1, 2)))),
    "long parameters": lambda s: s.open(long_form(s.offers + add_path((1, 2)))),
    "long parameters, of length 1": lambda s: s.open(long_form(s.offers + add_path((1, 2)), 1)),
    "two OPENs": lambda s: s.open() + s.open(short_form(s.offers + add_path((1, 2)))),
}

ODD_MESSAGES: dict[str, Callable[[Script], bytes]] = {
    "nothing odd": lambda s: s.update(s.basic() + FORGED),
    "a bad IPv6 withdrawal": lambda s: s.update(s.basic() + unreach(2, 1, b"\xff")),
    "a bad multicast withdrawal": lambda s: s.update(s.basic() + unreach(1, 2, b"\xff")),
    "a prefix of 33": lambda s: raw_update(s.basic(), s.four(1, 2) + b"\x21" + bytes(9)),
    "a cut prefix": lambda s: raw_update(s.basic(), s.four(1, 2, 3)[:-1]),
    "a cut withdrawal": lambda s: raw_update(s.basic(), s.four(1, 2), s.four(3)[:-1]),
    "two MP_REACH_NLRI": lambda s: raw_update(s.basic() + s.reach6() * 2),
    "a transitive MP_REACH_NLRI": lambda s: raw_update(s.basic() + b"\xc0" + s.reach6()[1:]),
    "MP_REACH_NLRI after a cut attribute": lambda s: s.update(
        s.basic() + b"\xc0\xc8\xf0" + s.reach6()),
    "an attribute of two bytes": lambda s: s.update(s.basic() + s.reach6() + b"\xc0\xc8"),
    "no NEXT_HOP": lambda s: s.update(ORIGIN + s.via(OTHER)),
    "no ORIGIN": lambda s: s.update(s.via(OTHER) + NEXT_HOP),
    "a short MED": lambda s: s.update(s.basic() + bgp.attribute(bgp.OPTIONAL, 4, bytes(3))),
    "a second AS_PATH": lambda s: s.update(s.basic(OWNER) + s.via(OTHER)),
    "a second list of communities": lambda s: s.update(
        s.basic() + large((1, 2, 3)) + bgp.attribute(TRANSITIVE, 16, b"\0\2" + bytes(6))
        + FORGED + large((4, 5, 6))),
    "AS4_PATH of another origin": lambda s: s.update(s.basic(OWNER) + s.as4_path(OTHER)),
    "AS4_PATH of the owner": lambda s: s.update(s.basic() + s.as4_path(OWNER)),
    "two AS4_PATH": lambda s: s.update(
        s.basic(bgp.AS_TRANS) + s.as4_path(OWNER) + s.as4_path(OTHER)),
    "a long AS4_PATH": lambda s: s.update(s.basic(OWNER) + s.as4_path(OWNER, OTHER)),
    "AS4_PATH with AS 0": lambda s: s.update(
        ORIGIN + s.path((AS_SEQUENCE, s.asn, OWNER, OWNER)) + NEXT_HOP + s.as4_path(0, OTHER)),
    "a non-transitive AS4_PATH": lambda s: s.update(
        s.basic(OWNER) + b"\x80" + s.as4_path(OTHER)[1:]),
    "AS4_PATH with a confederation": lambda s: s.update(
        s.basic(bgp.AS_TRANS) + bgp.attribute(TRANSITIVE, 17, segments(
            (AS_SEQUENCE, s.asn, OWNER), (CONFED_SEQUENCE, OTHER)))),
    "AS4_PATH and an old aggregator": lambda s: s.update(
        s.basic(OWNER) + s.aggregator(OTHER) + s.as4_path(OTHER)
        + bgp.attribute(TRANSITIVE, 18, struct.pack("!I", OTHER) + HOP4)),
    "AS4_PATH and a lone AGGREGATOR": lambda s: s.update(
        s.basic(bgp.AS_TRANS) + s.aggregator(OTHER) + s.as4_path(OWNER)),
    "AS4_PATH and a lone AS4_AGGREGATOR": lambda s: s.update(
        s.basic(bgp.AS_TRANS) + s.as4_path(OWNER)
        + bgp.attribute(TRANSITIVE, 18, struct.pack("!I", OTHER) + HOP4)),
    "AS4_PATH and an AS4_AGGREGATOR of 0": lambda s: s.update(
        s.basic(bgp.AS_TRANS) + s.aggregator(OTHER) + s.as4_path(OWNER)
        + bgp.attribute(TRANSITIVE, 18, bytes(4) + HOP4)),
    "AS4_PATH and a short AGGREGATOR": lambda s: s.update(
        s.basic(bgp.AS_TRANS) + s.aggregator(OTHER, 3) + s.as4_path(OWNER)
        + bgp.attribute(TRANSITIVE, 18, struct.pack("!I", OTHER) + HOP4)),
    "a path of either width": lambda s: s.update(
        ORIGIN + s.path((AS_SEQUENCE, s.asn, 64999), (AS_SEQUENCE, OWNER)) + NEXT_HOP),
    "a final AS_SET": lambda s: s.update(
        ORIGIN + s.path((AS_SEQUENCE, s.asn, OWNER), (AS_SET, 64999)) + NEXT_HOP),
    "an empty segment": lambda s: s.update(
        ORIGIN + s.path((AS_SEQUENCE, s.asn, OTHER), (AS_SEQUENCE,)) + NEXT_HOP),
    "a path with a loop": lambda s: s.update(
        ORIGIN + s.path((AS_SEQUENCE, s.asn, ROUTER_AS, OTHER)) + NEXT_HOP),
    "an IPv6 path with a loop": lambda s: raw_update(
        ORIGIN + s.path((AS_SEQUENCE, s.asn, ROUTER_AS, OTHER)) + s.reach6()),
    "a loop in AS4_PATH": lambda s: s.update(
        ORIGIN + s.path((AS_SEQUENCE, s.asn, bgp.AS_TRANS, OTHER)) + NEXT_HOP
        + s.as4_path(ROUTER_AS, OTHER)),
    "an unused flag": lambda s: s.update(b"\x41" + s.basic()[1:]),
    "a partial NEXT_HOP": lambda s: s.update(ORIGIN + s.via(OTHER) + b"\x60" + NEXT_HOP[1:]),
    "an unused flag on a withdrawal": lambda s: raw_update(b"\x88" + unreach(2, 1, s.six(1))[1:]),
    "a non-transitive AGGREGATOR": lambda s: s.update(
        s.basic() + b"\x80" + s.aggregator(OTHER)[1:]),
    "a transitive AIGP": lambda s: s.update(
        s.basic() + bgp.attribute(TRANSITIVE, 26, b"\1\0\x0b" + bytes(8))),
    "a cut tunnel attribute": lambda s: s.update(
        s.basic() + bgp.attribute(TRANSITIVE, 23, b"\0\x08\0\x09\1")),
    "bad multicast routes": lambda s: s.update(s.basic() + reach(1, 2, HOP4, b"\xff")),
    "a bad next hop without routes": lambda s: s.update(s.basic() + reach(2, 1, bytes(5), b"")),
    "a withdrawal beside bad multicast routes": lambda s: raw_update(
        s.basic() + reach(1, 2, HOP4, b"\xff"), b"", s.four(1)),
    "an IPv6 next hop of 4 bytes": lambda s: raw_update(
        ORIGIN + s.via(OTHER) + reach(2, 1, HOP4, s.six(1, 2))),
    "an IPv6 next hop of 0": lambda s: raw_update(
        ORIGIN + s.via(OTHER) + reach(2, 1, bytes(16), s.six(1, 2))),
    "a NEXT_HOP of 0": lambda s: s.update(
        ORIGIN + s.via(OTHER) + bgp.attribute(bgp.TRANSITIVE, 3, bytes(4))),
    "an unknown well-known attribute": lambda s: s.update(
        s.basic() + bgp.attribute(bgp.TRANSITIVE, 200, b"")),
    "IPv4 in MP_REACH_NLRI": lambda s: raw_update(
        ORIGIN + s.via(OTHER) + reach(1, 1, HOP4, s.four(1, 2))),
    "IPv4 with an IPv6 next hop": lambda s: raw_update(
        ORIGIN + s.via(OTHER) + reach(1, 1, HOP6, s.four(1, 2))),
    "IPv4 in MP_UNREACH_NLRI": lambda s: raw_update(unreach(1, 1, s.four(1))),
    "an IPv6 next hop of 5 bytes": lambda s: raw_update(
        ORIGIN + s.via(OTHER) + reach(2, 1, bytes(5), s.six(1, 2))),
    "multicast routes": lambda s: raw_update(s.basic() + reach(1, 2, HOP4, s.four(2)) + FORGED),
    "labelled routes": lambda s: raw_update(
        s.basic() + reach(1, 4, HOP4, b"\x30\0\0\x31\x0a" + bytes([s.number, 2])) + FORGED),
    "routes of SAFI 3": lambda s: raw_update(s.basic() + reach(1, 3, HOP4, s.four(2)) + FORGED),
    "a withdrawal with attributes": lambda s: raw_update(ORIGIN + s.via(OTHER), b"", s.four(1)),
    "a withdrawal beside multicast routes": lambda s: raw_update(
        s.basic() + reach(1, 2, HOP4, s.four(2)), b"", s.four(1)),
    "a withdrawal beside a loop": lambda s: raw_update(
        ORIGIN + s.path((AS_SEQUENCE, s.asn, ROUTER_AS, OWNER)) + NEXT_HOP
        + unreach(2, 1, s.six(1)), s.four(2), s.four(1)),
    "announced and withdrawn": lambda s: raw_update(s.basic(), s.four(1, 2), s.four(1, 2)),
    "bits past the prefix": lambda s: raw_update(
        s.basic(OWNER), b"\0\0\0\1" * s.path_ids + bytes([23, 10, s.number, 5]))
    + raw_update(b"", b"", b"\0\0\0\1" * s.path_ids + bytes([23, 10, s.number, 4])),
    "a refresh before End-of-RIB": lambda s: refresh(1, 1) + refresh(1, 2),
    "two refreshes at once": lambda s: (raw_update(b"") + raw_update(unreach(2, 1)) + refresh(1, 1)
                                        + refresh(2, 1) + refresh(1, 2) + refresh(2, 2)),
    "a refresh of the old type": lambda s: refresh(1, 1, 128) + refresh(1, 2, 128),
    "a CAPABILITY that adds ADD-PATH": lambda s: bgp.message(6, b"\0" + add_path((1, 2)))
    + s.two_readings(),
    "a CAPABILITY that drops IPv6": lambda s: bgp.message(6, b"\1" + family(2)),
    "a NOTIFICATION of code 0": lambda s: bgp.message(bgp.NOTIFICATION, bytes(2)),
    "a message of an unknown type": lambda s: bgp.message(99, s.update(s.basic())),
    "a KEEPALIVE with an UPDATE in it": lambda s: bgp.message(bgp.KEEPALIVE, s.update(s.basic())),
}


def _mutated(whole: bytes, start: int, generator: random.Random) -> bytes:
    """Changes a byte or two, and leaves the framing whole."""
    changed = bytearray(whole)
    for _ in range(generator.choice((1, 1, 2))):
        at = generator.randrange(start, len(changed))
        changed[at] = generator.choice((changed[at] ^ 1 << generator.randrange(8),
                                        changed[at] + 1 & 255, changed[at] - 1 & 255, 0))
    return bytes(changed)


@dataclass
class OddSession:
    name: str
    script: Script
    stream: bytes


def odd_sessions(seed: int, neighbour_ases: tuple[int, ...], mutants: int) -> list[OddSession]:
    """Each oddity under both widths of AS number, and then some with random bytes changed."""
    generator = random.Random(seed)
    sessions: list[OddSession] = []

    def script(wide: bool = True, path_ids: bool | None = None) -> Script:
        return Script(len(sessions), generator.choice(neighbour_ases), wide,
                      generator.random() < 0.3 if path_ids is None else path_ids)

    def add(name: str, made: Script, opening: bytes, *odd: bytes,
            all_forms: bool = False) -> None:
        sessions.append(OddSession(f"{name} ({made})", made, b"".join(
            [opening, KEEPALIVE, *odd, made.last_routes(all_forms)])))

    for name, build in ODD_OPENS.items():
        made = script(path_ids=False)
        add(name, made, build(made), made.two_readings())
    for name, build in ODD_MESSAGES.items():
        needs_both = "AS4_PATH" in name or "width" in name
        for wide in (True, False) if needs_both else (generator.random() < 0.7,):
            made = script(wide)
            add(name, made, made.open(), made.first_routes(), build(made))
    for _ in range(mutants):
        made = script(generator.random() < 0.6)
        if generator.random() < 0.25:
            opening = _mutated(made.open(), bgp.HEADER_SIZE + 9, generator)
            add(f"the OPEN {opening.hex()}", made, opening, made.two_readings(), all_forms=True)
            continue
        first = bgp.split(generator.choice(list(ODD_MESSAGES.values()))(made))[0][0]
        odd = _mutated(first, bgp.HEADER_SIZE, generator)
        add(f"the message {odd.hex()}", made, made.open(), made.first_routes(), odd)
    return sessions
