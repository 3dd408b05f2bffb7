"""`rovplane inspect` on the test CA's objects, sound and flawed."""

import hashlib

import pytest

from harness import project
from harness.project import rovplane
from integration.object.inspecting import inspect
from testca import DAY, Rpki, der, new_key, oids, rfc3339, signed
from testca.resources import AFI


@pytest.fixture(scope="module")
def keys():
    return new_key(), new_key(), new_key()


@pytest.fixture
def ca(keys):
    rpki = Rpki()
    rpki.new_ee_key = lambda: keys[2]
    return rpki.trust_anchor(key=keys[0]).child(
        "alice", "10.0.0.0/8, 2001:db8::/32, AS64496-AS64511", key=keys[1])


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name
    return write


@pytest.fixture
def inspected(ca, save):
    def against_issuer(product, *flags):
        return inspect(save(product.name, product.content),
                       "--issuer", save("issuer.cer", ca.issued.content), *flags)
    return against_issuer


@pytest.mark.parametrize("ber", [False, True])
def test_a_roa_shows_its_prefixes_and_certificate(ca, inspected, ber):
    roa = ca.roa(64500, "10.0.0.0/16-24", "2001:db8::/48", ber=ber)
    report = inspected(roa)
    assert (report["type"], report["fault"], report["asn"]) == ("ROA", None, "AS64500")
    assert report["prefixes"] == [{"prefix": "10.0.0.0/16", "max_length": 24},
                                  {"prefix": "2001:db8::/48", "max_length": 48}]
    assert report["sha256"] == hashlib.sha256(roa.content).hexdigest()
    assert report["certificate"]["aki"] == ca.key.ski.hex()
    assert report["certificate"]["object_uri"] == roa.uri


def test_each_other_type_shows_its_content(ca, inspected, save):
    assert inspected(ca.aspa(64500, [1, 2]))["providers"] == ["AS1", "AS2"]
    assert inspected(ca.ghostbusters("NOC", "noc@example.net"))["contact"] == "NOC, noc@example.net"
    router = ca.router(64500)
    assert inspected(router)["certificate"]["router_key"] == router.certificate.key.spki.hex()
    ca.revoke(router)
    assert [entry["name"] for entry in inspected(ca.publish())["files"]] == sorted(
        [*ca.files, ca.crl_name])
    revoked = inspect(save("a.crl", ca.served()[ca.crl_name]))["revoked"]
    assert [int(entry["serial"], 16) for entry in revoked] == [router.certificate.serial]
    child = ca.child("bob", "10.0.0.1-10.0.0.6, AS64500", key=ca.parent.key, reconsidered=True)
    shown = inspected(child.issued)["certificate"]
    assert shown["resources"] == {"ipv4": ["10.0.0.1-10.0.0.6"], "as": ["AS64500"]}
    assert shown["policy"] == "reconsidered"


def test_the_content_tells_the_type_when_the_name_does_not(ca, save):
    for kind, content in (("ROA", ca.roa(1, "10.0.0.0/8").content),
                          ("TAL", ca.parent.tal().encode()),
                          ("certificate", ca.issued.content), ("CRL", ca.served()[ca.crl_name])):
        assert inspect(save("download", content))["type"] == kind


def test_text_output_escapes_what_an_object_says(ca, save):
    text = rovplane("inspect", save("a.gbr", ca.ghostbusters("\x1b[2Jname").content)).stdout
    assert "\\x1b[2Jname" in text and "\x1b" not in text


def test_the_status_tells_a_malformed_object_or_one_that_fails_its_issuer(ca, save):
    expired = save("a.roa", ca.roa(1, "10.0.0.0/8", not_after=ca.rpki.now - 1).content)
    assert "expired at" in rovplane("inspect", expired).stdout
    rovplane("inspect", expired, "--issuer", save("ca.cer", ca.issued.content), status=1)
    assert "empty.roa: missing" in rovplane("inspect", save("empty.roa", b""), status=1).stderr


def test_a_trust_anchor_is_its_own_issuer(save):
    own, other = (save(f"{name}.cer", Rpki().trust_anchor().issued.content) for name in "ab")
    rovplane("inspect", own, "--issuer", own)
    rovplane("inspect", own, "--issuer", other, status=1)


