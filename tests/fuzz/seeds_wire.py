"""Seeds for the targets that read a network protocol. Each fuzz_NAME.c states its input's form."""

import json
import random
import socket
import struct
from collections.abc import Iterator

from harness import bgp
from harness import rtr as pdu
from harness.random_updates import RandomUpdates
from testca import RrdpRepository
from testca.rrdp import sha256

Seeds = Iterator[bytes]


def octets(text: str) -> bytes:
    """Hex, in which (...), [...] and {...} are preceded by their length in 1, 2 and 4 octets."""
    levels = [""]
    for character in text:
        if character in "([{":
            levels.append("")
        elif character in ")]}":
            inner = bytes.fromhex(levels.pop())
            levels[-1] += (len(inner).to_bytes(1 << ")]}".index(character), "big") + inner).hex()
        else:
            levels[-1] += character
    return bytes.fromhex(levels[0])


def short_updates(count: int, **form: bool) -> list[bytes]:
    return RandomUpdates(count, limit=400, **form).messages(count)


def http() -> Seeds:
    def request(line: str, *fields: str, body: str = "") -> bytes:
        return "\r\n".join((line, "Host: localhost", *fields, "", body)).encode()

    for path in ("/", "/healthz", "/ready", "/version", "/metrics", "/api/v1/status",
                 "/api/v1/changes?limit=10", "/api/v1/validity/AS64500/192.0.2.0/25",
                 "/validity?asn=64501&prefix=2001%3Adb8::/32", "/csv?select-asn=AS64500,64501",
                 "/jsonext?select-prefix=10.0.0.0/8&include=more-specifics", "/csvcompat",
                 "/json?exclude=routeOrigins,routerKeys,aspas", "/csvext", "/bird2", "/openbgpd",
                 "/bird3", "/openbgpd8", "/slurm2", "/rpsl", "/summary", "/json-delta",
                 "/json-delta?session=1&serial=1", "/json-delta/notify?session=1&serial=1"):
        yield request(f"GET {path} HTTP/1.1")
    batch = json.dumps({"note": [None, True], "routes": [
        {"asn": 64500, "prefix": "10.0.0.0/16"}, {"asn": "AS1", "prefix": "2001:db8::/48"}]})
    yield request("POST /validity HTTP/1.1", f"Content-Length: {len(batch)}",
                  "Expect: 100-continue", body=batch)
    yield (request("HEAD /json HTTP/1.1") + request("GET /csv HTTP/1.1", 'If-None-Match: "0-0-0"')
           + request("GET http://localhost/health HTTP/1.0", "Connection: close"))


def mrt() -> Seeds:
    def record(kind: int, subtype: int, body: bytes) -> bytes:
        return struct.pack("!IHHI", 0, kind, subtype, len(body)) + body

    for subtype in (1, 4, 6, 7, 8, 9, 10, 11):
        form = {"four_octet": subtype in (4, 7, 9, 11), "add_path": subtype >= 8}
        peering = struct.pack("!IIHH8x" if form["four_octet"] else "!HHHH8x", 64500, 64496, 0, 1)
        update = bgp.update(["10.0.0.0/16", "10.9.0.0/24", "2001:db8::/32"], [64500],
                            four_octet=form["four_octet"], path_id=1 if subtype >= 8 else None)
        yield b"".join(record(16, subtype, peering + message) for message in (
            bgp.open_message(64500, **form), update))
        for message in short_updates(subtype, **form)[-2:]:
            yield (record(16, subtype, peering + update)
                   + record(17, subtype, bytes(4) + peering + message))

    # BIRD 1 writes add-path under the plain subtype.
    yield b"".join(record(16, 4, octets("0000fbf4 0000fbf0 0000 0001") + bytes(8) + message)
                   for message in (bgp.open_message(64500, add_path=True),
                                   bgp.update(["10.0.0.0/16"], [64500], path_id=0xff000000)))

    old = "[4001(00) 4002(0201 fbf0) 4003(c0000201)]"
    new = "[4001(00) 4002(0201 0000fbf0 0101 0000fbf1)]"
    peers = record(13, 1, octets("00000001 [61] 0002 02 00000001 c0000201 0000fbf0"
                                 "01 00000002 20010db8000000000000000000000001 fbf1"))
    yield record(12, 1, octets(f"00000000 0a000000 08 01 00000000 c0000201 fbf0 {old}"))
    yield record(12, 2, octets(f"00000000 20010db8{'00' * 12} 20 01 {'00' * 20} fbf0 {old}"))
    yield record(16, 2, octets("fbf0 fbff 0000 0001 c0000201 c0000202 0000000100000000 0001 01"
                               f"(c0000201) 080a {old}"))
    for subtype, prefix in ((2, "080a"), (4, "2020010db8"), (6, "0001 01 080a")):
        yield peers + record(13, subtype, octets(f"00000000 {prefix} 0001 0000 00000000 {new}"))
    for subtype, prefix in ((8, "080a"), (10, "2020010db8")):
        yield peers + record(
            13, subtype, octets(f"00000000 {prefix} 0001 0001 00000000 00000001 {new}"))


