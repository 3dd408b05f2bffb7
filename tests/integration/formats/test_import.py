"""Exports as peers write them and as people save them, and the errors for broken ones."""

import bz2
import gzip
import lzma

import pytest

from harness.project import rovplane

HEADER = "ASN,IP Prefix,Max Length,Trust Anchor\n"
CSV = HEADER + "AS64500,192.0.2.0/24,25,north\nAS64501,2001:db8::/32,48,south\n"
JSON = """{"roas": [
  {"asn": "AS64500", "prefix": "192.0.2.0/24", "maxLength": 25},
  {"asn": 64501, "prefix": "2001:DB8::/32", "maxLength": 48, "ta": null, "x": [{"asn": 1}]}]}"""
ANSWERS = ["192.0.2.0/25 64500 valid", "192.0.2.0/26 64500 invalid", "2001:db8::/48 64501 valid"]
ROWS = CSV.removeprefix(HEADER)


def columns(text, *order):
    return "".join(",".join(row.split(",")[i] for i in order) + "\n" for row in text.splitlines())


SAVED_FORMS = {
    "bom and crlf": "\ufeff" + CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a bom": CSV.encode("utf-16-le"),
    "big-endian utf-16": ("\ufeff" + JSON).encode("utf-16-be"),
    "utf-32": JSON.encode("utf-32"),
    "latin-1 title and comment": ("Validé\n" + CSV + " # Zürich\n").encode("latin-1"),
    "latin-1 json": JSON.replace("null", '"Zürich"').encode("latin-1"),
    "semicolons": "sep=;\n" + CSV.replace(",", ";") + ";;;\n",
    "sep line, no header": "sep=;\n;;;\n" + ROWS.replace(",", ";"),
    "tabs and spaces": CSV.replace(",", " \t "),
    "empty first column": "".join(f"\t{row}\n" for row in CSV.replace(",", "\t").splitlines()),
    "spaces alone": CSV.replace(",", "   "),
    "no-break spaces": CSV.replace(",", "\xa0,\u202f").replace("AS6", "as\xa06"),
    "no-break spaces in json": JSON.replace(" ", "\xa0"),
    "quotes after tabs": CSV.replace(",north", ',\t"north"').replace(",25", ',\t"25"'),
    "title": "VRPs of 16/3/2026\n\n" + CSV,
    "title, no header": "Our VRPs,,,\n\n" + ROWS,
    "no header, no final newline": ROWS.rstrip(),
    "joined": CSV + "\ufeff" + columns(CSV, 2, 1, 0),
    "other order": columns(CSV, 2, 1, 0).upper(),
    "other order, no header": columns(ROWS, 3, 2, 1, 0),
    "prefix first, no header": columns(ROWS.replace("AS", ""), 1, 2, 0),
    "length first, no header": columns(ROWS.replace("AS", ""), 2, 1, 0),
    "asdot": CSV.replace("AS6", "AS0.6"),
    "spreadsheet numbers": CSV.replace(",25,", ",25.0,").replace(",48,", ",4.80E+01,"),
    "capital keys": JSON.upper().replace("NULL", "null").replace('"AS64500"', '" AS 64500 "'),
    "gzip": gzip.compress(CSV[:50].encode()) + gzip.compress(CSV[50:].encode()),
    "bzip2": bz2.compress(JSON[:50].encode()) + bz2.compress(JSON[50:].encode()),
    "xz": lzma.compress(CSV.encode("utf-16")[:51]) + lzma.compress(CSV.encode("utf-16")[51:]),
    "bare array": JSON.removeprefix('{"roas":')[:-1],
}

