"""Records what a build stores, for later ones to open: python3 -m harness.release_sample FILE"""

import sys
import tarfile
import tempfile
from pathlib import Path

from harness.project import rovplane
from testca import HOUR, Authority, Rpki, rfc3339, write_tree

START = 1_780_000_000
SAVED = START + HOUR  # when the sample's store was last written


def validate(folder: Path, now: int, *flags: object) -> str:
    """With relative paths, so that a sample names no place on the machine that made it."""
    result = rovplane("validate", "--tal", "tals", "--store", "store", "--time", rfc3339(now),
                      "--format", "jsonext", *flags, cwd=folder)
    assert not (folder / "store/data.mdb.damaged").exists(), result.stderr
    return result.stdout


def sign(rpki: Rpki) -> Authority:
    north, south = rpki.trust_anchor("north"), rpki.trust_anchor("south")
    alice = north.child("alice", "10.0.0.0/8, 2001:db8::/32, AS64496-AS64511")
    alice.roa(64500, *(f"10.{third}.0.0/16-{16 + third % 9}" for third in range(40)))
    alice.roa(4200000000, "10.1.2.3/32", "2001:db8::/32-48", "2001:db8::1/128")
    alice.aspa(64500, [64501, 64502])
    alice.router(64500)
    south.child("bob", "192.0.2.0/24").roa(0, "192.0.2.0/24")
    return alice


def anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid, entry.gid, entry.uname, entry.gname, entry.mtime = 0, 0, "", "", SAVED
    return entry


def record(folder: Path) -> None:
    """Alice's tree has three states: `earlier` and `current` were validated, `later` was not."""
    rpki = Rpki(now=START)
    alice = sign(rpki)
    first = alice.roa(64510, "10.200.0.0/16")
    rpki.write_tals(folder / "tals")
    write_tree(folder / "earlier", rpki.objects())
    validate(folder, START, "--repo-dir", "earlier", "--table", "table")

    rpki.now = SAVED
    alice.revoke(first)
    write_tree(folder / "current", rpki.objects())
    (folder / "payloads.json").write_text(
        validate(folder, SAVED, "--repo-dir", "current", "--table", "table"))
    (folder / "changes.json").write_text(
        rovplane("changes", "--store", "store", "--format", "json", cwd=folder).stdout)

    rpki.now += HOUR
    alice.roa(64511, "10.201.0.0/16")
    write_tree(folder / "later", rpki.objects())


def main(path: str) -> None:
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(path, "w:xz") as archive:
        Path(scratch).chmod(0o755)
        record(Path(scratch))
        for part in sorted(Path(scratch).iterdir()):
            archive.add(part, part.name, filter=anonymous)


if __name__ == "__main__":
    main(*sys.argv[1:])
