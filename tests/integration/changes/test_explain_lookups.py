"""`rovplane explain` with a prefix, an address or an AS alone."""

import pytest

from harness.project import rovplane


def listed(vrps):
    return [f"{vrp['asn']} {vrp['prefix']}" for vrp in vrps]


@pytest.fixture(params=["store", "table"])
def explain(request, world):
    world.bob.roa(64496, "10.0.0.0/8", "10.2.0.0/16")
    world.alice.roa(64501, "10.1.2.0/24")
    world.alice.roa(64500, "2001:db8::/32")
    world.validate("--table", world.folder / "table")
    flags = ("--table", world.folder / "table") if request.param == "table" else ()
    return lambda *words: world.ask("explain", *flags, *words)


def test_a_prefix_an_address_or_an_as_alone_is_looked_up(world, explain):
    answer = explain("10.1.0.0/16")
    assert "state" not in answer and "origin" not in answer
    assert [(vrp["prefix"], vrp["relation"], vrp["match"]) for vrp in answer["vrps"]] == [
        ("10.0.0.0/8", "less-specific", None), ("10.1.0.0/16", "exact", None)]
    assert [roa["uri"] for roa in answer["vrps"][1]["roas"]] == [world.roa.uri]
    assert listed(answer["more_specific_vrps"]) == ["AS64501 10.1.2.0/24"]
    assert sorted(listed(answer["recent_changes"])) == ["AS64496 10.0.0.0/8", "AS64501 10.1.2.0/24"]

    assert listed(explain("10.1.2.3")["vrps"]) == [
        "AS64496 10.0.0.0/8", "AS64500 10.1.0.0/16", "AS64501 10.1.2.0/24"]
    assert listed(explain("::/0")["more_specific_vrps"]) == ["AS64500 2001:db8::/32"]

    answer = explain("64500")
    assert listed(answer["vrps"]) == ["AS64500 10.1.0.0/16", "AS64500 2001:db8::/32"]
    assert listed(answer["recent_changes"]) == ["AS64500 2001:db8::/32"]

    assert explain("AS64500", "10.1.0.0/16") == explain("10.1.0.0/16", "AS64500")
    assert explain("10.1.0.0/16", "none")["state"] == "invalid"


def test_an_as_has_a_line_for_each_vrp_and_its_providers(world):
    world.anchor.aspa(64500, [64496, 64497])
    world.alice.roa(64500, "2001:db8::/32")
    world.validate("--table", world.folder / "table")
    text = rovplane("explain", "--store", world.store, "AS64500").stdout
    assert "vrps:\n  AS64500 10.1.0.0/16-20 test\n  AS64500 2001:db8::/32 test\n" in text
    assert " new\n" in text and "injection" not in text
    answer = world.ask("explain", "--table", world.folder / "table", "AS64500")
    assert answer["providers"] == ["AS64496", "AS64497"]


@pytest.mark.parametrize("words, message", [
    ((), "name a prefix, an address or an AS number"),
    (("example",), '"example" is not a prefix, an address or an AS number'),
    (("10.0.0.0/8", "10.1.0.0/16"), "one prefix or address, one AS, or one of each"),
    (("AS1", "AS2"), "one prefix or address, one AS, or one of each"),
    (("10.0.0.0/33",), "10.0.0.0/33"),
    (("AS4294967296",), "is not an AS number")])
def test_what_cannot_be_looked_up_is_named(words, message):
    assert message in rovplane("explain", *words, status=2).stderr
