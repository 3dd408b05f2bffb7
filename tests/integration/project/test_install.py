"""What `meson install` leaves: programs, libraries, settings, services, pages and completion."""

import os
import re

import pytest

from harness.commands import commands, flags_of
from harness.project import BUILD, ROOT, compile_table, run
from testca import Rpki

# A sanitized library needs the sanitizers' libraries too, and the rest is the same in both builds.
pytestmark = pytest.mark.plain_build


def install(destination):
    run("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", destination)
    return destination


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    return install(tmp_path_factory.mktemp("tree"))


def find(tree, pattern):
    [path] = tree.rglob(pattern)
    return path


def test_a_clone_builds_with_clang_and_no_features_and_runs_from_its_prefix(tmp_path):
    source, build, prefix = tmp_path / "source", tmp_path / "source/build", tmp_path / "prefix"
    run("git", "clone", "--depth", 1, ROOT.as_uri(), source)
    run("meson", "setup", build, source, "--prefix", prefix, "--werror", "--buildtype=plain",
        "--auto-features=disabled", env={**os.environ, "CC": "clang"}, timeout=600)
    run("meson", "install", "-C", build, timeout=1800)
    run("rm", "-rf", source)

    program = prefix / "bin/rovplane"
    assert not re.search("bpf|rte_|IPSec", "".join(dynamic_entries(program, "NEEDED")))
    rpki = Rpki()
    rpki.trust_anchor().roa(64500, "192.0.2.0/24")
    run(program, "validate", *rpki.write(tmp_path), "--store", "store", "--table", "table",
        cwd=tmp_path)
    answer = run(program, "check", "--table", "table", "192.0.2.0/24", 64500, cwd=tmp_path)
    assert answer.stdout.split()[-1] == "valid"

    units = {path.name: path.read_text() for path in (prefix / "lib/systemd/system").iterdir()}
    assert set(units) == {"rovplane.service", "rovplane-proxy.service"}
    config = find(prefix, "etc/rovplane/rovplane.conf")
    assert f"ExecStart={program} run --config {config}\n" in units["rovplane.service"]


def test_the_alert_rules_and_the_dashboard_are_installed(tree):
    folder = find(tree, "share/rovplane/monitoring")
    assert {path.name for path in folder.iterdir()} == {"alerts.yml", "dashboard.json"}


def test_installing_again_keeps_an_edited_config(tmp_path):
    config = find(install(tmp_path), "etc/rovplane/rovplane.conf")
    config.write_text("threads = 1\n")
    install(tmp_path)
    assert config.read_text() == "threads = 1\n"


def dynamic_entries(path, kind):
    return re.findall(rf"{kind} +(\S+)", run("objdump", "-p", path).stdout)


def exports(path, *flags):
    return set(re.findall(r" [B-Z] (\S+)", run("nm", "--defined-only", *flags, path).stdout))


@pytest.mark.parametrize("name, header", [("librovplane", "table.h"),
                                          ("librovplane-hook", "hook.h")])
def test_a_library_exports_its_header_alone_and_with_versions(tree, name, header):
    library = find(tree, f"{name}.so.1")
    assert dynamic_entries(library, "SONAME") == [library.name]
    calls = set(re.findall(r"(?<!typedef void )\b(rov_\w+)\(\w", find(tree, header).read_text()))
    exported = {tuple(symbol.split("@@")) for symbol in exports(library, "--dynamic")}
    assert {call for call, _version in exported} == calls

    for_debian = (ROOT / f"debian/{name}1.symbols").read_text()
    assert exported == set(re.findall(r"(rov_\w+)@(\S+)", for_debian))
    page = (ROOT / f"docs/man/{name}.3.scd").read_text()
    assert {call for call in calls if f"*{call}*" not in page} == set()


