"""What the project as a whole promises: its library, its layering, and its manual."""

import os
import re

import pytest

from harness.project import BUILD, ROOT, compile_table, rovplane, run

USES = {
    "common": set(),
    "validator": {"common"},
    "dataplane": {"common"},
    "bgp-hook": {"dataplane", "common"},
    "ebpf": {"bgp-hook", "dataplane", "common"},
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.plain_build  # a sanitized library needs the sanitizers' libraries too
def test_the_installed_library_needs_libc_alone_and_serves_c_and_cpp(tmp_path):
    run("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", tmp_path)
    library = next(tmp_path.rglob("librovplane.so.1"))
    assert re.findall(r"NEEDED +(\S+)", run("objdump", "-p", library).stdout) == ["libc.so.6"]

    header = next(tmp_path.rglob("table.h"))
    exported = re.findall(r" T (\w+)", run("nm", "--dynamic", library).stdout)
    assert set(exported) == set(re.findall(r"\b(rov_\w+)\(", header.read_text()))

    environment = {**os.environ, "PKG_CONFIG_PATH": str(library.parent / "pkgconfig"),
                   "PKG_CONFIG_SYSROOT_DIR": str(tmp_path), "LD_LIBRARY_PATH": str(library.parent)}
    flags = run("pkg-config", "--cflags", "--libs", "rovplane", env=environment).stdout.split()
    table = compile_table(tmp_path / "table", "AS64500,192.0.2.0/24,24")
    for compiler in (["cc", "-std=c11", "-pedantic"], ["cc", "-static"], ["g++"]):
        run(*compiler, ROOT / "examples/lookup/lookup.c", *flags, "-o", tmp_path / "lookup")
        answer = run(tmp_path / "lookup", table, input="192.0.2.0 24 64500\n", env=environment)
        assert answer.stdout == "valid valid valid\n"


@pytest.mark.parametrize("folder", USES)
def test_includes_point_down(folder):
    included = {name for path in (ROOT / folder).rglob("*.[ch]")
                for name in re.findall(r'#include "([\w-]+)/', path.read_text())}
    assert included - USES[folder] == {folder}


def test_each_link_in_the_manual_leads_somewhere():
    def headings(page):
        return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                for title in re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)}

    links = [(page, page.parent / name if name else page, anchor) for page in PAGES
             for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text())]
    assert links
    assert [link for link in links
            if not link[1].exists() or (link[2] and link[2] not in headings(link[1]))] == []


def test_each_flag_is_in_the_manual():
    manual = "".join(page.read_text() for page in [*PAGES, ROOT / "packaging/config/rovplane.conf"])
    commands = re.findall(r"^  (\w+)  ", rovplane("--help").stdout, re.MULTILINE)
    assert "validate" in commands
    flags = {flag for command in commands
             for flag in re.findall(r"^  --([\w-]+)", rovplane(command, "--help").stdout, re.M)}
    assert {flag for flag in flags if not re.search(rf"(--|`|#){flag}(?![\w-])", manual)} == set()
