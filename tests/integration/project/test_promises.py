"""What the project as a whole promises: its layering, and its manual."""

import json
import re
from collections import Counter

import pytest

from harness.commands import commands, defaults_of, flags_of
from bench import chart
from harness.project import BUILD, ROOT

USES = {
    "common": set(),
    "validator": {"common"},
    "dataplane": {"common"},
    "bgp-hook": {"dataplane", "common"},
    "ebpf": {"bgp-hook", "dataplane", "common"},
}
# Each layer of ctrl/ may use only those after it.
CTRL_LAYERS = ["cmd", "daemon", "api", "validator", "guard", "history", "dpdk", "tagging", "rtr",
               "route_lists", "mrt", "payloads", "service", "cli", "files"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("folder", USES)
def test_includes_point_down(folder):
    included = {name for path in (ROOT / folder).rglob("*.[ch]")
                for name in re.findall(r'#include "([\w-]+)/', path.read_text())}
    assert included - USES[folder] == {folder}


def test_each_folder_of_ctrl_is_a_layer():
    assert {path.name for path in (ROOT / "ctrl").iterdir() if path.is_dir()} == set(CTRL_LAYERS)


@pytest.mark.parametrize("layer", CTRL_LAYERS)
def test_includes_point_down_within_ctrl(layer):
    included = {name for path in (ROOT / "ctrl" / layer).rglob("*.[ch]")
                for name in re.findall(r'#include "ctrl/(\w+)/', path.read_text())}
    assert included - set(CTRL_LAYERS[CTRL_LAYERS.index(layer) + 1:]) == {layer}


def test_no_two_structs_share_a_name():
    names = Counter(name for folder in ("ctrl", *USES) for path in (ROOT / folder).rglob("*.[ch]")
                    for name in re.findall(r"\bstruct (\w+) \{", path.read_text()))
    assert names["tagger_policy"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def test_only_code_for_dpdk_is_compiled_for_the_processor_that_dpdk_names():
    compiled = json.loads((BUILD / "compile_commands.json").read_text())
    tuned = {entry["file"] for entry in compiled if "-march" in entry["command"]}
    assert {name for name in tuned
            if not re.search("/(tests|examples|dpdk|bgp-hook/worker)/", name)} == set()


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
    manual = "".join(page.read_text() for page in PAGES)
    flags = {flag for command in commands() for flag in flags_of(command)}
    assert {flag for flag in flags if not re.search(rf"(--|`){flag}(?![\w-])", manual)} == set()


@pytest.mark.parametrize("command", ["run", "proxy", "dpdk"])
def test_each_key_is_in_the_manual_with_its_default(command):
    rows = re.findall(r"^\| `([\w-]+)` \|(.*?)\|", (ROOT / "docs/configuration.md").read_text(),
                      re.MULTILINE)
    for key, default in defaults_of(command).items():
        shown = [cell for name, cell in rows if name == key]
        assert shown or key in ("config", "check"), key
        assert not default or any(f"`{default}`" in cell for cell in shown), key


def test_the_chart_shows_the_published_figures():
    assert "<rect x=" in chart.CHART.read_text()
    assert chart.CHART.read_text() == chart.draw(chart.PAGE.read_text())
