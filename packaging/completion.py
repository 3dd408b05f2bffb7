"""completion.py bash|zsh|fish PROGRAM: prints a program's completion for that shell."""

import re
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from usage import Option, Usage

PATHS = {"FILE", "FILE|DIR...", "PATH", "PEM", "SOURCE"}
NUMBERS = {"COUNT", "DURATION", "SIZE", "PORT", "ADDR:PORT"}

# How each shell completes a kind of value.
BASH = {"file": "-f", "folder": "-d", "user": "-u",
        "interface": '-W "$(command ls /sys/class/net)"'}
ZSH = {"file": "_files", "folder": "_files -/", "user": "_users", "interface": "_net_interfaces"}
FISH = {"file": "-F", "folder": "-f -a '(__fish_complete_directories)'",
        "user": "-f -a '(__fish_complete_users)'", "interface": "-f -a '(__fish_print_interfaces)'"}

BASH_FRAME = """\
{function}()
{{
    local command={command} current=$2 previous=$3 offer=()

    ((COMP_CWORD > 1)) || command=
    # Bash splits --flag=value into three words.
    [[ $previous == = ]] && previous=${{COMP_WORDS[COMP_CWORD - 2]}}
    [[ $current == = ]] && current=
    case $command,$previous,$current in
{cases}
    *) offer=(-f) ;;
    esac
    [[ ${{offer[0]}} == -[fd] ]] && compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen "${{offer[@]}}" -- "$current")
}}
complete -F {function} {name}"""


def value_of(usage: Usage, option: Option, kinds: dict[str, str], listing: str) -> str:
    """A shell's way to complete an option's value. `listing` is its way to offer words."""
    if option.argument in PATHS:
        return kinds["file"]
    if option.argument == "DIR":
        return kinds["folder"]
    if option.argument == "IFACE":
        return kinds["interface"]
    if option.flag == "--user":
        return kinds["user"]
    return listing.format("" if option.argument in NUMBERS else " ".join(usage.choices(option)))


def usages(top: Usage) -> dict[str, Usage]:
    """By command; a program without commands has the one named ""."""
    return {command: Usage(*top.words, command) for command in top.commands} or {"": top}


def bash_cases(top: Usage) -> Iterator[str]:
    if top.commands:
        yield f",*|help,*) offer=(-W '{' '.join(top.commands)} --help --version')"
    for command, usage in usages(top).items():
        for option in usage.options:
            if option.argument:
                offer = value_of(usage, option, BASH, "-W '{}'")
                yield f"{command},{option.flag},*) offer=({offer})"
        yield f"{command},*,-*) offer=(-W '{' '.join(option.flag for option in usage.options)}')"


def bash(name: str, top: Usage) -> Iterator[str]:
    yield BASH_FRAME.format(
        name=name, function="_" + name.replace("-", "_"),
        command="${COMP_WORDS[1]}" if top.commands else "",
        cases="\n".join(f"    {case} ;;" for case in bash_cases(top)))


def zsh_arguments(usage: Usage) -> str:
    specs = []
    for option in usage.options:
        described = "[" + re.sub(r"([][:])", r"\\\1", option.help) + "]"
        if option.argument:
            label = option.argument.replace(":", r"\:")
            value = value_of(usage, option, ZSH, "({})")
            specs.append(f"*{option.flag}={described}:{label}:{value}")
        else:
            specs.append(option.flag + described)
    return " \\\n        ".join(["_arguments", *map(shlex.quote, [*specs, "*:file:_files"])])


def zsh(name: str, top: Usage) -> Iterator[str]:
    yield f"#compdef {name}"
    if not top.commands:
        yield zsh_arguments(top)
        return
    listed = " ".join(shlex.quote(f"{command}:{text}") for command, text in top.commands.items())
    yield f"local -a subcommands=({listed})"
    yield "((CURRENT > 2)) || { _describe command subcommands; return }"
    yield "shift words; ((CURRENT--))"
    yield "case $words[1] in"
    for command, usage in usages(top).items():
        yield f"{command})\n    {zsh_arguments(usage)} ;;"
    yield "esac"


def fish(name: str, top: Usage) -> Iterator[str]:
    for command, text in top.commands.items():
        yield f"complete -c {name} -n __fish_use_subcommand -f -a {command} -d {shlex.quote(text)}"
    for command, usage in usages(top).items():
        start = f"complete -c {name}"
        if command:
            start += f" -n '__fish_seen_subcommand_from {command}'"
        # Flags are offered as operands, since fish offers no options after rovplane-dpdk's "--".
        for option in usage.options:
            yield (f"{start} -n 'string match -q -- -\\* (commandline -ct)' -a {option.flag} "
                   f"-d {shlex.quote(option.help)}")
            if option.argument:
                value = value_of(usage, option, FISH, "-f -a '{}'")
                yield f"{start} -n '__fish_prev_arg_in {option.flag}' {value}"


if __name__ == "__main__":
    shell, program = sys.argv[1], Path(sys.argv[2]).resolve()
    write = {"bash": bash, "zsh": zsh, "fish": fish}[shell]
    print(*write(program.name, Usage(str(program))), sep="\n")