def test_validity_includes_both_ends(ca, inspected):
    start = ca.rpki.now
    roa = ca.roa(1, "10.0.0.0/8", not_before=start, not_after=start + DAY)
    assert [inspected(roa, "--time", rfc3339(start + offset))["fault"] is None
            for offset in (-1, 0, DAY, DAY + 1)] == [False, True, True, False]


def manifest(ca, *, this=None, next_=None, version=b"", name="a.roa", wrap=der.bit_string):
    now = ca.rpki.now
    entry = der.sequence(der.ia5_string(name), wrap(bytes(32)))
    return ca.signed_object("a.mft", oids.MANIFEST, der.sequence(
        version, der.integer(1), this or der.generalized_time(now - DAY),
        next_ or der.generalized_time(now + DAY), oids.SHA256, der.sequence(entry)))


def claiming(ca, *entries):
    ipv4 = der.sequence(der.sequence(AFI["ipv4"], der.sequence(*entries)))
    return ca.roa(1, "10.0.0.0/16", extensions={oids.IP_RESOURCES: ipv4})


def roa_of(ca, *families):
    content = der.sequence(der.integer(1), der.sequence(*families))
    return ca.signed_object("a.roa", oids.ROA, content, resources="10.0.0.0/8")


TEN = der.sequence(AFI["ipv4"], der.sequence(der.sequence(der.bits(10, 8))))
FLAWS = {
    "AS64500 is its own provider": lambda ca: ca.aspa(64500, [64500]),
    "AS1 is repeated or out of order": lambda ca: ca.aspa(64500, [2, 1]),
    "AS2 is repeated": lambda ca: ca.aspa(64500, [2, 2]),
    "AS0 is listed beside": lambda ca: ca.aspa(64500, [0, 1]),
    "missing provider": lambda ca: ca.aspa(64500, []),
    "limit of 16380 providers": lambda ca: ca.aspa(64500, range(1, 16382)),
    "alone, not AS64501": lambda ca: ca.aspa(64500, [1], resources="AS64501"),
    "alone, not 10.0.0.0/8": lambda ca: ca.aspa(64500, [1], resources="AS64500 10.0.0.0/8"),
    "not as a range": lambda ca: ca.aspa(64500, [1], extensions={oids.AS_RESOURCES: der.sequence(
        der.constructed(0, der.sequence(der.sequence(*[der.integer(64500)] * 2))))}),
    "must not have the IP resources": lambda ca: ca.router(resources="AS64500 10.0.0.0/8"),
    "cannot inherit AS numbers": lambda ca: ca.router(
        1, extensions={oids.AS_RESOURCES: der.sequence(der.constructed(0, der.NULL))}),
    "must be ECDSA P-256": lambda ca: ca.router(64500, key=ca.key),
    "lacks the extended key usage": lambda ca: ca.router(
        64500, extensions={oids.EXTENDED_KEY_USAGE: None}),
    "does not hold: AS1 ": lambda ca: ca.router(1, 64500),
    "must not have AS resources": lambda ca: ca.roa(1, "10.0.0.0/8", resources="10.0.0.0/8 AS1"),
    "IPv4-mapped": lambda ca: ca.roa(1, "::ffff:a00:0/104"),
    "IPv4 appears twice": lambda ca: roa_of(ca, TEN, TEN),
    "missing ROAIPAddressFamily": roa_of,
    "missing ROAIPAddress ": lambda ca: roa_of(ca, der.sequence(AFI["ipv4"], der.sequence())),
    "extra data at the end of the ROA": lambda ca: ca.signed_object(
        "a.roa", oids.ROA, signed.roa_content(1, ["10.0.0.0/8"]) + b"\0", resources="10.0.0.0/8"),
    "lacks the subject information": lambda ca: ca.roa(1, "10.0.0.0/8", access={}),
    "lacks the CRL distribution": lambda ca: ca.roa(1, "10.0.0.0/8", crl_uri=None),
    "not combined": lambda ca: claiming(ca, der.bits(0x0A00, 16), der.bits(0x0A01, 16)),
    "encoded as a range": lambda ca: claiming(ca, der.sequence(der.bits(5, 7), der.bits(10, 8))),
    "different versions": lambda ca: ca.roa(1, "10.0.0.0/8", extensions={
        oids.CERTIFICATE_POLICIES: der.sequence(der.sequence(oids.POLICY_V2))}),
    "dot segment": lambda ca: ca.child("b", directory="rsync://h/m/../", key=ca.parent.key).issued,
    "not a file in the CA's repository": lambda ca: ca.child("b", key=ca.parent.key, access={
        oids.CA_REPOSITORY: "rsync://h/m/a/", oids.RPKI_MANIFEST: "rsync://h/m/b/b.mft"}).issued,
    "not an allowed file name": lambda ca: manifest(ca, name="../a.roa"),
    "should start the file hash": lambda ca: manifest(ca, wrap=der.octets),
    "should start the thisUpdate": lambda ca: manifest(ca, this=der.x509_time(0)),
    "thisUpdate is not before": lambda ca: manifest(ca, next_=der.generalized_time(0)),
    "1, not 0, as the manifest version": lambda ca: manifest(
        ca, version=der.constructed(0, der.integer(1))),
    "default spelled out": lambda ca: manifest(ca, version=der.constructed(0, der.integer(0))),
}


