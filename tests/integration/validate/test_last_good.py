"""RFC 9286 6 and RFC 9981: a publication point is used whole, or its last good state is."""

import pytest

from harness.project import rovplane
from harness.relying_party import RelyingParty
from testca import DAY, HOUR, Rpki, new_key, oids, rfc3339


def unlist_crl(ca, now):
    ca.publish(omit=[ca.crl_name])


def revoke_manifest(ca, now):
    ca.revoked.add(9999)
    ca.publish(serial=9999)


def garble_manifest(ca, now):
    ca.tampered[ca.manifest_name] = b"\x30\x80 not DER"


def misplace_manifest(ca, now):
    ca.publish(access={oids.SIGNED_OBJECT: ca.directory + "other.mft"})


# What goes wrong, the file that the warning names, and its words.
FAULTS = {
    "no manifest": (lambda ca, now: ca.hide("alice.mft"), "alice.mft", "missing"),
    "forged manifest": (lambda ca, now: ca.corrupt("alice.mft"), "alice.mft", "signature"),
    "garbled manifest": (garble_manifest, "alice.mft", "RFC"),
    "stale manifest": (lambda ca, now: ca.publish(next_update=now - 1), "alice.mft", "stale"),
    "early manifest": (lambda ca, now: ca.publish(this_update=now + 6 * DAY + HOUR),
                       "alice.mft", "thisUpdate"),
    "revoked manifest": (revoke_manifest, "alice.mft", "revoked"),
    "misplaced manifest": (misplace_manifest, "alice.mft", "other.mft"),
    "no file": (lambda ca, now: ca.hide("new.roa"), "new.roa", "missing"),
    "changed file": (lambda ca, now: ca.corrupt("new.roa"), "new.roa", "hash"),
    "no CRL": (lambda ca, now: ca.hide("alice.crl"), "alice.crl", "missing"),
    "unlisted CRL": (unlist_crl, "alice.mft", "CRL"),
    "stale CRL": (lambda ca, now: ca.publish(crl={"next_update": now - 1}), "alice.crl", "stale"),
    "forged CRL": (lambda ca, now: ca.publish(crl={"signer": new_key()}), "alice.crl", "signature"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_broken_point_gives_way_to_the_last_good_one_whole(site, fault):
    damage, name, words = FAULTS[fault]
    site.alice.child("customer").roa(5, "10.5.0.0/16")
    assert site.origins() == {1, 5, 1000}

    site.alice.withdraw(site.roa)
    site.alice.roa(2, "10.2.0.0/16", name="new.roa")
    site.alice.roa(3, "10.3.0.0/16")
    damage(site.alice, site.rpki.now)
    for _ in range(2):
        assert site.origins("--store-retention=0") == {1, 5, 1000}
        assert site.warned(f"/alice/{name}: ", words, "using the last good")
    assert site.signature_checks() == 0

    assert site.origins("--store", site.folder / "cold") == {1000}
    assert site.warned(f"/alice/{name}: ", words, "nothing of this CA")

    site.alice.tampered.clear()
    site.alice.publish()
    assert site.origins() == {2, 3, 5, 1000}
    assert not site.warnings()


def test_last_good_point_lasts_until_it_expires(site):
    start = site.rpki.now
    site.alice.publish(next_update=start + DAY)
    site.origins()
    site.alice.hide("alice.mft")
    site.rpki.now = start + DAY
    assert site.origins() == {1, 1000}
    site.rpki.now += 1
    assert site.origins() == {1000}


def test_last_good_point_still_answers_to_its_parent(site):
    site.alice.roa(2, "10.200.0.0/16")
    site.origins()
    site.alice.hide("alice.mft")
    site.alice.reissue(resources="10.128.0.0/9")
    assert site.origins() == {2, 1000}
    site.anchor.revoke(site.alice)
    assert site.origins() == {1000}


def test_file_deleted_under_an_unchanged_manifest_is_noticed(site):
    site.origins()
    site.alice.hide(site.roa.name)
    assert site.origins() == {1, 1000}
    assert site.warned(site.roa.uri, "missing", "last good")


def test_replay_is_refused_even_after_the_newer_manifest_expires(site):
    earlier = site.alice.served()
    site.alice.withdraw(site.roa)
    site.alice.roa(2, "10.2.0.0/16")
    site.alice.publish(next_update=site.rpki.now + DAY)
    assert site.origins() == {2, 1000}
    site.alice.replay(earlier)
    assert site.origins() == {2, 1000}
    assert site.warned("alice.mft", "replayed", "thisUpdate")
    site.rpki.now += 2 * DAY
    assert site.origins() == {1000}


@pytest.mark.parametrize("number, earlier, accepted", [
    (101, 0, True), (100, 0, False), (99, -60, False), (101, 60, False), (2**159 - 1, -60, True)])
def test_manifest_needs_a_higher_number_and_no_earlier_time(site, number, earlier, accepted):
    moment = site.rpki.now - HOUR
    site.alice.publish(number=100, this_update=moment)
    site.origins()
    site.alice.roa(2, "10.2.0.0/16")
    site.alice.publish(number=number, this_update=moment - earlier)
    assert (2 in site.origins()) == accepted
    assert site.warned("replayed") != accepted


@pytest.mark.parametrize("later", [1, 0])
def test_later_manifest_may_start_the_numbers_afresh_once_the_last_good_one_expires(site, later):
    moment = site.rpki.now - HOUR
    site.alice.publish(number=100, this_update=moment, next_update=site.rpki.now + DAY)
    site.origins()
    site.alice.roa(2, "10.2.0.0/16")
    site.alice.publish(number=1, this_update=moment + later)
    assert site.origins() == {1, 1000}
    site.rpki.now += 2 * DAY
    assert site.origins() == ({1, 2, 1000} if later else {1000})
    assert site.warned("alice.mft", "start afresh" if later else "replayed")


@pytest.mark.parametrize("later", [1, 0, -1])
def test_new_manifest_name_resets_the_number_but_not_the_time(site, later):
    alice, moment = site.alice, site.rpki.now - HOUR
    alice.publish(number=2**159 - 1, this_update=moment)
    site.origins()
    alice.manifest_name = "renamed.mft"
    alice.reissue(access={oids.CA_REPOSITORY: alice.directory,
                          oids.RPKI_MANIFEST: alice.directory + alice.manifest_name})
    alice.roa(2, "10.2.0.0/16")
    alice.publish(number=1, this_update=moment + later)
    assert site.origins() == ({1, 2, 1000} if later > 0 else {1, 1000})
    assert site.warned("renamed.mft", "named alice.mft before" if later > 0 else "replayed")


def test_forged_manifest_with_a_high_number_blocks_nothing(site):
    site.origins()
    site.alice.publish(number=10**30, this_update=site.rpki.now, signer=new_key())
    site.origins()
    site.alice.roa(2, "10.2.0.0/16")
    site.alice.publish(number=5)
    assert site.origins() == {1, 2, 1000}


def test_unlisted_and_unknown_files_are_ignored(site):
    unlisted = site.alice.roa(2, "10.2.0.0/16")
    site.alice.files["future.xyz"] = b"anything"
    site.alice.publish(omit=[unlisted.name])
    assert site.origins("--verbose") == {1, 1000}
    assert not site.warnings() and "2 ignored" in site.log
    assert f"{unlisted.uri}: not on the manifest" in site.log and "future.xyz: " in site.log


def test_clock_that_is_set_back_drops_no_ca_for_its_young_manifest(tmp_path):
    rpki = Rpki()
    provider = rpki.trust_anchor()
    provider.roa(1, "10.0.0.0/8")
    customer = provider.child("customer")
    customer.roa(2, "10.2.0.0/16")
    customer.publish(this_update=rpki.now + 3600)
    party = RelyingParty(tmp_path, rpki, *rpki.write(tmp_path)[2:])
    assert party.origins() == {1}
    assert party.origins("--time", rfc3339(rpki.now + 7200)) == {1, 2}
    assert party.origins() == {1, 2} and "using the last good" in party.log
    assert party.origins("--time", rfc3339(rpki.now)) == {1}


def test_clock_that_jumps_ahead_and_returns_leaves_the_history(site):
    site.origins()
    site.alice.roa(2, "10.2.0.0/16")
    site.origins()
    site.origins("--time", rfc3339(site.rpki.now + 730 * DAY), status=1)
    assert site.origins() == {1, 2, 1000}
    assert "10.2.0.0/16: new" in rovplane("changes", "--store", site.store).stdout