def rrdp() -> Seeds:
    def served(history: str, fetched: str) -> bytes:
        """A word for each serial: a letter is a file, its case the content, "!" a new session."""
        files: list[bytes] = []
        repository = RrdpRepository("https://rrdp.example.net/")
        for step, is_fetched in zip(history.split(), fetched):
            if step.startswith("!"):
                repository.reset()
            repository.update({f"rsync://h/m/{name.lower()}.roa": name.encode() * 5
                               for name in step.lstrip("!")})
            if is_fetched == "y":
                files.append(notification(repository, files))
        return b"\f".join(files)

    def notification(repository: RrdpRepository, files: list[bytes]) -> bytes:
        text = repository.notification().decode()
        for url, content in list(repository.files().items())[1:]:
            if content not in files:
                files.append(content)
            number = files.index(content)
            text = text.replace(url, f"{repository.base}{number}")
            text = text.replace(sha256(content), f"${number}")
        return text.encode()

    yield served("ab", "y")
    yield served("ab Ac", "yy")
    yield served("a ab B", "yny")
    yield served("a a", "yy")
    yield served("a ab b", "nyy")
    yield served("ab !bc", "yy")
    yield b'<?xml version="1.0" encoding="US-ASCII"?>\n<!-- first -->' + served("a b", "ny")


def rtr() -> Seeds:
    for version in range(3):
        def response(serial: int, *payloads: pdu.Pdu) -> list[pdu.Pdu]:
            timers = (3600, 600, 7200) if version else ()
            return [pdu.Pdu(version, pdu.CACHE_RESPONSE, 77), *payloads,
                    pdu.Pdu(version, pdu.END_OF_DATA, 77, pdu.words(serial, *timers))]

        def payloads(announced: bool) -> list[pdu.Pdu]:
            return [pdu.prefix(version, "AS64500,192.0.2.0/24,24", announced),
                    pdu.prefix(version, "AS64500,2001:db8::/32,48", announced),
                    pdu.Pdu(version, pdu.ROUTER_KEY, announced << 8, bytes(24 + 91)),
                    pdu.Pdu(version, pdu.ASPA, announced << 8,
                            pdu.words(64500, *(64496, 64497) * announced))][:2 + version]

        first = response(1, *payloads(True))
        notify = pdu.Pdu(version, pdu.SERIAL_NOTIFY, 77, pdu.words(2))
        queries = [pdu.Pdu(version, pdu.SERIAL_QUERY, 77 + version, pdu.words(serial))
                   for serial in (1, 0, 0xffffffff, 9)]
        for pdus in ([*first, notify, *response(2, *payloads(False))],
                     [*first, pdu.Pdu(version, pdu.CACHE_RESET), *first],
                     [pdu.error_report(version, pdu.NO_DATA, "not yet"), *first],
                     [pdu.Pdu(version, pdu.RESET_QUERY), *queries]):
            yield bytes([version]) + b"".join(map(bytes, pdus))


