"""The tutorial and the guide to enforcing work with the packages, systemd and an ordinary user."""

import pytest

from harness.machine import BIRD, Machine
from harness.manual import PackagedHost, part_of
from harness.manual_network import (
    NOT_FOUND, PLAIN_BIRD, VALID, Network, start_plain_bird, use_test_rpki, wait_for_routes)
from harness.project import wait_for
from harness.routers import Bird


@pytest.fixture
def network(lab, image, tmp_path):
    return Network(lab, tmp_path)


def install(network, image, addresses, *packages):
    machine = Machine(network.join(*addresses), image, network.folder)
    machine.install("rovplane", *packages)
    host = PackagedHost(machine)
    use_test_rpki(host, "/srv")
    return host


def test_the_tutorial_works_as_installed(network, image):
    network.start_neighbour("192.0.2.2")
    host = install(network, image, ["192.0.2.2"], BIRD)
    start_plain_bird(host)
    host.follow(part_of("tutorial.md"))
    wait_for_routes(host, "sudo birdc show route", {VALID, NOT_FOUND})


def test_the_guide_to_enforcing_works_as_installed(network, image):
    network.start_neighbour("192.0.2.4")
    router = Bird(network.join("192.0.2.2"), PLAIN_BIRD.format("192.0.2.3"))
    host = install(network, image, ["192.0.2.3", "192.0.2.4"])
    host.follow(part_of("tutorial.md", "## 3.", "## 5."))
    host.follow(part_of("enforcing.md"))
    wait_for(lambda: set(router.routes()) == {VALID, NOT_FOUND}, "the good routes alone")