@pytest.mark.parametrize("reason", FLAWS)
def test_a_flaw_is_named(ca, inspected, reason):
    assert reason in inspected(FLAWS[reason](ca))["fault"]


def test_harmless_oddities_pass(ca, inspected):
    for product in (
            manifest(ca, name="future.xyz"), ca.aspa(64500, [0]),
            ca.roa(1, "10.0.0.0/8", extensions={der.oid("1.3.6.1.4.1.32473.1"): der.NULL}),
            ca.roa(1, "10.0.0.0/8", access={oids.SIGNED_OBJECT: "rsync://h/m/a.roa",
                                            oids.RPKI_NOTIFY: "https://h/n.xml"})):
        assert inspected(product)["fault"] is None


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: ("# Zürich\n" + text).encode("utf-8-sig"),
    "utf16": lambda text: ("# see https://example.net/\n" + text).encode("utf-16"),
    "spaces": lambda text: ("\n" + text.replace("\n", " \n\t")).encode(),
    "utf32": lambda text: text.encode("utf-32"),
    "pasted": lambda text: text.replace("\n", "\xa0\n").encode("utf-16-le"),
    "remarks": lambda text: text.replace("\n", " # main\n", 1).encode(),
    "capitals": lambda text: text.replace("rsync:", "RSYNC:").replace("https:", "Https:").encode(),
    "pem": lambda text: (text.replace("\n\n", "\n\n-----BEGIN PUBLIC KEY-----\n")
                         + "\n-----END PUBLIC KEY-----\n").encode(),
    "tight": lambda text: text.replace("\n\n", "\n").rstrip().encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_tal_reads_the_same_however_it_was_saved(ca, save, way):
    anchor = ca.parent
    report = inspect(save("a.tal", SAVED[way](anchor.tal())),
                     "--issuer", save("a.cer", anchor.issued.content))
    assert (report["fault"], report["uris"]) == (None, anchor.tal_uris)


def test_a_broken_tal_says_what_is_wrong(ca, save):
    text = ca.parent.tal()
    uri, key = text.split("\n\n")
    for broken, reason in ((key, "has no URI"), (uri, "has no key"), (text[:-20], "key is damaged"),
                           ("http://h/a.cer\n" + text, "line 1: http://h/a.cer is not an rsync"),
                           ("rsync://h/m/\n\n" + key, "is a directory"),
                           ("Our TAL\n" + text, "line 1: expected a URI or the key"),
                           ("<html>", "line 1: expected a URI or the key")):
        assert reason in inspect(save("a.tal", broken.encode()))["fault"]
    report = inspect(save("a.tal", text.encode()), "--issuer", save("a.cer", ca.issued.content))
    assert "is not the TAL's key" in report["fault"]


def test_no_damaged_byte_passes_or_crashes_a_parser(ca, save):
    products = [ca.roa(1, "10.0.0.0/16-24", "2001:db8::/48", ber=True), ca.aspa(64500, [1, 2]),
                ca.ghostbusters(), ca.router(64500),
                ca.child("bob", "10.0.0.1-10.0.0.6, AS64500-AS64502", key=ca.parent.key).issued]
    ca.revoke(products[0])
    files = [save(name, content) for name, content in ca.served().items()]
    mutate = project.BUILD / "tests/unit/object/mutate"
    assert project.run(mutate, save("ca.cer", ca.issued.content), ca.rpki.now, *files).stdout == ""
    project.run(mutate, save("ta.cer", ca.parent.issued.content), ca.rpki.now,
                save("ta.tal", ca.parent.tal().encode()))
