"""What may take the place of a good table, and what may not."""

import gzip
import json

import pytest

from harness.project import compile_table, rovplane

HEADER = "ASN,IP Prefix,Max Length,Trust Anchor\n"
VRPS = [f"AS64500,10.{i // 256}.{i % 256}.0/24,24" for i in range(300)]
SLURM = json.dumps({
    "slurmVersion": 1, "validationOutputFilters": {"prefixFilters": [], "bgpsecFilters": []},
    "locallyAddedAssertions": {"prefixAssertions": [{"asn": 1, "prefix": "192.0.2.0/24"}],
                               "bgpsecAssertions": []}})


def csv_of(count):
    return HEADER + "".join(f"{vrp},test\n" for vrp in VRPS[:count])


def json_of(count, stated):
    roas = [{"asn": 64500, "prefix": vrp.split(",")[1]} for vrp in VRPS[:count]]
    return json.dumps({"metadata": {"uniquevrps": stated}, "roas": roas})


# Each is a fair export where there is no table to lose.
SUSPECT = {
    "header alone": (HEADER, "use --allow-empty"),
    "part of the header": ("ASN,IP Prefix", "use --allow-empty"),
    "no roas": ('{"roas": [], "aspas": [{"customer": 1, "providers": [2]}]}', "use --allow-empty"),
    "cut before a line end": (csv_of(150)[:-1], "line 151 lacks its line end, and 150 of the"),
    "fewer than stated": (json_of(150, 300), "counts 300 VRPs, but it has 150, and 150 of the"),
}
ACCEPTED = {
    "edited by hand": (csv_of(290)[:-1], ": 290 VRPs"),
    "filtered": (json_of(290, 300), "its metadata counts 300 VRPs, but it has 290"),
    "whole lines": (csv_of(100), "warning: the export has 100 VRPs, where the table had 300"),
}


@pytest.fixture
def table(tmp_path):
    return compile_table(tmp_path / "table", *VRPS)


def refusal(table, *flags):
    before = table.read_bytes()
    message = rovplane("compile", "--table", table, *flags, status=1).stderr
    assert table.read_bytes() == before
    return message


@pytest.mark.parametrize("export, cause", SUSPECT.values(), ids=SUSPECT)
def test_a_suspect_export_makes_a_first_table_but_replaces_none(export, cause, table, save):
    assert cause in refusal(table, "--vrps", save(export))
    table.unlink()
    rovplane("compile", "--vrps", save(export), "--table", table)


@pytest.mark.parametrize("export, message", ACCEPTED.values(), ids=ACCEPTED)
def test_a_smaller_export_replaces_the_table(export, message, table, save):
    assert message in rovplane("compile", "--vrps", save(export), "--table", table).stderr


def test_an_empty_export_is_taken_when_it_is_meant(table, save):
    command = ("compile", "--vrps", save(HEADER), "--table", table)
    assert ": 0 VRPs" in rovplane(*command, "--allow-empty").stderr
    assert ": 0 VRPs" in rovplane(*command).stderr


def test_assertions_neither_hide_an_empty_export_nor_count_as_a_loss(table, save):
    flags = ("--vrps", save(HEADER), "--slurm", save(SLURM, "slurm"))
    assert "use --allow-empty" in refusal(table, *flags)
    table.unlink()
    for _ in range(2):
        assert ": 1 VRPs" in rovplane("compile", "--table", table, *flags).stderr


def test_one_empty_export_among_several_is_noticed(table, save):
    assert "empty has no entries" in refusal(table, "--vrps", save(csv_of(100)),
                                             "--vrps", save(HEADER, "empty"))


def test_a_cut_slurm_file_leaves_the_table(table, save):
    for cut in ("", SLURM[:-1], gzip.compress(SLURM.encode())[:-1]):
        assert "cut short" in refusal(table, "--vrps", save(csv_of(1)),
                                      "--slurm", save(cut, "slurm"))
