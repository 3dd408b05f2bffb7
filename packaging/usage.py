"""Reads a command's --help, for the manual pages and the shell completion."""

import re
import subprocess
from dataclasses import dataclass

# The columns are set apart by two spaces or more, or by a line's end.
OPTION = re.compile(r"^  (?:(-\w), )?(--[\w-]+)(?: (\S+))?\s+(.*(?:\n {4}.*)*)", re.MULTILINE)
SUBCOMMAND = re.compile(r"^  (\w+) +(.*)", re.MULTILINE)


@dataclass
class Option:
    letter: str  # "-q", or empty
    flag: str
    argument: str  # empty for a switch
    help: str


class Usage:
    """`words` run the command, as in Usage("build/rovplane", "check")."""

    def __init__(self, *words: str) -> None:
        self.words = words
        self.text = self.ask("--help").stdout
        usage, summary = self.text.split("\n\n")[:2]
        self.synopsis = usage.removeprefix("Usage: ")
        self.summary = summary.removesuffix(".")
        self.commands = dict(SUBCOMMAND.findall(self._section("Commands")))
        self.options = [Option(*names, " ".join(text.split()))
                        for *names, text in OPTION.findall(self._section("Options"))]
        self.examples = [line[2:] for line in self._section("Examples").splitlines()]

    def ask(self, *flags: str, check: bool = True) -> subprocess.CompletedProcess[str]:
        separator = ["--"] if self.words[0].endswith("-dpdk") else []
        return subprocess.run([*self.words, *separator, *flags], capture_output=True, text=True,
                              check=check)

    def _section(self, title: str) -> str:
        return self.text.partition(f"\n{title}:\n")[2].partition("\n\n")[0]

    def choices(self, option: Option) -> list[str]:
        """The words that an option takes, if they are few: it lists them to refuse another."""
        refusal = self.ask(f"{option.flag}=?", "--help", check=False).stderr
        listed = re.search(r'"\?" is not ([\w-]+(?:, [\w-]+)* or [\w-]+) \(', refusal)
        return re.split(", | or ", listed[1]) if listed else []
