"""What the walk holds each object to, beyond its own syntax."""

import pytest

from testca import DAY, der, new_key, oids

FAULTS = {
    "expired": (lambda now: {"not_after": now - 1}, "expired"),
    "early": (lambda now: {"not_before": now + 1}, "not valid"),
    "forged": (lambda now: {"signer": new_key()}, "signature"),
    "other issuer": (lambda now: {"issuer": new_key()}, "issuer"),
    "other CRL": (lambda now: {"crl_uri": "rsync://rpki.example.net/repo/x.crl"}, "CRL"),
    "malformed": (lambda now: {"extensions": {oids.KEY_USAGE: None}}, "RFC 6487"),
}


def test_each_bad_object_falls_alone_with_its_uri_and_rule(site):
    rejected = []
    for number, (fields, words) in enumerate(FAULTS.values(), 10):
        child = site.alice.child(f"child{number}", **fields(site.rpki.now))
        child.roa(number, "10.2.0.0/16")
        rejected += [(child.issued, words),
                     (site.alice.roa(number, "10.2.0.0/16", **fields(site.rpki.now)), words)]
    revoked = site.alice.roa(2, "10.2.0.0/16")
    site.alice.revoke(revoked)
    rejected += [(revoked, "revoked"), (site.alice.roa(3, "11.0.0.0/8"), "11.0.0.0/8"),
                 (site.alice.roa(4, "10.0.0.0/8-7"), "maxLength")]

    assert site.origins() == {1, 1000}
    for product, words in rejected:
        assert site.warned(product.uri + ": ", words, "RFC"), product.uri
    assert f"{len(rejected)} objects rejected" in site.log


def test_certificate_is_valid_at_both_ends_of_its_period(site):
    start = site.rpki.now
    site.alice.roa(2, "10.2.0.0/16", not_before=start + 10, not_after=start + 20)
    for offset, valid in [(9, False), (10, True), (20, True), (21, False), (20, True), (9, False)]:
        site.rpki.now = start + offset
        assert (2 in site.origins()) == valid, offset


def test_any_of_a_certificates_uris_may_be_the_one_that_counts(site):
    alice = site.alice

    def uris(name, folder):
        return [der.primitive(6, (each + name).encode())
                for each in ("https://mirror.example/", "rsync://mirror.example/repo/", folder)]

    def extensions(name, folder, method=oids.SIGNED_OBJECT):
        points = der.constructed(0, der.constructed(0, b"".join(uris(alice.crl_name, folder))))
        *mirrors, last = uris(name, folder)
        return {oids.CRL_DISTRIBUTION_POINTS: der.sequence(der.sequence(points)),
                oids.SUBJECT_INFO_ACCESS: der.sequence(
                    *(der.sequence(oids.SIGNED_OBJECT, uri) for uri in mirrors),
                    der.sequence(method, last))}

    for origin, folder in ((2, alice.directory.replace("example", "EXAMPLE")),
                           (3, alice.directory.replace("alice", "ALICE"))):
        alice.roa(origin, "10.2.0.0/16", extensions=extensions("any.roa", folder))
    alice.publish(extensions=extensions(alice.manifest_name, alice.directory))
    assert site.origins() == {1, 2, 1000} and site.warned("points to CRL")
    alice.publish(extensions=extensions(alice.manifest_name, alice.directory, oids.RPKI_NOTIFY))
    site.origins()
    assert site.warned("alice.mft", "is for an object at", "last good")


def test_inherited_resources_and_ranges_bound_what_is_below(site):
    heir = site.alice.child("heir").child("grandchild")
    heir.roa(2, "10.2.0.0/16")
    heir.roa(3, "11.0.0.0/16")
    ranged = site.alice.child("ranged", "10.4.0.0-10.4.2.255")
    ranged.roa(4, "10.4.2.0/24")
    ranged.roa(5, "10.4.2.0/23")
    assert site.origins() == {1, 2, 4, 1000}


