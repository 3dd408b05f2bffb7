"""What every command does alike: help, examples, version and usage errors."""

import re
import shlex

import pytest

from harness.commands import commands, flags_of, help_of
from harness.project import ROOT, ROVPLANE, rovplane, run

VERSION = re.search(r"version: '(.*)'", (ROOT / "meson.build").read_text())[1]


def test_each_command_has_examples_whose_flags_it_takes():
    for name, words in commands().items():
        text = help_of(name).split("\nExamples:\n")[1].replace("\\\n", "")
        examples = [shlex.split(re.split("[<>]", part)[0])
                    for line in text.splitlines() if not line.startswith("  #")
                    for part in line.split(" | ") if "rovplane" in part]
        assert examples, name
        for example in examples:
            own = example[example.index(words[1]) + 1:]
            assert run(*words, *own, "--help").stdout == help_of(name)


def test_each_command_gives_the_version():
    assert rovplane("--version").stdout == f"rovplane {VERSION}\n"
    for program, word in commands().values():
        assert run(program, word, "--version").stdout == f"{program.name} {VERSION}\n"


def test_help_takes_a_command():
    assert rovplane("help", "check").stdout == help_of("check")


@pytest.mark.parametrize("words, message", [
    ("valdiate", 'unknown command "valdiate"; did you mean "validate"?'),
    ("comp", 'did you mean "compile"?'),
    ("version", 'did you mean "--version"?'),
    ("frobnicate", 'unknown command "frobnicate" (see rovplane --help)'),
    ("check --tabel x", 'unknown option "tabel"; did you mean "table"?'),
    ("check --TABLE x", 'did you mean "table"?'),
    ("check --verbos", 'did you mean "verbose"?'),
    ("check -table x", 'did you mean "--table"?'),
    ("run --listen x", 'did you mean "rtr-listen"?'),
    ("server", 'did you mean "run"?'),
    ("vrps", 'did you mean "validate"?'),
    ("run --rtr 127.0.0.1:3323", 'did you mean "rtr-listen"?'),
    ("run --exceptions=x", 'did you mean "slurm"?'),
    ("validate --repository-dir x", 'did you mean "store"?'),
    ("validate -f json", 'did you mean "--format"?'),
    ("run -bind=:8282", 'unknown option "-bind"; did you mean "--rtr-listen"?'),
    ("check --exceptions x", 'unknown option "exceptions" (see'),
    ("check -c x", 'unknown option "-c" (see'),
    ("check --table", "--table needs a value: PATH"),
    ("status now", 'it takes no operand like "now"'),
    ("diff one", "name two sources"),
])
def test_a_mistyped_command_line_gets_advice(words, message):
    assert message in rovplane(*words.split(), status=2).stderr


def test_each_key_that_is_suggested_for_a_peer_s_exists():
    source = (ROOT / "ctrl/cli/peer_names.c").read_text()
    ours = set(re.findall(r'{"[\w.-]+", "([\w-]+)"},', source))
    assert "rtr-listen" in ours
    assert ours - {*flags_of("run"), *flags_of("validate"), *commands()} == set()


def test_check_says_which_file_it_read(tmp_path):
    config = tmp_path / "proxy.conf"
    config.write_text("listen = localhost:179\nupstream = 192.0.2.2\nneighbor = 192.0.2.1\n")
    assert f"{config}: good, with 1 neighbour" in rovplane("proxy", "-c", config, "--check").stdout
    flags = ("--listen", ":179", "--upstream", "192.0.2.2", "--neighbor", "192.0.2.1")
    assert "1 neighbour; no config file was read" in rovplane("proxy", *flags, "--check").stdout
    config.write_text("vrps = export.json\n")
    assert f"read from {config}" in rovplane("run", "-c", config, "--check").stdout
    assert "no config file was read" in rovplane("run", "--vrps", config, "--check").stdout


def test_a_port_alone_is_every_address_and_localhost_is_loopback(root, lab, tmp_path):
    host = lab.namespace()
    daemon = host.start(ROVPLANE, "run", "--vrps", tmp_path / "none", "--table", tmp_path / "table",
                        "--store", tmp_path, "--rtr-listen", ":8282", "--http-listen",
                        "localhost:8080")
    daemon.wait_for_log("serving HTTP on 127.0.0.1:8080")
    assert "*:8282" in host.run("ss", "--listening", "--tcp", "--numeric").stdout
