"""Builds and decodes BGP messages, independently of the code under test."""

import bz2
import gzip
import socket
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

MARKER = b"\xff" * 16
HEADER_SIZE = 19
OPEN, UPDATE, NOTIFICATION, KEEPALIVE, ROUTE_REFRESH = range(1, 6)
ORIGIN, AS_PATH, NEXT_HOP = 1, 2, 3
MP_REACH, MP_UNREACH, EXTENDED_COMMUNITIES, LARGE_COMMUNITIES = 14, 15, 16, 32
OPTIONAL, TRANSITIVE, EXTENDED_LENGTH = 0x80, 0x40, 0x10
AS_SEQUENCE = 2
AS_TRANS = 23456
IPV4, IPV6, UNICAST = 1, 2, 1
STATES = ("valid", "not-found", "invalid")
TAG_TYPE = b"\x43\x00"  # RFC 8097

LargeCommunity = tuple[int, int, int]


def message(kind: int, body: bytes = b"") -> bytes:
    return MARKER + struct.pack("!HB", HEADER_SIZE + len(body), kind) + body


def kind_of(whole: bytes) -> int:
    return whole[HEADER_SIZE - 1]


def split(stream: bytes | bytearray) -> tuple[list[bytes], int]:
    """The whole messages at the start of a stream, and how many bytes they take."""
    messages, at = [], 0
    while len(stream) - at >= HEADER_SIZE:
        size = stream[at + 16] << 8 | stream[at + 17]
        assert stream[at:at + 16] == MARKER and size >= HEADER_SIZE, f"broken framing at {at}"
        if at + size > len(stream):
            break
        messages.append(bytes(stream[at:at + size]))
        at += size
    return messages, at


def capability(code: int, value: bytes = b"") -> bytes:
    return bytes([code, len(value)]) + value


def open_message(asn: int, router_id: str = "192.0.2.1", *, hold_time: int = 240,
                 four_octet: bool = True, add_path: bool = False, extended: bool = False,
                 role: int | None = None, more: bytes = b"") -> bytes:
    """Offers IPv4 and IPv6 unicast, and route refresh."""
    offers = [capability(1, struct.pack("!HH", afi, UNICAST)) for afi in (IPV4, IPV6)]
    offers.append(capability(2))
    if four_octet:
        offers.append(capability(65, struct.pack("!I", asn)))
    if add_path:
        offers.append(capability(69, struct.pack("!HBBHBB", IPV4, UNICAST, 3, IPV6, UNICAST, 3)))
    if extended:
        offers.append(capability(6))
    if role is not None:
        offers.append(capability(9, bytes([role])))
    parameter = capability(2, b"".join(offers) + more)
    return message(OPEN, struct.pack("!BHH4sB", 4, asn if asn < 1 << 16 else AS_TRANS, hold_time,
                                     socket.inet_aton(router_id), len(parameter)) + parameter)


@dataclass
class Open:
    asn: int
    hold_time: int
    capabilities: list[tuple[int, bytes]]


