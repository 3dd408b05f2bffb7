"""man_page.py SCDOC SOURCE PROGRAM CONFIG-DIR: prints a manual page.

The source is scdoc's, in which a line like @OPTIONS@ stands for that part of the command's --help.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from usage import Usage


def escape(text: str) -> str:
    return re.sub(r"([\\*_])", r"\\\1", text)


def heading(page: str, usage: Usage) -> Iterator[str]:
    name, arguments = re.fullmatch(r"([a-z -]*[a-z]) (.*)", usage.synopsis).groups()
    yield f"# NAME\n\n{page} - {usage.summary[0].lower()}{usage.summary[1:]}"
    yield f"# SYNOPSIS\n\n*{name}* {escape(arguments)}"


def commands(page: str, usage: Usage) -> Iterator[str]:
    yield "# COMMANDS"
    for command, summary in usage.commands.items():
        yield f"*{page}-{command}*(1)\n\t{summary}."


def options(page: str, usage: Usage) -> Iterator[str]:
    yield "# OPTIONS"
    for option in usage.options:
        flags = ", ".join(f"*{flag}*" for flag in (option.letter, option.flag) if flag)
        argument = f" _{option.argument}_" if option.argument else ""
        yield f"{flags}{argument}\n\t{escape(option.help)}"


def examples(page: str, usage: Usage) -> Iterator[str]:
    yield "# EXAMPLES"
    for example in "\n".join(["", *usage.examples]).split("\n# ")[1:]:
        purpose, *lines = example.splitlines()
        yield f"{escape(purpose)}:"
        yield "\n".join(["```", *lines, "```"]).replace("\\", "\\\\")


PARTS = {"HEADING": heading, "COMMANDS": commands, "OPTIONS": options, "EXAMPLES": examples}


def main(scdoc: str, source: str, program: str, config_dir: str) -> None:
    page, section, _ = Path(source).name.rsplit(".", 2)
    path = Path(program).resolve()
    command = page.removeprefix(path.name).split("-")[1:] if section == "1" else []
    usage = Usage(str(path), *command)
    version = usage.ask("--version").stdout.split()[-1]

    text = Path(source).read_text().replace("@CONFIG_DIR@", escape(config_dir))
    text = re.sub(r"^@(\w+)@$", lambda part: "\n\n".join(PARTS[part[1]](page, usage)), text,
                  flags=re.MULTILINE)
    title = f'{page.upper()}({section}) "rovplane {version}"\n\n'
    subprocess.run([scdoc], input=title + text, text=True, check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