def test_the_library_needs_libc_alone_and_serves_c_and_cpp(tree, tmp_path):
    library = find(tree, "librovplane.so.1")
    assert dynamic_entries(library, "NEEDED") == ["libc.so.6"]
    assert {name[:4] for name in exports(find(tree, "librovplane.a"), "--extern-only")} == {"rov_"}

    environment = {**os.environ, "PKG_CONFIG_PATH": str(library.parent / "pkgconfig"),
                   "PKG_CONFIG_SYSROOT_DIR": str(tree), "LD_LIBRARY_PATH": str(library.parent)}
    flags = run("pkg-config", "--cflags", "--libs", "rovplane", env=environment).stdout.split()
    table = compile_table(tmp_path / "table", "AS64500,192.0.2.0/24,24")
    for compiler in (["cc", "-std=c11", "-pedantic"], ["cc", "-static"], ["g++"]):
        run(*compiler, ROOT / "examples/lookup/lookup.c", *flags, "-o", tmp_path / "lookup")
        answer = run(tmp_path / "lookup", table, input="192.0.2.0 24 64500\n", env=environment)
        assert answer.stdout == "valid valid valid\n"


def test_each_page_formats_cleanly_and_each_command_has_one_with_all_its_flags(tree):
    pages = {}
    for path in tree.rglob("man/man?/*"):
        shown = run("man", "--warnings", "--local-file", path, env={**os.environ, "LC_ALL": "C"})
        assert shown.stderr == "" and "@" not in shown.stdout, path
        pages[path.stem] = shown.stdout
    for command in commands():
        page = pages[f"rovplane-{command}"]
        assert all(f"\n{title}\n" in page for title in ("DESCRIPTION", "EXAMPLES", "EXIT STATUS"))
        options = page.split("\nOPTIONS\n")[1]
        assert re.findall(r"^ {7}(?:-\w, )?--([\w-]+)", options, re.MULTILINE) == flags_of(command)


def complete_in_bash(tree, line):
    script = """source "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
                "_${1/-/_}" "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}" """
    words = line.split(" ")
    return run("bash", "-c", script, find(tree, f"completions/{words[0]}"), *words,
               cwd=ROOT).stdout.split()


def complete_in_fish(tree, line):
    offers = run("fish", "--no-config", "-c", "source $argv[1]; complete -C $argv[2]",
                 find(tree, line.split()[0] + ".fish"), line, cwd=ROOT).stdout
    return [offer.split("\t")[0].rstrip("/") for offer in offers.splitlines()]


def complete_in_zsh(tree, line):
    """Types the line into a shell on a terminal, then a key that inserts every match."""
    setup = f"""fpath=({find(tree, "_rovplane").parent} $fpath)
        autoload compinit; compinit -C -d {tree}/zsh-cache
        insert-all() {{ _main_complete; compstate[insert]=all }}
        zle -C insert-all complete-word insert-all; bindkey '^I' insert-all
        rovplane rovplane-dpdk() {{ print "<$*>"; exit }}"""
    script = """zmodload zsh/zpty; zpty shell zsh -f -i; zpty -w shell 'eval $SETUP; print ok$?'
                zpty -r shell ready '*ok0*'; zpty -w shell "$0"$'\\t'; zpty -r shell"""
    shown = run("zsh", "-f", "-c", script, line, cwd=ROOT, env={**os.environ, "SETUP": setup})
    return re.findall("<([^<>]*)>", shown.stdout)[-1].split()[len(line.split()) - 2:]


@pytest.mark.parametrize("complete", [complete_in_bash, complete_in_fish, complete_in_zsh])
def test_the_shell_completes_commands_flags_and_values(tree, complete):
    for line, expected in {
        "rovplane va": {"validate"},
        "rovplane run --": {f"--{flag}" for flag in flags_of("run")},
        "rovplane validate --format js": {"json", "jsonext"},
        "rovplane-dpdk --no-huge -- --invalid w": {"withdraw"},
    }.items():
        assert set(complete(tree, line)) == expected, line
