"""Another program's build uses the libraries without installing them."""

import os

import pytest

from harness.project import BUILD, ROOT, compile_table, run

# A sanitized library needs the sanitizers' libraries too.
pytestmark = pytest.mark.plain_build

LOOKUP = ROOT / "examples/lookup/lookup.c"


def assert_validates(program, tmp_path, **options):
    table = compile_table(tmp_path / "table", "AS64500,192.0.2.0/24,24")
    answer = run(program, table, input="192.0.2.0 24 64500\n192.0.2.0 24 64501\n", **options)
    assert [line.split()[0] for line in answer.stdout.splitlines()] == ["valid", "invalid"]


def uninstalled_flags(*words):
    environment = {**os.environ, "PKG_CONFIG_PATH": str(BUILD / "meson-uninstalled")}
    return run("pkg-config", *words, env=environment).stdout.split()


def test_the_library_links_through_its_uninstalled_pkg_config_file(tmp_path):
    run("cc", LOOKUP, *uninstalled_flags("--cflags", "--libs", "rovplane"), "-o", tmp_path / "app")
    [folder] = uninstalled_flags("--libs-only-L", "rovplane")
    assert_validates(tmp_path / "app", tmp_path, env={"LD_LIBRARY_PATH": folder[2:]})


def test_the_hook_links_through_its_uninstalled_pkg_config_file(tmp_path):
    run("cc", ROOT / "examples/burst/router.c",
        *uninstalled_flags("--cflags", "--libs", "rovplane-hook"), "-o", tmp_path / "app")
    assert "librovplane-hook.so" in run("objdump", "-p", tmp_path / "app").stdout


@pytest.mark.parametrize("kind", ["shared", "static"])
def test_the_library_is_a_meson_subproject_that_needs_no_other_library(tmp_path, kind):
    (tmp_path / "subprojects").mkdir()
    (tmp_path / "subprojects/rovplane").symlink_to(ROOT)
    (tmp_path / "lookup.c").write_text(LOOKUP.read_text())
    (tmp_path / "meson.build").write_text("""
        project('router', 'c')
        executable('app', 'lookup.c', dependencies: dependency('rovplane', fallback: 'rovplane'))
    """)
    build = tmp_path / "build"
    nothing_installed = {**os.environ, "PKG_CONFIG_LIBDIR": str(tmp_path)}
    run("meson", "setup", build, tmp_path, "--werror", f"--default-library={kind}",
        env=nothing_installed)
    run("ninja", "-C", build, timeout=600)
    assert ("librovplane.so" in run("objdump", "-p", build / "app").stdout) == (kind == "shared")
    assert_validates(build / "app", tmp_path)