def splice() -> Seeds:
    tcp = octets("9c40 00b3 00000001 00000000 a002 ffff 0000 0000"
                 "020405b4 0402 080a0000000100000000 01 030307")
    addresses = socket.inet_aton("192.0.2.1") + socket.inet_aton("192.0.2.2")
    for vlans in ("", "8100 0001", "88a8 0001 8100 0002"):
        link = bytes(12) + octets(vlans)
        yield link + struct.pack("!HBxH2xHBB2x", 0x800, 0x45, 20 + len(tcp), 0x4000, 255, 6) \
            + addresses + tcp
        yield link + struct.pack("!HIHBB32x", 0x86dd, 6 << 28, len(tcp), 6, 255) + tcp
        yield link + struct.pack("!HIHBB32xB7x", 0x86dd, 6 << 28, 8 + len(tcp), 60, 255, 6) + tcp
    handshake = octets("72 00000001 05b4 72 fffffff0 05b4 22000000ffff 23000000ffff")
    data = octets("26000000ffff0100")
    for seed in range(16):
        another = bytes([251, seed]) + handshake + data
        yield handshake + data + another * (seed % 3) + random.Random(seed).randbytes(20 * seed)


def tagger() -> Seeds:
    for choice in (0x01, 0x09, 0x41, 0x81, 0x89, 0x00, 0x07, 0x16, 0x21, 0x91, 0xc8):
        form = {"four_octet": bool(choice & 1), "add_path": bool(choice & 6)}
        shape = {"four_octet": form["four_octet"], "path_id": 1 if form["add_path"] else None}
        common = [bgp.update(["10.0.0.0/24"], [64500, 64496], **shape),
                  bgp.update(["2001:db8::/48"], [64497], attributes=bgp.tag("valid"), **shape),
                  bgp.update(["10.0.1.0/24", "10.0.1.0/25"], [64496], **shape),
                  bgp.update(withdraw=["10.0.0.0/24", "2001:db8::/48"], **shape)]
        others = [bgp.open_message(64500, extended=True, role=3, **form),
                  bgp.message(bgp.ROUTE_REFRESH, octets("0001 01 01")),
                  bgp.message(bgp.ROUTE_REFRESH, octets("0001 02 01")), bgp.update()]
        nearly_full = bgp.update(["10.0.2.0/24"], [64496], **shape,
                                 attributes=bgp.attribute(0xc0, 200, bytes(4030)))
        odd = [[update] for update in short_updates(choice + 4, **form)[-4:]]
        others.append(bgp.message(6, octets("00 49 03 016100")))
        for more in (common[1:], others, *odd, *[[nearly_full]] * (choice < 2)):
            messages = [common[0], *more]
            later = (choice + len(more) + len(more[0])) * 37 & 255
            yield bytes([choice, later]) + b"".join(
                struct.pack("!BH", bgp.kind_of(whole), len(whole) - bgp.HEADER_SIZE)
                + whole[bgp.HEADER_SIZE:] for whole in messages)


def checkpoint() -> Seeds:
    """No change, and one to the origin of each side's first stored UPDATE."""
    for part, bits in ((2, 0), (0, 1), (1, 1)):
        yield struct.pack("!BHB", part, 0, bits)


def tcp_auth() -> Seeds:
    syn, ack = 0x02, 0x10

    def segment(sender: int, flags: int, option: bytes, payload: bytes = b"") -> bytes:
        options = octets("0101 080a 00000001 00000002") + option
        header = struct.pack("!4xIIBB6x", 0xfffffff0, 1, (20 + len(options)) << 2, flags)
        return bytes([len(options) // 2 + sender]) + header + options + bytes([len(payload)]) \
            + payload

    for choice in (1, 2, 3, 5, 6, 7):
        option = octets("0101 1312") + bytes(16) if choice % 4 == 1 else octets("1d10") + bytes(14)
        yield bytes([choice]) + segment(0, syn, option) + segment(1, syn | ack, option) \
            + segment(0, ack, option, bgp.message(bgp.KEEPALIVE))
