"""FORT, offline on a tree that lies in a folder.

FORT 1.6 reads only a cache that it filled itself, and deletes all else in that folder. So it first
fetches the tree, with HTTP off and with a local copy in the place of rsync.
"""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path

from harness.project import run

LOCAL_RSYNC = """#!/bin/bash
source=${{*: -2:1}}
exec rsync --recursive {repo}/"${{source#rsync://}}" "${{*: -1}}"
"""


def offline_fort(tals: Path, repo: Path, scratch: Path,
                 wrapper: Sequence[object] = ()) -> list[object]:
    """The command that validates the tree. A cache that it needs is filled in `scratch`."""
    command = [*wrapper, "fort", "--mode=standalone", "--tal", tals, "--http.enabled=false"]
    if run("fort", "--version").stdout.startswith("fort 1.5."):
        return [*command, "--local-repository", repo, "--work-offline"]
    copier = scratch / "local-rsync"
    copier.write_text(LOCAL_RSYNC.format(repo=shlex.quote(str(repo))))
    copier.chmod(0o755)
    config = scratch / "fort.json"
    config.write_text(json.dumps({"rsync": {"program": str(copier)}}))
    command += ["--configuration-file", config, "--local-repository", scratch / "fort-cache"]
    run(*command, timeout=3600)
    return [*command, "--work-offline"]
