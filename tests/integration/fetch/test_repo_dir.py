"""--repo-dir."""

import os
import re
import shutil
from types import SimpleNamespace

import pytest

from harness.project import wait_for
from harness.relying_party import RelyingParty
from testca import Rpki


@pytest.fixture
def tree(tmp_path):
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    child = anchor.child("child", module="rsync://child.example.net:8873/repo/")
    anchor.roa(1, "10.1.0.0/16")
    roa = child.roa(2, "10.2.0.0/16")
    rpki.write(tmp_path)
    return SimpleNamespace(
        anchor=anchor, child=child, roa=roa, host=tmp_path / "repo" / "child.example.net:8873",
        party=RelyingParty(tmp_path, rpki, "--repo-dir", tmp_path / "repo", "--verbose"))


def files_read(party):
    party.origins()
    return sum(map(int, re.findall(r"/: (\d+) changes", party.log)))


def test_unchanged_files_are_not_read_again(tree):
    assert files_read(tree.party) == 8
    wait_for(lambda: files_read(tree.party) == 0, "the files to be old enough to trust")


def test_file_rewritten_in_place_with_its_old_size_and_time_is_seen(tree):
    wait_for(lambda: files_read(tree.party) == 0, "a run that reads nothing")
    tree.child.roa(3, "10.3.0.0/16", name=tree.roa.name)
    for name, content in tree.child.served().items():
        path = tree.host / "repo" / "child" / name
        before = path.stat()
        assert len(content) == before.st_size
        path.write_bytes(content)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert tree.party.origins() == {1, 3}


def test_host_folder_may_lack_the_port_and_be_a_link(tree, tmp_path_factory):
    elsewhere = shutil.move(tree.host, tmp_path_factory.mktemp("elsewhere"))
    tree.host.with_name("child.example.net").symlink_to(elsewhere)
    assert tree.party.origins() == {1, 2}


def test_anchor_needs_to_be_under_only_one_of_its_uris(tree):
    tree.anchor.tal_uris.insert(0, "https://rrdp.example.net/test.cer")
    assert tree.party.origins() == {1, 2}
    assert "warning" not in tree.party.log


def test_odd_files_cost_nothing_else(tree):
    folder = tree.host / "repo" / "child"
    os.mkfifo(folder / "pipe.roa")
    (folder / "dangling.roa").symlink_to("nowhere")
    (folder / "large.roa").write_bytes(bytes(20000))
    (folder / "empty.roa").touch()
    (folder / "/".join("d" * 40)).mkdir(parents=True)
    assert tree.party.origins("--max-object-size", "10K") == {1, 2}
    for reason in ("not a regular file", "--max-object-size", "deeper than the limit of 32"):
        assert reason in tree.party.log


def test_links_that_loop_cost_nothing_else(tree):
    for name in ("here", "again"):
        (tree.host / "repo" / "child" / name).symlink_to(".")
    assert tree.party.origins("--max-repository-objects", 1000) == {1, 2}


def test_linked_file_is_read_within_the_sandbox_and_explained_beyond_it(tree, tmp_path_factory):
    link = tree.host / "repo" / "child" / tree.roa.name
    link.symlink_to(shutil.move(link, tree.party.folder))
    assert tree.party.origins() == {1, 2}
    far = shutil.move(link.readlink(), tmp_path_factory.mktemp("elsewhere"))
    link.unlink()
    link.symlink_to(far)
    tree.party.origins()
    if "goes without Landlock" not in tree.party.log:
        assert re.search(f"{tree.roa.name}: .*link.*--no-sandbox", tree.party.log)


def test_missing_module_costs_only_its_subtree(tree):
    shutil.rmtree(tree.host)
    assert tree.party.origins() == {1}
    assert "child.example.net/repo/: No such file" in tree.party.log


def test_missing_repo_dir_is_an_error(tree, tmp_path):
    shutil.rmtree(tmp_path / "repo")
    tree.party.origins(status=1)
    assert f"{tmp_path}/repo: No such file" in tree.party.log
