"""Debian's archive as this machine reaches it."""

import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from harness import project

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"

# A download, or a job at low priority, takes as long as it takes.
run = partial(project.run, timeout=3600)


def mirror() -> str:
    """The first of apt's sources that is Debian's main archive."""
    found = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").stdout
    if not found:
        subprocess.run(["apt-get", "update", "-qq"], check=True)
        found = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").stdout
    if not found:
        sys.exit("None of apt's sources is a mirror of Debian.")
    uri = found.split()[0]
    if uri.startswith("mirror+file:"):  # as on Debian's cloud images: a file that lists mirrors
        listed = Path(uri.removeprefix("mirror+file:")).read_text()
        return re.search(r"(?m)^[^#\s]\S*", listed)[0]
    return uri


def apt_settings() -> list[str]:
    """The lines of apt's configuration without which the mirror may not work."""
    return re.findall(r"(?mi)^Acquire::(?:Check-Valid-Until|Check-Date|https?::Proxy)\b.*",
                      run("apt-config", "dump").stdout)


def bootstrap(suite: str, folder: Path, *flags: str) -> None:
    """Installs a minimal Debian, whose apt uses this machine's mirror."""
    subprocess.run(["unshare", "--mount", "mmdebstrap", "--quiet", "--variant=apt", *flags,
                    f"--keyring={KEYRING}", *(f"--aptopt={line}" for line in apt_settings()),
                    suite, folder, f"deb {mirror()} {suite} main"],
                   stdin=subprocess.DEVNULL, check=True)


def unpack_kernel(suite: str, folder: Path) -> None:
    """Unpacks a release's default kernel, with an apt that shares no state with the machine's."""
    with tempfile.TemporaryDirectory(prefix="rovplane-apt-") as scratch:
        state = Path(scratch)
        (state / "lists/partial").mkdir(parents=True)
        (state / "sources.list").write_text(f"deb [signed-by={KEYRING}] {mirror()} {suite} main\n")
        options = [f"--option={setting}" for setting in (
            f"Dir::Etc::SourceList={state}/sources.list", "Dir::Etc::SourceParts=-",
            f"Dir::State::Lists={state}/lists", "Dir::State::Status=/dev/null",
            f"Dir::Cache={state}", "Dir::Cache::pkgcache=pkgcache.bin", "Acquire::Languages=none")]
        run("apt-get", *options, "update", "--error-on=any")
        depends = run("apt-cache", *options, "depends", "linux-image-amd64").stdout
        [package] = re.findall(r"Depends: (linux-image-\S+)", depends)
        run("apt-get", *options, "download", package, cwd=state)
        run("dpkg-deb", "--extract", *state.glob("*.deb"), folder)
