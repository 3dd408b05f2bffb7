"""Other people's objects: BBN's conformance suite, and samples from real repositories."""

import csv
import re
from collections import defaultdict

import pytest

from integration.object.bbn_reasons import reason_for
from integration.object.inspecting import inspect, inspect_all

WAIVERS = ("--waive", "signing-time", "--waive", "roa-as-resources")
UTF8_NAMES = {"badCertSubjectUtf", "badCertIssuerUtf", "badCRLIssuerUTF"}


@pytest.fixture(scope="module")
def bbn(data):
    """Each case's name, its row of expected.tsv, and its fault with the two old rules waived."""
    suite = data / "rpki/bbn-conformance"
    top = suite / "repo/rpki.bbn.com/conformance"
    folders = defaultdict(list)
    with open(suite / "expected.tsv") as table:
        for row in csv.DictReader(table, delimiter="\t"):
            folders[(top / row["path"]).parent].append(row)
    cases = []
    for folder, rows in folders.items():
        paths = [top / row["path"] for row in rows]
        flags = ["--time", (suite / "time").read_text().strip()]
        flags += [] if folder == top else ["--issuer", folder.with_suffix(".cer")]
        for path, row, lenient, strict in zip(paths, rows, inspect_all(paths, *flags, *WAIVERS),
                                              inspect_all(paths, *flags)):
            cases.append({**row, "name": path.stem, "fault": lenient["fault"],
                          "strict_fault": strict["fault"]})
    assert len(cases) == 357
    return cases


def differing(cases, column, fault):
    return {case["name"] for case in cases if case[column] != "n/a"
            and (case[fault] is None) != (case[column] == "good")}


def test_bbn_gives_the_lenient_answers_but_for_the_documented_cases(bbn):
    # That manifest lists an absent file, which fails it in a tree.
    assert differing(bbn, "current_lenient", "fault") == UTF8_NAMES | {"goodMFTUnkownFileExtension"}


def test_bbn_gives_the_strict_answers_without_waivers(bbn):
    assert differing(bbn, "current_strict", "strict_fault") == UTF8_NAMES


def test_each_bbn_rejection_is_for_its_own_reason_and_cites_a_section(bbn):
    for case in bbn:
        if case["fault"] and case["current_lenient"] == "bad":
            assert re.search(reason_for(case["name"]), case["fault"]), case
            assert re.search(r"\(RFC \d+ \d", case["fault"]), case


REFUSED = {
    "6C76EDB2225D11E286C4BD8F7A2F2747.roa": "forbidden signed attribute",
    "BAD-profile-13-AS211321-profile-13.asa": "ASPA version",
    "BAD-profile-13-no-signingtime-aspa-rpkimancer.asa": "missing signing-time",
    "BAD-profile-15-APNIC-rpki-aspa-demo-AS1000.asa": "ASPA version",
    "BAD-profile-15-rpki-commons-propertytest-sample-implicit-tag.asa": "ASPA version",
    "aspa.1.asa": "ASPA version",
    "aspa-bm.asa": "missing signing-time",
    "c6938fc00af6496d9d4e6e2d876e4b4811887b60f4f1bc9cd0b3cdb7c57c6d5e.sig": "missing signing-time",
    "draft-ietf-sidrops-rpki-ccr.ccr": "CMS",
    "extra_extensions.cer": "unknown critical extension",
    "res_incorrect.cer": "too many for IPv4",
}


def test_real_objects_parse_and_their_own_signatures_match(data):
    paths = [path for path in (data / "rpki/objects").rglob("*")
             if path.is_file() and path.suffix != ".tsv"]
    assert set(REFUSED) < {path.name for path in paths}
    for path, report in zip(paths, inspect_all(paths)):
        if path.name in REFUSED:
            assert not report["well_formed"] and REFUSED[path.name] in report["fault"], report
        else:
            assert report["well_formed"] and "match" not in (report["fault"] or ""), report


def test_a_real_ghostbusters_record_in_vcard_3_gives_its_contact(data):
    record = next((data / "rpki/bbn-conformance").rglob("goodRealGbr*"))
    assert re.fullmatch(r"[^,]+, .+, \S+@\S+, \+1 [\d ]+", inspect(record)["contact"])


def test_the_registries_tals_parse(data):
    paths = list((data / "rpki/tal-slurm/tal").rglob("*.tal"))
    assert len(paths) > 10
    for report in inspect_all(paths):
        assert report["fault"] is None and report["uris"] and len(report["ski"]) == 40
