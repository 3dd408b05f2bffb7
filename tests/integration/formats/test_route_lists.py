"""Route lists as people save them, through `check` and `report`."""

import gzip

import pytest

from harness.project import compile_table, rovplane

ROUTES = "192.0.2.0/24 AS64500\n2001:db8::/32 AS1.10\n"
ANSWERS = "192.0.2.0/24 AS64500 valid\n2001:db8::/32 AS1.10 invalid\n"

SAVED_FORMS = {
    "utf-16 without a bom": ROUTES.replace("\n", "\r\n").encode("utf-16-le"),
    "compressed": gzip.compress(("\ufeff" + ROUTES).encode()),
    "spaces": " 192.0.2.0/24\xa0AS 64500 # ours\r\r2001:db8::/32 | AS1.10",
    "moved columns": 'sep=;\n"AS64500";"192.0.2.0/24"\n;\nAS1.10;2001:db8::/32;\n',
    "title and headers": "Routes of 16/3/2026\n\n" + 2 * "IP Prefix  Origin AS\n" + ROUTES,
    "more columns": 'Name,ASN,Prefix\n"A, B",AS 64500,192.0.2.0/24\n,,\n,AS1.10,2001:db8::/32\n',
}
BAD_LINES = {
    "nonsense\n" + ROUTES: "line 1: expected a prefix and an AS number",
    "10.0.0.0/33 1\nPrefix,ASN\n" + ROUTES: "line 1: the length of",
    ROUTES + "10.0.0.0/8 8 1\n": "line 3: expected a prefix and an AS number",
    ROUTES + "10.0.0.0/8,64500.0\n": 'line 3: "64500.0" is ambiguous',
    ROUTES + "#N/A,1\n": "line 3: expected a prefix and an AS number",
    ROUTES + "Prefix,Name,ASN\n10.0.0.0/8,us\n": "line 4: the row lacks",
}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return compile_table(tmp_path_factory.mktemp("routes") / "table", "AS64500,192.0.2.0/24,24",
                         "AS65537,2001:db8::/32,32")


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_list_gives_the_same_answers(form, table, save):
    clean = rovplane("report", "--table", table, "-", input=ROUTES).stdout
    for command, expected in ((["check"], ANSWERS), (["report", "-"], clean)):
        with save(SAVED_FORMS[form]).open() as routes:
            assert rovplane(*command, "--table", table, stdin=routes).stdout == expected


@pytest.mark.parametrize("routes, cause", BAD_LINES.items())
def test_a_bad_line_is_named(routes, cause, table, save):
    result = rovplane("check", "--table", table, input=routes, status=1)
    assert result.stdout == ANSWERS and cause in result.stderr
    assert cause in rovplane("report", "--table", table, save(routes), status=1).stderr
