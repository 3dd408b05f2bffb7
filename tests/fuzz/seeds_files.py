"""Seeds for the targets that read a file. Each fuzz_NAME.c states its input's form."""

import base64
import bz2
import gzip
import json
import lzma
import struct
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness.project import ROOT, compile_table, rovplane
from harness.route_samples import LISTS, ROUTERS
from testca import Authority, Rpki
from testca.keys import new_router_key

Seeds = Iterator[bytes]


def small_rpki(**fields: bool) -> Authority:
    """Gives a CA with each type of object."""
    anchor = Rpki().trust_anchor(notify="https://rrdp.example.net/notification.xml", **fields)
    ca = anchor.child("ca", "10.0.0.0/8, 192.0.2.1-192.0.2.9, 2001:db8::/32, AS64496-AS64511")
    ca.revoke(ca.roa(64501, "10.1.0.0/16", ber=True))
    ca.roa(64500, "10.0.0.0/16-24", "10.0.1.0/24", "2001:db8::/48")
    ca.aspa(64500, [64496, 64497])
    ca.router(64500, 64502)
    ca.ghostbusters()
    ca.child("heir")
    return ca


def validated(*words: object) -> bytes:
    """What `rovplane validate` prints of the small RPKI."""
    with tempfile.TemporaryDirectory() as folder:
        flags = small_rpki().rpki.write(Path(folder))
        return rovplane("validate", *flags, "--store", f"{folder}/store", *words).stdout.encode()


def as_people_save(text: str) -> Seeds:
    yield text.encode()
    yield text.replace("\n", "\r\n").encode("utf-8-sig")
    yield text.encode("utf-16")


def objects() -> Seeds:
    for fields in ({}, {"reconsidered": True, "utf8_names": True}):
        ca = small_rpki(**fields)
        assert ca.parent
        yield ca.parent.issued.content
        yield ca.issued.content + ca.parent.issued.content
        for content in ca.served().values():
            yield content + ca.issued.content


def tal() -> Seeds:
    anchor = Rpki().trust_anchor(tal_uris=[
        "https://rpki.example.net:8443/ta.cer", "rsync://[2001:db8::1]/repo/ta.cer"])
    uris, key = anchor.tal().split("\n\n")
    yield from as_people_save(anchor.tal())
    yield anchor.tal().encode("utf-32-be")
    yield (f"# Test\n {uris}\u00a0\n-----BEGIN PUBLIC KEY-----\n{key}"
           "-----END PUBLIC KEY-----\n# End\n").encode()


def exports() -> Seeds:
    for name in ("csvcompat", "csvext", "json", "jsonext"):
        yield validated("--format", name)
    csv = validated()
    yield from as_people_save(csv.decode())
    yield from (gzip.compress(csv), bz2.compress(csv, 1), lzma.compress(csv, preset=0))
    yield csv.replace(b",", b"\t").partition(b"\n")[2]
    yield b'sep=;\nVRPs\n\nprefix;Max Length;"ASN";Expires\n10.0.0.0/8;24.0;AS1.10;4000000000\n#\n'
    yield json.dumps({
        "metadata": {"buildtime": "2026-03-16T12:00:00Z", "vrps": 1},
        "roas": [{"asn": 1, "prefix": "::/0", "maxLength": 0, "ta": "a", "expires": 4000000000}],
        "aspas": [{"customer_asid": 1, "providers": [2, 3]}]}).encode()
    yield next(slurm())


