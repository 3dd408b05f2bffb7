"""What every command does alike: help, examples, version and usage errors."""

import re
import shlex

import pytest

from harness.commands import commands, help_of
from harness.project import ROOT, rovplane, run

VERSION = re.search(r"version: '(.*)'", (ROOT / "meson.build").read_text())[1]


def test_each_command_has_examples_whose_flags_it_takes():
    for name, words in commands().items():
        text = help_of(name).split("\nExamples:\n")[1].replace("\\\n", "")
        examples = [shlex.split(re.split("[|<>]", line)[0])
                    for line in text.splitlines() if not line.startswith("  #")]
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
    ("check --table", "--table needs a value: PATH"),
    ("status now", 'it takes no operand like "now"'),
    ("diff one", "name two sources"),
])
def test_a_mistyped_command_line_gets_advice(words, message):
    assert message in rovplane(*words.split(), status=2).stderr