def test_ber_wrappers_and_utf8_names_are_accepted(empty_site):
    child = empty_site.rpki.trust_anchor(utf8_names=True).child("child")
    child.roa(1, "10.1.0.0/16", ber=True)
    child.publish(ber=True)
    assert empty_site.origins() == {1}


def test_router_keys_and_aspas_come_out_with_their_sources(site):
    router = site.alice.router(5, 6)
    aspa = site.alice.aspa(7, [8, 9000])
    site.alice.aspa(1500, [8])
    site.alice.router(5, resources="AS1-AS999, AS1500")
    export = site.export()
    assert [(key["asn"], key["SKI"].lower()) for key in export["routerKeys"]] == [
        (asn, router.certificate.key.ski.hex()) for asn in ("AS5", "AS6")]
    assert [(item["customer"], item["providers"], item["source"][0]["uri"])
            for item in export["aspas"]] == [("AS7", ["AS8", "AS9000"], aspa.uri)]


def test_router_certificate_for_every_as_number_is_refused(site):
    router = site.anchor.router(1, resources="AS0-AS4294967295")
    assert site.export()["routerKeys"] == []
    assert site.warned(router.uri, "more than 4096 AS numbers")


def test_chain_validity_is_the_shortest_along_the_chain(site):
    site.alice.reissue(not_after=site.rpki.now + 2 * DAY)
    source = site.export()["roas"][0]["source"][0]
    assert source["uri"] == site.roa.uri
    assert source["validity"]["notAfter"] == "2028-01-15T08:00:00Z"
    assert source["chainValidity"]["notAfter"] == source["stale"] == "2027-01-17T08:00:00Z"


def test_warnings_give_the_nearest_ghostbusters_contact(site):
    site.alice.ghostbusters("Alice", "noc@alice.example")
    site.alice.revoke(site.roa)
    site.alice.child("customer").hide("customer.mft")
    site.bob.roa(1001, "11.0.0.0/8")
    site.origins()
    assert site.warned(site.roa.uri, "noc@alice.example")
    assert site.warned("customer.mft", "noc@alice.example")
    assert site.warned("/bob/") and not site.warned("/bob/", "contact")

    site.alice.hide("alice.mft")
    site.rpki.now += 8 * DAY
    site.anchor.publish()
    site.origins()
    assert site.warned("alice.mft", "nothing of this CA", "noc@alice.example")


def test_ca_that_was_never_good_is_named_only_by_a_record_that_it_signed(site):
    site.alice.ghostbusters("Alice", "noc@alice.example")
    site.bob.ghostbusters("Mallory", "mallory@bob.example", signer=new_key())
    for ca in (site.alice, site.bob):
        ca.publish(next_update=site.rpki.now - 1)
    assert site.origins() == set()
    assert site.warned("alice.mft", "noc@alice.example") and "mallory" not in site.log


def test_constraints_bind_end_entities_and_take_effect_at_once(site):
    site.alice.aspa(7, [8])
    site.alice.router(9)
    assert site.origins() == {1, 1000}
    (site.folder / "tals/test.constraints").write_text("deny 10.1.2.0/24\ndeny 7 - 9\n")
    export = site.export()
    assert [roa["asn"] for roa in export["roas"]] == ["AS1000"]
    assert export["aspas"] == export["routerKeys"] == []
    assert site.warned(site.roa.uri, "10.1.0.0/16")
    assert site.signature_checks() == 0


@pytest.mark.parametrize("threads", [1, 4])
def test_bad_signatures_are_found_in_every_batch_of_a_large_point(site, threads):
    """Each is alone in its run, so that no other makes the point be checked again."""
    for origin in range(2, 300):
        site.alice.roa(origin, "10.2.0.0/16", name=f"{origin:03}.roa")
    for forged in (2, 65, 130, 200, 299):
        name = f"{forged:03}.roa"
        good = site.alice.files[name]
        site.alice.files[name] = good[:-1] + bytes([good[-1] ^ 1])
        for _ in range(2):
            origins = site.origins(f"--threads={threads}", "--store", site.folder / str(forged))
            assert origins == {*range(1, 300), 1000} - {forged}
        site.alice.files[name] = good