def slurm() -> Seeds:
    def encoded(content: bytes) -> str:
        return base64.urlsafe_b64encode(content).decode().rstrip("=")

    def file(version: int, asn: int, prefix: str, only_assertions: bool = False) -> bytes:
        key = new_router_key()
        filters = {"prefixFilters": [{"prefix": prefix, "comment": "a"},
                                     {"prefix": prefix, "asn": asn}],
                   "bgpsecFilters": [{"asn": asn}, {"asn": asn, "SKI": encoded(bytes(20))}],
                   "aspaFilters": [{"customerAsn": asn}]}
        assertions = {
            "prefixAssertions": [{"asn": asn, "prefix": prefix, "maxPrefixLength": 32}],
            "bgpsecAssertions": [
                {"asn": asn, "SKI": encoded(key.ski), "routerPublicKey": encoded(key.spki)}],
            "aspaAssertions": [{"customerAsn": asn, "providerAsns": [64497, 64498]}]}
        if only_assertions:
            filters = dict.fromkeys(filters, [])
        return json.dumps({
            "slurmVersion": version,
            "validationOutputFilters": dict(list(filters.items())[:version + 1]),
            "locallyAddedAssertions": dict(list(assertions.items())[:version + 1]),
        }, separators=(",", ":")).encode()

    yield file(2, 64500, "10.0.0.0/8", only_assertions=True)
    yield file(1, 64500, "2001:db8::/32")
    yield file(2, 64500, "10.0.0.0/16").decode().encode("utf-16")
    yield file(2, 64500, "10.0.0.0/15") + b"\f" + file(2, 64501, "192.0.2.0/24")


def table() -> Seeds:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        validated("--table", path)
        yield path.read_bytes()
        for vrps in (["AS1,0.0.0.0/0,0"],
                     ["AS1,2001:db8::1/128,128", "AS0,::/0,128", "AS4200000000,2001:db8::/32,64"],
                     [f"AS{asn},10.0.0.0/8,{8 + asn % 20}" for asn in range(40)],
                     [f"AS{length},0.0.0.0/{length},32" for length in range(33)]):
            yield compile_table(path, *vrps).read_bytes()
    for release in sorted((ROOT / "tests/integration/compatibility/releases").glob("*.tar.xz")):
        with tarfile.open(release) as archive:
            yield archive.extractfile("table").read()


def text() -> Seeds:
    config, routes, keys, constraints = range(4)
    for kind, content in (
        (config, '# a\nswitch = yes\ncount=7 ; b\n[neighbour a]\nASN = "AS1.10"\nsize = 64K\n'
                 "timeout = 10m\ntime = 2026-03-16T12:00:00.5+01:00\nlisten = [::1]:323\n"),
        (config, "mode = observe\nrole = rs-client\nmax_routes = 9\nexport-tags = no\n"
                 "large-communities = ASN:1000:1,64500:1000:2,ASN:1000:4\n"),
        (routes, "192.0.2.0/24 AS64500\n# a\n64501,2001:db8::1/32\n\n10.0.0.1 none\n"),
        (routes, 'Routes\nname;Origin;"Prefix"\na;64500;192.0.2.0/24\n'),
        (keys, "# a\n1 hmac-sha-1-96 text:a b\n2/3 aes-128-cmac-96 exclude-options hex:00ff\n"),
        (keys, "a secret\n"),
        (constraints, "allow 10.0.0.0/8 # a\nallow 100.64.0.0 - 100.127.255.255\n"
                      "allow 64496 - 64511\ndeny 2001:db8::/32\ndeny 64500\n"),
    ):
        for saved in as_people_save(content):
            yield bytes([kind]) + saved
    for content, _ in (ROUTERS | LISTS).values():
        yield bytes([routes]) + content.encode()


def transfer() -> Seeds:
    def sized(content: bytes) -> bytes:
        return struct.pack("!I", len(content)) + content

    provenance = struct.pack("=qII", 2_000_000_000, 1, 1)
    items = [
        sized(b"test\0"),
        sized(b"rsync://h/m/a.roa\0") + sized(b"\0") + struct.pack("!?4q", False, 1, 2, 3, 4),
        struct.pack("=B16sBBxI", 4, b"\x0a", 8, 24, 64500) + provenance,
        struct.pack("!I20x", 64500) + sized(new_router_key().spki) + provenance,
        struct.pack("!I", 64500) + sized(struct.pack("=II", 64496, 64497)) + provenance,
        struct.pack("!q", 1)]
    numbered = [bytes([number]) + item for number, item in enumerate(items)]
    yield sized(b"".join(numbered))
    yield b"".join(map(sized, numbered))
    yield (struct.pack("!qI", 1, 2) + sized(b"\0") + struct.pack("!HI", 1, 1)
           + sized(b"test\0") + sized(b"\0") + b"\1" + bytes(56)
           + sized(b"https://h/n.xml\0") + sized(b"late\0") + bytes(41)
           + struct.pack("!QHBBB", 1, 1, 3, 1, 1) + 5 * sized(b"text\0"))
