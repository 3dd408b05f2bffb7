"""Installing, upgrading and removing the packages, and their jobs from a shell."""

import re

from testca import Rpki

EXAMPLES = "/usr/share/doc/{}/examples/{}.c"


def validate_as_root(machine):
    rpki = Rpki()
    rpki.trust_anchor().roa(64500, "192.0.2.0/24")
    rpki.write(machine.shared)
    return machine.run("rovplane", "validate", "--tal", "/srv/tals", "--repo-dir", "/srv/repo",
                       "--table", "/var/lib/rovplane/table").stdout


def test_the_tools_are_installed_upgraded_removed_and_purged(machine):
    machine.install("rovplane")
    assert machine.run("systemctl", "list-units", "--no-legend", "rovplane*").stdout == ""
    assert "AS64500,192.0.2.0/24,24" in validate_as_root(machine)

    # The service must be able to go on from what root left.
    machine.configure("rovplane.conf", "tal = /srv/tals", "repo-dir = /srv/repo")
    machine.run("systemctl", "enable", "--now", "rovplane")
    machine.wait_for_log("rovplane", "published serial")
    assert not re.search("error|warning", machine.journal("rovplane"))
    # An upgrade must leave a proxy alone if a restart would end its sessions.
    machine.run("sed", "-i", "/^keep-sessions/d", "/etc/rovplane/proxy.conf")
    machine.configure("proxy.conf", "listen = 127.0.0.1", "upstream = 127.0.0.2",
                      "neighbour = 127.0.0.3")
    machine.run("systemctl", "enable", "--now", "rovplane-proxy")

    daemon, proxy = (machine.show(unit, "MainPID") for unit in ("rovplane", "rovplane-proxy"))
    machine.install("rovplane", flags=("--reinstall",))
    assert machine.show("rovplane", "MainPID") not in (daemon, "0")
    assert machine.show("rovplane-proxy", "MainPID") == proxy != "0"

    machine.run("apt-get", "remove", "--yes", "rovplane")
    machine.run("pgrep", "rovplane", status=1)
    assert "/srv/tals" in machine.path("/etc/rovplane/rovplane.conf").read_text()
    assert machine.path("/var/lib/rovplane/table").exists()

    machine.run("apt-get", "purge", "--yes", "rovplane")
    assert machine.run("find", "/etc", "/run", "/usr", "/var", "-name", "*rovplane*",
                       "-not", "-path", "/run/systemd/*").stdout == ""


def test_the_examples_build_with_the_development_packages(machine):
    machine.install("rovplane", "librovplane1", "librovplane-dev", "g++", "pkgconf")
    validate_as_root(machine)
    for compiler in ("cc", "cc -static", "c++", "c++ -static"):
        machine.run("sh", "-c", f"{compiler} {EXAMPLES.format('librovplane-dev', 'lookup')} "
                                "$(pkg-config --cflags --libs rovplane) -o /tmp/lookup")
        assert machine.run("/tmp/lookup", input="192.0.2.0 24 64500\n").stdout.startswith("valid")

    machine.install("librovplane-hook1", "librovplane-hook-dev")
    machine.run("sh", "-c", f"cc {EXAMPLES.format('librovplane-hook-dev', 'router')} "
                            "$(pkg-config --cflags --libs rovplane-hook) -o /tmp/router")
    routed = machine.run("timeout", "--preserve-status", 10, "/tmp/router", "-l", 0, "--no-huge",
                         "--no-pci", "--vdev", "net_null0", "--vdev", "net_null1",
                         "--", "/var/lib/rovplane/table")
    assert "0 sessions" in routed.stdout
