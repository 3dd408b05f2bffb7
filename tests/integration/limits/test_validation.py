"""The limits of objects and of the tree. Past one, the rest of the tree keeps its VRPs."""

import re

import pytest

from harness.limits import try_command
from harness.relying_party import RelyingParty
from testca import Rpki, oids, signed, write_tree


class Tree(RelyingParty):
    """A trust anchor with the origin AS1, and its child `ca` with AS2."""

    def __init__(self, folder):
        super().__init__(folder, Rpki(), "--repo-dir", folder / "repo", "--verbose")
        self.anchor = self.rpki.trust_anchor()
        self.anchor.roa(1, "10.1.0.0/16")
        self.ca = self.anchor.child("ca")
        self.ca.roa(2, "10.2.0.0/16")

    def command(self, *flags):
        write_tree(self.folder / "repo", self.rpki.objects())
        return super().command(*flags)


@pytest.fixture
def tree(tmp_path):
    return Tree(tmp_path)


OBJECTS = {
    "URI": (lambda ca, n: ca.roa(1, "10.0.0.0/8",
                                 crl_uri="rsync://a/b/".ljust(n - 4, "c") + ".crl"),
            2048, "limit of {}"),
    "file name": (lambda ca, n: ca.signed_object("a.mft", oids.MANIFEST, signed.manifest_content(
        1, ca.rpki.now - 1, ca.rpki.now + 3600, {".roa".rjust(n, "a"): b""})), 255, "limit of {}"),
    "serial": (lambda ca, n: ca.roa(1, "10.0.0.0/8", serial=1 << 8 * n - 2), 20,
               "too large a value for the serial number"),
    "providers": (lambda ca, n: ca.aspa(64500, range(1, n + 1)), 16380, "limit of {} providers"),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_an_object_past_a_limit_is_malformed(tree, name):
    issue, limit, message = OBJECTS[name]

    def inspecting(count):
        product = issue(tree.ca, count)
        (tree.folder / product.name).write_bytes(product.content)
        return ["inspect", tree.folder / product.name]

    try_command(inspecting, limit, message)


def test_a_router_certificate_may_have_4096_as_numbers(tree):
    tree.ca.router(resources="AS1-AS4096")
    refused = tree.ca.router(resources="AS10001-AS14097")
    tree.origins("--format", "json", "--output", tree.folder / "json")
    assert (tree.folder / "json").read_text().count("routerPublicKey") == 4096
    assert re.search(f"{refused.uri}: .*more than 4096 AS numbers", tree.log)


@pytest.mark.parametrize("flag, limit", [
    ("--max-depth", 2), ("--max-cas", 2), ("--max-ca-objects", 7), ("--max-anchor-objects", 11)])
def test_the_ca_that_comes_past_a_count_is_refused_alone(tree, flag, limit):
    """Each CA has a manifest, a CRL and a ROA, and each but the last has a child."""
    tree.ca.child("last").roa(3, "10.3.0.0/16")
    assert tree.origins(flag, limit) == {1, 2, 3}
    assert tree.origins(flag, limit - 1) == {1, 2}
    assert re.search(f"last.cer.* {limit - 1} .*{flag}", tree.log)


def test_a_certificate_is_followed_on_eight_paths(tree):
    tree.ca.child("below").roa(3, "10.3.0.0/16")
    for paths in range(2, 10):
        tree.anchor.files[f"path{paths}.cer"] = tree.anchor._certificate(
            key=tree.ca.key, resources="inherit", is_ca=True,
            access=tree.ca.issued.certificate.access).encode()
        if paths >= 8:
            assert tree.origins() == {1, 2, 3}
            assert ("more than 8 times" in tree.log) == (paths == 9)


def test_a_hundred_unlisted_files_are_named(tree):
    tree.ca.tampered.update({f"stray{number}.roa": b"stray" for number in range(101)})
    assert tree.origins() == {1, 2}
    assert len(set(re.findall(r"stray\d+", tree.log))) == 100 and "101 ignored" in tree.log


def test_folders_may_be_nested_32_deep(tree):
    for depth in (32, 33):
        tree.anchor.child(f"deep{depth}", directory="rsync://deep.example/repo/" + "a/" * depth
                          ).roa(depth, "10.3.0.0/16")
    assert tree.origins() == {1, 2, 32}
    assert "the limit of 32" in tree.log


def test_a_file_in_a_folder_may_have_a_uri_of_2048_bytes(tree):
    deep = tree.anchor.child("deep", directory="rsync://deep.example/repo/" + f"{'a' * 199}/" * 10)
    room = 2048 - len(deep.directory)
    deep.roa(3, "10.3.0.0/16", name=".roa".rjust(room, "a"))
    deep.tampered[".roa".rjust(room + 1, "a")] = b"stray"
    assert tree.origins() == {1, 2, 3}
    assert "the limit of 2048 bytes" in tree.log


def test_one_run_logs_200_alerts(tree):
    tree.origins()
    for asn, count in ((3, 200), (4, 201)):
        tree.ca.roa(asn, *(f"10.{asn}.{third}.0/24" for third in range(count)))
        tree.origins("--watch", f"AS{asn}")
        assert tree.log.count("alert:") == 200
        assert ("more such warnings are left out" in tree.log) == (count == 201)
