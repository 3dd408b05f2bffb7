"""The folder in which trees and kernels are kept, for every clone and work tree to share."""

import fcntl
import os
import sys
from collections.abc import Callable
from pathlib import Path

from harness.debian import run

CACHE = Path(os.environ.get("ROVPLANE_MATRIX_CACHE")
             or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
             / "rovplane-matrix").resolve()


def cached(name: str, make: Callable[[Path], None]) -> Path:
    """A folder in the cache, which `make` fills once. It appears whole or not at all."""
    folder, draft = CACHE / name, CACHE / f"{name}.draft"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            print(f"Making {folder}", file=sys.stderr, flush=True)
            run("rm", "-rf", "--one-file-system", draft)
            make(draft)
            draft.rename(folder)
    return folder
