"""Names and URIs match as the RFCs say, not byte for byte."""

import dataclasses

from testca import der, oids

SERIAL_NUMBER = der.oid("2.5.4.5")


def common(text, kind=der.utf8_string):
    return der.sequence(oids.COMMON_NAME, kind(text))


def name(*rdns):
    return der.sequence(*(der.set_of(*rdn) for rdn in rdns))


def plain(text):
    return name([common(text)])


SERIAL = der.sequence(SERIAL_NUMBER, der.printable_string("0A"))
OTHER_CASE = der.sequence(SERIAL_NUMBER, der.printable_string("0a"))
MATCHING = [
    (name([common("ca", der.printable_string)]), plain("ca")),
    (plain("Example CA"), plain("eXAMPLE ca")),
    (plain("a b"), plain("  a \t\u00a0\u3000 b\n")),
    (plain("ab"), plain("a\u00ad\u200b\ufe0f\x01b")),
    (plain("Stra\u00dfe \u00c9"), plain("STRASSE e\u0301")),
    (plain("fi 2 A tel"), plain("\ufb01 \u00b2 \uff21 \u2121")),
    (plain(" "), plain("")),
    (name([common("ca")], [SERIAL]), name([common("CA")], [OTHER_CASE])),
    (name([common("ca"), SERIAL]), name([common("   CA   "), OTHER_CASE])),
    (plain("a" * 1024), plain("A" * 1024)),
    (name([common("a" * 1025, der.printable_string)]), plain("a" * 1025)),
]
DIFFERING = [
    (plain("ca"), plain("cb")),
    (plain("a b"), plain("ab")),
    (plain("e"), plain("\u00e9")),
    (plain("a\ue000"), plain("A\ue000")),
    (plain("a\ufffd"), plain("A\ufffd")),
    (plain("\u0301a"), plain(" \u0301a")),
    (plain("a"), name([der.sequence(oids.COMMON_NAME, der.element(12, b"a\xff"))])),
    (name([common("ca")], [SERIAL]), plain("ca")),
    (name([common("ca")], [SERIAL]), name([SERIAL], [common("ca")])),
    (name([common("ca")], [SERIAL]), name([common("ca"), SERIAL])),
    (plain("a" * 1025), plain("A" * 1025)),
]


def test_issuer_names_match_after_string_preparation(site):
    for asn, (subject, issuer) in enumerate(MATCHING + DIFFERING, 2):
        ca = site.alice.child(f"ca{asn}", subject_name=subject)
        ca.roa(asn, "10.2.0.0/16", issuer_name=issuer)
        ca.publish(issuer_name=subject, crl={"issuer_name": subject})
    assert site.origins() == {1, 1000, *range(2, 2 + len(MATCHING))}
    assert len(site.warnings()) == site.log.count("RFC 5280 7.1") == len(DIFFERING)


def test_ca_that_spells_its_name_in_another_string_type_is_valid(site):
    certificate = dataclasses.replace(site.bob.issued.certificate, utf8_names=True)
    site.bob.issued = dataclasses.replace(site.bob.issued, certificate=certificate)
    site.bob.child("below").roa(1001, "172.17.0.0/16")
    assert site.origins() == {1, 1000, 1001} and not site.warnings()


def test_unknown_access_method_is_skipped_except_in_an_ee_certificate(site):
    unknown = {der.oid("1.3.6.1.5.5.7.48.99"): "https://example.net/"}
    site.bob.reissue(access={**site.bob.issued.certificate.access, **unknown})
    site.bob.roa(1001, "172.17.0.0/16", name="a.roa",
                 access={oids.SIGNED_OBJECT: site.bob.directory + "a.roa", **unknown})
    assert site.origins() == {1, 1000}
    assert site.warned("a.roa", "forbidden access method") and len(site.warnings()) == 1


def test_scheme_of_a_uri_may_be_in_capitals(site):
    access = site.bob.issued.certificate.access
    site.bob.reissue(access={**access, oids.CA_REPOSITORY: "RSYNC" + site.bob.directory[5:]})
    assert site.origins() == {1, 1000} and not site.warnings()
