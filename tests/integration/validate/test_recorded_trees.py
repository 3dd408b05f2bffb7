import csv
import tarfile

import pytest

from harness.project import rovplane


def vrps(text):
    return sorted(tuple(line.split(",")[:3]) for line in text.splitlines()[1:])


def validate(source, repo, store, *flags, tal="tal", **options):
    return rovplane("validate", "--tal", source / tal, "--repo-dir", repo, "--store", store,
                    "--time", (source / "time").read_text().strip(), *flags, **options)


def test_twnic_gives_the_expected_vrps_cold_and_unchanged(data, tmp_path):
    source = data / "rpki/twnic"
    with tarfile.open(source / "repo.tar.xz") as archive:
        archive.extractall(tmp_path)
    cold, unchanged = (validate(source, tmp_path / "repo", tmp_path / "store") for _ in range(2))
    assert vrps(cold.stdout) == vrps((source / "expected.csv").read_text())
    assert "warning" not in cold.stderr
    assert unchanged.stdout == cold.stdout
    assert " 0 signature checks" in unchanged.stderr


@pytest.mark.parametrize("flag", ["--threads=1", "--threads=8", "--hash-engine=openssl",
                                  "--hash-engine=ipsec-mb"])
def test_krill_gives_the_expected_vrps(data, tmp_path, flag):
    source = data / "rpki/krill-bench"
    result = validate(source, source / "repo", tmp_path, flag)
    assert vrps(result.stdout) == vrps((source / "expected.csv").read_text())


def test_bbn_tree_rejects_its_bad_cases_and_no_others(data, tmp_path):
    source = data / "rpki/bbn-conformance"
    result = validate(source, source / "repo", tmp_path, "--waive=signing-time",
                      "--waive=roa-as-resources", tal="tal/root.tal")
    assert vrps(result.stdout) == vrps((source / "expected-lenient.csv").read_text())
    assert "MFTUnkownFileExtension/foo.nul: on the manifest, but missing" in result.stderr

    with (source / "expected.tsv").open() as table:
        answers = {row["path"]: row["current_lenient"] == "bad"
                   for row in csv.DictReader(table, delimiter="\t") if "/" in row["path"]}
    # The first is named through its missing file, and real CAs publish UTF8String names.
    assert {path for path, is_bad in answers.items()
            if is_bad != (f"/conformance/{path}: " in result.stderr)} == {
        "root/MFTUnkownFileExtension/goodMFTUnkownFileExtension.mft", "root/badCertSubjectUtf.cer",
        "root/badCertIssuerUtf.cer", "root/CRLIssuerUTF/badCRLIssuerUTF.crl"}


def test_bbn_trust_anchors_stand_or_fall_one_by_one(data, tmp_path):
    source = data / "rpki/bbn-conformance"
    log = validate(source, source / "repo", tmp_path, "--waive=signing-time").stderr
    bad = [tal.stem for tal in (source / "tal").glob("bad*.tal")]
    assert len(bad) == 5
    for name in bad:
        assert f"trust anchor {name} failed: rsync://rpki.bbn.com/conformance/{name}.cer: " in log
    assert "goodRootAKIMatches.cer: " not in log and "goodRootAKIOmitted.cer: " not in log
