"""FORT and rpki-client, both offline, agree that the test CA's healthy trees are healthy."""

import shutil
import tempfile
from pathlib import Path

import pytest

from harness.fort import offline_fort
from harness.project import rovplane, run
from testca import Rpki
from testca.large import large_tree


def vrps_of(csv):
    return sorted(",".join(row.split(",")[:3]) for row in csv.splitlines()[1:])


@pytest.mark.plain_build  # none of the product runs
def test_peers_accept_a_healthy_tree(root):
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    child = anchor.child("child", "10.0.0.0/8, 192.0.2.1-192.0.2.9, 2001:db8::/32, AS1-AS9")
    child.roa(1, "10.0.0.0/16-24", "2001:db8::/48")
    child.router(1)
    child.ghostbusters()
    child.roll_key().roa(2, "192.0.2.4/30")
    expected = ["AS1,10.0.0.0/16,24", "AS1,2001:db8::/48,48", "AS2,192.0.2.4/30,30"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rpki.write(folder)
        fort = run(*offline_fort(folder / "tals", folder / "repo", folder),
                   "--output.roa=fort.csv", "--validation-log.enabled=true", cwd=folder)
        assert vrps_of((folder / "fort.csv").read_text()) == expected and "ERR" not in fort.stderr

        (folder / "repo/ta/test").mkdir(parents=True)
        (folder / "repo/ta/test/test.cer").write_bytes(anchor.issued.content)
        run("chown", "-R", "_rpki-client", folder)
        client = run(shutil.which("rpki-client") or "/usr/sbin/rpki-client", "-n", "-c",
                     "-d", folder / "repo", "-t", folder / "tals/test.tal", folder)
        assert vrps_of((folder / "csv").read_text()) == expected and not client.stderr


def test_benchmark_tree_has_its_size_and_gives_its_vrps(tmp_path):
    tree = large_tree(tmp_path, 150)
    assert sum(path.is_file() for path in tree.repo.rglob("*")) == 150
    result = rovplane("validate", "--tal", tree.tals, "--repo-dir", tree.repo,
                      "--store", tmp_path / "store")
    assert vrps_of(result.stdout) == tree.expected.read_text().splitlines()
    assert "warning" not in result.stderr
