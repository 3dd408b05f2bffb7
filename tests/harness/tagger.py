"""Drives the tagger directly, and builds the odd UPDATEs that no router sends."""

import json
import socket
import struct
import subprocess
from pathlib import Path
from typing import Any

from harness import bgp
from harness.project import BUILD

NEIGHBOUR, ROUTER, OWNER, OTHER, FOUR_OCTET_OWNER = 64496, 64511, 64500, 64501, 4200000000
VRPS = (f"AS{OWNER},10.0.0.0/16,24", f"AS{OWNER},2001:db8::/32,48", f"AS{ROUTER},10.1.0.0/16,24",
        f"AS{FOUR_OCTET_OWNER},10.2.0.0/16,24", "AS0,10.3.0.0/16,32")
# With OWNER as the origin.
VALID, INVALID, UNKNOWN = "10.0.1.0/24", "10.0.1.128/25", "192.0.2.0/24"
VALID6, INVALID6, UNKNOWN6 = "2001:db8:1::/48", "2001:db8:1::/64", "3fff::/20"
PATH = (NEIGHBOUR, OWNER)

AS_SET, AS_SEQUENCE, CONFED_SEQUENCE, CONFED_SET = 1, 2, 3, 4
TRANSITIVE = bgp.OPTIONAL | bgp.TRANSITIVE
KEEPALIVE = bgp.message(bgp.KEEPALIVE)


class Tagger:
    """One session at a time. `status` and `events` are those after the last command."""

    def __init__(self, table: Path) -> None:
        self.default_table = table
        self.process = subprocess.Popen([BUILD / "tests/unit/tagger/tagger-driver"], text=True,
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def close(self) -> None:
        self.process.communicate()
        assert self.process.returncode == 0

    def command(self, word: str, argument: object = "") -> list[bytes]:
        assert self.process.stdin and self.process.stdout
        print(word, argument, file=self.process.stdin, flush=True)
        self.status: dict[str, Any] = json.loads(self.process.stdout.readline())
        self.events: list[str] = self.status["events"][:-1]
        self.output = bytes.fromhex(self.status["out"])
        return [] if self.status.get("broken") else bgp.split(self.output)[0]

    def start(self, settings: str = "", *, table: bool = True, asn: int = NEIGHBOUR,
              opens: tuple[bytes, bytes] | None = None, **offers: Any) -> "Tagger":
        """Establishes a session. `opens` are the neighbour's and the router's."""
        self.command("new", settings)
        if table:
            self.command("table", self.default_table)
        opens = opens or (bgp.open_message(asn, **offers), bgp.open_message(ROUTER, **offers))
        assert self.send(opens[0], KEEPALIVE) == [opens[0], KEEPALIVE]
        assert self.export(opens[1], KEEPALIVE) == [opens[1], KEEPALIVE]
        return self

    def send(self, *messages: bytes) -> list[bytes]:
        return self.command("neighbour", b"".join(messages).hex())

    def export(self, *messages: bytes) -> list[bytes]:
        return self.command("router", b"".join(messages).hex())

    def retag(self, table: Path | None = None, expired: bool = False) -> list[bytes]:
        if table:
            self.command("expired" if expired else "table", table)
        return self.command("retag")

    def reexport(self) -> list[bytes]:
        """What is due to the neighbour."""
        return self.command("reexport")

    def reload(self, settings: str = "") -> list[bytes]:
        """Changes the policy, and gives what is then due to the router."""
        self.command("policy", settings)
        return self.retag()

    def listing(self, side: str = "neighbour") -> list[str]:
        self.command("list", side)
        return self.events


def notification(code: int, subcode: int, data: bytes = b"") -> bytes:
    return bgp.message(bgp.NOTIFICATION, bytes([code, subcode]) + data)


def cease(reason: str) -> bytes:
    """What the side that is not at fault is told."""
    text = f"rovplane: {reason}".encode()
    return notification(6, 4, bytes([len(text)]) + text)


def tags(messages: list[bytes], **form: bool) -> dict[str, str]:
    return bgp.tags_of(bgp.apply({}, messages, **form))


def nlri(*prefixes: str) -> bytes:
    encoded = b""
    for address, length in (prefix.split("/") for prefix in prefixes):
        packed = socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)
        encoded += bytes([int(length)]) + packed[:(int(length) + 7) // 8]
    return encoded


def segments(*parts: tuple[int, ...], width: str = "I") -> bytes:
    """Each part is a segment's type, then its AS numbers."""
    return b"".join(struct.pack(f"!BB{len(numbers)}{width}", kind, len(numbers), *numbers)
                    for kind, *numbers in parts)


def as_path(*parts: tuple[int, ...], width: str = "I") -> bytes:
    return bgp.attribute(bgp.TRANSITIVE, bgp.AS_PATH, segments(*parts, width=width))


def reach(afi: int, safi: int, next_hop: bytes, routes: bytes) -> bytes:
    head = struct.pack("!HBB", afi, safi, len(next_hop)) + next_hop + b"\0"
    return bgp.attribute(bgp.OPTIONAL, bgp.MP_REACH, head + routes)


def unreach(afi: int, safi: int, routes: bytes = b"") -> bytes:
    return bgp.attribute(bgp.OPTIONAL, bgp.MP_UNREACH, struct.pack("!HB", afi, safi) + routes)


def large(*communities: bgp.LargeCommunity) -> bytes:
    return bgp.attribute(TRANSITIVE, bgp.LARGE_COMMUNITIES,
                         b"".join(struct.pack("!III", *each) for each in communities))


def raw_update(attributes: bytes, routes: bytes = b"", withdrawn: bytes = b"") -> bytes:
    return bgp.message(bgp.UPDATE, struct.pack("!H", len(withdrawn)) + withdrawn
                       + struct.pack("!H", len(attributes)) + attributes + routes)


def open_with(asn: int, *capabilities: bytes, long_form: bool = False) -> bytes:
    """Offers four-octet AS numbers, and these. The long form is RFC 9072's."""
    offers = bgp.capability(65, struct.pack("!I", asn)) + b"".join(capabilities)
    head = (struct.pack("!BBHBH", 255, 255, len(offers) + 3, 2, len(offers)) if long_form
            else bytes([len(offers) + 2, 2, len(offers)]))
    return bgp.message(bgp.OPEN, struct.pack("!BHHI", 4, bgp.AS_TRANS, 90, asn) + head + offers)


ORIGIN = bgp.attribute(bgp.TRANSITIVE, bgp.ORIGIN, b"\0")
AS_PATH = as_path((AS_SEQUENCE, *PATH))
NEXT_HOP = bgp.attribute(bgp.TRANSITIVE, bgp.NEXT_HOP, bytes([192, 0, 2, 1]))
BASIC = ORIGIN + AS_PATH + NEXT_HOP
