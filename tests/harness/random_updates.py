"""Seeded UPDATEs of every shape, sound and malformed, over a small space that a table covers."""

import random
import struct

from harness import bgp

ORIGINS = (64500, 64501, 64496, 4200000000, bgp.AS_TRANS, 0)
STEMS = {bgp.IPV4: (b"\x0a", b"\xc0\x00\x02", b"\xc6\x33\x64", b"\xcb\x00\x71", b""),
         bgp.IPV6: (b"\x20\x01\x0d\xb8", b"\x20\x01")}


class RandomUpdates:
    def __init__(self, seed: int, *, four_octet: bool = True, add_path: bool = False,
                 limit: int = 4096) -> None:
        self.random = random.Random(seed)
        self.four_octet, self.add_path, self.limit = four_octet, add_path, limit

    def _chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def _prefixes(self, afi: int) -> bytes:
        pick = self.random
        encoded = b""
        for _ in range(pick.choice((1, 1, 2, 5, 20, 90))):
            length = pick.choice((20, 24, pick.randint(0, 32)) if afi == bgp.IPV4
                                 else (48, pick.randint(0, 128)))
            address = pick.choice(STEMS[afi]) + pick.randbytes(16)
            encoded += (pick.randbytes(4 * self.add_path) + bytes([length])
                        + address[:(length + 7) // 8])
        return encoded

    def _path(self, wide: bool) -> bytes:
        encoded = b""
        for _ in range(self.random.choice((0, 1, 1, 1, 2, 3))):
            kind, count = self.random.choice((2, 2, 2, 2, 1, 3, 4)), self.random.randint(1, 4)
            numbers = self.random.choices(ORIGINS, (9, 5, 3, 3, 3, 0.3), k=count)
            encoded += struct.pack(f"!BB{count}{'I' if wide else 'H'}", kind, count,
                                   *(n if wide or n < 1 << 16 else bgp.AS_TRANS for n in numbers))
        return encoded

    def _secure_path(self) -> bytes:
        segments = b"".join(
            struct.pack("!BBI", self.random.randint(0, 2), self.random.choice((0, 0, 0x80)),
                        self.random.choice(ORIGINS)) for _ in range(self.random.randint(1, 3)))
        return struct.pack("!H", 2 + len(segments)) + segments + bytes(5)

    def _extended_communities(self) -> bytes:
        kinds = self.random.choices((bgp.TAG_TYPE, b"\x00\x02", b"\x43\x01"),
                                    k=self.random.choice((1, 2, 3, 31, 32)))
        return b"".join(kind + bytes(5) + bytes([self.random.randint(0, 2)]) for kind in kinds)

    def _communities(self) -> bytes:
        return b"".join(struct.pack("!HH", self.random.choice((65535, 64496)),
                                    self.random.choice((666, 667, 65535)))
                        for _ in range(self.random.choice((1, 2, 4))))

    def _large_communities(self) -> bytes:
        return b"".join(struct.pack("!III", 64496, self.random.choice((1000, 1000, 1009, 666)),
                                    self.random.randint(1, 4))
                        for _ in range(self.random.choice((1, 2, 21))))

    def _multiprotocol(self, reach: bool) -> bytes:
        afi, safi = self.random.choice(((2, 1), (2, 1), (1, 1), (1, 128)))
        size = self.random.choices((16, 32, 4, 12), (20, 2, 2, 1))[0]
        hop = bytes([size]) + bytes(size + 1) if reach else b""
        return struct.pack("!HB", afi, safi) + hop + self._prefixes(afi) * self._chance(0.95)

    def _aggregator(self, wide: bool) -> bytes:
        asn = self.random.choice((bgp.AS_TRANS, 64500, 0))
        return asn.to_bytes(4 if wide else 2, "big") + bytes(4)

    def _attributes(self) -> list[bytes]:
        secure = self._chance(0.05)
        makers = (
            (0.99, 0x40, 1, lambda: b"\0"),
            (0.99 * (not secure), 0x40, 2, lambda: self._path(self.four_octet)),
            (0.99, 0x40, 3, lambda: bytes(4)),
            (0.5, 0x40, 5, lambda: bytes(4)),
            (0.2, 0xc0, 7, lambda: self._aggregator(self.four_octet)),
            (0.3, 0xc0, 8, self._communities),
            (0.4, 0x80, 14, lambda: self._multiprotocol(True)),
            (0.15, 0x80, 15, lambda: self._multiprotocol(False)),
            (0.4, 0xc0, 16, self._extended_communities),
            (0.05, 0xc0, 16, self._extended_communities),
            (0.4, 0xc0, 17, lambda: self._path(True)),
            (0.2, 0xc0, 18, lambda: self._aggregator(True)),
            (0.3, 0xc0, 32, self._large_communities),
            (secure, 0x80, 33, self._secure_path))
        found = [self._attribute(flags, code, make())
                 for probability, flags, code, make in makers if self._chance(probability)]
        if self._chance(0.2):
            self.random.shuffle(found)
        return found

    def _attribute(self, flags: int, code: int, value: bytes) -> bytes:
        if self._chance(0.1):
            return struct.pack("!BBH", flags | bgp.EXTENDED_LENGTH, code, len(value)) + value
        return bgp.attribute(flags, code, value)

    def _damage(self, body: bytes) -> bytes:
        at = self.random.randrange(min(len(body), self.random.choice((60, len(body)))))
        if self._chance(0.2):
            return body[:at]
        return body[:at] + self.random.randbytes(1) + body[at + 1:]

    def update(self) -> bytes:
        withdrawn = self._prefixes(bgp.IPV4) if self._chance(0.2) else b""
        announced = self._prefixes(bgp.IPV4) if self._chance(0.7) else b""
        attributes = b"".join(self._attributes())
        spare = self.limit - 23 - len(withdrawn + attributes + announced)
        if spare < 0:
            return self.update()
        if spare > 300 and self._chance(0.1):  # leave little or no room for a tag
            attributes += bgp.attribute(0xc0, 200, bytes(spare - 4 - self.random.randint(0, 16)))
        body = (struct.pack("!H", len(withdrawn)) + withdrawn + struct.pack("!H", len(attributes))
                + attributes + announced)
        return bgp.message(bgp.UPDATE, self._damage(body) if self._chance(0.2) else body)

    def messages(self, count: int) -> list[bytes]:
        return [self.update() if self._chance(0.97) else bgp.message(bgp.KEEPALIVE)
                for _ in range(count)]
