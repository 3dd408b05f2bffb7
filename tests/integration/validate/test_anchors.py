import pytest

from harness.project import rovplane, run
from testca import DAY, new_key, rfc3339


def test_failed_trust_anchors_leave_the_others_standing(site):
    site.rpki.trust_anchor("expired", not_after=site.rpki.now - 1).roa(2, "10.2.0.0/16")
    site.rpki.trust_anchor("forged", signer=new_key()).roa(3, "10.3.0.0/16")
    site.rpki.trust_anchor("empty").hide("empty.mft")
    site.rpki.trust_anchor("confined").roa(4, "10.4.0.0/16")
    tals = site.rpki.write_tals(site.folder / "tals")
    (tals / "confined.constraints").write_text("allow everything\n")
    (tals / "garbled.tal").write_text("not a TAL\n")
    assert site.origins() == {1, 1000}
    for name in ("expired", "forged", "empty", "confined", "garbled"):
        assert site.warned(f"trust anchor {name} failed: ") and f"{name}: failed" in site.log
    assert "test: 2 VRPs, 0 router keys, 0 ASPAs from 3 CAs and 2 ROAs" in site.log


def test_a_tal_in_capitals_is_found_with_its_constraints(site):
    site.rpki.trust_anchor("other").roa(2, "10.2.0.0/16")
    flags, tals = site.rpki.write(site.folder), site.folder / "tals"
    (tals / "OTHER.TAL").write_bytes((tals / "other.tal").read_text().encode("utf-16-le"))
    (tals / "other.tal").unlink()
    command = ("validate", *flags, "--store", site.folder / "s", "--time", rfc3339(site.rpki.now))
    assert "AS2,10.2.0.0/16,16,OTHER" in rovplane(*command).stdout
    (tals / "OTHER.constraints").write_text("DENY\xa0AS1.10\rdeny 10.2.0.0/16\r")
    result = rovplane(*command)
    assert "AS2," not in result.stdout and "constraints deny 10.2.0.0/16" in result.stderr


def test_without_a_valid_trust_anchor_nothing_is_written(site):
    table, output = site.folder / "table", site.folder / "vrps.csv"
    output.write_text("earlier")
    site.anchor.reissue(key=new_key())
    result = run(*site.command("--table", table, "--output", output), status=1)
    assert "no trust anchor validated" in result.stderr
    assert output.read_text() == "earlier" and not table.exists()


# The cached certificate runs from a day ago to a year on. The new one takes alice's resources away.
@pytest.mark.parametrize("start, end, replaces", [
    (+1, +DAY, True), (-1, -DAY, False), (0, -1, True), (0, +1, False), (0, 0, True)])
def test_tiebreaker_prefers_the_later_start_then_the_shorter_period(site, start, end, replaces):
    site.origins()
    cached = site.anchor.issued.certificate
    site.anchor.reissue(resources="172.16.0.0/12, AS1000-AS1999",
                        not_before=cached.not_before + start, not_after=cached.not_after + end)
    for _ in range(2):
        assert site.origins() == ({1000} if replaces else {1, 1000})
        assert site.warned("trust anchor test: ", "using the cached certificate") != replaces


@pytest.mark.parametrize("fault", ["forged", "other key", "expired", "gone"])
def test_cached_certificate_stands_in_for_an_unusable_one(site, fault):
    site.origins()
    now = site.rpki.now
    site.anchor.reissue(not_before=now - 10, **{"forged": {"signer": new_key()},
                                                "other key": {"key": new_key()},
                                                "expired": {"not_after": now - 1}}.get(fault, {}))
    command = site.command()
    if fault == "gone":
        (site.folder / "repo/rpki.example.net/repo/test.cer").unlink()
    result = run(*command)
    assert "AS1," in result.stdout and "using the cached certificate" in result.stderr


def test_expired_cached_certificate_gives_way_to_an_older_one(site):
    first = site.anchor.issued.certificate
    site.anchor.reissue(not_before=site.rpki.now, not_after=site.rpki.now + DAY)
    site.origins()
    site.anchor.reissue(not_before=first.not_before, not_after=first.not_after)
    site.rpki.now += 2 * DAY
    assert site.origins() == {1, 1000} and not site.warnings()


def test_next_uri_is_tried_after_an_unusable_certificate(site):
    site.anchor.tal_uris.insert(0, "rsync://mirror.example/ta/test.cer")
    command = site.command()
    (site.folder / "repo/mirror.example/ta/test.cer").write_bytes(b"<html>")
    assert "AS1," in run(*command).stdout


def test_default_folder_is_used_with_advice_on_the_missing_registry(empty_site):
    site = empty_site
    for origin, name in enumerate(("afrinic", "apnic", "lacnic", "ripe"), 1):
        site.rpki.trust_anchor(name).roa(origin, "10.0.0.0/8")
    command = site.command()
    assert "no TAL" not in run(*command).stderr
    command[command.index("--tal")] = "--default-tal-dir"
    result = run(*command)
    assert result.stdout.splitlines()[1:] == [
        "AS1,10.0.0.0/8,8,afrinic", "AS2,10.0.0.0/8,8,apnic", "AS3,10.0.0.0/8,8,lacnic",
        "AS4,10.0.0.0/8,8,ripe"]
    assert result.stderr.count("no TAL for") == 1
    assert f"arin.tal and save it as {site.folder}/tals/arin.tal" in result.stderr


@pytest.mark.parametrize("flag, name, words", [
    ("--tal", "absent.tal", "absent.tal: No such file"), ("--tal", "", "holds no .tal file"),
    ("--default-tal-dir", "absent", "install the package rpki-trust-anchors")])
def test_missing_tals_are_an_error(tmp_path, flag, name, words):
    result = rovplane("validate", flag, tmp_path / name, "--repo-dir", tmp_path,
                      "--store", tmp_path / "store", status=1)
    assert words in result.stderr and not result.stdout


def test_two_tals_with_one_key_are_warned_of(site):
    tals = site.rpki.write_tals(site.folder / "tals")
    (tals / "twin.tal").write_text(site.anchor.tal())
    assert site.origins() == {1, 1000}
    assert site.warned("trust anchor twin", "the same key as that of test")
    assert "the same key" in rovplane("run", "--check", "--tal", tals).stderr


def test_trust_anchor_with_almost_only_as0_vrps_is_warned_of(site):
    site.alice.roa(0, *(f"10.200.{third}.0/24" for third in range(18)))
    assert site.origins() == {0, 1, 1000} and not site.warnings()
    site.bob.roa(0, "172.17.0.0/16")
    for _ in range(2):
        assert site.origins() == {0, 1, 1000} and site.warned("trust anchor test", "AS0")