def _pairs(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        yield data[0], data[2:2 + data[1]]
        data = data[2 + data[1]:]


def decode_open(whole: bytes) -> Open:
    asn, hold_time = struct.unpack_from("!HH", whole, HEADER_SIZE + 1)
    offers = [offer for kind, value in _pairs(whole[HEADER_SIZE + 10:]) if kind == 2
              for offer in _pairs(value)]
    asn = next((int.from_bytes(value, "big") for code, value in offers if code == 65), asn)
    return Open(asn, hold_time, offers)


def attribute(flags: int, code: int, value: bytes) -> bytes:
    if len(value) > 255:
        return struct.pack("!BBH", flags | EXTENDED_LENGTH, code, len(value)) + value
    return bytes([flags, code, len(value)]) + value


def tag(state: str) -> bytes:
    """The attribute that claims a state."""
    return attribute(OPTIONAL | TRANSITIVE, EXTENDED_COMMUNITIES,
                     TAG_TYPE + STATES.index(state).to_bytes(6, "big"))


def _encode_prefixes(prefixes: Iterable[str], afi: int, path_id: int | None) -> bytes:
    encoded = bytearray()
    for prefix in prefixes:
        if (":" in prefix) == (afi == IPV6):
            address, length = prefix.split("/")
            packed = socket.inet_pton(socket.AF_INET6 if afi == IPV6 else socket.AF_INET, address)
            encoded += b"" if path_id is None else struct.pack("!I", path_id)
            encoded += bytes([int(length)]) + packed[:(int(length) + 7) // 8]
    return bytes(encoded)


def update(announce: Sequence[str] = (), path: Sequence[int] = (), *, withdraw: Sequence[str] = (),
           next_hop: str = "192.0.2.1", next_hop6: str = "2001:db8::1",
           attributes: bytes = b"", four_octet: bool = True, path_id: int | None = None) -> bytes:
    """Prefixes may be of either family. `attributes` are added. With nothing, it is End-of-RIB."""
    reach, reach6 = (_encode_prefixes(announce, afi, path_id) for afi in (IPV4, IPV6))
    unreach, unreach6 = (_encode_prefixes(withdraw, afi, path_id) for afi in (IPV4, IPV6))
    found = b""
    if announce:
        segment = struct.pack(f"!BB{len(path)}{'I' if four_octet else 'H'}", AS_SEQUENCE,
                              len(path), *path) if path else b""
        found += attribute(TRANSITIVE, ORIGIN, b"\0") + attribute(TRANSITIVE, AS_PATH, segment)
    if reach:
        found += attribute(TRANSITIVE, NEXT_HOP, socket.inet_aton(next_hop))
    if reach6:
        hop = socket.inet_pton(socket.AF_INET6, next_hop6)
        found += attribute(OPTIONAL, MP_REACH,
                           struct.pack("!HBB16sx", IPV6, UNICAST, len(hop), hop) + reach6)
    if unreach6:
        found += attribute(OPTIONAL, MP_UNREACH, struct.pack("!HB", IPV6, UNICAST) + unreach6)
    found += attributes
    return message(UPDATE, struct.pack("!H", len(unreach)) + unreach
                   + struct.pack("!H", len(found)) + found + reach)


@dataclass
class Route:
    """What a receiver holds for a prefix. `tags` has the state of each RFC 8097 community."""

    path: list[int] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    large_communities: list[LargeCommunity] = field(default_factory=list)


@dataclass
class Update:
    """With add-path, a prefix reads "192.0.2.0/24#7"."""

    announced: list[str]
    withdrawn: list[str]
    attributes: dict[int, bytes]
    route: Route


def _decode_prefixes(data: bytes, afi: int, add_path: bool) -> list[str]:
    family, width = (socket.AF_INET6, 16) if afi == IPV6 else (socket.AF_INET, 4)
    prefixes, at = [], 0
    while at < len(data):
        suffix = f"#{int.from_bytes(data[at:at + 4], 'big')}" if add_path else ""
        at += 4 * add_path
        end = at + 1 + (data[at] + 7) // 8
        address = socket.inet_ntop(family, data[at + 1:end].ljust(width, b"\0"))
        prefixes.append(f"{address}/{data[at]}{suffix}")
        at = end
    assert at == len(data), "a prefix is cut short"
    return prefixes


def _decode_attributes(data: bytes) -> dict[int, bytes]:
    attributes, at = {}, 0
    while at < len(data):
        start = at + (4 if data[at] & EXTENDED_LENGTH else 3)
        end = start + int.from_bytes(data[at + 2:start], "big")
        assert data[at + 1] not in attributes, f"attribute {data[at + 1]} comes twice"
        attributes[data[at + 1]] = data[start:end]
        at = end
    assert at == len(data), "an attribute is cut short"
    return attributes


def _decode_route(attributes: dict[int, bytes], four_octet: bool) -> Route:
    route = Route()
    segments = attributes.get(AS_PATH, b"")
    while segments:
        form = f"!{segments[1]}{'I' if four_octet else 'H'}"
        route.path += struct.unpack_from(form, segments, 2)
        segments = segments[2 + struct.calcsize(form):]
    route.tags = [STATES[state] for kind, state in struct.iter_unpack(
        "!2s5xB", attributes.get(EXTENDED_COMMUNITIES, b"")) if kind == TAG_TYPE]
    route.large_communities = list(struct.iter_unpack("!III",
                                                      attributes.get(LARGE_COMMUNITIES, b"")))
    return route


def decode_update(whole: bytes, *, four_octet: bool = True, add_path: bool = False) -> Update:
    unreach_end = HEADER_SIZE + 2 + struct.unpack_from("!H", whole, HEADER_SIZE)[0]
    attributes_end = unreach_end + 2 + struct.unpack_from("!H", whole, unreach_end)[0]
    attributes = _decode_attributes(whole[unreach_end + 2:attributes_end])
    announced = _decode_prefixes(whole[attributes_end:], IPV4, add_path)
    withdrawn = _decode_prefixes(whole[HEADER_SIZE + 2:unreach_end], IPV4, add_path)
    if (reach := attributes.get(MP_REACH)) and reach[2] == UNICAST:
        announced += _decode_prefixes(reach[5 + reach[3]:], reach[1], add_path)
    if (unreach := attributes.get(MP_UNREACH)) and unreach[2] == UNICAST:
        withdrawn += _decode_prefixes(unreach[3:], unreach[1], add_path)
    return Update(announced, withdrawn, attributes, _decode_route(attributes, four_octet))


def apply(routes: dict[str, Route], messages: Iterable[bytes], **form: bool) -> dict[str, Route]:
    """Changes `routes` as a receiver of the messages would, and returns it."""
    for whole in messages:
        if kind_of(whole) == UPDATE:
            decoded = decode_update(whole, **form)
            for prefix in decoded.withdrawn:
                routes.pop(prefix, None)
            routes.update(dict.fromkeys(decoded.announced, decoded.route))
    return routes


def tags_of(routes: dict[str, Route]) -> dict[str, str]:
    """Each prefix's state: "" without a tag, and "valid,invalid" with two."""
    return {prefix: ",".join(route.tags) for prefix, route in routes.items()}


def mrt_updates(path: Path, *, four_octet: bool = True,
                add_path: bool = False) -> dict[int, list[bytes]]:
    """The UPDATEs of an MRT file's sessions of one form (RFC 6396 4.4, 8050), by sender's AS."""
    wanted = (9 if four_octet else 8) if add_path else (4 if four_octet else 1)
    peers = struct.Struct("!I6xH" if four_octet else "!H4xH")
    with {".gz": gzip.open, ".bz2": bz2.open}.get(path.suffix, open)(path, "rb") as file:
        data = file.read()
    updates: dict[int, list[bytes]] = {}
    at = 0
    while at < len(data):
        kind, subtype, size = struct.unpack_from("!4xHHI", data, at)
        body = at + (16 if kind == 17 else 12)
        at += 12 + size
        if kind in (16, 17) and subtype == wanted:
            asn, afi = peers.unpack_from(data, body)
            whole = data[body + peers.size + (32 if afi == IPV6 else 8):at]
            if kind_of(whole) == UPDATE:
                updates.setdefault(asn, []).append(whole)
    return updates


def mrt_stream(path: Path) -> tuple[int, bytes]:
    """The AS of an MRT file's busiest sender, and its UPDATEs as they were on the wire."""
    asn, updates = max(mrt_updates(path).items(), key=lambda item: len(item[1]))
    return asn, b"".join(updates)