BROKEN = {
    "it is empty": b" \n",
    "line 1: not a VRP export": b"<html>\n<body>Bad gateway</body>\n",
    'it has no "roas"': b'{"metadata": {"generated": 1}, "vrps": []}',
    "line 2: maxLength 23 of 192.0.2.0/24 is not from 24 to 32": CSV.replace(",25", ",23"),
    "maxLength 33": CSV.replace(",25", ",33"),
    'line 3: "AS4294967296" is not an AS number': CSV.replace("64501", "4294967296"),
    "has bits set past its length": CSV.replace("2.0/", "2.1/"),
    "line 3: the row ends before": CSV.removesuffix(",48,south\n"),
    "lacks its closing quote": CSV + '"AS1,10.0.0.0/8,8\n',
    '"Longest" is not': "AS1,10.0.0.0/8,Longest\n",
    'line 2: "64500.0" is ambiguous': CSV.replace("AS64500", "64500.0"),
    'line 1: "64500.0" is ambiguous': "64500.0,10.0.0.0/8,8,ripe,1900000000\n",
    'maxLength "25.5"': CSV.replace(",25", ",25.5"),
    'the expiry "1.9E+09"': "AS1,10.0.0.0/8,8,ripe,1.9E+09\n",
    'line 2: "#REF!" is not an AS number': CSV.replace("AS64500", "#REF!"),
    "line 3: 192.0.2.0/24 stands past the last column": CSV.rstrip() + ROWS,
    "line 2: it is unclear which column is which": "\n10.0.0.0/8,16,24\n",
    "line 2: this is neither a VRP nor a header": "Ours\nAS1,10.0.0/8,8\n" + ROWS,
    'line 2: the header has no "Max Length"; if "Longest"': "Ours\nASN,Prefix,Longest\n",
    "line 4: the file seems cut short": CSV + "AS1,10.0.0.0/8,8,nor",
    "line 4: it holds NUL bytes": CSV + "\0" * 9,
    "line 3: it holds NUL bytes or broken characters": CSV.encode("utf-16")[:-1],
    "it is compressed with zstd; unpack it": b"\x28\xb5\x2f\xfd\x04\x58",
    "it is compressed with gzip; unpack it": gzip.compress(gzip.compress(CSV.encode())),
    "a workbook": b"PK\3\4\x14\0",
    'line 3: "x" is not': JSON.replace("\n", "\r").replace("64501", '"x"'),
    "a number by another name": JSON.replace("maxLength", "longest"),
    'line 1: "roas" is not a list': '{"roas": [null]}',
    '"null" is not an AS number': '{"aspas": [{"customer": 1, "providers": [null]}]}',
    "it has SLURM filters": '{"validationOutputFilters": {"prefixFilters": [{"asn": 1}]}}',
    "cut short": gzip.compress(CSV.encode())[:-3],
    "damaged": lzma.compress(JSON.encode())[:-20] + bytes(20),
    "line 3: not valid JSON": JSON[:-2],
    "line 2: the VRP has no AS number": JSON.replace('"asn": "AS64500",', ""),
    '"-1" is not an AS number': JSON.replace("64501", "-1"),
    "a second value": JSON.replace('"ta": null', '"asn": 7'),
    "where a number or a string belongs": JSON.replace("48", "[48]"),
    '"roas" is not a list of entries': b'{"roas": ["10.0.0.0/8"]}',
    "nested deeper": b'{"x":' + b"[" * 100,
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_gives_the_same_states(form, save):
    routes = "".join(answer.rpartition(" ")[0] + "\n" for answer in ANSWERS)
    result = rovplane("check", "--vrps", save(SAVED_FORMS[form]), input=routes)
    assert (result.stdout.splitlines(), result.stderr) == (ANSWERS, "")


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_export_is_refused_with_its_cause(cause, save, tmp_path):
    vrps, table = save(BROKEN[cause]), tmp_path / "table"
    message = rovplane("compile", "--vrps", vrps, "--table", table, status=1).stderr
    assert message.startswith(f"error: {vrps}: ") and cause in message
    assert not table.exists()


@pytest.mark.parametrize("name, counts", {
    "fort/roas.csv": (3, 0), "fort/roas.json": (3, 0),
    "routinator/000.csv": (0, 0), "routinator/000.json": (0, 0),
    "routinator/111.csvcompat": (1, 0), "routinator/111.csvext": (1, 0),
    "routinator/111.json": (1, 1), "routinator/111.jsonext": (1, 1),
    "routinator/000.slurm": (0, 0), "routinator/111.slurm2": (1, 1),
    "rtrtr/vrps-metadata.json": (2, 0), "rtrtr/vrps.rpki-client.json": (2, 0),
    "stayrtr/test.rpki.json": (19, 2),
}.items())
def test_each_peers_export_is_read(name, counts, data, tmp_path):
    result = rovplane("compile", "--vrps", data / "vrps/formats" / name, "--table", tmp_path / "t")
    assert result.stderr.endswith(": {} VRPs, {} ASPAs\n".format(*counts))


def test_expired_payloads_stay_with_a_warning_unless_a_time_is_given(tmp_path):
    vrps = HEADER[:-1] + ",Expires\nAS1,10.0.0.0/8,8,a,1000\nAS1,11.0.0.0/8,8,a,3000\n"
    command = ("compile", "--vrps", "-", "--table", tmp_path / "table")
    kept = rovplane(*command, input=vrps).stderr
    assert "expired as early as 1970-01-01T00:16:40Z" in kept and "2 VRPs" in kept
    assert "1 VRPs" in rovplane(*command, "--time", "1970-01-01T00:30:00Z", input=vrps).stderr


def test_asdot_that_a_spreadsheet_may_have_shortened_is_pointed_out_once(save):
    vrps = save(HEADER + "1.1,10.0.0.0/8,8,a\n1.2,11.0.0.0/8,8,a\n")
    result = rovplane("check", "--vrps", vrps, "10.0.0.0/8", "65537")
    assert result.stdout.endswith(" valid\n") and result.stderr.count("\n") == 1
    assert 'line 2: "1.1" is read as asdot, AS65537' in result.stderr
