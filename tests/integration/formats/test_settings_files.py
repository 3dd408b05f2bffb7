"""Config, SLURM and key files as people save them."""

import gzip
import json

import pytest

from harness.project import rovplane

WAYS = {
    "cr": lambda text: text.replace("\n", "\r"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a bom": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
}
TEXT_WAYS = {
    **WAYS,
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "gzip": lambda text: gzip.compress(text.encode()),
}
SLURM = json.dumps({
    "slurmVersion": 1, "validationOutputFilters": {"prefixFilters": [], "bgpsecFilters": []},
    "locallyAddedAssertions": {
        "prefixAssertions": [{"asn": 1, "prefix": "192.0.2.0/24", "comment": "Zürich"}],
        "bgpsecAssertions": []}}, indent=2, ensure_ascii=False)


def complaint(*flags):
    return rovplane("run", "--check", "--vrps", "x", *flags, status=1).stderr


@pytest.mark.parametrize("way", TEXT_WAYS)
def test_a_config_file_is_read_to_its_last_line(way, save):
    config = save(TEXT_WAYS[way]("# Zürich\nrtr-retry = 7\n\nrtr-refresh = soon\n"))
    assert 'saved:4: rtr-refresh: "soon" is not' in complaint("--config", config)


@pytest.mark.parametrize("line", ["RTR_Refresh=soon", "rtr-refresh = 'soon' # or later",
                                  "rtr-refresh = \u201csoon\u201d", "rtr-refresh\t= soon ; or not"])
def test_a_setting_is_found_under_its_case_quotes_and_comment(line, save):
    assert 'rtr-refresh: "soon" is not' in complaint("--config", save(line))


@pytest.mark.parametrize("way", TEXT_WAYS)
def test_a_slurm_file_applies(way, save):
    report = rovplane("report", "--vrps", save("AS2,10.0.0.0/8,8", "vrps"), "-",
                      "--slurm", save(TEXT_WAYS[way](SLURM)), input="192.0.2.0/24 1")
    assert "192.0.2.0/24 AS1 not-found -> valid" in report.stdout


@pytest.mark.parametrize("way", WAYS)
def test_a_key_file_is_read_to_its_last_line(way, save):
    keys = save(WAYS[way]("# Zürich\n192.0.2.1 good\nsecret-alone\n"))
    assert "saved:3: expected an address" in complaint("--rtr-md5-keys", keys)
